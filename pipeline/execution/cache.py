"""Results kept from earlier runs, in the user's own cache folder. Any of it may be deleted at any time."""

import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any, TypeVar

import polars as pl

T = TypeVar("T")
Key = tuple[object, ...] | None
"""Everything that affects a result, by its `repr`. None is for a result that must not be kept."""

FOLDER_VARIABLE = "DRIVECAST_CACHE"
MOST_BYTES = 1 << 30
_LIBRARIES = ("numpy", "polars", "pyarrow", "scikit-learn", "scipy", "xgboost")
_DIGEST_BYTES = hashlib.sha256().digest_size
_NO_CACHE = (OSError, RuntimeError, PackageNotFoundError)
"""A full or read-only disk, no home folder, or a library of unknown version."""


def cached(key: Key, compute: Callable[[], T]) -> T:
    found: T | None = recall(key)
    return keep(key, compute()) if found is None else found


def recall(key: Key) -> Any:
    """The kept result; None if it is missing or damaged."""
    with suppress(*_NO_CACHE):
        if path := _path(key):
            content = memoryview(path.read_bytes())
            if hashlib.sha256(content[_DIGEST_BYTES:]).digest() == content[:_DIGEST_BYTES]:
                path.touch()
                return pickle.loads(content[_DIGEST_BYTES:])
    return None


def keep(key: Key, result: T) -> T:
    """The result, kept if there is room. Those that were used longest ago make way."""
    with suppress(*_NO_CACHE):
        if path := _path(key):
            content = pickle.dumps(result, pickle.HIGHEST_PROTOCOL)
            with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
                file.writelines((hashlib.sha256(content).digest(), content))
            Path(file.name).replace(path)
            room = MOST_BYTES
            for entry in sorted(os.scandir(path.parent), key=lambda entry: -entry.stat().st_mtime):
                if (room := room - entry.stat().st_size) < 0:
                    Path(entry).unlink()
    return result


def frame_digest(frame: pl.DataFrame) -> str:
    """A table's part of a key."""
    return hashlib.sha256(frame.hash_rows().to_numpy().tobytes()).hexdigest()


def _path(key: Key) -> Path | None:
    named = os.environ.get(FOLDER_VARIABLE)
    if key is None or named == "off":
        return None
    root = named or Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "drivecast")
    folder = Path(root, "drivecast-results")
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    # Loading a pickle runs code, so nobody else may be able to put one here.
    if os.name == "posix" and (folder.stat().st_uid != os.getuid() or folder.stat().st_mode & 0o022):
        return None
    return folder / hashlib.sha256(repr((_program(), key)).encode()).hexdigest()


@cache
def _program() -> str:
    """A digest of the code that computes results, and of the shipped model."""
    digest = hashlib.sha256(repr((sys.version, *map(version, _LIBRARIES))).encode())
    for package in ("features", "pipeline", "reliability"):
        for path in sorted(Path(__file__).parents[2].glob(f"{package}/**/*.*")):
            if path.suffix in (".py", ".json", ".ubj", ".parquet"):
                digest.update(path.read_bytes())
    return digest.hexdigest()
