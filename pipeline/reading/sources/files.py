"""Open a file, a URL or an archive's member as a stream of plain bytes. Nothing is unpacked to disk."""

import bz2
import gzip
import io
import lzma
import os
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any, cast

import zstandard

from ....errors import DrivecastError
from ..terms import limits
from ..terms.text import line_blocks, read_text
from .allowance import Allowance

HEAD_BYTES = 1 << 16

_DECOMPRESSORS: dict[tuple[bytes, ...], Callable[[IO[bytes]], Any]] = {
    (b"\x1f\x8b",): gzip.open,
    tuple(b"BZh%d" % level for level in range(1, 10)): bz2.open,
    (b"\xfd7zXZ\x00",): lzma.open,
    (b"\x28\xb5\x2f\xfd",): lambda stream: _ZstandardFile(stream),
}
_COMPRESSED = tuple(mark for marks in _DECOMPRESSORS for mark in marks)
_FIRST_NAME_OFFSET = 30
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError, zstandard.ZstdError)


class _ZstandardFile(io.RawIOBase):
    """A Zstandard stream that raises if it is cut short, which zstandard's own reader does not."""

    _STEP_BYTES = 1024

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        self._ready = memoryview(b"")
        self._frame = zstandard.ZstdDecompressor().decompressobj()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not self._ready:
            packed = (self._frame.eof and self._frame.unused_data) or self._stream.read(self._STEP_BYTES)
            if not packed:
                if self._frame.eof:
                    return 0
                raise EOFError("the compressed data ends early")
            if self._frame.eof:
                self._frame = zstandard.ZstdDecompressor().decompressobj()
            self._ready = memoryview(self._frame.decompress(packed))
        size = min(len(buffer), len(self._ready))
        buffer[:size] = self._ready[:size]
        self._ready = self._ready[size:]
        return size


class _Limited(io.RawIOBase):
    """Refuses a compressed stream that grows out of all proportion."""

    def __init__(self, stream: IO[bytes], source: "Source") -> None:
        self._stream = stream
        self._allowance = Allowance(source.name, source.size)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        size: int = cast(io.RawIOBase, self._stream).readinto(buffer) or 0
        self._allowance.spend_bytes(size)
        return size


def is_url(path: str) -> bool:
    return "://" in path


def is_zip(head: bytes) -> bool:
    """An archive of files, and not a workbook."""
    return head.startswith((b"PK\x03\x04", b"PK\x05\x06")) and not is_workbook(head)


def is_workbook(head: bytes) -> bool:
    """A zip whose first member is a part of an Office file, and that has a spreadsheet's parts."""
    first_parts = (b"[Content_Types].xml", b"_rels/", b"docProps/", b"xl/", b"customXml/")
    is_office = head.startswith(b"PK\x03\x04") and head.startswith(first_parts, _FIRST_NAME_OFFSET)
    return is_office and bool(
        re.search(rb"xl/(_rels|workbook|worksheets|theme|styles|drawings|shared)", head)
    )


def is_compressed(head: bytes) -> bool:
    return head.startswith(_COMPRESSED)


def is_tar(head: bytes) -> bool:
    return head[257:263] in (b"ustar\x00", b"ustar ")


def is_parquet(head: bytes) -> bool:
    return head.startswith(b"PAR1")


