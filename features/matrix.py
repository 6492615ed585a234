"""The feature matrix. Training, the replay and daily predictions all build it here."""

from collections.abc import Iterator
from functools import reduce
from itertools import groupby
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from .drive_days import DriveDays, Flags, Integers
from .fractional import FractionalSignal
from .plan import ALL_ERRORS, ERROR_KINDS, HISTORY, NO_SMART_187, UNREADABLE_DATA, Feature, FeaturePlan
from .windows import CARRY_DAYS, Signal, Window, carried

Matrix = NDArray[np.float32]

# Small enough for a batch's arrays to stay in the processor's cache.
BATCH_ROWS = 32_768
_SETTLING_KINDS = ("level", "change", "growth", "growth_days", "days_since_growth")


def feature_matrix(days: DriveDays, rows: Integers, plan: FeaturePlan) -> Matrix:
    """The features of the ascending `rows`, shape (rows, features); NaN where an attribute is missing."""
    matrices = [matrix for _, matrix in feature_batches(days, rows, plan)]
    return np.concatenate(matrices) if matrices else np.empty((0, len(plan.features)), dtype=np.float32)


def feature_batches(days: DriveDays, rows: Integers, plan: FeaturePlan) -> Iterator[tuple[slice, Matrix]]:
    """`feature_matrix` a slice of `rows` at a time, for callers that need not hold it all."""
    for start in range(0, len(rows), BATCH_ROWS):
        batch = slice(start, start + BATCH_ROWS)
        yield batch, _build(*days.around(rows[batch], lookback_days=plan.lookback_days), plan)


def active_days(days: DriveDays, plan: FeaturePlan) -> Flags:
    """The screen: days with an error counter above zero, and the `CARRY_DAYS` after each."""
    counters = (pl.col(name) > 0 for name in plan.error_counters if name in days.frame.columns)
    never = pl.col("drive").is_null()
    has_errors = days.frame.select(pl.any_horizontal(never, *counters).fill_null(False)).to_series()
    return days.within_days_of(has_errors.to_numpy(), CARRY_DAYS)


def repeats_previous(days: DriveDays, rows: Integers, plan: FeaturePlan) -> Flags:
    """Which of the ascending `rows` are sure to have the features of the one before, as no reading moved lately.

    A drive with old errors stays so for months, and its features need building only once.
    """
    if not len(rows) or any(feature.kind not in _SETTLING_KINDS for feature in plan.features):
        return np.zeros(len(rows), np.bool_)
    near, rows = days.around(rows, lookback_days=plan.lookback_days)
    names = ["drive", *(name for name in plan.attributes if name in near.frame.columns)]
    differs = pl.col(names).ne_missing(pl.col(names).shift())
    moves = near.frame.select(
        pl.any_horizontal(differs, pl.col("date").to_physical().diff() > CARRY_DAYS)
    ).to_series()
    is_calm = ~near.within_days_of(moves.to_numpy(), max(plan.lookback_days - CARRY_DAYS, CARRY_DAYS))[rows]
    return np.append(False, is_calm[1:] & is_calm[:-1] & (np.diff(rows) == 1))


def _build(days: DriveDays, rows: Integers, plan: FeaturePlan) -> Matrix:
    windows = {
        length: Window(length, days.window_starts(rows, length), rows + 1)
        for length in {feature.window_days for feature in plan.features}
    }
    counters = {name: Signal.of(days, days.column(name)) for name in plan.error_counters}
    members = {ALL_ERRORS: plan.error_counters, UNREADABLE_DATA: plan.unreadable_counters}
    columns = np.empty((len(plan.features), len(rows)), dtype=np.float32)

    def statistic(signal: Signal | FractionalSignal, feature: Feature) -> Any:
        if feature.kind == "level":
            return signal.level[rows]
        return getattr(signal, feature.kind)(windows[feature.window_days])

    for name, group in groupby(enumerate(plan.features), key=lambda entry: entry[1].signal):
        if name == ERROR_KINDS:
            for index, feature in group:
                columns[index] = sum(statistic(counter, feature) > 0 for counter in counters.values())
            continue
        if name == HISTORY:
            for index, feature in group:
                earliest = days.window_starts(rows, feature.window_days + CARRY_DAYS)
                columns[index] = np.minimum(days.day[rows] - days.day[earliest], feature.window_days)
            continue
        if name == NO_SMART_187:
            columns[[index for index, _ in group]] = ~counters["smart_187_raw"].known[rows]
            continue
        signal: Signal | FractionalSignal
        if days.frame.schema.get(name) == pl.Float64:
            signal = FractionalSignal(days, *carried(days, days.frame[name]))
        elif name in members:
            signal = reduce(Signal.plus, (counters[member] for member in members[name]))
        else:
            signal = counters.get(name) or Signal.of(days, days.column(name))
        missing = np.flatnonzero(~(signal.known[rows] | plan.missing_is_zero))
        for index, feature in group:
            columns[index] = statistic(signal, feature)
            columns[index, missing] = np.nan
    return np.ascontiguousarray(columns.T)
