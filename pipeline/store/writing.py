"""One writer's turn at a store: the lock, the commit, and clearing away files that nothing uses."""

import re
import secrets
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, partial
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from ...errors import DrivecastError
from ..execution.progress import Progress
from .format_1 import check_format_1
from .keyed_files import checked_copy
from .location import Location
from .manifest import FORMAT, MANIFEST, SEGMENTS, Manifest, damaged, is_store, load_manifest, save_manifest

LOCK = ".lock"
LOCK_WAIT_SECONDS = 0.5
RETIRED_SECONDS = 24 * 3600
"""How long a reader can go on using the generation that it opened."""
UNDO_STEPS = 10

_OUR_FILE = re.compile(r"[0-9a-f]{32}(-[0-9a-f]{8})?\.([a-z]+\.arrow|draft)")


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
    is_new = not location.exists("")
    try:
        with ExitStack() as stack:
            if location.is_local:
                _take_turn(stack, FileLock(Path(location.root, LOCK)), progress)
                Path(location.root, SEGMENTS).mkdir(exist_ok=True)
                _start(location)
            else:
                location.check_exclusive_writes(f".probe-{writer}")
            _sweep(location, writer)
            stack.callback(_sweep_quietly, location, writer, is_new)
            yield writer
    except OSError as error:
        raise DrivecastError(
            f"Cannot write to {location.root}: {error.strerror or error}. The store is as it was. "
            "Check that the place exists, has room and may be written to, and run the command again."
        ) from error


def _start(location: Location) -> None:
    """Give a new store an empty manifest before any data, so that data without one is damage, not debris."""
    if location.exists(MANIFEST) or is_store(location):
        return
    if any(name.endswith(".arrow") for name in location.names(SEGMENTS)):
        raise damaged(location, MANIFEST, "it is missing")
    save_manifest(location, Manifest())


def _take_turn(stack: ExitStack, lock: FileLock, progress: Progress) -> None:
    for attempt in count():
        Path(lock.lock_file).parent.mkdir(parents=True, exist_ok=True)
        with suppress(Timeout, FileNotFoundError):
            stack.enter_context(lock.acquire(timeout=LOCK_WAIT_SECONDS))
            break
        if not attempt:
            progress("Waiting for another writer", 0, 1)


def require_store(location: Location) -> None:
    if not is_store(location):
        raise DrivecastError(f"{location.root} is not a store. Check the path.")


def upgrade(location: Location, progress: Progress) -> bool:
    """Bring a store to the current format without adding to it. False if it already is."""
    require_store(location)
    with writing(location, progress) as writer:
        manifest = load_manifest(location)
        if manifest.format == FORMAT:
            return False
        check_format_1(location, manifest)
        commit(location, manifest, manifest, writer)
        return True


def commit(
    location: Location, previous: Manifest, manifest: Manifest, writer: str, description: str | None = None
) -> Manifest:
    """Make this the store's next generation. With a `description`, it is a change that can be undone.

    Files of format 1, which the caller has checked, are replaced by copies with checksums.
    """
    checked = cache(partial(checked_copy, location, writer=writer))
    manifest = manifest.with_files(checked)
    now = time.time()
    retired = {name: since for name, since in previous.retired.items() if now - since < RETIRED_SECONDS}
    retired |= dict.fromkeys(sorted(previous.files - manifest.files), now)
    # A rebuilt cache shares nothing with the old one, and keeping both would double its size.
    update: dict[str, object] = {
        "format": FORMAT,
        "generation": previous.generation + 1,
        "retired": {} if manifest.cache_of else retired,
    }
    if description and not manifest.cache_of:
        change = manifest.change_from(previous.with_files(checked), description)
        update["changes"] = (*previous.changes, change)[-UNDO_STEPS:]
    manifest = manifest.model_copy(update=update)
    save_manifest(location, manifest)
    for name in previous.held_files - manifest.held_files:
        location.remove(f"{SEGMENTS}/{name}")
    return manifest


def _sweep(location: Location, writer: str) -> None:
    """Remove unlisted files. A remote store has no lock, so there a writer removes only its own."""
    manifest = load_manifest(location)
    for name in set(location.names(SEGMENTS)) - manifest.held_files:
        if _OUR_FILE.fullmatch(name) and (location.is_local or name.startswith(writer)):
            location.remove(f"{SEGMENTS}/{name}")


def _sweep_quietly(location: Location, writer: str, is_new: bool) -> None:
    with suppress(OSError, DrivecastError):
        _sweep(location, writer)
        if location.is_local and not load_manifest(location).generation:
            # Nothing was ever added, so leave nothing. A waiting writer starts again from the folder.
            Path(location.root, SEGMENTS).rmdir()
            location.remove(MANIFEST)
            location.remove(LOCK)
            if is_new:
                Path(location.root).rmdir()
