"""Write rows as a segment: sorted, one for each drive-day, in narrow types, with a summary by label."""

import datetime as dt
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
import pyarrow as pa

from ..reading.columns import SECOND
from ..reading.notes import EXAMPLES, Notes
from .keyed_files import read_slots, write_table
from .keys import (
    DAY_BITS,
    Indices,
    Keys,
    hash_text,
    label_keys,
    mix,
    run_lengths,
    run_starts,
    slots_of,
    stable_order,
)
from .labels import LABEL, LIFETIME_COUNTERS, NAMING, leading_labels
from .location import Location
from .manifest import Part, Segment

STORED = "already_stored"
"""While segments merge, marks the rows that were in the store before this ingest."""

_ARRIVAL = "arrival"
_END_OF_DAY = 86_400
_PRESENT = 0x2545F4914F6CDD1D
_WIDTHS = ((pl.UInt8, 0, 2**8), (pl.UInt16, 0, 2**16), (pl.UInt32, 0, 2**32))


@dataclass(frozen=True)
class KeyedRows:
    rows: pl.DataFrame
    """`key`, `date` and values. Of two rows for one moment, the later wins."""
    labels: pl.DataFrame
    """At least one row for each key."""


def _narrow(values: pl.Series) -> pl.Series:
    if values.dtype != pl.Int64:
        return values
    low, high = values.min(), values.max()
    if isinstance(low, int) and isinstance(high, int):
        for dtype, least, past in _WIDTHS:
            if least <= low and high < past:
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
    )


def read_rows(
    location: Location,
    segments: Sequence[Segment],
    slots: range,
    columns: Collection[str] | None = None,
    *,
    of_labels: bool = False,
) -> pl.DataFrame | None:
    """The segments' rows in these slots, one segment after another; None if there are none."""
    frames = []
    for segment in segments:
        for part in segment.parts:
            if part.first_slot < slots.stop and slots.start <= part.last_slot:
                file = part.labels_file if of_labels else part.rows_file
                if batches := [b for b in read_slots(location, file, slots, columns) if b.num_rows]:
                    frames.append(pa.concat_batches(batches))
    if not frames:
        return None
    if all(frame.schema.equals(frames[0].schema) for frame in frames):
        return pl.DataFrame(pa.concat_batches(frames))
    return pl.concat(map(pl.DataFrame, frames), how="diagonal_relaxed", rechunk=True)


def day_numbers(dates: pl.Series) -> Indices:
    return dates.to_physical().to_numpy().astype(np.int64)


def write_segment(location: Location, pieces: Sequence[KeyedRows], *, writer: str, notes: Notes) -> Segment:
    rows = pl.concat([piece.rows for piece in pieces], how="diagonal_relaxed", rechunk=True)
    labels = pl.concat([piece.labels for piece in pieces], rechunk=True)
    rows, labels = _sorted(rows, labels)
    rows, labels = _without_duplicates(rows, labels, notes)
    rows = pl.DataFrame([column for column in rows if column.null_count() < rows.height])
    keys = rows["key"].to_numpy()
    first_slot, last_slot = slots_of(keys[[0, -1]]).tolist()
    summary = _summarised(rows, labels)
    part = Part(
        rows_file=write_table(location, rows, role="rows", writer=writer),
        labels_file=write_table(location, summary, role="labels", writer=writer),
        first_slot=first_slot,
        last_slot=last_slot,
    )
    first_date, last_date = summary.select(pl.min("first_date"), pl.max("last_date")).row(0)
    return Segment(
        parts=(part,),
        rows=rows.height,
        first_date=first_date,
        last_date=last_date,
        columns=_first_dates(rows, first_date),
        checksum=_checksum(rows, keys),
    )


