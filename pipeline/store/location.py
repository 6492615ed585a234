"""Where a store's files are: a local folder or any fsspec URL."""

import os
import random
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from http import HTTPStatus
from pathlib import Path
from typing import Any

import pyarrow as pa

from ...errors import DrivecastError
from ..reading.sources.files import is_url

REMOTE_READ_BYTES = 1 << 18
CONFLICT_ATTEMPTS = 7
FIRST_WAIT_SECONDS = 0.1


def _status_of(error: BaseException) -> int | None:
    """The HTTP status behind an error of s3fs."""
    response = getattr(error.__cause__, "response", None)
    return response.get("ResponseMetadata", {}).get("HTTPStatusCode") if isinstance(response, dict) else None


def _put(system: Any, path: str, content: bytes, exclusive: bool) -> None:
    for attempt in range(1, CONFLICT_ATTEMPTS + 1):
        try:
            system.pipe_file(path, content, mode="create" if exclusive else "overwrite")
            return
        except OSError as error:
            # s3fs knows only Amazon's wording of this answer.
            if exclusive and _status_of(error) == HTTPStatus.PRECONDITION_FAILED:
                raise FileExistsError(path) from error
            # A conflict means that another write was under way, and says nothing of who won.
            if _status_of(error) != HTTPStatus.CONFLICT or attempt == CONFLICT_ATTEMPTS:
                raise
        time.sleep(FIRST_WAIT_SECONDS * 2**attempt * random.uniform(0.25, 0.5))


@dataclass(frozen=True)
class Location:
    root: str
    durable: bool = True
    """False for a cache or a temporary store, whose tables need not survive a power cut."""

    @staticmethod
    def of(address: str | Path) -> "Location":
        text = str(address).removeprefix("file://")
        if is_url(text):
            return Location(text.rstrip("/"))
        return Location(str(Path(os.path.expanduser(text)).absolute()))  # noqa: PTH111

    @property
    def is_local(self) -> bool:
        return not is_url(self.root)

    def _remote(self, name: str) -> tuple[Any, str]:
        import fsspec

        try:
            system, path = fsspec.url_to_fs(self.root, use_listings_cache=False)
        except (ImportError, ValueError) as error:
            raise DrivecastError(f"Cannot open {self.root}: {error}.") from error
        return system, f"{path}/{name}".rstrip("/")

    def exists(self, name: str) -> bool:
        if self.is_local:
            return os.path.exists(Path(self.root, name))  # noqa: PTH110 - never raises
        system, path = self._remote(name)
        try:
            return bool(system.exists(path))
        # This is the first request to any URL, and each fsspec backend has error types of its own.
        except Exception as error:
            raise DrivecastError(
                f"Cannot reach {self.root}: {error}. Check the address and your credentials."
            ) from error

    def names(self, folder: str = "") -> list[str]:
        if not self.exists(folder):
            return []
        if self.is_local:
            return sorted(entry.name for entry in Path(self.root, folder).iterdir())
        system, path = self._remote(folder)
        listed = (name.rstrip("/") for name in system.ls(path, detail=False))
        return sorted(name.rpartition("/")[2] for name in listed if name != path)

    def stamp(self, name: str) -> tuple[int, int] | None:
        """A local file's size and time of change."""
        found = Path(self.root, name).stat() if self.is_local and self.exists(name) else None
        return found and (found.st_size, found.st_ctime_ns)

    def read(self, name: str) -> bytes:
        if self.is_local:
            return Path(self.root, name).read_bytes()
        system, path = self._remote(name)
        return bytes(system.cat_file(path))

    @contextmanager
    def open(self, name: str) -> Iterator[Any]:
        if self.is_local:
            file = pa.OSFile(f"{self.root}/{name}")
        else:
            system, path = self._remote(name)
            file = system.open(path, "rb", block_size=REMOTE_READ_BYTES)
        with file:
            yield file

    def write(self, name: str, content: bytes | memoryview, *, exclusive: bool = False) -> None:
        """Write a file whole. With `exclusive`, raise FileExistsError rather than replace one."""
        if not self.is_local:
            system, path = self._remote(name)
            if "/" in name and "s3" not in system.protocol:
                system.makedirs(path.rpartition("/")[0], exist_ok=True)
            _put(system, path, bytes(content), exclusive)
            return
        try:
            with Path(self.root, name).open("xb" if exclusive else "wb") as file:
                file.write(content)
                file.flush()
                if self.durable:
                    os.fsync(file.fileno())
        except OSError as error:
            # Only a failure to open names the file.
            error.filename = str(Path(self.root, name))
            raise

    def check_exclusive_writes(self, scratch_name: str) -> None:
        """Refuse a server that lets two writers create one object: one's rows would be lost."""
        try:
            for _ in range(2):
                self.write(scratch_name, b"probe", exclusive=True)
        except FileExistsError:
            return
        except OSError as error:
            if _status_of(error) != HTTPStatus.NOT_IMPLEMENTED:
                raise
        finally:
            self.remove(scratch_name)
        raise DrivecastError(
            f"The server of {self.root} does not honour conditional writes (If-None-Match), so two writers "
            "could silently lose each other's rows. Nothing was added. Upgrade the server, or keep the "
            "store on a disk and copy it there: reading needs no such writes."
        )

    def replace(self, name: str, content: bytes, *, by_way_of: str) -> None:
        """Replace a file in one step, once everything in the folder `by_way_of` is safe on disk."""
        if not self.is_local:
            self.write(name, content)
            return
        draft = f"{by_way_of}/{uuid.uuid4().hex}.draft"
        Location(self.root, durable=True).write(draft, content)
        self._flush_folder(by_way_of)
        Path(self.root, draft).replace(Path(self.root, name))
        self._flush_folder("")

    def _flush_folder(self, name: str) -> None:
        if self.durable and os.name == "posix":
            descriptor = os.open(Path(self.root, name), os.O_RDONLY)
            # Some network file systems cannot flush a folder.
            with suppress(OSError):
                os.fsync(descriptor)
            os.close(descriptor)

    def remove(self, name: str) -> None:
        with suppress(OSError):
            if self.is_local:
                Path(self.root, name).unlink()
            else:
                system, path = self._remote(name)
                system.rm_file(path)
