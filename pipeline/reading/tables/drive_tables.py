"""Tables with a row for each drive and day: Backblaze's, and anything mapped onto its columns."""

import re
from collections.abc import Callable, Iterator
from urllib.parse import unquote

import polars as pl

from ....errors import DrivecastError
from ..sources.files import Source, UnrecognisedFile
from ..terms.columns import (
    IDENTIFIERS,
    IDENTITY,
    LOCATION,
    NUMBERED_PLACES,
    REPORTED_TEXT,
    SECOND,
    VERDICT,
    is_attribute,
    missing_column,
    normalise,
)
from ..terms.identity import (
    DATE_ADVICE,
    PLACEHOLDER_SERIAL,
    SERIAL_ADVICE,
    fallback_serial_number,
    several_unnamed_drives,
)
from ..terms.names import SAVED_AS_FLOAT
from ..terms.notes import Notes
from ..terms.options import InputOptions
from ..terms.text import quoted
from . import packed
from .cells import Cells, blank_out, fewer, is_plain, is_within
from .dates import date_in_path
from .inventory_columns import is_inventory
from .table import Frame, Table
from .twins import with_twins_apart

LARGEST_CAPACITY_BYTES = 10**15
LARGEST_EXTRA = 1e30
"""Beyond this, as at infinity, a column's features would not fit in single precision."""

_ALIASES = {
    "date": ("timestamp", "datetime", "day", "ds"),
    "failure": ("failed", "is_failed"),
    "host": ("hostname", "host_name"),
}
_INTEGERS = ("capacity_bytes", "failure", *NUMBERED_PLACES)
_MAY_BE_AVERAGES = re.compile(r"smart_(9|190|194|240)_raw|.*_normalized|capacity_bytes|.*_processed")
_UNUSED_BY_DESIGN = re.compile(r"|unnamed_\d+|index|index_level_\d+|is_legacy_format")
_SPREADSHEET_NUMBER = r"^\d[.,]\d+[eE]\+\d+$"


def read_drive_table(
    source: "Source | Frame", *, options: InputOptions, notes: Notes, rows: range | None = None
) -> Iterator[pl.DataFrame]:
    """Blocks of clean rows. Columns with no value are left out."""
    wanted = (*LOCATION, *options.extra_columns)
    table = Table(
        source, options=options, wanted=wanted, aliases=_ALIASES, has_readings=True, notes=notes, rows=rows
    )
    health = [name for name in table.names if is_attribute(name) and name not in IDENTIFIERS]
    known = {*IDENTITY, *wanted, *health}
    used = [name for name in table.names if name in known]
    fallbacks = _fallbacks(table, options)
    _check_columns(table, used, fallbacks, options)
    if not rows or not rows.start:
        _note_columns(table, used)
    integers = [name for name in used if name in _INTEGERS or is_attribute(name)]
    is_empty = True
    for block in table.blocks(used, integers=integers, text=("serial_number", "model", *LOCATION)):
        is_empty = False
        yield clean_rows(block, table.cells, fallbacks)
    if is_empty:
        notes.add("empty_files", 1, [table.where])


def partitions_in(path: str) -> dict[str, str]:
    """What folders such as `model=ST4000DM000` say."""
    return {normalise(key): unquote(value) for key, value in re.findall(r"([^/=]+)=([^/]+)/", path)}


def _fallbacks(table: Table, options: InputOptions) -> dict[str, pl.Expr]:
    """What the path and the options say about columns that the table lacks."""
    where = table.where
    partitions = partitions_in(where)
    found = {
        "serial_number": partitions.get("serial_number"),
        "date": date_in_path(where) or options.date,
        "model": partitions.get("model"),
        "host": partitions.get("host"),
    }
    is_unnamed = not found["serial_number"] and "serial_number" not in table.names
    if is_unnamed and any(map(is_attribute, table.names)):
        found["serial_number"] = fallback_serial_number(where, options, table.cells.notes)
    return {name: pl.lit(value) for name, value in found.items() if value and name not in table.names}


