"""The quick way through CSV that has no quotes and no ragged rows."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

_CACHE_BYTES = 1 << 18
_LINE_FEED = ord("\n")


class PlainParser:
    """Parses only the columns that have had values, then proves by counting that the rest are empty.

    Most of Backblaze's columns are empty, and parsing them would take a third of the time.
    """

    def __init__(
        self, separator: str, width: int, names: Mapping[int, str], integers: Collection[str]
    ) -> None:
        self._separator = separator
        self._width = width
        self._names = names
        self._integers = {position for position, name in names.items() if name in integers}
        self._schema = {str(at): pl.Int64() if at in self._integers else pl.String() for at in range(width)}
        self._narrow = {str(at): pl.UInt8() for at in self._integers if names[at].endswith("_normalized")}
        self._filled: list[int] = []

    def parse(self, block: bytes) -> pl.DataFrame | None:
        """None if the block needs more care than this."""
        if not self._integers or b'"' in block or (counts := self._count(block)) is None:
            return None
        rows, values = counts
        frame = self._read(block, self._filled, self._schema | self._narrow) if self._filled else None
        if frame is None or frame.height * frame.width - sum(frame.null_count().row(0)) != values:
            frame = self._read_all(block)
        if frame is None or frame.height != rows:
            return None
        names = {str(position): name for position, name in self._names.items()}
        return frame.drop(set(frame.columns) - names.keys()).rename(names, strict=False)

    def _read_all(self, block: bytes) -> pl.DataFrame | None:
        frame = self._read(block, range(self._width), self._schema)
        if frame is not None:
            filled = {position for position, values in enumerate(frame) if values.count()}
            self._filled = sorted({*self._filled, *filled, *(self._names.keys() - self._integers)})
        return frame

    def _read(
        self, block: bytes, positions: Sequence[int], schema: Mapping[str, pl.DataType]
    ) -> pl.DataFrame | None:
        try:
            return pl.read_csv(
                block,
                has_header=False,
                separator=self._separator,
                quote_char=None,
                schema=schema,
                columns=list(positions),
            )
        except pl.exceptions.PolarsError:
            return None

    def _count(self, block: bytes) -> tuple[int, int] | None:
        """The rows and the cells with a value. None if a row is ragged, which Polars would let pass."""
        content = np.frombuffer(block, np.uint8)
        line_ends = []
        bits = []
        empty = int(block[:1] in (b"\n", self._separator.encode()))
        for start in range(0, len(content), _CACHE_BYTES):
            chunk = content[start : start + _CACHE_BYTES + 1]
            is_end = chunk == _LINE_FEED
            line_ends.append(start + np.flatnonzero(is_end[:_CACHE_BYTES]))
            is_end |= chunk == ord(self._separator)
            empty += int(np.count_nonzero(is_end[1:] & is_end[:-1]))
            bits.append(np.packbits(is_end[:_CACHE_BYTES], bitorder="little"))
        words = np.concatenate([*bits, np.zeros(-sum(map(len, bits)) % 8, np.uint8)]).view("<u8")
        word, bit = np.divmod(np.concatenate(line_ends), 64)
        later_in_word = _bit_counts(words[word] >> bit.astype(np.uint64)) - 1
        cells_so_far = _bit_counts(words).cumsum(dtype=np.int64)[word] - later_in_word
        if not np.array_equal(cells_so_far, self._width * np.arange(1, len(word) + 1)):
            return None
        return len(word), self._width * len(word) - empty


def _bit_counts(words: NDArray[np.uint64]) -> NDArray[np.uint8]:
    if hasattr(np, "bitwise_count"):  # NumPy 2
        return np.bitwise_count(words)
    return np.asarray(np.unpackbits(words.view(np.uint8)).reshape(-1, 64).sum(axis=1, dtype=np.uint8))
