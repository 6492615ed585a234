"""Check the chains against what happened: how often did two drives of one group fail within a few days?"""

from collections.abc import Iterable, Sequence

import numpy as np
import polars as pl

from ...features.drive_days import Integers
from ...features.windows import Floats
from ..replay.record import Replay
from ..store.service import day_number, day_numbers
from .placement import RealGroups
from .results import Coincidences
from .system import StorageSystem


def coincidences(replay: Replay, system: StorageSystem, days: int) -> Coincidences:
    """The pairs that failed together, and those expected at the period's own rates: only bunching parts them."""
    drives = replay.tables.drives
    start = day_number(replay.period.start)
    lives = pl.DataFrame(
        {
            "drive_id": drives["drive_id"],
            "model": drives["model"].fill_null("").rank("dense") - 1,
            "first": np.maximum(day_numbers(drives["first_date"]) - start, 0),
            "last": day_numbers(drives["last_date"]) - start,
            "failed": drives["failed"],
        }
    ).filter(pl.col("first") <= pl.col("last"))
    failures = np.bincount(lives["model"], lives["failed"])
    served = np.bincount(lives["model"], lives["last"] - lives["first"] + 1)
    # A failure cannot pair with itself, hence n(n - 1) within a model.
    products = (np.outer(failures, failures) - np.diag(failures)) / np.maximum(np.outer(served, served), 1)
    pooled = failures.sum() * (failures.sum() - 1) / served.sum() ** 2
    observed, exposure = (
        _in_real_groups(lives, system.groups, len(served), days)
        if system.groups
        else _in_drawn_groups(lives, system, len(served), replay.period.days, days)
    )
    return _with_ratios(days, observed, pooled * exposure.sum(), (products * exposure).sum())


def summed(parts: Iterable[Coincidences]) -> Coincidences:
    rows = [(part.days, part.observed, part.expected_pooled, part.expected_by_model) for part in parts]
    _, observed, pooled, by_model = np.sum(rows, axis=0)
    return _with_ratios(rows[0][0], observed, pooled, by_model)


def _with_ratios(days: int, observed: float, pooled: float, by_model: float) -> Coincidences:
    return Coincidences(
        days=days,
        observed=observed,
        expected_pooled=pooled,
        expected_by_model=by_model,
        ratio_pooled=observed / pooled if pooled else None,
        ratio_by_model=observed / by_model if by_model else None,
    )


def _in_real_groups(lives: pl.DataFrame, groups: RealGroups, models: int, days: int) -> tuple[float, Floats]:
    """The pairs that failed together, and by their two models, the pairs of days on which they could have."""
    placed = groups.members.drives.with_row_index("drive").select(pl.col("drive").cast(pl.Int64), "drive_id")
    known = placed.join(lives, on="drive_id").drop("drive_id")
    table = groups.members.table.select("group", "drive").join(known, on="drive", how="semi")
    pairs = (
        table.join(table, on="group").filter(pl.col("drive") < pl.col("drive_right")).drop("group").unique()
    )
    pairs = pairs.join(known, on="drive").join(known, left_on="drive_right", right_on="drive")
    together = (
        pl.col("failed") & pl.col("failed_right") & ((pl.col("last") - pl.col("last_right")).abs() <= days)
    )
    ends = [pairs[name].to_numpy() for name in ("first", "last", "first_right", "last_right")]
    cell = pairs["model"].to_numpy().astype(np.int64) * models + pairs["model_right"].to_numpy()
    chances = _day_pairs(ends, days) - _day_pairs(ends, -days - 1)
    exposure = np.bincount(cell, chances, models**2).astype(float).reshape(models, models)
    return pairs.filter(together).height, exposure


def _day_pairs(ends: Sequence[Integers], most: int) -> Integers:
    """How many pairs of a day from each of two ranges have the first at most `most` days after the second."""
    first, last, other_first, other_last = ends

    def triangle(side: Integers) -> Integers:
        return np.asarray(np.maximum(side, 0) * (side + 1) // 2)

    reach = other_last + most + 1
    short = other_first + most
    return (
        triangle(reach - first)
        - triangle(reach - last - 1)
        - triangle(short - first)
        + triangle(short - last - 1)
    )


def _in_drawn_groups(
    lives: pl.DataFrame, system: StorageSystem, models: int, period_days: int, days: int
) -> tuple[float, Floats]:
    """The same on average over random groups: of any drives, or of one model's, as the placement says."""
    model, first, last = (lives[name].to_numpy() for name in ("model", "first", "last"))
    arrivals = np.zeros((models, period_days + 1))
    failures = np.zeros((models, period_days))
    np.add.at(arrivals, (model, first), 1)
    np.add.at(arrivals, (model, last + 1), -1)
    np.add.at(failures, (model, last), lives["failed"].to_numpy())
    serving = arrivals.cumsum(axis=1)[:, :-1]
    near = np.abs(np.subtract.outer(*[np.arange(period_days)] * 2)) <= days
    pool = serving.sum(axis=0, keepdims=True) if system.is_pooled else serving
    shares_a_group = np.minimum((system.datacenter.group_size - 1) / np.maximum(pool - 1, 1), 1)
    counted = np.ones((models, models)) if system.is_pooled else np.eye(models)

    def pairs(counts: Floats, with_itself: Floats) -> Floats:
        every = (counts * shares_a_group) @ near @ counts.T
        return np.asarray(counted * (every - np.diag((counts * shares_a_group) @ with_itself)) / 2)

    return float(pairs(failures, np.ones(period_days)).sum()), pairs(serving, near.sum(axis=0))
