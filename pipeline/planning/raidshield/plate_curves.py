"""PLATE's curves: the chance of failing, and the time left, by reallocated sectors (Ma et al.)."""

from dataclasses import dataclass

import numpy as np

from ....errors import DrivecastError
from ....reliability.bounds import proportion_lower, proportion_upper
from ....reliability.checks import Floats
from ...store.service import Days
from ..inputs.histories import REALLOCATED_SECTORS, Histories, Spells

SECTOR_EDGES = (0, 1, 2, 5, 10, 20, 40, 100, 200, 500, 1000, 2000)
PLATE_SECTORS = 200
PERCENTILES = (10, 25, 50, 75, 90)
MIN_DRIVES = 20


@dataclass(frozen=True)
class SectorLevel:
    """Of the `drives` that reached `sectors`, `failed` failed within the horizon of first doing so."""

    sectors: int
    drives: int
    failed: int
    probability: float | None
    probability_low: float
    probability_high: float
    days_to_failure: dict[str, float] | None
    """Percentiles, among those that failed."""
    probability_any_day: float
    """ARMOR's P(fail | at least this many), over all drive-days. Under 20 drives, the level below's."""


def sector_curve(fleet: Histories, horizon_days: int) -> tuple[SectorLevel, ...]:
    """A level for each of `SECTOR_EDGES`, which `fleet` was read with. Only days with a horizon after them count."""
    spells = fleet.spells
    failed = fleet.lives.failed[spells.drive]
    days_to_end = fleet.last_day[spells.drive] - spells.first_day
    known_days, failing_days = _outcome_days(fleet, spells, horizon_days)
    if not failing_days.any():
        raise DrivecastError(_why_no_curve(fleet, horizon_days))
    levels: list[SectorLevel] = []
    for level, sectors in enumerate(SECTOR_EDGES):
        at_least = np.flatnonzero(spells.level >= level)
        arrivals = at_least[np.unique(spells.drive[at_least], return_index=True)[1]]
        arrivals = arrivals[known_days[arrivals] > 0]
        days_left = days_to_end[arrivals][failed[arrivals]]
        days_left = days_left[days_left <= horizon_days]
        drives = len(arrivals)
        failures = len(days_left)
        if drives >= MIN_DRIVES or not levels:
            # Bayes' rule, P(sectors | fail) P(fail) / P(sectors), reduces to this ratio of counts.
            any_day = float(failing_days[at_least].sum() / known_days[at_least].sum())
        else:
            any_day = levels[-1].probability_any_day
        levels.append(
            SectorLevel(
                sectors,
                drives,
                failures,
                failures / drives if drives else None,
                float(proportion_lower(failures, drives, confidence=0.975)),
                float(proportion_upper(failures, drives, confidence=0.975)),
                {str(q): float(np.percentile(days_left, q)) for q in PERCENTILES} if failures else None,
                any_day,
            )
        )
    return tuple(levels)


def failure_probabilities(fleet: Histories, curve: tuple[SectorLevel, ...], horizon_days: int) -> Floats:
    """ARMOR's probability for each drive, from its own model's drive-days; NaN where its count is unknown.

    The fleet's `curve` counts for as much as one failure of the model, and so speaks for the rare models.
    """
    sectors = fleet.drives["count"].to_numpy()
    level = np.searchsorted(SECTOR_EDGES, np.nan_to_num(sectors), side="right") - 1
    pooled = np.array([each.probability_any_day for each in curve])
    prior_days = horizon_days / np.maximum(pooled, pooled[0])
    probability = np.empty(len(sectors))
    for rows in fleet.by_model.values():
        spells = fleet.spells.of(rows)
        known, failing = (
            np.bincount(spells.level, days, len(SECTOR_EDGES))[::-1].cumsum()[::-1]
            for days in _outcome_days(fleet, spells, horizon_days)
        )
        probability[rows] = ((failing + prior_days * pooled) / (known + prior_days))[level[rows]]
    return np.where(np.isnan(sectors), np.nan, probability)


def _outcome_days(fleet: Histories, spells: Spells, horizon_days: int) -> tuple[Days, Days]:
    """Each spell's days whose outcome is known, and those that a failure followed within the horizon."""
    failed = fleet.lives.failed[spells.drive]
    end = fleet.last_day[spells.drive]
    known_until = np.minimum(np.where(failed, end - 1, end - horizon_days), fleet.as_of_day - horizon_days)
    last_known = np.minimum(spells.last_day, known_until)
    known_days = np.maximum(last_known + 1 - spells.first_day, 0)
    failing_days = failed * np.maximum(last_known + 1 - np.maximum(spells.first_day, end - horizon_days), 0)
    return known_days, failing_days


def _why_no_curve(fleet: Histories, horizon_days: int) -> str:
    if not len(fleet.spells.drive):
        return (
            f"The data has no reallocated sectors ({REALLOCATED_SECTORS}), grown defects or media errors: "
            "give a run with --run."
        )
    days = fleet.as_of_day + 1 - int(fleet.first_day.min())
    if days <= horizon_days:
        shorter = max(days // 3, 1)
        return (
            f"The data covers {days} days, too few to see {horizon_days} ahead: try --horizon-days {shorter}."
        )
    return (
        f"No drive failed within {horizon_days} days of a reading of its sectors or errors, so no risk "
        "can be learned. Give more history, a list of failures with --failures, or --run builtin."
    )
