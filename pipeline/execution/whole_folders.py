"""Folders that appear whole or not at all."""

import ctypes
import errno
import os
import shutil
import sys
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from ...errors import DrivecastError
from .outputs import keep_access, probe_folder, write_errors

_AT_FDCWD = -100
_SWAP = 2


@contextmanager
def whole_folder(
    target: Path, *, is_ours: Callable[[Path], bool], keep: Sequence[str] = ()
) -> Iterator[Path]:
    """Yield a staging folder that takes the target's place if the block succeeds.

    Entries of the old target that are named in `keep` carry over, unless the block wrote its own.
    """
    check_replaceable(target, is_ours=is_ours, keep=keep)
    with write_errors(target), _staging_for(target := target.resolve()) as staging:
        yield staging
        _flush(staging)
        with _lock_of(target):
            _check_is_ours(target, is_ours, keep)
            for new in staging.rglob("*"):
                if (old := target / new.relative_to(staging)).exists() and old.is_dir() == new.is_dir():
                    keep_access(old, new)
            for name in keep:
                _carry_over(target / name, staging / name)
            _put_in_place(staging, target)


@contextmanager
def _staging_for(target: Path) -> Iterator[Path]:
    target.parent.mkdir(parents=True, exist_ok=True)
    staging = target.with_name(f".{target.name}.staging-{uuid.uuid4().hex}")
    with _lock_of(staging):
        with _lock_of(target):
            _clear_abandoned(target)
            staging.mkdir()
            if target.exists():
                keep_access(target, staging)
        try:
            yield staging
        finally:
            shutil.rmtree(staging, ignore_errors=True)


def check_replaceable(target: Path, *, is_ours: Callable[[Path], bool], keep: Sequence[str] = ()) -> None:
    """Refuse a target that holds someone else's files, or that cannot be written."""
    with write_errors(target):
        # Unlike `exists`, this reports a loop of links, and a file where a folder should be.
        with suppress(FileNotFoundError):
            target.stat()
        _check_is_ours(target, is_ours, keep)
        real = target.resolve()
        if os.path.ismount(real):
            raise DrivecastError(
                f"Cannot write {target}: a mount point cannot be replaced in one step. "
                f"Name a folder inside it, such as {target / 'out'}."
            )
        probe_folder(next(folder for folder in real.parents if folder.exists()))
        if real.exists() and not os.access(real, os.W_OK):
            raise OSError(errno.EACCES, "")


def _check_is_ours(target: Path, is_ours: Callable[[Path], bool], keep: Sequence[str]) -> None:
    if not target.exists():
        return
    if not target.is_dir():
        raise DrivecastError(f"{target} is a file. Name a new or empty folder.")
    others = sorted(entry.name for entry in target.iterdir() if entry.name not in keep)
    if others and not is_ours(target):
        raise DrivecastError(
            f"{target} holds files that this command did not write, such as {others[0]}, "
            "so it is left as it is. Name a new or empty folder."
        )


@contextmanager
def _lock_of(folder: Path, *, timeout: float = -1) -> Iterator[None]:
    path = folder.with_name(f".{folder.name.removeprefix('.')}.lock")
    with FileLock(path, timeout=timeout):
        try:
            yield
        finally:
            # filelock notices a lock file that was removed while it waited, and starts again.
            with suppress(OSError):
                path.unlink()


def _set_aside(target: Path) -> Path:
    return target.with_name(f".{target.name}.previous")


def _clear_abandoned(target: Path) -> None:
    """Tidy up after killed writers. A live writer holds its staging folder's lock."""
    if _set_aside(target).exists() and not target.exists():
        _set_aside(target).rename(target)
    shutil.rmtree(_set_aside(target), ignore_errors=True)
    for entry in target.parent.iterdir():
        if entry.name.startswith(f".{target.name}.staging-") and entry.is_dir():
            with suppress(Timeout), _lock_of(entry, timeout=0):
                shutil.rmtree(entry, ignore_errors=True)


def _link_or_copy(source: str | Path, destination: str | Path) -> None:
    try:
        os.link(source, destination)
    except OSError:
        shutil.copy2(source, destination)


def _carry_over(old: Path, new: Path) -> None:
    """Link or copy an entry into the new folder. The old folder must stay whole until it is replaced."""
    if new.exists():
        return
    if old.is_symlink():
        new.symlink_to(old.readlink())
    elif old.is_dir():
        shutil.copytree(old, new, symlinks=True, copy_function=_link_or_copy)
    elif old.exists():
        _link_or_copy(old, new)


def _flush(folder: Path) -> None:
    for path in folder.rglob("*"):
        if path.is_file():
            with path.open("rb" if os.name == "posix" else "rb+") as file:
                os.fsync(file.fileno())


def _swap(first: Path, second: Path) -> bool:
    """Exchange two folders in one step, where the system can. Python has no call for it."""
    if sys.platform not in ("linux", "darwin"):
        return False
    system = ctypes.CDLL(None)
    one, other = os.fsencode(first), os.fsencode(second)
    if hasattr(system, "renameat2"):
        return bool(system.renameat2(_AT_FDCWD, one, _AT_FDCWD, other, _SWAP) == 0)
    return hasattr(system, "renamex_np") and system.renamex_np(one, other, _SWAP) == 0


def _put_in_place(staging: Path, target: Path) -> None:
    if not target.exists():
        staging.rename(target)
        return
    was_working_folder = Path.cwd() == target
    if not _swap(staging, target):
        target.rename(_set_aside(target))
        staging.rename(target)
        shutil.rmtree(_set_aside(target), ignore_errors=True)
    if was_working_folder:
        os.chdir(target)
