"""The working drives that will be pulled, by drive model: from the log of actions, or else from a run."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ....reliability.durability import DAYS_PER_YEAR
from ....reliability.shrinkage import relative_rates
from ....reliability.spare_stock import Demand
from ...store.service import Days
from ..inputs.histories import Histories
from ..inputs.run_rates import RunRates
from .spares_forecast import WINDOW_DAYS

BACKLOG_DAYS = 7
"""A programme's first week clears the alarms of years, and says nothing of its pace."""
LEAST_PACE_DAYS = 28
LONGEST_ROUND_DAYS = 31
LAPSED_DAYS = 90


@dataclass(frozen=True)
class PullForecast:
    """Each model's pulls: those that are `due` today, and those `coming` in the period."""

    due: dict[str, float]
    coming: dict[str, Demand]
    source: Literal["log", "run"]
    """Where the pace of the coming pulls is from."""


def forecast_pulls(
    fleet: Histories, days: int, rates: RunRates | None, alarms: Mapping[str, int] | None
) -> PullForecast | None:
    """The pulls; None without a run or a month of logged ones. `alarms` counts those due today, if known."""
    logged = _logged_pace(fleet)
    if not logged and rates is None:
        return None
    in_service = fleet.in_service()
    due = {}
    coming = {}
    for name, rows in fleet.by_model.items():
        drives = int(in_service[rows].sum())
        pace = Demand(rates.recurring_of(name) / DAYS_PER_YEAR, 0.0) if rates and not logged else logged[name]
        drive_days = drives * days
        coming[name] = Demand(pace.expected * drive_days, pace.variance_of_mean * drive_days**2)
        backlog = drives * rates.backlog_share if rates else 0
        due[name] = float(backlog if alarms is None else alarms.get(name, 0))
    return PullForecast(due, coming, "log" if logged else "run")


def _logged_pace(fleet: Histories) -> dict[str, Demand]:
    """Each model's pulls a drive-day, drawn towards the fleet's where they are few. Empty if there is no pace."""
    pulled_day = fleet.pulled_day.clip(max=fleet.as_of_day)
    if not (span := _pace_span(np.unique(pulled_day[fleet.is_pulled]), fleet.as_of_day)):
        return {}
    is_recent = fleet.is_pulled & (pulled_day >= span.start)
    served = (np.minimum(fleet.last_day + 1, span.stop) - np.maximum(fleet.first_day, span.start)).clip(0)
    models = fleet.by_model
    pulls = np.array([is_recent[rows].sum() for rows in models.values()], np.float64)
    drive_days = np.array([served[rows].sum() for rows in models.values()], np.float64)
    pooled = pulls.sum() / max(drive_days.sum(), 1)
    paces = pooled * relative_rates(pulls, pooled * drive_days)
    return {
        name: Demand(float(pace), float(pace**2 / (count + 1)))
        for name, pace, count in zip(models, paces, pulls, strict=True)
    }


def _pace_span(pull_days: Days, today: int) -> range:
    """The days whose pulls show the pace: empty if they are too few, or the pulls have stopped.

    Where drives are swapped in rounds, a round stands for the days since the one before, so whole rounds are taken.
    """
    if not len(pull_days) or pull_days[-1] <= today - LAPSED_DAYS:
        return range(0)
    start = max(int(pull_days[0]) + BACKLOG_DAYS, today - WINDOW_DAYS + 1)
    if not len(rounds := pull_days[pull_days >= start]):
        return range(0)
    rounds = pull_days[-len(rounds) - 1 :]
    usual_gap = min(int(np.median(np.diff(rounds))), LONGEST_ROUND_DAYS)
    start = max(int(rounds[0]) + 1, start - usual_gap)
    end = int(rounds[-1]) if today - rounds[-1] < usual_gap else today
    return range(start, end + 1) if end + 1 - start >= LEAST_PACE_DAYS else range(0)