def _check_columns(
    table: Table, used: list[str], fallbacks: dict[str, pl.Expr], options: InputOptions
) -> None:
    if is_inventory(table.header, options):
        raise UnrecognisedFile(
            f"{table.where} is an inventory, with a row a drive, so it has no readings to learn from or to score. "
            "`lifetimes`, `spares` and `batches` take an inventory on its own; this needs a row a drive and day."
        )
    for ours, theirs in options.columns.items():
        is_reversed = normalise(theirs) in IDENTITY or is_attribute(normalise(theirs))
        if is_reversed and normalise(ours) in table.names and normalise(ours) not in used:
            raise DrivecastError(
                f"input.columns has {ours}: {theirs}, the wrong way round. Write {theirs}: {ours}."
            )
    has_readings = any(name in ("failure", *options.extra_columns) or is_attribute(name) for name in used)
    for name, advice in (("serial_number", SERIAL_ADVICE), ("date", DATE_ADVICE)):
        if name not in used and not (name in fallbacks and has_readings):
            problem = missing_column(name, table.header, where=table.where)
            raise DrivecastError(f"{problem} Or: {advice}.") if has_readings else UnrecognisedFile(problem)
    if not has_readings:
        raise UnrecognisedFile(
            f"{table.where} has neither a failure column nor SMART columns such as smart_5_raw. Name yours "
            "with --set input.columns.smart_5_raw=YOUR_NAME, or give a list of failures with --failures."
        )


def _note_columns(table: Table, used: list[str]) -> None:
    unused = [name for name in table.names if name not in used and not _UNUSED_BY_DESIGN.fullmatch(name)]
    if unused:
        table.cells.notes.add("ignored_columns", 1, [f"{table.where}: {', '.join(map(quoted, unused[:6]))}"])
    if "failure" not in used and not (table.cells.options.failures or table.cells.options.actions):
        table.cells.notes.add("no_failure_column", 1, [table.where])


def clean_rows(block: pl.DataFrame, cells: Cells, fallbacks: dict[str, pl.Expr]) -> pl.DataFrame:
    clean: dict[str, pl.Series | None] = {}
    for values in block:
        if values.null_count() == block.height:
            continue
        if values.name == "date":
            clean["date"], seconds = cells.moments(values)
            clean.setdefault(SECOND, seconds)
        elif values.name in cells.options.extra_columns:
            clean[values.name] = _extra(values, cells)
        else:
            clean[values.name] = CLEANERS.get(values.name, _attribute)(values, cells)
    filled = {name: v for name, v in clean.items() if v is not None and v.null_count() < block.height}
    types = {"date": pl.Date, "serial_number": pl.String, "model": pl.String, "capacity_bytes": pl.Int64}
    if not filled:
        return pl.DataFrame(schema=types)
    rows = pl.DataFrame(filled).with_columns(
        fallbacks.get(name, pl.lit(None)).cast(dtype).alias(name)
        for name, dtype in types.items()
        if name not in filled
    )
    if "host" in fallbacks:
        rows = rows.with_columns(host=fallbacks["host"])
    rows = _identified(packed.decode(rows, cells.note_any), cells)
    if "serial_number" in fallbacks and rows.select(pl.col(f"^(date|{SECOND})$")).is_duplicated().any():
        raise several_unnamed_drives(cells.where)
    if "date" in fallbacks and rows.select("serial_number", "model").is_duplicated().any():
        raise DrivecastError(
            f"{cells.where} has no date column and several rows for one drive, so one date will not do "
            "for all of it. Name its date column with --set input.columns.date=YOUR_NAME."
        )
    return with_twins_apart(rows, cells.notes)


