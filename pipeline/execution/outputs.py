"""The one way to write an output file or standard output: all of it, or an error that names it."""

import errno
import glob
import io
import os
import re
import secrets
import select
import shutil
import stat
import sys
import tempfile
import time
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, cast

from ...errors import DrivecastError

STANDARD_OUTPUT = "standard output"

_MOST_LINKS = 40
_OPEN_FILES = "/proc/self/fd"
_REMEDIES = {
    errno.ENOSPC: "Free some room, or write somewhere else.",
    errno.EDQUOT: "Free some room, or write somewhere else.",
    errno.EFBIG: "Raise the limit on a file's size, or write somewhere else.",
}


def plain(text: str, *, keep: str = "") -> str:
    """The text with control characters spelled out, so that data cannot drive the terminal."""
    unsafe = (char for char in set(text) - set(keep) if unicodedata.category(char) in ("Cc", "Cf", "Cs"))
    return text.translate({ord(char): ascii(char)[1:-1] for char in unsafe})


@contextmanager
def write_errors(name: str | Path) -> Iterator[None]:
    """Turn the system's refusal to write into an error that names the output."""
    try:
        yield
    except (DrivecastError, BrokenPipeError):
        raise
    except Exception as error:
        # Polars gives the system's error only as text, in exceptions of several types.
        quoted = re.search(r"\(os error (\d+)\)", str(error))
        if not quoted and not isinstance(error, OSError):
            raise
        number = int(quoted[1]) if quoted else getattr(error, "errno", None) or 0
        remedy = _REMEDIES.get(number, "Check that the place exists and may be written to.")
        reason = os.strerror(number) if number else error
        raise DrivecastError(f"Cannot write {name}: {reason}. {remedy}") from error


class WholeWriter(io.RawIOBase):
    """Writes every byte or raises. An unbuffered stream may take only some, and not complain."""

    def __init__(self, stream: Any, name: str | Path, *, spell_out_controls: bool = False) -> None:
        self._stream = stream
        self.name = str(name)
        self._spell_out_controls = spell_out_controls
        self.failure: Exception | None = None
        """Kept because a library that was handed this stream may wrap the error, or swallow it."""

    def writable(self) -> bool:
        return True

    def isatty(self) -> bool:
        return bool(self._stream.isatty())

    def write(self, content: Any) -> int:
        rest = memoryview(content).cast("B")
        size = len(rest)
        if self._spell_out_controls:
            rest = memoryview(plain(str(rest, "utf-8", "backslashreplace"), keep="\n").encode())
        try:
            with write_errors(self.name):
                while rest:
                    written = self._stream.write(rest)
                    if written is None:
                        select.select([], [self._stream], [])
                    rest = rest[written or 0 :]
                self._stream.flush()
        except (DrivecastError, BrokenPipeError) as error:
            self.failure = error
            raise
        return size


def check_writable(path: str | Path | None) -> None:
    """Raise now what `output_file` would raise after the work. Nothing is changed."""
    if path is None:
        return
    path = Path(path)
    with write_errors(path):
        if (descriptor := _descriptor_named(path)) is not None:
            os.write(descriptor, b"")
        elif path.is_dir():
            raise DrivecastError(f"Cannot write {path}: it is a folder. Name a file.")
        elif (found := _status(path)) is None:
            folder = path.resolve().parent
            if not folder.is_dir():
                raise DrivecastError(
                    f"Cannot write {path}: the folder {folder} does not exist. Create it first."
                )
            probe_folder(folder)
        elif stat.S_ISREG(found.st_mode):
            os.close(os.open(path, os.O_WRONLY))
        # Opening a named pipe would end its reader's input.
        elif not os.access(path, os.W_OK):
            raise OSError(errno.EACCES, "")


def probe_folder(folder: Path) -> None:
    """Raise OSError unless a file can be made here. Permissions do not show a read-only or full disk."""
    with tempfile.TemporaryFile(dir=folder, prefix=".drivecast-", buffering=0) as file:
        file.write(b"\0")


def write_output(path: str | Path | None, content: str | bytes) -> None:
    """Write to this file, or with None to standard output, as `output_file` does. Text is UTF-8."""
    with output_file(path) as stream:
        stream.write(content.encode(errors="backslashreplace") if isinstance(content, str) else content)


@contextmanager
def output_file(path: str | Path | None) -> Iterator[BinaryIO]:
    """A stream to this file, or with None to standard output.

    A file is replaced in one step if the block succeeds, and keeps its mode, owner and links. Pipes and
    devices are written as they are, and a terminal gets control characters spelled out.
    """
    check_writable(path)
    name = STANDARD_OUTPUT if path is None else path
    with _destination(None if path is None else Path(path)) as stream:
        writer = WholeWriter(stream, name, spell_out_controls=stream.isatty())
        try:
            yield cast(BinaryIO, writer)
        finally:
            if writer.failure:
                raise writer.failure


