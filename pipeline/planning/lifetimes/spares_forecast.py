"""Each model's coming failures: three rival forecasts, blended and widened by how they did before."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ....features.labels import NEVER
from ....reliability.checks import Floats, Integers
from ....reliability.durability import DAYS_PER_YEAR
from ....reliability.forecast_blend import (
    Outcomes,
    between,
    blended_outcomes,
    extrapolate,
    learn_blend,
    trend_share,
)
from ....reliability.spare_stock import (
    Demand,
    Symptoms,
    estimate_drift,
    estimate_drifts,
    forecast_at_recent_rate,
    forecast_failures,
)
from ...store.service import Days
from ..inputs.histories import Histories

WINDOW_DAYS = 180
HALF_LIFE_DAYS = {"fast_rate": 30, "slow_rate": 90}
RIVALS = ("ageing", *HALF_LIFE_DAYS)
PENDING_EDGES = (0, 1, 8, 100)
FLAT_ANNUAL_RATE = 0.03
PAST_FORECASTS = 8
MIN_HISTORY_DAYS = 30
MONTH_DAYS = 30
QUARTER_DAYS = 92
MEMORY_DAYS = 1080
"""Twelve of the longer half-life: earlier days have no weight to speak of."""
LEAST_FAILURES = 5
"""Fewer show no ageing, and cannot tell one forecast from another."""

Models = Mapping[str, Integers]


@dataclass(frozen=True)
class ModelForecast:
    drives: int
    recent_failures: int
    demand: Demand
    """With its drift."""
    drift: float
    expected_if_none_retired: float
    weights: dict[str, float]


@dataclass(frozen=True)
class _Rivals:
    drives: int
    recent_failures: int
    if_none_retired: list[Demand]
    demands: list[Demand]
    """In the order of RIVALS."""


def forecast_models(fleet: Histories, days: int) -> tuple[dict[str, ModelForecast], float]:
    """The forecast for each model in service, and the drift of all models together."""
    past = _past_outcomes(fleet, days)
    # Long periods are too few to learn weights from.
    trials = past if days <= QUARTER_DAYS else _past_outcomes(fleet, QUARTER_DAYS)
    misses = {name: _misses(outcomes) for name, outcomes in past.items()}
    *own_drifts, others_drift = estimate_drifts([*misses.values(), []])
    drifts = dict(zip(misses, own_drifts, strict=True))
    untried = learn_blend([], rivals=len(RIVALS))
    forecasts = {}
    for name, now in _rivals(fleet, fleet.by_model, fleet.as_of_day, days).items():
        blend = learn_blend(trials[name], rivals=len(RIVALS)) if name in trials else untried
        drift = drifts.get(name, others_drift)
        demand, share = _with_trend(blend.of(now.demands), now.demands)
        unretired = between(blend.of(now.if_none_retired), _trend(now.if_none_retired), share)
        weights = dict(zip(RIVALS, ((1 - share) * blend.mean_weights).tolist(), strict=True))
        forecasts[name] = ModelForecast(
            now.drives,
            now.recent_failures,
            demand.with_drift(drift),
            drift,
            unretired.expected,
            weights | {"trend": share},
        )
    return forecasts, estimate_drift([miss for each in misses.values() for miss in each])


def _trend(rivals: Sequence[Demand]) -> Demand:
    _, fast, slow = rivals
    return extrapolate(fast, slow)


def _with_trend(blend: Demand, rivals: Sequence[Demand]) -> tuple[Demand, float]:
    """The forecast, and the trend's share in it."""
    trend = _trend(rivals)
    share = trend_share(blend, trend)
    return between(blend, trend, share), share


def _misses(outcomes: Outcomes) -> list[tuple[Demand, int]]:
    blended = zip(blended_outcomes(outcomes), outcomes, strict=True)
    return [(_with_trend(blend, rivals)[0], count) for (blend, count), (rivals, _) in blended]