def _sorted(rows: pl.DataFrame, labels: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Rows by key and date, and one label for each of their keys, in the same order."""
    keys = rows["key"].to_numpy()
    starts = run_starts(keys)
    distinct, ranks = np.unique(keys[starts], return_inverse=True)
    places = np.repeat(ranks << DAY_BITS, run_lengths(starts, len(keys))) | day_numbers(rows["date"])
    label_order = np.argsort(labels["key"].to_numpy())
    chosen = label_order[labels["key"].to_numpy()[label_order].searchsorted(distinct)]
    order = pl.Series(_ARRIVAL, stable_order(places).astype(np.uint32))
    return rows[order].with_columns(order), labels[chosen.astype(np.uint32)]


def _without_duplicates(
    rows: pl.DataFrame, labels: pl.DataFrame, notes: Notes
) -> tuple[pl.DataFrame, pl.DataFrame]:
    starts = run_starts(rows["key"].to_numpy())
    leaders = leading_labels(labels.with_columns(first_date=rows["date"].gather(starts)))
    places = np.repeat(leaders << DAY_BITS, run_lengths(starts, rows.height)) | day_numbers(rows["date"])
    if np.array_equal(leaders, np.arange(len(leaders))):
        has_duplicates = (places[1:] == places[:-1]).any()
    else:
        has_duplicates = (np.diff(np.sort(places)) == 0).any()
    if not has_duplicates:
        return rows.drop(STORED, _ARRIVAL, strict=False), labels
    rows = _last_of_each_day(rows, places, labels, notes).drop(STORED, _ARRIVAL, strict=False)
    return rows, labels.filter(pl.col("key").is_in(rows["key"].unique().implode()))


def _last_of_each_day(
    rows: pl.DataFrame, places: Indices, labels: pl.DataFrame, notes: Notes
) -> pl.DataFrame:
    """Keep each day's latest reading. It is a failure if any new reading of that day says so."""
    absent = {SECOND: pl.lit(None, pl.Int64), STORED: pl.lit(False), "failure": pl.lit(None, pl.Boolean)}
    stored, failure = pl.col(STORED), pl.col("failure")
    days = (
        rows.select(_ARRIVAL, *(pl.col(n) if n in rows.columns else v.alias(n) for n, v in absent.items()))
        .with_columns(place=pl.Series(places), second=pl.col(SECOND).cast(pl.Int64).fill_null(_END_OF_DAY))
        .with_row_index()
        .sort("place", SECOND, _ARRIVAL)
        .group_by("place")
        .agg(
            pl.col("index").last(),
            failure=pl.coalesce(pl.when(~stored).then(failure).max(), failure.max()),
            duplicate_rows=(~stored).sum().clip(lower_bound=1) - 1,
            replaced_rows=(stored.any() & ~stored.all()).cast(pl.UInt32),
        )
        .sort("index")
    )
    kept = rows[days["index"]].with_columns(days["failure"])
    for kind in ("duplicate_rows", "replaced_rows"):
        shown = kept.select("key", "date").filter(days[kind] > 0).head(EXAMPLES)
        named = shown.join(labels, on="key", maintain_order="left").select("serial_number", "date")
        notes.add(kind, int(days[kind].sum()), [f"{serial} on {date}" for serial, date in named.iter_rows()])
    return kept


def _summarised(rows: pl.DataFrame, labels: pl.DataFrame) -> pl.DataFrame:
    starts = run_starts(rows["key"].to_numpy())
    days = run_lengths(starts, rows.height)
    counters = [name for name in LIFETIME_COUNTERS if name in rows.columns]
    ends = {"first": starts.astype(np.uint32), "last": (starts + days - 1).astype(np.uint32)}
    summary = [
        (rows[name] if len(starts) == rows.height else rows[name].gather(at)).alias(f"{end}_{name}")
        for end, at in ends.items()
        for name in ("date", *counters)
    ]
    fell = np.zeros(rows.height, np.bool_)
    for name in counters if len(starts) < rows.height else ():
        fell[1:] |= (rows[name][1:] < rows[name][:-1]).fill_null(False).to_numpy()
    fell[starts] = False
    resets = np.bincount(starts.searchsorted(np.flatnonzero(fell), "right") - 1, minlength=len(starts))
    failure_dates = pl.Series("failure_date", [None], pl.Date).new_from_index(0, len(starts))
    if "failure" in rows.columns and len(failed := rows["failure"].arg_true().to_numpy()):
        owners, firsts = np.unique(starts.searchsorted(failed, "right") - 1, return_index=True)
        failure_dates = failure_dates.scatter(owners, rows["date"].gather(failed[firsts]))
    counts = [pl.Series("days", days.astype(np.int32)), pl.Series("resets", resets.astype(np.int32))]
    return labels.hstack([*summary, *counts, failure_dates])


def _first_dates(rows: pl.DataFrame, first_date: dt.date) -> dict[str, dt.date]:
    on_first_date = rows["date"] == first_date
    found = {}
    for values in rows.drop("key", "date"):
        has_value = values.is_not_null()
        date = first_date if (has_value & on_first_date).any() else rows["date"].filter(has_value).min()
        assert isinstance(date, dt.date)
        found[values.name] = date
    return found


def _checksum(rows: pl.DataFrame, keys: Keys) -> int:
    """A sum over cells, so that it is the same however the rows are split into segments."""
    weights = mix(keys + day_numbers(rows["date"]).view(np.uint64)) | np.uint64(1)
    total = all_weights = int(weights.sum())
    cells = rows.drop("key", "date")
    for values, factor in zip(cells, hash_text(pl.Series(cells.columns, dtype=pl.String)), strict=True):
        numbers = (
            hash_text(values) if values.dtype == pl.String else values.cast(pl.Int64).fill_null(0).to_numpy()
        )
        column = int(np.dot(weights, numbers.view(np.uint64)))
        if values.dtype != pl.Boolean:
            present = (
                pl.Series(weights).filter(values.is_not_null()).sum() if values.has_nulls() else all_weights
            )
            column += _PRESENT * int(present)
        total += column * (int(factor) | 1)
    return total % 2**64
