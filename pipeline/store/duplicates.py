"""Of several rows for one drive and day, make one."""

from collections.abc import Callable
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ...features.drive_days import run_starts
from ..reading.tables.twins import hidden_twins
from ..reading.terms.columns import FAILING_ATTRIBUTES, SECOND, VERDICT
from ..reading.terms.notes import EXAMPLES, Notes
from .arrays import Indices, run_lengths, stable_order

STORED = "already_stored"
"""While segments merge, marks the rows that were in the store before this ingest."""

_END_OF_DAY = 86_400


def last_of_each_day(
    rows: pl.DataFrame,
    places: Indices,
    labels: pl.DataFrame,
    states: Callable[[str], NDArray[np.bool_]],
    notes: Notes,
) -> pl.DataFrame:
    """Keep the latest reading of each drive-day (`places`); of equally late ones, the last row.

    A value that it lacks comes from the latest reading that has one. `states` says which rows come from a
    table that has a column: there a blank is a correction, and stands.

    The day is a failure if any new reading of it says so. Stored readings count only where no new one
    has a failure flag, so that a corrected day can take a failure back.
    """

    def column(name: str, default: int) -> Indices:
        values = rows[name].cast(pl.Int64).fill_null(default) if name in rows.columns else None
        return np.full(rows.height, default) if values is None else values.to_numpy()

    order = stable_order(column(SECOND, _END_OF_DAY).clip(0, _END_OF_DAY))
    order = order[stable_order(places[order])]
    starts = run_starts(places[order])
    readings = run_lengths(starts, rows.height)
    is_new = 1 - column(STORED, 0)[order]
    flags = column("failure", -1)[order]
    new_readings = np.add.reduceat(is_new, starts)
    new_flag = np.maximum.reduceat(np.where(is_new, flags, -1), starts)
    flag = np.where(new_flag >= 0, new_flag, np.maximum.reduceat(flags, starts))

    def latest(values: pl.Series, merit: NDArray[Any]) -> pl.Series:
        """Of each drive-day, the value in the latest row of the highest merit."""
        ranks = merit[order].astype(np.int64) * rows.height + np.arange(rows.height)
        return values.gather(order[np.maximum.reduceat(ranks, starts) % rows.height])

    lasts = order[starts + readings - 1].astype(np.uint32)
    kept = rows[lasts]
    is_twin = hidden_twins(rows, order, np.repeat(lasts, readings))
    for values in rows.drop("failure", SECOND, strict=False):
        if kept[values.name].null_count() and values.count():
            speaks = values.is_not_null().to_numpy() | states(values.name)
            if values.name == FAILING_ATTRIBUTES:
                # A drive that passes has no failing attributes, so there a blank is a value.
                speaks |= column(VERDICT, 1) == 0
            kept = kept.with_columns(latest(values, speaks))
    if labels["model"].has_nulls() or labels["capacity_bytes"].has_nulls():
        fullness = labels.select(2 * pl.col("model").is_not_null() + pl.col("capacity_bytes").is_not_null())
        own_labels = labels["key"].to_numpy().searchsorted(rows["key"].to_numpy())
        kept = kept.with_columns(latest(rows["key"], fullness.to_series().to_numpy()[own_labels]))
    kept = kept.with_columns(failure=pl.when(pl.Series(flag >= 0)).then(pl.Series(flag > 0)))
    for kind, counts in (
        ("duplicate_rows", (new_readings - 1).clip(min=0)),
        ("merged_twins", np.logical_or.reduceat(is_twin, starts)),
        ("replaced_rows", (new_readings > 0) & (new_readings < readings)),
    ):
        shown = kept.select("key", "date")[np.flatnonzero(counts)[:EXAMPLES]]
        named = shown.join(labels, on="key", maintain_order="left").select("serial_number", "date")
        notes.add(kind, int(counts.sum()), [f"{serial} on {date}" for serial, date in named.iter_rows()])
    return kept
