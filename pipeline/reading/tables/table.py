"""One way to read a table, whether it is CSV, Parquet, a workbook or a DataFrame."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import PurePath
from typing import TYPE_CHECKING, Protocol, TypeAlias

import polars as pl
import pyarrow as pa

from ....errors import DrivecastError
from ..sources.files import Source, UnrecognisedFile, is_parquet, is_url, is_workbook, is_zip, read_whole
from ..terms import columns
from ..terms.notes import Notes
from ..terms.options import InputOptions
from ..terms.text import decode
from .cells import Cells
from .csv_table import Block, CsvTable
from .dates import date_in_path
from .workbook import Sheet, choose_sheet, plausible_sheets, read_sheets

if TYPE_CHECKING:
    import pandas as pd

Frame: TypeAlias = "pl.DataFrame | pd.DataFrame"

BLOCK_CELLS = 8_000_000
# Polars' allocator hands buffers of 8 MiB or more straight back to the system, which is slow.
BLOCK_ROWS = 1 << 18
FRAME_NAME = "the DataFrame"

_TOTAL = r"(?i)^\W*((grand|sub)[ -]?)?(totals?|totale|totaal|sum|summe|suma|gesamt(ergebnis)?|average)\W*$"


class RawTable(Protocol):
    @property
    def header(self) -> Sequence[str]: ...

    @property
    def separator(self) -> str | None: ...

    def blocks(
        self, names: Mapping[int, str], *, integers: Collection[str], notes: Notes
    ) -> Iterator[Block]: ...


def _row(offset: int, row: int) -> str:
    return f"row {offset + row + 1}"


def block_rows(width: int) -> int:
    return min(BLOCK_CELLS // max(width, 1), BLOCK_ROWS)


class FrameTable:
    def __init__(self, frame: Frame) -> None:
        if not isinstance(frame, pl.DataFrame):
            levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
            frame = frame.reset_index(levels) if levels else frame
        self._frame = frame
        self.header: Sequence[str] = [str(name) for name in frame.columns]
        self.separator: str | None = None

    def blocks(self, names: Mapping[int, str], *, integers: Collection[str], notes: Notes) -> Iterator[Block]:
        step = block_rows(len(names))
        for start in range(0, len(self._frame), step):
            block = {name: self._column(position, start, step) for position, name in names.items()}
            yield pl.DataFrame(block), partial(_row, start)

    def _column(self, position: int, start: int, length: int) -> pl.Series:
        if isinstance(self._frame, pl.DataFrame):
            values = self._frame.to_series(position).slice(start, length)
            if values.dtype != pl.Object:
                return values
            return pl.Series([None if value is None else str(value) for value in values], dtype=pl.String)
        column = self._frame.iloc[start : start + length, position]
        try:
            array = pa.array(column, from_pandas=True)
            if not isinstance(array.type, pa.BaseExtensionType):
                return pl.Series(array)
        except (pa.ArrowException, OverflowError):
            pass
        return pl.Series(pa.array(column.astype("string"), from_pandas=True))


class ParquetTable:
    def __init__(self, source: Source, rows: range | None = None) -> None:
        self._source = source
        with self._scan() as scan:
            self.header: Sequence[str] = scan.collect_schema().names()
            self.rows = rows if rows is not None else range(scan.select(pl.len()).collect().item())
        self.separator: str | None = None

    @contextmanager
    def _scan(self) -> Iterator[pl.LazyFrame]:
        source = self._source
        try:
            with source.open_seekable() as stream:
                is_file = hasattr(stream, "raw") and source.content is None and not is_url(source.path)
                yield pl.scan_parquet(
                    source.path if is_file else read_whole(stream, source.name),
                    glob=False,
                    hive_partitioning=False,
                )
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
            raise DrivecastError(
                f"{source.name} is a damaged Parquet file ({str(error).splitlines()[0]}). Copy it again."
            ) from error

    def blocks(self, names: Mapping[int, str], *, integers: Collection[str], notes: Notes) -> Iterator[Block]:
        step = block_rows(len(names))
        with self._scan() as scan:
            chosen = scan.select(pl.nth(position).alias(name) for position, name in names.items())
            for start in self.rows[::step]:
                yield chosen.slice(start, min(step, self.rows.stop - start)).collect(), partial(_row, start)


@dataclass(frozen=True)
class _Sought:
    """What a table is opened for, which tells its header from a title and its sheet from the others."""

    options: InputOptions
    wanted: Collection[str] = ()
    aliases: Mapping[str, Sequence[str]] | None = None
    required: Collection[str] = ()
    has_readings: bool = False

    def names(self, header: Sequence[str]) -> list[str]:
        mapping = self.options.columns
        return columns.column_names(header, mapping=mapping, wanted=self.wanted, aliases=self.aliases)

    def count_known(self, header: Sequence[str]) -> int:
        known = {*columns.IDENTITY, *self.wanted}
        return sum(name in known or columns.is_attribute(name) for name in self.names(header))

    def merit(self, sheet: Sheet) -> tuple[bool, ...]:
        names = self.names(sheet.header)
        has_attributes = any(map(columns.is_attribute, names))
        has_required = all(name in names for name in self.required)
        return has_required, self.count_known(sheet.header) > 0, has_attributes == self.has_readings


def possible_names(source: "Source | Frame", options: InputOptions) -> list[str]:
    """A table's column names. Of a workbook, those on each sheet that may be the one meant."""
    if not (isinstance(source, Source) and is_workbook(source.head())):
        return Table(source, options=options).names
    sought = _Sought(options)
    sheets = read_sheets(source, sought.count_known)
    sheets = plausible_sheets(sheets, lambda sheet: (), named=options.sheet, where=source.name)
    return list(dict.fromkeys(name for sheet in sheets for name in sought.names(sheet.header)))