def _identified(rows: pl.DataFrame, cells: Cells) -> pl.DataFrame:
    """Only the rows that name a drive and a day."""
    if "failure" in rows.columns and rows["failure"].has_nulls():
        blank = rows["failure"].is_null() & rows["serial_number"].is_not_null()
        cells.note_any("blank_failure_flags", rows["failure"], blank)
    if not (rows["serial_number"].has_nulls() or rows["date"].has_nulls()):
        return rows
    has_content = rows.select(pl.any_horizontal(pl.all().exclude(SECOND).is_not_null())).to_series()
    no_serial, no_date = rows["serial_number"].is_null(), rows["date"].is_null()
    cells.note_any("rows_without_serial_number", rows["serial_number"], has_content & no_serial)
    cells.note_any("rows_without_date", rows["date"], ~no_serial & no_date)
    return rows.filter(~no_serial & ~no_date)


def _serial_number(values: pl.Series, cells: Cells) -> pl.Series:
    if values.dtype == pl.String:
        some = fewer(values)
        suspect = f"{_SPREADSHEET_NUMBER}|{SAVED_AS_FLOAT}|{PLACEHOLDER_SERIAL}"
        if is_plain(some) and not some.str.contains(suspect).any():
            return values
    text = cells.text(values).str.replace(SAVED_AS_FLOAT, "${1}")
    problem = "a spreadsheet has rounded, so drives would merge. Save it again with that column as text"
    cells.refuse_any(text, text.str.contains(_SPREADSHEET_NUMBER), problem)
    return blank_out(text, text.str.contains(PLACEHOLDER_SERIAL))


def _capacity(values: pl.Series, cells: Cells) -> pl.Series:
    capacity, _ = cells.counter(values, rounds=True)
    capacity = capacity.cast(pl.Int64)
    if is_within(capacity, 1, LARGEST_CAPACITY_BYTES):
        return capacity
    impossible = (capacity <= 0) | (capacity > LARGEST_CAPACITY_BYTES)
    cells.note_any("bad_capacities", values, impossible)
    return blank_out(capacity, impossible)


def _location(values: pl.Series, cells: Cells) -> pl.Series:
    """Numbers where they are numbers, so that 031, 31 and 31.0 are one place."""
    if values.dtype.is_integer():
        return cells.integer(values)
    text = cells.text(values)
    if text.drop_nulls().head(1).str.contains(r"^\d").all():
        text = text.str.replace(r"^0*(\d+)(?:[.,]0+)?$", "${1}")
        if (numbers := text.cast(pl.Int64, strict=False)).null_count() == text.null_count():
            return numbers
    return text


def _attribute(values: pl.Series, cells: Cells) -> pl.Series:
    counts, shortened = cells.counter(values, rounds=bool(_MAY_BE_AVERAGES.fullmatch(values.name)))
    if shortened is not None and shortened.any():
        cells.note_any("shortened_values", values, shortened)
        if (is_packed := packed.is_packed(counts)) is not None:
            # The count was in the digits that are gone.
            cells.note_any("unusable_values", values, shortened & is_packed)
            return blank_out(counts, shortened & is_packed)
    return counts


def _extra(values: pl.Series, cells: Cells) -> pl.Series:
    numbers = cells.number(values.cast(pl.UInt8) if values.dtype == pl.Boolean else values)
    too_large = numbers.abs() > LARGEST_EXTRA
    cells.note_any("unusable_values", values, too_large)
    return blank_out(numbers, too_large)


CLEANERS: dict[str, Callable[[pl.Series, Cells], pl.Series]] = {
    "serial_number": _serial_number,
    "model": lambda values, cells: cells.text(values),
    "capacity_bytes": _capacity,
    "failure": lambda values, cells: cells.flag(values),
    VERDICT: lambda values, cells: cells.flag(values).cast(pl.UInt8),
    **dict.fromkeys(("datacenter", *NUMBERED_PLACES), _location),
    **dict.fromkeys(REPORTED_TEXT, lambda values, cells: cells.text(values)),
}
