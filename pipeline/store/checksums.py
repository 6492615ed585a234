"""Checksums inside an Arrow file, so that any part of it can be read and checked alone.

    body | a CRC-32 for each block of the body | the body's length | Arrow's footer

Arrow's readers find the batches from the footer, and never see the addition. The CRC-32 of everything after
the body is in the file's name, and so in the manifest.
"""

import io
import struct
import zlib
from typing import Any

BLOCK_BYTES = 8192

_ARROW_END = struct.Struct("<I6s")
_LENGTH = struct.Struct("<Q")
_CRC_BYTES = 4


def _block_sums(content: memoryview) -> bytes:
    sums = [zlib.crc32(content[at : at + BLOCK_BYTES]) for at in range(0, len(content), BLOCK_BYTES)]
    return struct.pack(f"<{len(sums)}I", *sums)


def with_checksums(arrow_file: Any) -> tuple[bytes, int]:
    """The file with its checksums, and the CRC-32 that vouches for them."""
    content = memoryview(arrow_file).cast("B")
    body = content[: -_ARROW_END.size - _ARROW_END.unpack(content[-_ARROW_END.size :])[0]]
    sums = _block_sums(body)
    # Arrow wants its footer at a multiple of eight bytes.
    tail = b"".join([sums, bytes(len(sums) % 8), _LENGTH.pack(len(body)), content[len(body) :]])
    return b"".join([body, tail]), zlib.crc32(tail)


class CheckedFile(io.RawIOBase):
    """Gives only bytes that match their checksum, and raises OSError for any others."""

    def __init__(self, file: Any, crc: int) -> None:
        self._file = file
        self._position = 0
        self._size = file.seek(0, io.SEEK_END)
        footer_bytes = _ARROW_END.unpack(self._stored(self._size - _ARROW_END.size, _ARROW_END.size))[0]
        footer_start = self._size - _ARROW_END.size - footer_bytes
        (self._body_bytes,) = _LENGTH.unpack(self._stored(footer_start - _LENGTH.size, _LENGTH.size))
        self._tail = self._stored(self._body_bytes, self._size - self._body_bytes)
        if zlib.crc32(self._tail) != crc:
            raise OSError("its end does not match its checksum")
        # Arrow asks for each column's buffers apart, and neighbours share a block.
        self._last_start, self._last = 0, memoryview(b"")

    def _stored(self, start: int, count: int) -> bytes:
        if 0 <= start <= start + count <= self._size:
            self._file.seek(start)
            if len(content := self._file.read(count)) == count:
                return bytes(content)
        raise OSError("it is cut short, or its end is garbled")

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, int(self._size))[whence]
        return self._position

    def read(self, size: int = -1) -> Any:
        start = self._position
        body = self._body_bytes
        stop = self._position = self._size if size < 0 else min(start + size, self._size)
        if stop <= body:
            return self._read_body(start, stop)
        return bytes(self._read_body(min(start, body), body)) + self._tail[max(start - body, 0) : stop - body]

    def _read_body(self, start: int, stop: int) -> memoryview:
        if start < stop and not self._last_start <= start < stop <= self._last_start + len(self._last):
            first, past = start // BLOCK_BYTES, -(-stop // BLOCK_BYTES)
            begin, end = first * BLOCK_BYTES, min(past * BLOCK_BYTES, self._body_bytes)
            blocks = memoryview(self._stored(begin, end - begin))
            if _block_sums(blocks) != self._tail[first * _CRC_BYTES : past * _CRC_BYTES]:
                raise OSError(f"bytes {begin:,} to {end:,} do not match their checksum")
            self._last_start, self._last = begin, blocks
        return self._last[start - self._last_start : stop - self._last_start]
