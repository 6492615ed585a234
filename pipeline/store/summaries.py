"""What is noted about a segment as it is written, so that its rows need not be read again."""

import datetime as dt
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ...features.drive_days import ranges
from .arrays import Indices, buffers, run_lengths, unpack
from .keys import Keys, hash_repetitive_text, hash_text, mix
from .labels import LIFETIME_COUNTERS
from .recent_days import RECENT_DAYS, bits_of, daily_bits
from .service import day_numbers

_PRESENT = 0x2545F4914F6CDD1D


def by_label(rows: pl.DataFrame, labels: pl.DataFrame, starts: Indices) -> pl.DataFrame:
    """The labels with their dates, first failure, recent days, and the counters that show a reset."""
    days = run_lengths(starts, rows.height)
    counters = [name for name in LIFETIME_COUNTERS if name in rows.columns]
    is_one_day = len(starts) == rows.height
    ends = [
        (rows[name] if is_one_day else rows[name].gather(at.astype(np.uint32))).alias(f"{end}_{name}")
        for end, at in (("first", starts), ("last", starts + days - 1))
        for name in ("date", *counters)
    ]
    fell = np.zeros(rows.height, np.bool_)
    for name in () if is_one_day else counters:
        fell[(rows[name][1:] < rows[name][:-1]).arg_true().to_numpy() + 1] = True
    fell[starts] = False
    resets = np.bincount(starts.searchsorted(np.flatnonzero(fell), "right") - 1, minlength=len(starts))
    failure_dates = pl.Series("failure_date", dtype=pl.Date).clear(len(starts))
    if "failure" in rows.columns and len(failed := rows["failure"].arg_true().to_numpy()):
        owners, firsts = np.unique(starts.searchsorted(failed, "right") - 1, return_index=True)
        failure_dates = failure_dates.scatter(owners, rows["date"].gather(failed[firsts]))
    counts = [pl.Series("days", days.astype(np.int32)), pl.Series("resets", resets.astype(np.int32))]
    return labels.hstack([*ends, *counts, failure_dates, pl.Series("recent", _recent(rows, starts, days))])


def _recent(rows: pl.DataFrame, starts: Indices, counts: Indices) -> Indices:
    days = day_numbers(rows["date"], np.int32)
    last_days = days[starts + counts - 1]
    if np.array_equal(last_days - days[starts] + 1, counts):
        return daily_bits(counts)
    recent_counts = counts.clip(max=RECENT_DAYS)
    recent_rows = ranges(starts + counts - recent_counts, starts + counts)
    return bits_of(np.repeat(np.arange(len(starts)), recent_counts), days[recent_rows], last_days)


def first_dates_with_values(rows: pl.DataFrame, first: dt.date, last: dt.date) -> dict[str, dt.date]:
    found = dict.fromkeys(rows.drop("key", "date").columns, first)
    on_first = rows["date"] == first
    for name in found if first < last else ():
        if rows[name].has_nulls() and not (rows[name].is_not_null() & on_first).any():
            found[name] = rows.select(pl.col("date").filter(pl.col(name).is_not_null()).min()).item()
    return found


def _weighted_sum(weights: Keys, numbers: NDArray[Any]) -> int:
    # Error counters are nearly all zero.
    if np.count_nonzero(numbers[::64]) < len(numbers) // 1024:
        at = np.flatnonzero(numbers != 0)
        weights, numbers = weights[at], numbers[at]
    return int(np.einsum("i,i", weights, numbers, dtype=np.uint64, casting="unsafe"))


def checksum(rows: pl.DataFrame, starts: Indices) -> int:
    """A weighted sum of the cells, so it is the same however the rows are split into segments."""
    days = day_numbers(rows["date"], np.int32)
    odd = np.uint64(1)
    weights = (mix(np.arange(days.max() + 1, dtype=np.uint64)) | odd).take(days, mode="wrap")
    weights *= np.repeat(mix(rows["key"].to_numpy()[starts]) | odd, run_lengths(starts, rows.height))
    presence: dict[bytes | None, int] = {None: int(weights.sum())}
    cells = rows.drop("key", "date")
    total = presence[None]
    for values, factor in zip(cells, hash_text(pl.Series(cells.columns, dtype=pl.String)), strict=True):
        if values.dtype == pl.Boolean:
            column = int(weights[values.arg_true().to_numpy()].sum())
        else:
            if values.dtype == pl.String:
                values = pl.Series(hash_repetitive_text(values)).set(values.is_null(), None)
            numbers, bits = buffers(values)
            if values.dtype == pl.Float64:
                # Round fractions differ only in their top bits, which a product would mostly drop.
                numbers = mix(numbers.view(np.uint64))
            present = None if bits is None else unpack(bits, rows.height)
            if present is not None:
                numbers = numbers * present
                presence[bits] = presence.get(bits) or _weighted_sum(weights, present)
            column = _weighted_sum(weights, numbers) + _PRESENT * presence[bits]
        total += column * (int(factor) | 1)
    return total % 2**64
