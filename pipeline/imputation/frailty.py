"""Frailty: how many times their donors' odds of failing today's drives have, told from the drives left in."""

from collections.abc import Sequence
from datetime import date, timedelta

import numpy as np
import polars as pl

from ...features.attributes import UNREADABLE
from ..execution.context import Execution
from ..store import Store
from .continued import Readings
from .donors import Donors, sample_days
from .matching import Matcher

CHECK_DAYS = 3
"""So short a look ahead is seldom cut off by a pull."""
BASELINE_DAYS = 180
PRIOR_FAILURES = 15
MOST_FRAILTY = 2.5


def frailty_since(
    store: Store, since: date, donors: Donors, counters: Sequence[str], execution: Execution
) -> dict[str | None, float]:
    """Each drive model's frailty since that day: the larger of two ratios.

    Pulls take the worst drives away, which can only lower either. So one under 1 shows nothing.
    """
    least = max(_by_rising_errors(store, since, donors, counters, execution), 1)
    ratios = _by_unwarned_failures(store, since, counters)
    return {model: min(max(ratio, least), MOST_FRAILTY) for model, ratio in ratios.items()}


def _by_unwarned_failures(store: Store, since: date, counters: Sequence[str]) -> dict[str | None, float]:
    """Each drive model's rate of failures with no unreadable sector, which pulls hardly touch, over that before."""
    drives = store.drives()
    baseline_start = since - timedelta(BASELINE_DAYS)
    failed = drives.filter(pl.col("failure_date") >= baseline_start).select("drive_id", "failure_date")
    warned = failed["drive_id"].clear()
    if failed.height:
        warnings = [name for name in counters if name in UNREADABLE] or counters
        rows = Readings.of(store, failed["drive_id"]).read(warnings).join(failed, on="drive_id")
        is_earlier = pl.col("day") < pl.col("failure_date").cast(pl.Int64)
        warned = rows.filter(is_earlier, pl.any_horizontal(pl.col(warnings) > 0))["drive_id"]

    def counts(start: date, end: date) -> pl.Expr:
        served = pl.min_horizontal("last_date", end) - pl.max_horizontal("first_date", start)
        fails = pl.col("failure_date").is_between(start, end) & ~pl.col("drive_id").is_in(warned.implode())
        return pl.concat_list(fails.sum(), (served.dt.total_days() + 1).clip(0).sum())

    models = drives.group_by("model").agg(
        before=counts(baseline_start, since - timedelta(1)), after=counts(since, store.last_date)
    )
    ratios = {}
    for model, *periods in models.iter_rows():
        failures, days = np.array(periods, dtype=float).reshape(2, 2).T
        if_steady = failures.sum() * days / max(days.sum(), 1)
        before, after = (failures + PRIOR_FAILURES) / (if_steady + PRIOR_FAILURES)
        ratios[model] = float(after / before)
    return ratios


def _by_rising_errors(
    store: Store, since: date, donors: Donors, counters: Sequence[str], execution: Execution
) -> float:
    """The failures of drives that were left in as their errors rose, over what their donors foretell."""
    days = sample_days(store, counters, since, CHECK_DAYS, execution).filter("rose", pl.col("days") > 0)
    if days.is_empty():
        return 1.0
    random = np.random.default_rng(0)
    near = Matcher(donors, random).nearest(
        days["state"].to_numpy(), days["model"], random.random(days.height)
    )
    watched = np.where(days["fails"], CHECK_DAYS, days["days"])
    fails, served = (donors.table[name].to_numpy()[near] for name in ("fails", "days"))
    # A drive model with few donors borrows another's, and their difference is no change over time.
    is_own = (donors.table["model"].to_numpy()[near] == days["model"].to_numpy()[:, None]).mean(axis=1) > 0.5
    foretold = (fails & (served <= watched[:, None])).mean(axis=1)[is_own].sum()
    return float((days["fails"].to_numpy()[is_own].sum() + PRIOR_FAILURES) / (foretold + PRIOR_FAILURES))
