"""Bytes in any encoding, with any line ends, become UTF-8 with line feeds."""

import codecs
import io
from collections.abc import Iterator
from typing import IO

from ....errors import DrivecastError
from . import limits

UNDECODED = "\ufffd"
"""Stands for a byte that is not UTF-8. It is refused only where it would reach a result."""
ENCODING_ADVICE = "Save the file as UTF-8, or name its code page with --set input.encoding=cp1252"

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_END_OF_FILE_MARK = b"\x1a"
FIRST_CHUNK_BYTES = 1 << 19
"""A small first block is cheap to cut a header from, and shows which columns have values."""


def _encoding_of(head: bytes, stated: str | None) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:512:2], head[1:512:2]
    if odd.count(0) > len(odd) / 2 and even.count(0) <= len(even) / 8:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and odd.count(0) <= len(odd) / 8:
        return "utf-16-be"
    return stated or "utf-8"


def _read_to_line_end(stream: IO[bytes], size: int) -> bytes:
    """About `size` bytes. In a plain file, looking ahead for a line end saves copying them later."""
    if isinstance(getattr(stream, "raw", None), io.FileIO) and stream.seekable():
        start = stream.tell()
        stream.seek(start + size)
        size += len(stream.readline(FIRST_CHUNK_BYTES))
        stream.seek(start)
    return stream.read(size)


def _utf8_chunks(stream: IO[bytes], encoding: str | None, size: int) -> Iterator[bytes]:
    chunk = _read_to_line_end(stream, min(size, FIRST_CHUNK_BYTES))
    encoding = _encoding_of(chunk, encoding)
    decoder = codecs.getincrementaldecoder(encoding)("replace")
    while chunk:
        needs_no_decoding = encoding == "utf-8" and chunk.isascii() and not decoder.getstate()[0]
        yield chunk if needs_no_decoding else _encode(decoder.decode(chunk))
        chunk = _read_to_line_end(stream, size)
    yield _encode(decoder.decode(b"", final=True))


def _encode(text: str) -> bytes:
    # Joined files carry a byte-order mark at each seam.
    return text.replace("\ufeff", "").encode(errors="replace")


def _line_feeds(block: bytes) -> bytes:
    if b"\r" not in block:
        return block
    return block.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def line_blocks(stream: IO[bytes], *, encoding: str | None, size: int, where: str) -> Iterator[bytes]:
    """Blocks of about `size` bytes that each end with a whole line."""
    held = rest = b""
    for chunk in filter(None, _utf8_chunks(stream, encoding, size)):
        if held:
            yield held
            held = b""
        # A carriage return at the very end may be half of a line end.
        end = chunk.rfind(b"\n") + 1 or chunk.rstrip(b"\r").rfind(b"\r") + 1
        if end:
            is_whole = not rest and end == len(chunk)
            held = _line_feeds(chunk if is_whole else b"".join((rest, memoryview(chunk)[:end])))
            rest = b""
            # A short chunk may be the last. It waits, so that a last line with no end is in the same block.
            if len(chunk) >= size:
                yield held
                held = b""
        rest += chunk[end:]
        if len(rest) > limits.LINE_BYTES:
            raise DrivecastError(
                f"{where} has a line of over {limits.LINE_BYTES // limits.MIB} MiB, which is the limit. "
                "Check that it is a text file with one record a line."
            )
    if rest := rest.rstrip(_END_OF_FILE_MARK):
        held += _line_feeds(rest + b"\n")
    if held:
        yield held


def decode(content: bytes, encoding: str | None = None) -> str:
    if not encoding and content.isascii() and b"\0" not in content:
        return _line_feeds(content).rstrip(_END_OF_FILE_MARK).decode()
    utf8 = b"".join(_utf8_chunks(io.BytesIO(content), encoding, len(content)))
    return _line_feeds(utf8).rstrip(_END_OF_FILE_MARK).decode()


def read_text(stream: IO[bytes], *, limit: int, where: str, encoding: str | None = None) -> str:
    chunks = []
    size = 0
    while chunk := stream.read(limits.MIB):
        chunks.append(chunk)
        size += len(chunk)
        if size > limit:
            raise DrivecastError(
                f"{where} is over {limit // limits.MIB} MiB, the limit for a file of its kind. "
                "Check that it is the right file, or split it."
            )
    return decode(b"".join(chunks), encoding)


def quoted(value: object) -> str:
    """A user's value as a message shows it: short, with control characters spelled out."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")
