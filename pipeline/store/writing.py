"""One writer's turn at a store: the lock, the commit, and clearing away files that nothing uses."""

import errno
import re
import secrets
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from ...errors import DrivecastError
from ..execution.progress import Progress
from .location import Location
from .manifest import SEGMENTS, Manifest, is_store, load_manifest, save_manifest

LOCK = ".lock"
RETIRED_SECONDS = 24 * 3600
"""How long a reader can go on using the generation that it opened."""

_OUR_FILE = re.compile(r"[0-9a-f]{32}\.([a-z]+\.arrow|draft)")


def _check_is_ours(location: Location) -> None:
    if is_store(location):
        return
    if location.is_local and Path(location.root).is_file():
        raise DrivecastError(f"{location.root} is a file. Name a store, or a new or empty folder.")
    others = [name for name in location.names() if name not in (SEGMENTS, "lost+found") and name[:1] != "."]
    others += [name for name in location.names(SEGMENTS) if not _OUR_FILE.fullmatch(name)]
    if others and not is_store(location):
        raise DrivecastError(
            f"{location.root} is not a store and holds other files, such as {others[0]}, so it is left "
            "as it is. Name a store, or a new or empty folder."
        )


@contextmanager
def writing(location: Location, progress: Progress) -> Iterator[str]:
    """Yield the 16 digits that start the names of this writer's files."""
    _check_is_ours(location)
    writer = secrets.token_hex(8)
    try:
        with ExitStack() as stack:
            if location.is_local:
                Path(location.root, SEGMENTS).mkdir(parents=True, exist_ok=True)
                _take_turn(stack, FileLock(Path(location.root, LOCK)), progress)
            _sweep(location, writer)
            stack.callback(_sweep_quietly, location, writer)
            yield writer
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EACCES):
            raise
        raise DrivecastError(
            f"Cannot write to {location.root}: {error.strerror}. The store is as it was. "
            "Make room or allow writing there, and run the command again."
        ) from error


def _take_turn(stack: ExitStack, lock: FileLock, progress: Progress) -> None:
    try:
        stack.enter_context(lock.acquire(timeout=0))
    except Timeout:
        progress("Waiting for another writer", 0, 1)
        stack.enter_context(lock)
        progress("Waiting for another writer", 1, 1)


def commit(location: Location, previous: Manifest, manifest: Manifest) -> Manifest:
    now = time.time()
    retired = {name: since for name, since in previous.retired.items() if now - since < RETIRED_SECONDS}
    retired |= dict.fromkeys(sorted(previous.files - manifest.files), now)
    # A rebuilt cache shares nothing with the old one, and keeping both would double its size.
    changes = {"generation": previous.generation + 1, "retired": {} if manifest.cache_of else retired}
    manifest = manifest.model_copy(update=changes)
    save_manifest(location, manifest)
    for name in (previous.files | set(previous.retired)) - manifest.files - set(manifest.retired):
        location.remove(f"{SEGMENTS}/{name}")
    return manifest


def _sweep(location: Location, writer: str) -> None:
    """Remove unlisted files. A remote store has no lock, so there a writer removes only its own."""
    manifest = load_manifest(location)
    for name in set(location.names(SEGMENTS)) - manifest.files - set(manifest.retired):
        if _OUR_FILE.fullmatch(name) and (location.is_local or name.startswith(writer)):
            location.remove(f"{SEGMENTS}/{name}")


def _sweep_quietly(location: Location, writer: str) -> None:
    with suppress(OSError, DrivecastError):
        _sweep(location, writer)
