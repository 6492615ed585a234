"""Read an inventory's rows as they are written."""

from collections.abc import Iterator

import polars as pl

from ....errors import DrivecastError
from ..sources.files import Source
from ..sources.listing import archive_members
from ..terms.columns import IDENTITY, NUMBERED_PLACES, normalise
from ..terms.notes import Notes
from ..terms.options import InputOptions
from .cells import Cells, blank_out
from .drive_tables import CLEANERS
from .inventory_columns import ALIASES, DATES, is_inventory
from .table import Frame, Table

SCHEMA = pl.Schema(
    {"serial_number": pl.String, "model": pl.String, "capacity_bytes": pl.Int64}
    | dict.fromkeys(DATES, pl.Date)
)

_NEVER = r"^(9999|0000)[-/.]?\d\d[-/.]?\d\d(\D|$)|^\d\d[-/.]\d\d[-/.](9999|0000)"
"""What databases write for a day that has not come."""


def inventory_tables(source: "Source | Frame", options: InputOptions, notes: Notes) -> Iterator[Table | None]:
    """The file or frame, or each file of an archive; None for one that is not an inventory."""
    try:
        members = archive_members(source, source.head()) if isinstance(source, Source) else None
        for member in (source,) if members is None else members:
            # Of a workbook's sheets, one of readings says more than an inventory beside it.
            table = Table(
                member, options=options, wanted=DATES, aliases=ALIASES, has_readings=True, notes=notes
            )
            yield table if is_inventory(table.header, options) else None
    except DrivecastError:
        # It may be readings in another format, whose reader also explains a damaged file.
        yield None


def inventory_rows(table: Table) -> pl.DataFrame:
    """SCHEMA, null where the table lacks a column, and then its other columns as text."""
    options = table.cells.options
    _check_columns(table, options)
    own = [name for name in table.names if name in SCHEMA]
    if options.boot_drives and "capacity_bytes" in own:
        own.remove("capacity_bytes")
    if "failure" in table.names and "failure_date" not in own:
        own.append("failure")
    others = [n for n in table.names if n and n not in (*IDENTITY, *DATES) and table.names.count(n) == 1]
    frames = [pl.DataFrame(schema=SCHEMA)]
    unreadable: list[str] = []
    for block in table.blocks([*own, *others], text=("serial_number", "model", *others)):
        rows = pl.DataFrame({name: _converted(block[name], table.cells) for name in own if name != "failure"})
        if "failure" in own:
            rows = rows.with_columns(failure_date=_failure_dates(block["failure"], rows, table.cells))
        has_content = rows.select(pl.any_horizontal(pl.all().is_not_null())).to_series()
        for name in (name for name in others if name not in unreadable):
            try:
                rows = rows.with_columns(_text(block[name], table.cells).alias(name))
            except DrivecastError as error:
                # A column of remarks must not keep the drives from being read.
                unreadable.append(name)
                table.cells.notes.add("Other columns left out for being unreadable", 1, [str(error)])
        frames.append(rows.filter(has_content))
    return pl.concat(frames, how="diagonal_relaxed").drop(unreadable, strict=False)


def _check_columns(table: Table, options: InputOptions) -> None:
    needed = ["serial_number", "first_date", *(n for n in map(normalise, options.columns) if n in DATES)]
    if not (options.failures or options.actions) and "failure" not in table.names:
        needed.append("failure_date")
    table.require(needed)
    for name in ("model", "last_date"):
        if name not in table.names:
            advice = f"{table.where} has no {name}; name yours with --set input.columns.{name}=YOUR_NAME"
            table.cells.notes.add("Columns that an inventory lacks, taken as blank", 1, [advice])


def _converted(values: pl.Series, cells: Cells) -> pl.Series:
    return _dates(values, cells) if values.name in DATES else CLEANERS[values.name](values, cells)


def _text(values: pl.Series, cells: Cells) -> pl.Series:
    return _converted(values, cells).cast(pl.String) if values.name in NUMBERED_PLACES else cells.text(values)


def _dates(values: pl.Series, cells: Cells) -> pl.Series:
    if values.dtype == pl.String or values.dtype.is_temporal():
        values = blank_out(values, values.cast(pl.String).str.strip_chars().str.contains(_NEVER))
    if values.null_count() == len(values):
        return pl.repeat(None, len(values), dtype=pl.Date, eager=True)
    return cells.convert(values, "date")


def _failure_dates(values: pl.Series, rows: pl.DataFrame, cells: Cells) -> pl.Series:
    """The dates in a `failed` column, which holds either dates, or flags for a failure on the last date."""
    if values.cast(pl.String).str.contains(r"\d{2}").any():
        return _dates(values, cells)
    failed = cells.flag(values).fill_null(False)
    last = rows.get_column("last_date", default=pl.repeat(None, len(rows), dtype=pl.Date, eager=True))
    cells.refuse_any(values, failed & last.is_null(), "marks a failure with no date. Fill in its last_date")
    return blank_out(last, ~failed)
