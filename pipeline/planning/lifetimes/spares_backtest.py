"""The spares forecast, replayed quarter by quarter beside two simple rules."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise
from typing import Any

import numpy as np

from ....errors import DrivecastError
from ....reliability.durability import DAYS_PER_YEAR
from ...execution.progress import Progress, counted
from ...results.base import TWO_SIDED, Intervals, Result, Rows
from ...results.charts import BLACK, Chart, Panel, Series
from ...store import Store
from ...store.service import day_number
from ..inputs.histories import Histories, read_histories
from ..inputs.inventory import Inventory
from .spares import plan_spares, read_pending_sectors
from .spares_forecast import FLAT_ANNUAL_RATE

METHODS = {"expected": "drivecast", "flat_rate": "A flat 3% a year", "last_quarter": "Last quarter's rate"}
LAST_QUARTER_DAYS = 91
MANY_DRIVES = 1000


@dataclass(frozen=True)
class Outcome:
    """Three forecasts for the drives in service when a quarter began, and how many of them failed or left."""

    start: date
    model: str
    drives: int
    expected: float
    low: int
    high: int
    stock: int
    flat_rate: float
    last_quarter: float
    failures: int
    removed: int


@dataclass(frozen=True)
class ForecastScores:
    forecasts: int
    mean_absolute_error: dict[str, float]
    interval_held: int
    stock_sufficed: int


@dataclass(frozen=True, repr=False)
class SparesBacktest(Result):
    service_level: float
    scores: dict[str, ForecastScores]
    """For `fleet` totals, for all `models`, and for `large_models` of 1,000 drives or more."""
    quarters: tuple[Outcome, ...]
    models: tuple[Outcome, ...]
    synthetic: bool
    warnings: tuple[str, ...]
    intervals: Intervals = TWO_SIDED

    def chart(self) -> Chart:
        starts = [quarter.start for quarter in self.quarters]

        def column(key: str) -> list[float]:
            return [getattr(quarter, key) for quarter in self.quarters]

        expected, low, high = map(column, ("expected", "low", "high"))
        series = [
            Series("drivecast, 95% interval", starts, expected, low, high, "marked"),
            Series(METHODS["flat_rate"], starts, column("flat_rate"), style="dashed"),
            Series(METHODS["last_quarter"], starts, column("last_quarter"), style="dashed"),
            Series("Failed", starts, column("failures"), style="points", colour=BLACK),
        ]
        panel = Panel("", "Start of the quarter", "Drives in the quarter", series)
        return Chart("Forecasts against failures", [panel])

    def _tables(self) -> dict[str, Any]:
        return {
            "scores": Rows.keyed("level", self.scores, ForecastScores),
            "quarters": Rows(self.quarters, Outcome),
            "models": Rows(self.models, Outcome),
        }

    def _headline(self) -> dict[str, object]:
        error = self.scores["fleet"].mean_absolute_error["expected"]
        return {"mean_absolute_error": error} | self._attributes("quarters", "models", "warnings")


def replay_quarters(
    store: Store | Inventory, first: date, until: date | str | None, service_level: float, progress: Progress
) -> SparesBacktest:
    truth = read_histories(store, until)
    quarters = [(day, days) for day, days in _quarters(store.first_date, truth.as_of) if day >= first]
    if not quarters:
        raise DrivecastError(
            f"The data runs from {store.first_date} to {truth.as_of}: no whole calendar quarter starts "
            f"on or after {first} with data before it. Give an earlier start, or more data."
        )
    totals = []
    models = []
    for day, days in counted(quarters, label="Backtesting", total=len(quarters), progress=progress):
        known = read_pending_sectors(store, day - timedelta(days=1))
        *by_model, total = _outcomes(known, truth, day, days, service_level)
        models += by_model
        totals.append(total)
    large = [outcome for outcome in models if outcome.drives >= MANY_DRIVES]
    levels = {"fleet": totals, "large_models": large, "models": models}
    scores = {level: _scores(outcomes) for level, outcomes in levels.items() if outcomes}
    warnings = (*store.warnings, *truth.age_warnings)
    return SparesBacktest(service_level, scores, tuple(totals), tuple(models), store.synthetic, warnings)


def _quarters(first: date, last: date) -> Iterator[tuple[date, int]]:
    for year in range(first.year, last.year + 1):
        edges = [*(date(year, month, 1) for month in (1, 4, 7, 10)), date(year + 1, 1, 1)]
        for start, after in pairwise(edges):
            if start > first and after - timedelta(days=1) <= last:
                yield start, (after - start).days


def _outcomes(
    known: Histories, truth: Histories, start: date, days: int, service_level: float
) -> list[Outcome]:
    """A quarter's outcome for each model in service, and last the whole fleet's."""
    eve = day_number(start) - 1
    plan = plan_spares(known, days, service_level)
    rows = truth.rows_of(known)
    serving = known.in_service()
    failed = serving & truth.fails_within(eve, days)[rows]
    removed = serving & ~failed & ~truth.in_service(eve + days)[rows]
    tallies = []
    for model in plan.models:
        own = known.by_model[model.model]
        recent = known.lives_between(own, known.as_of_day - LAST_QUARTER_DAYS + 1, known.as_of_day)
        rate = recent.failures / recent.exposure_days
        tallies.append((model.drives * days * rate, int(failed[own].sum()), int(removed[own].sum())))
    tallies.append((sum(tally[0] for tally in tallies), int(failed.sum()), int(removed.sum())))
    return [
        Outcome(
            start,
            each.model,
            each.drives,
            each.expected,
            each.low,
            each.high,
            each.stock,
            each.drives * days * FLAT_ANNUAL_RATE / DAYS_PER_YEAR,
            *tally,
        )
        for each, tally in zip((*plan.models, plan.total), tallies, strict=True)
    ]


def _scores(outcomes: list[Outcome]) -> ForecastScores:
    errors = {
        key: float(np.mean([abs(getattr(each, key) - each.failures) for each in outcomes])) for key in METHODS
    }
    held = sum(each.low <= each.failures <= each.high for each in outcomes)
    return ForecastScores(len(outcomes), errors, held, sum(each.failures <= each.stock for each in outcomes))
