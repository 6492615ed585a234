"""Write rows as a segment: sorted, one for each drive-day, in narrow types, with a summary by label."""

import datetime as dt
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
import polars as pl
import pyarrow as pa

from ...features.drive_days import run_starts
from ..reading.terms.columns import SECOND
from ..reading.terms.notes import Notes
from .arrays import DAY_BITS, Indices, as_arrow, ranked, run_lengths, sort_runs, take
from .duplicates import STORED, last_of_each_day
from .keyed_files import read_slots, write_table
from .keys import Keys, label_keys, slots_of
from .labels import LABEL, NAMING, leading_labels, shares_serial_numbers
from .location import Location
from .manifest import Part, Segment
from .service import day_number, day_numbers
from .summaries import by_label, checksum, first_dates_with_values

_WIDTHS = ((pl.UInt8, 2**8), (pl.UInt16, 2**16), (pl.UInt32, 2**32))


@dataclass(frozen=True)
class KeyedRows:
    rows: pl.DataFrame
    """`key`, `date` and values. Of two rows for one moment, the later wins."""
    labels: pl.DataFrame
    """At least one row for each key."""
    stated: frozenset[str] = frozenset()
    """The columns in which a blank replaces an earlier value of the day."""


def _narrow(values: pl.Series) -> pl.Series:
    if values.dtype != pl.Int64:
        return values
    low, high = values.min(), values.max()
    if isinstance(low, int) and isinstance(high, int):
        for dtype, past in _WIDTHS:
            if low >= 0 and high < past:
                return values.cast(dtype, wrap_numerical=True)
    return values


def keyed(block: pl.DataFrame) -> KeyedRows:
    """Swap each row's serial number, model and capacity for their key."""
    changes = (pl.col(name).ne_missing(pl.col(name).shift()) for name in NAMING)
    starts = block.select(pl.any_horizontal(changes)).to_series().arg_true()
    labels = block.select(NAMING) if len(starts) == block.height else block.select(NAMING)[starts]
    keys, serial_keys = label_keys(labels)
    row_keys = np.repeat(keys, run_lengths(starts.to_numpy().astype(np.int64), block.height))
    values = [_narrow(column) for column in block.drop(NAMING) if column.null_count() < block.height]
    return KeyedRows(
        pl.DataFrame([pl.Series("key", row_keys), *values]),
        labels.with_columns(key=pl.Series(keys), serial_key=pl.Series(serial_keys)).select(LABEL),
        # Readings are pooled, and each has its own attributes. A table's rows all have the same.
        frozenset() if SECOND in block else frozenset(column.name for column in values),
    )


def read_rows(
    location: Location,
    segments: Sequence[Segment],
    slots: range,
    columns: Collection[str] | None = None,
    *,
    of_labels: bool = False,
    keys: Keys | None = None,
    since: dt.date = dt.date.min,
) -> pl.DataFrame | None:
    """The segments' rows in these slots, one segment after another; None if there are none.

    `keys`, ascending, keeps only those labels' rows. Rows before `since` are not wanted, but some may come.
    """
    batches = []
    for segment in segments:
        is_mostly_earlier = since - segment.first_date > segment.last_date - since
        for part in segment.parts:
            if part.first_slot < slots.stop and slots.start <= part.last_slot:
                file = part.labels_file if of_labels else part.rows_file
                found = read_slots(location, file, slots, columns, keys)
                if is_mostly_earlier:
                    found = [_from_day(batch, since) for batch in found]
                batches += [batch for batch in found if batch.num_rows]
    if not batches:
        return None
    tables = [pa.Table.from_batches(list(alike)) for _, alike in groupby(batches, lambda batch: batch.schema)]
    try:
        return pl.DataFrame(pa.concat_tables(tables, promote_options="permissive").combine_chunks())
    except pa.ArrowTypeError:
        # A location column holds numbers in one segment and text in another.
        return pl.concat(map(pl.DataFrame, tables), how="diagonal_relaxed", rechunk=True)


def _from_day(batch: pa.RecordBatch, since: dt.date) -> pa.RecordBatch:
    dates = batch.column("date")
    days = np.frombuffer(dates.buffers()[1], np.int32, len(dates) + dates.offset)[dates.offset :]
    return batch.take(as_arrow(np.flatnonzero(days >= day_number(since))))


def write_segment(location: Location, pieces: Sequence[KeyedRows], *, writer: str, notes: Notes) -> Segment:
    rows = pl.concat([piece.rows for piece in pieces], how="diagonal_relaxed", rechunk=True)
    rows, labels = _sorted(rows, pieces, notes)
    rows = pl.DataFrame([values for values in rows if values.count() and values.name != STORED])
    keys = rows["key"].to_numpy()
    starts = run_starts(keys)
    summary = by_label(rows, labels, starts)
    first_slot, last_slot = slots_of(keys[[0, -1]]).tolist()
    part = Part(
        rows_file=write_table(location, rows, role="rows", writer=writer),
        labels_file=write_table(location, summary, role="labels", writer=writer),
        first_slot=first_slot,
        last_slot=last_slot,
    )
    stated = frozenset.intersection(*(piece.stated for piece in pieces))
    return segment_of(part, rows, summary, starts).model_copy(update={"stated": stated})


def segment_of(part: Part, rows: pl.DataFrame, summary: pl.DataFrame, starts: Indices) -> Segment:
    """What the manifest records of one part's rows."""
    first_date, last_date = summary.select(pl.min("first_date"), pl.max("last_date")).row(0)
    return Segment(
        parts=(part,),
        rows=rows.height,
        first_date=first_date,
        last_date=last_date,
        columns=first_dates_with_values(rows, first_date, last_date),
        checksum=checksum(rows, starts),
    )


def _sorted(
    rows: pl.DataFrame, pieces: Sequence[KeyedRows], notes: Notes
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """One row for each drive-day, by key and date, and one label for each key, in the same order."""
    labels = pl.concat([piece.labels for piece in pieces], rechunk=True)
    keys = rows["key"].to_numpy()
    days = day_numbers(rows["date"], np.int32)
    starts = run_starts(keys)
    distinct, examples, ranks = ranked(keys[starts])
    if not np.array_equal(known := labels["key"].to_numpy(), keys[starts]):
        by_key = np.argsort(known)
        examples = by_key[known[by_key].searchsorted(distinct)]
    labels = take(labels, examples)
    order, has_duplicates = sort_runs(ranks, starts, days)
    drives = ranks
    if shares_serial_numbers(labels):
        first_days = np.full(labels.height, days.max())
        np.minimum.at(first_days, ranks, np.minimum.reduceat(days, starts))
        drives = leading_labels(labels.with_columns(first_date=pl.Series(first_days)))[ranks]
        _, has_duplicates = sort_runs(drives, starts, days)
    if not has_duplicates:
        counts = np.bincount(ranks, run_lengths(starts, rows.height)).astype(np.int64)
        key = pl.Series("key", np.repeat(distinct, counts))
        return take(rows.drop("key"), order).insert_column(0, key), labels
    places = np.repeat(drives << DAY_BITS, run_lengths(starts, rows.height)) | days
    heights = [piece.rows.height for piece in pieces]
    rows = last_of_each_day(
        rows, places, labels, lambda name: np.repeat([name in p.stated for p in pieces], heights), notes
    )
    return rows.sort("key", "date"), labels.filter(pl.col("key").is_in(rows["key"].unique().implode()))
