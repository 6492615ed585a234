"""Read CSV in blocks: quickly while it is plain, and carefully when it is not."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import partial
from itertools import chain

import polars as pl
import pyarrow as pa
import pyarrow.csv

from ....errors import DrivecastError
from ..sources.files import HEAD_BYTES, Source
from ..terms import limits
from ..terms.notes import Notes
from ..terms.text import quoted
from .csv_layout import find_layout, split_line
from .plain_csv import PlainParser

BLOCK_BYTES = 16 * limits.MIB

Block = tuple[pl.DataFrame, Callable[[int], str]]
"""Rows, and a function that says where in the table one of them is."""


class CsvTable:
    def __init__(
        self, source: Source, *, encoding: str | None, count_known: Callable[[Sequence[str]], int]
    ) -> None:
        self._source = source
        self._encoding = encoding
        lines: list[bytes] = []
        for block in self._line_blocks(HEAD_BYTES):
            lines += block.split(b"\n", limits.TITLE_LINES + 1)[:-1]
            if len(lines) > limits.TITLE_LINES:
                break
        self._layout = find_layout([line.decode() for line in lines], count_known)
        self._header_text = lines[self._layout.header_line] if lines else b""
        self.header: Sequence[str] = self._layout.header
        self.separator: str | None = self._layout.separator

    def _line_blocks(self, size: int) -> Iterator[bytes]:
        return self._source.line_blocks(encoding=self._encoding, size=size)

    def blocks(self, names: Mapping[int, str], *, integers: Collection[str], notes: Notes) -> Iterator[Block]:
        """The columns at these positions, as text or, for `integers` that are plainly so, as numbers.

        Those of `integers` that are empty may be left out.
        """
        line = self._layout.header_line + 2
        parser = PlainParser(self._layout.separator, len(self.header), names, integers)
        for block in self._body():
            frame = parser.parse(block)
            if frame is not None:
                yield frame, partial(_line, range(line, line + frame.height))
                line += frame.height
                continue
            frame, lines = self._parse_carefully(block, names, line, notes)
            yield frame, partial(_line, lines)
            line += block.count(b"\n")

    def _body(self) -> Iterator[bytes]:
        """The blocks below the header, none of which ends inside quotes."""
        blocks = self._line_blocks(BLOCK_BYTES)
        head = b""
        skipped = self._layout.header_line + 1
        for block in blocks:
            *above, head = block.split(b"\n", skipped)
            if not (skipped := skipped - len(above)):
                break
        held = b""
        for block in chain([head], blocks):
            block, held = held + block, b""
            if b'"' in block and (start := self._open_quote(block)) is not None:
                start = block.rfind(b"\n", 0, start) + 1
                block, held = block[:start], block[start:]
            if block:
                yield block
            if len(held) > limits.LINE_BYTES:
                break
        if held:
            row = quoted(held[:200].decode(errors="replace"))
            end = "never closed"
            if len(held) > limits.LINE_BYTES:
                end = f"not closed within {limits.LINE_BYTES // limits.MIB} MiB, the limit"
            raise DrivecastError(f"{self._source.name}: a quote in the row {row} is {end}. Close it.")

    def _open_quote(self, block: bytes) -> int | None:
        if block.count(b'"') % 2 == 0:
            return None
        cell_start = rb"(?<![^\n%s])" % re.escape(self._layout.separator.encode())
        cells = re.finditer(cell_start + rb'"(?:[^"]++|"")*+("?)', block)
        return next((cell.start() for cell in cells if not cell[1]), None)

    def _parse_carefully(
        self, block: bytes, names: Mapping[int, str], first_line: int, notes: Notes
    ) -> tuple[pl.DataFrame, list[int]]:
        separator = self._layout.separator
        width = len(self.header)
        kept: list[bytes] = []
        numbers: list[int] = []
        in_quotes = False
        filler = b" \t\x00" + separator.encode()
        for number, line in enumerate(block.split(b"\n")[:-1], first_line):
            if in_quotes:
                kept[-1] += b"\n" + line
                if len(kept[-1]) > limits.QUOTED_ROW_BYTES:
                    raise DrivecastError(
                        f"{self._source.name}: a quote on line {numbers[-1]} runs on for over "
                        f"{limits.QUOTED_ROW_BYTES // 1024} KiB, which is the limit. Close it."
                    )
            elif line == self._header_text:
                notes.add("repeated_headers", 1, [f"{self._source.name}, line {number}"])
                continue
            elif not line.strip(filler) or _is_comment(line, separator, width):
                continue
            else:
                kept.append(line)
                numbers.append(number)
            if b'"' in line:
                in_quotes = self._open_quote(b'"' + line if in_quotes else line) is not None
        if not kept:
            return pl.DataFrame(schema=dict.fromkeys(names.values(), pl.String)), []
        misfits: list[pyarrow.csv.InvalidRow] = []
        try:
            table = _parse_as_text(b"\n".join(kept) + b"\n", separator, width, list(names), misfits)
        except pa.ArrowInvalid as error:
            if not misfits:
                raise DrivecastError(f"{self._source.name} is not valid CSV: {error}.") from error
            raise DrivecastError(
                f"{self._source.name}, {_line(numbers, (misfits[0].number or 1) - 1)} has "
                f"{misfits[0].actual_columns} cells but the header has {width}: {quoted(misfits[0].text)}. "
                f"Check that the file is not cut short and that cells with {separator!r} are in quotes."
            ) from error
        return pl.DataFrame(table.rename_columns(list(names.values()))), numbers


def _line(numbers: Sequence[int], row: int) -> str:
    return f"line {numbers[min(row, len(numbers) - 1)]}"


def _is_comment(line: bytes, separator: str, width: int) -> bool:
    return line.startswith((b"#", b"```")) and len(split_line(line.decode(), separator)) != width


def _parse_as_text(
    block: bytes, separator: str, width: int, positions: Sequence[int], misfits: list[pyarrow.csv.InvalidRow]
) -> pa.Table:
    def refuse(row: pyarrow.csv.InvalidRow) -> str:
        misfits.append(row)
        return "error"

    used = [str(position) for position in positions]
    return pyarrow.csv.read_csv(
        pa.BufferReader(block),
        pyarrow.csv.ReadOptions(
            column_names=list(map(str, range(width))), use_threads=False, block_size=len(block) + 1
        ),
        pyarrow.csv.ParseOptions(delimiter=separator, newlines_in_values=True, invalid_row_handler=refuse),
        pyarrow.csv.ConvertOptions(
            include_columns=used,
            column_types=dict.fromkeys(used, pa.string()),
            null_values=[""],
            strings_can_be_null=True,
        ),
    )