def keep_access(old: Path, new: Path) -> None:
    """Give `new` the owner, group, mode and access lists of `old`, as far as this user may."""
    found = old.stat()
    if hasattr(os, "chown"):
        for owner, group in ((-1, found.st_gid), (found.st_uid, -1)):
            with suppress(OSError):
                os.chown(new, owner, group)
    # Some file systems have no modes.
    with suppress(OSError):
        shutil.copystat(old, new)
        os.utime(new)


def _status(path: Path) -> os.stat_result | None:
    try:
        return path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return None


def _descriptor_named(path: Path) -> int | None:
    """N for /dev/fd/N and links to it, such as /dev/stdout. The file behind it must not be replaced."""
    for _ in range(_MOST_LINKS):
        if path.name.isdecimal() and os.path.realpath(path.parent) == os.path.realpath("/dev/fd"):
            return int(path.name)
        if not path.is_symlink():
            break
        path = path.parent / path.readlink()
    return None


@contextmanager
def _destination(path: Path | None) -> Iterator[Any]:
    if path is None:
        with write_errors(STANDARD_OUTPUT):
            sys.stdout.flush()
        yield getattr(sys.stdout.buffer, "raw", sys.stdout.buffer)
        return
    with write_errors(path):
        if (descriptor := _descriptor_named(path)) is not None:
            opened: Any = io.FileIO(descriptor, "w", closefd=False)
        elif (found := _status(path)) and not stat.S_ISREG(found.st_mode):
            opened = io.FileIO(path, "w")
        else:
            opened = _replacing(path.resolve())
        with opened as stream:
            yield stream


@contextmanager
def _replacing(target: Path) -> Iterator[io.FileIO]:
    old = _status(target)
    is_beside = old is None or os.access(target.parent, os.W_OK)
    folder = target.parent if is_beside else Path(tempfile.gettempdir())
    # Not the target's suffix, which is what a collector looks for.
    prefix = f".{target.name[:40]}."
    _remove_abandoned(folder, prefix)
    path = folder / f"{prefix}{secrets.token_hex(6)}.partial"
    with _draft(path, 0o600 if old else 0o666) as (stream, finish):
        yield stream
        draft = finish()
        if old is None:
            draft.replace(target)
        elif not (is_beside and old.st_nlink == 1 and _took_place(draft, target)):
            _overwrite(target, draft)


@contextmanager
def _draft(path: Path, mode: int) -> Iterator[tuple[io.FileIO, Callable[[], Path]]]:
    """A stream, and a call that ends the writing and gives the file, which lasts as long as the block.

    On Linux the file has no name until then, so that a kill leaves nothing.
    """
    descriptor = None
    if hasattr(os, "O_TMPFILE") and Path(_OPEN_FILES).is_dir():
        with suppress(OSError):
            descriptor = os.open(path.parent, os.O_TMPFILE | os.O_WRONLY, mode)

    def finish() -> Path:
        os.fsync(stream.fileno())
        if descriptor is not None:
            # Only with a descriptor for the source's folder does Python ask the system to follow the link.
            os.link(f"{_OPEN_FILES}/{descriptor}", path, src_dir_fd=descriptor)
        elif sys.platform == "win32":
            stream.close()
        return path

    try:
        with io.FileIO(
            path, "x", opener=lambda file, flags: descriptor or os.open(file, flags, mode)
        ) as stream:
            _try_lock(stream.fileno())
            yield stream, finish
    finally:
        with suppress(OSError):
            path.unlink()


def _try_lock(descriptor: int) -> bool:
    """Whether this draft's lock was free, and is now ours. Windows needs none: it will not remove an open file."""
    if sys.platform == "win32":
        return True
    import fcntl

    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True


def _remove_abandoned(folder: Path, prefix: str) -> None:
    """Remove the drafts of this file that killed writers left."""
    for draft in folder.glob(f"{glob.escape(prefix)}{'[0-9a-f]' * 12}.partial"):
        with suppress(OSError):
            found = draft.lstat()
            # A writer that has only just made its draft may not have the lock yet.
            if stat.S_ISREG(found.st_mode) and (found.st_size or time.time() - found.st_mtime > 60):
                with draft.open("rb+") as file:
                    is_abandoned = _try_lock(file.fileno())
                if is_abandoned:
                    draft.unlink()


def _took_place(draft: Path, target: Path) -> bool:
    keep_access(target, draft)
    try:
        draft.replace(target)
    except OSError as error:
        # A file that is mounted into a container, or another user's in a sticky folder.
        if error.errno in (errno.EBUSY, errno.EXDEV, errno.EPERM, errno.EACCES):
            return False
        raise
    return True


def _overwrite(target: Path, draft: Path) -> None:
    """Copy the draft into the target. What makes it longer goes first, so a full disk leaves the old content."""
    with draft.open("rb") as source, io.FileIO(os.open(target, os.O_WRONLY), "w") as file:
        writer = WholeWriter(file, target)
        old_size = file.seek(0, os.SEEK_END)
        source.seek(old_size)
        try:
            shutil.copyfileobj(source, writer)
        except DrivecastError:
            file.truncate(old_size)
            raise
        source.seek(file.seek(0))
        shutil.copyfileobj(source, writer)
        file.truncate()
        os.fsync(file.fileno())