def _rivals(fleet: Histories, models: Models, day: int, days: int) -> dict[str, _Rivals]:
    """The rival forecasts, from the days up to `day`, for each of these models that was then in service."""
    start = day - WINDOW_DAYS + 1
    in_service = fleet.in_service(day)
    everyone = fleet.lives_between(np.arange(len(in_service)), start, day)
    fleet_rate = (everyone.failures + 1) / (everyone.exposure_days + DAYS_PER_YEAR / FLAT_ANNUAL_RATE)
    forecasts = {}
    for (name, rows), symptoms in zip(models.items(), _symptoms(fleet, models, day), strict=True):
        if not len(serving := rows[in_service[rows]]):
            continue
        failures, retired, drives = _daily_counts(fleet, rows, day)
        recent_failures = int(failures[:WINDOW_DAYS].sum())
        at_recent_rate = partial(
            forecast_at_recent_rate,
            drives_now=len(serving),
            days=days,
            fleet_rate_per_day=fleet_rate,
            symptoms=symptoms,
        )
        if recent_failures < LEAST_FAILURES:
            ageing = at_recent_rate(failures[:WINDOW_DAYS], drives[:WINDOW_DAYS], half_life_days=np.inf)
        else:
            recent = fleet.lives_between(rows, start, day)
            ages = fleet.age_days(serving, day)
            ageing = forecast_failures(
                recent, ages, days=days, fleet_rate_per_day=fleet_rate, symptoms=symptoms
            )
        at_rates = (at_recent_rate(failures, drives, half_life_days=each) for each in HALF_LIFE_DAYS.values())
        demands = [ageing, *at_rates]
        pace = _retirement_pace(retired, drives)
        shrunk = [demand.with_retirements(pace, days) for demand in demands]
        forecasts[name] = _Rivals(len(serving), recent_failures, demands, shrunk)
    return forecasts


def _daily_counts(fleet: Histories, rows: Integers, day: int) -> tuple[Floats, Floats, Floats]:
    """The drives that failed, that were retired, and that ran, on `day` and each day before."""

    def count(days: Days) -> Floats:
        ago = day - days
        return np.bincount(ago[ago >= 0], minlength=MEMORY_DAYS)[:MEMORY_DAYS].astype(np.float64)

    first, last = fleet.first_day[rows], fleet.last_day[rows]
    dates = day - np.arange(MEMORY_DAYS)
    running = np.sort(first).searchsorted(dates, "right") - np.sort(last).searchsorted(dates)
    # A pulled drive is replaced, so the fleet does not shrink by it.
    is_retired = ~fleet.has_failed[rows] & (fleet.pulled_day[rows] == NEVER)
    retired = count(fleet.last_service_day[rows][is_retired] + 1)
    return count(last[fleet.lives.failed[rows]]), retired, running.astype(np.float64)


def _retirement_pace(retired: Floats, drives: Floats) -> float:
    """The median of the last three months' rates, so that one clear-out is not taken for a trend."""
    left, drive_days = (each[: 3 * MONTH_DAYS].reshape(3, -1).sum(axis=1) for each in (retired, drives))
    return float(np.sort(left / np.maximum(drive_days, 1))[1])


def _symptoms(fleet: Histories, models: Models, day: int) -> list[Symptoms]:
    """Each model's symptoms on `day`. A reading applies from the next day on, and the latest still holds."""
    model_of = np.full(len(fleet.first_day), len(models))
    for index, rows in enumerate(models.values()):
        model_of[rows] = index
    spells = fleet.spells
    end = np.minimum(fleet.last_day[spells.drive], day)
    first = np.maximum(spells.first_day + 1, day - WINDOW_DAYS + 1)
    last = np.minimum(spells.last_day + 1, end)
    failed = (first <= last) & fleet.lives.failed[spells.drive] & (last == fleet.last_day[spells.drive])
    current = (spells.first_day <= day) & (spells.last_day >= end) & fleet.in_service(day)[spells.drive]
    levels = len(PENDING_EDGES)
    cells = model_of[spells.drive] * levels + spells.level
    totals = [
        np.bincount(cells, each, (len(models) + 1) * levels).astype(np.float64).reshape(-1, levels)
        for each in (failed, np.maximum(last + 1 - first, 0), current)
    ]
    return [Symptoms(*(total[index] for total in totals)) for index in range(len(models))]


def _past_outcomes(fleet: Histories, days: int) -> dict[str, list[tuple[list[Demand], int]]]:
    """By model: forecasts of the last few periods of this length, each from its own past, and what failed."""
    earliest = max(fleet.first_day.min() + MIN_HISTORY_DAYS, fleet.as_of_day - PAST_FORECASTS * days)
    models = _telling_models(fleet, earliest)
    outcomes = defaultdict(list)
    for day in range(fleet.as_of_day - days, earliest - 1, -days):
        failed = fleet.in_service(day) & fleet.fails_within(day, days)
        for name, rivals in _rivals(fleet, models, day, days).items():
            outcomes[name].append((rivals.demands, int(failed[models[name]].sum())))
    return dict(outcomes)


def _telling_models(fleet: Histories, since: int) -> Models:
    """The models with enough failures to learn from, or enough service for their absence to tell."""
    failed = fleet.fails_within(since, fleet.as_of_day - since)
    served = (fleet.last_day - np.maximum(fleet.first_day, since)).clip(0)
    expected = served * failed.sum() / max(served.sum(), 1)
    return {
        name: rows
        for name, rows in fleet.by_model.items()
        # Picking by a count that luck can reach would pick the misses.
        if expected[rows].sum() >= LEAST_FAILURES or failed[rows].sum() >= 2 * LEAST_FAILURES
    }