@dataclass(frozen=True)
class Source:
    name: str
    """The path as messages show it, through any archives."""
    path: str = ""
    size: int = 0
    """Bytes as stored, so compressed if the file is."""
    member: int | None = None
    """The position in the zip archive at `path`."""
    content: bytes | None = field(default=None, repr=False)
    named: bool = False
    """Whether the user named this very file, rather than a folder or archive that holds it."""
    archive_allowance: Allowance | None = field(default=None, repr=False, compare=False)

    def allowance(self) -> Allowance:
        return self.archive_allowance or Allowance(self.name, self.size)

    def text(self, encoding: str | None = None) -> str:
        with self.open() as stream:
            return read_text(stream, limit=limits.JSON_BYTES, where=self.name, encoding=encoding)

    def line_blocks(self, *, encoding: str | None, size: int) -> Iterator[bytes]:
        allowance = self.allowance()
        with self.open() as stream:
            is_plain_file = isinstance(getattr(stream, "raw", None), io.FileIO)
            for block in line_blocks(stream, encoding=encoding, size=size, where=self.name):
                if not is_plain_file:
                    allowance.spend_lines(block.count(b"\n"))
                yield block

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with ExitStack() as stack, self.explaining_damage():
            stream = self._open_stored(stack)
            for layers in range(limits.ARCHIVE_DEPTH + 1):
                head = cast(io.BufferedReader, stream).peek(8)
                found = [unpack for marks, unpack in _DECOMPRESSORS.items() if head.startswith(marks)]
                if not found:
                    break
                if layers == limits.ARCHIVE_DEPTH:
                    raise DrivecastError(
                        f"{self.name} is compressed over {layers} times, the limit. Unpack it yourself."
                    )
                stream = io.BufferedReader(_Limited(stack.enter_context(found[0](stream)), self))
            yield stream

    def _open_stored(self, stack: ExitStack) -> IO[bytes]:
        stream: IO[bytes]
        if self.content is not None:
            return io.BufferedReader(io.BytesIO(self.content))
        if is_url(self.path):
            import fsspec

            stream = io.BufferedReader(stack.enter_context(fsspec.open(self.path, "rb")))
        else:
            stream = stack.enter_context(Path(self.path).open("rb"))  # noqa: SIM115
        if self.member is None:
            return stream
        archive = stack.enter_context(zipfile.ZipFile(stream))
        return stack.enter_context(open_member(archive, archive.infolist()[self.member], self.name))

    @contextmanager
    def explaining_damage(self) -> Iterator[None]:
        try:
            yield
        except (*_DAMAGE, OSError, NotImplementedError, UnicodeDecodeError) as error:
            if isinstance(error, FileNotFoundError | PermissionError | IsADirectoryError):
                reason = error.strerror or "no such file"
                raise DrivecastError(f"Cannot read {self.name}: {reason}. Check the path.") from error
            raise DrivecastError(
                f"{self.name} is damaged or cut short ({error}). Copy or download it again."
            ) from error

    def head(self) -> bytes:
        # A folder may hold thousands of small plain files, and `open` takes longer than reading one.
        if self.content is None and self.member is None and not is_url(self.path):
            with suppress(OSError):
                descriptor = os.open(self.path, os.O_RDONLY | getattr(os, "O_BINARY", 0))
                try:
                    head = os.read(descriptor, min(self.size + 1, HEAD_BYTES))
                finally:
                    os.close(descriptor)
                if len(head) == min(self.size, HEAD_BYTES) and not is_compressed(head):
                    return head
        with self.open() as stream:
            return stream.read(HEAD_BYTES)

    @contextmanager
    def open_seekable(self) -> Iterator[IO[bytes]]:
        with self.open() as stream:
            is_direct = self.member is None and stream.seekable()
            yield stream if is_direct else io.BytesIO(read_whole(stream, self.name))


def open_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, name: str) -> IO[bytes]:
    if member.flag_bits & 1:
        raise DrivecastError(f"{name} is encrypted. Unpack it yourself and name the files.")
    return archive.open(member)


def read_whole(stream: IO[bytes], name: str) -> bytes:
    content = io.BytesIO()
    while chunk := stream.read(limits.MIB):
        content.write(chunk)
        if content.tell() > limits.IN_MEMORY_BYTES:
            raise DrivecastError(
                f"{name} must be held in memory and is over {limits.IN_MEMORY_BYTES // limits.MIB:,} MiB, "
                "which is the limit. Save it as a file of its own and name that."
            )
    return content.getvalue()


class UnrecognisedFile(DrivecastError):
    """A file that holds no data of the kind expected. In a folder or an archive it is skipped."""
