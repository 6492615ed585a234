"""How many drives of each model will fail in a coming period, and how many spares to hold."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

from ....reliability.spare_stock import Demand
from ...results.base import TWO_SIDED, Intervals, Result, Rows
from ...results.charts import Chart, Panel, Series
from ...store import Store
from ..inputs.histories import Histories, counters_like, read_histories
from ..inputs.inventory import Inventory
from ..inputs.run_rates import RunRates
from .spares_forecast import FLAT_ANNUAL_RATE, PENDING_EDGES, WINDOW_DAYS, forecast_models
from .spares_pulls import forecast_pulls

PENDING_SECTORS = "smart_197_raw"
MAX_DAYS = 3650
FEW_FAILURES = 10
NOTABLE_RETIREMENTS = 0.1
CHARTED_MODELS = 14
INTERVAL = (0.025, 0.975)
SHARED_DRIFT = 0.25
"""The correlation between two models' drifts: they share their rooms, their load and their operators."""


@dataclass(frozen=True)
class Proactive:
    """What pulling drives adds. `caught` drives are among the failures, only replaced sooner."""

    backlog: float
    """The drives to pull today."""
    recurring: float
    caught: float
    stock: int
    """Covers the failures, the backlog and the recurring pulls together."""
    source: str = "run"
    """`recurring` is the `run`'s new false alarms, or every pull at the pace of the `log`."""


@dataclass(frozen=True)
class ModelSpares:
    """Failures among the drives in service and their replacements, with a 95% prediction interval."""

    model: str
    drives: int
    recent_failures: int
    expected: float
    low: int
    high: int
    stock: int
    drift: float
    """How far the failure rate may stray from the fit, as a relative deviation, going by past misses."""
    proactive: Proactive | None
    expected_if_none_retired: float | None = None
    weights: dict[str, float] = field(default_factory=dict, hash=False)
    """Each rival forecast's part in a model's `expected`."""
    recent_pulls: int = 0


@dataclass(frozen=True, repr=False)
class Spares(Result):
    as_of: date
    days: int
    service_level: float
    models: tuple[ModelSpares, ...]
    total: ModelSpares
    """The whole fleet; its stock is for a pool in which any spare can replace any drive."""
    synthetic: bool
    warnings: tuple[str, ...]
    intervals: Intervals = TWO_SIDED

    def chart(self) -> Chart:
        shown = sorted(self.models, key=lambda model: -model.expected)[:CHARTED_MODELS]
        names = [model.model for model in shown]
        expected, low, high, stock = (
            [getattr(model, key) for model in shown] for key in ("expected", "low", "high", "stock")
        )
        series = [
            Series("Expected failures, 95% interval", names, expected, low, high, style="points"),
            Series(f"Stock for {self.service_level:.1%} service", names, stock, style="points"),
        ]
        if proactive := [model.proactive.stock for model in shown if model.proactive]:
            series.append(Series("Stock with proactive replacements", names, proactive, style="points"))
        return Chart(f"Spares for the {self.days} days after {self.as_of}", [Panel("", "", "Drives", series)])

    def _tables(self) -> dict[str, Any]:
        return {"models": Rows(self.models, ModelSpares), "total": Rows([self.total], ModelSpares)}

    def _headline(self) -> dict[str, object]:
        total = {"expected": self.total.expected, "stock": self.total.stock}
        return self._attributes("as_of", "days") | total | self._attributes("models", "warnings")


def read_pending_sectors(store: Store | Inventory, until: date | str | None) -> Histories:
    return read_histories(store, until, counters=counters_like(store, PENDING_SECTORS), edges=PENDING_EDGES)


def plan_spares(
    fleet: Histories,
    days: int,
    service_level: float,
    rates: RunRates | None = None,
    *,
    alarms: Mapping[str, int] | None = None,
    synthetic: bool = False,
    warnings: Sequence[str] = (),
) -> Spares:
    """The forecast for each model. `alarms` counts each one's drives to pull today, if a run has judged them."""
    forecasts, fleet_drift = forecast_models(fleet, days)
    pulls = forecast_pulls(fleet, days, rates, alarms)
    is_recent_pull = fleet.is_pulled & (fleet.pulled_day > fleet.as_of_day - WINDOW_DAYS)

    def row(name: str, models: Collection[str], drift: float) -> ModelSpares:
        own = [forecasts[model] for model in models]
        drifts = [each.drift * each.demand.expected for each in own]
        shared = SHARED_DRIFT * (sum(drifts) ** 2 - sum(each**2 for each in drifts))
        demand = sum((each.demand for each in own), Demand(0.0, shared))
        proactive = None
        if pulls:
            due = sum(pulls.due[model] for model in models)
            coming = sum((pulls.coming[model] for model in models), Demand(0.0, 0.0))
            # Drives that have been counted are certain, and a share of the fleet is not.
            certain = 0 if alarms is None else round(due)
            needed = demand + (coming + Demand(due - certain, 0.0)).with_drift(drift)
            # Once a programme runs, the failures that are still seen are those that it did not catch.
            caught = rates.tpr * demand.expected if rates and pulls.source == "run" else 0.0
            stock = certain + needed.quantile(service_level)
            proactive = Proactive(due, coming.expected, caught, stock, pulls.source)
        low, high, stock = map(demand.quantile, (*INTERVAL, service_level))
        return ModelSpares(
            name,
            sum(each.drives for each in own),
            sum(each.recent_failures for each in own),
            demand.expected,
            low,
            high,
            stock,
            drift,
            proactive,
            sum(each.expected_if_none_retired for each in own),
            recent_pulls=sum(int(is_recent_pull[fleet.by_model[model]].sum()) for model in models),
        )

    models = tuple(replace(row(name, [name], f.drift), weights=f.weights) for name, f in forecasts.items())
    total = row("all", forecasts, fleet_drift)
    notes = [*warnings, *fleet.age_warnings, *fleet.sample_warnings, *(rates.warnings if rates else ())]
    notes += [
        f"{name} is being retired, and the forecast assumes that this goes on. If it stops, expect "
        f"{each.expected_if_none_retired:,.0f} failures, not {each.demand.expected:,.0f}."
        for name, each in forecasts.items()
        if each.expected_if_none_retired - each.demand.expected
        > max(NOTABLE_RETIREMENTS * each.demand.expected, 1)
    ]
    if total.recent_pulls and not pulls:
        notes.append(
            f"{total.recent_pulls:,} drives were pulled in the last {WINDOW_DAYS} days, but not steadily enough "
            "to show a pace, so the stock leaves out pulls to come. Give --run to count them."
        )
    if not models:
        notes.append(f"No drive is in service on {fleet.as_of}, so there is nothing to forecast.")
    elif total.recent_failures < FEW_FAILURES:
        few = f"Only {total.recent_failures}" if total.recent_failures else "No"
        notes.append(
            f"{few} drives of these models failed in the last {WINDOW_DAYS} days, so the "
            f"forecast leans on an assumed rate of {FLAT_ANNUAL_RATE:.0%} a year."
        )
    if days > 2 * WINDOW_DAYS + 6:
        notes.append(
            f"{days} days is far beyond the {WINDOW_DAYS} that the fit has seen: treat this as a rough guide."
        )
    return Spares(fleet.as_of, days, service_level, models, total, synthetic, tuple(notes))