class Table:
    """A table whose columns go by our names. `required` and `has_readings` only choose among sheets."""

    def __init__(
        self,
        source: "Source | Frame",
        *,
        options: InputOptions,
        wanted: Collection[str] = (),
        aliases: Mapping[str, Sequence[str]] | None = None,
        required: Collection[str] = ("serial_number",),
        has_readings: bool = False,
        notes: Notes | None = None,
        rows: range | None = None,
    ) -> None:
        sought = _Sought(options, wanted, aliases, required, has_readings)
        self._raw = _open_raw(source, sought, rows)
        self.where = source.name if isinstance(source, Source) else FRAME_NAME
        self.header = self._raw.header
        self.names = sought.names(self.header)
        self.cells = Cells(
            self.where,
            options,
            Notes() if notes is None else notes,
            self._raw.separator,
            named_date=date_in_path(PurePath(self.where).name),
        )

    def require(self, names: Iterable[str]) -> None:
        for name in names:
            if name not in self.names:
                raise columns.missing_column(name, self.header, where=self.where)

    def blocks(
        self, used: Collection[str], *, integers: Collection[str] = (), text: Collection[str] = ()
    ) -> Iterator[pl.DataFrame]:
        """Unconverted blocks of these columns. `cells` is ready to convert each as it is yielded."""
        columns.check_header(self.names, used, where=self.where)
        names = {position: name for position, name in enumerate(self.names) if name in used}
        evidence = {position: name for position, name in names.items() if name not in text}
        self.cells.all_blocks = lambda: (
            blank_totals(block)[0]
            for block, _ in self._raw.blocks(evidence, integers=integers, notes=Notes())
        )
        for block, place in self._raw.blocks(names, integers=integers, notes=self.cells.notes):
            self.cells.place = place
            block, totals = blank_totals(block)
            if totals:
                self.cells.notes.add("total_rows", len(totals), [f"{self.where}, {place(totals[0])}"])
            if block.height:
                yield block


def blank_totals(block: pl.DataFrame) -> tuple[pl.DataFrame, list[int]]:
    """The block with a spreadsheet's rows of totals emptied, and which rows those are.

    Such a row has the word in a column that should name a day or a drive, and nothing in the others.
    """
    labels = block.select(name for name in ("date", "serial_number", "model") if name in block.columns)
    if not (words := labels.select(pl.col(pl.String)).columns):
        return block, []
    is_total = pl.any_horizontal(pl.col(words).str.contains(_TOTAL))
    # Most blocks have no blank there and do not end in a total, and need no search.
    if not (any(column.has_nulls() for column in labels) or labels.tail(1).select(is_total.any()).item()):
        return block, []
    filled = (
        pl.col(name).str.contains(r"\S") if name in words else pl.col(name).is_not_null()
        for name in labels.columns
    )
    totals = labels.select(is_total & (pl.sum_horizontal(filled) == 1)).to_series().arg_true().to_list()
    if not totals:
        return block, []
    return block.select(pl.when(~pl.int_range(pl.len()).is_in(totals)).then(pl.all())), totals


def _open_raw(source: "Source | Frame", sought: _Sought, rows: range | None) -> RawTable:
    if not isinstance(source, Source):
        return FrameTable(source)
    head = source.head()
    options = sought.options
    if is_parquet(head):
        return ParquetTable(source, rows)
    if is_workbook(head):
        sheets = read_sheets(source, sought.count_known)
        if not any(sought.merit(sheet)[0] for sheet in sheets) and not options.sheet:
            # None will do, so there is nothing to ask. The likeliest shows what is missing.
            sheets = sorted(sheets, key=lambda sheet: -sought.count_known(sheet.header))[:1]
        return choose_sheet(sheets, sought.merit, named=options.sheet, where=source.name)
    if is_zip(head) or head.startswith(b"\xd0\xcf\x11\xe0"):
        raise UnrecognisedFile(
            f"{source.name} is an archive, or a workbook that is not .xlsx or has a password. "
            "Save the table as CSV or .xlsx."
        )
    if "\x00" in decode(head[:4096], options.encoding).rstrip("\x00"):
        raise UnrecognisedFile(f"{source.name} has NUL bytes, so it is not text, Parquet or a known archive.")
    return CsvTable(source, encoding=options.encoding, count_known=sought.count_known)
