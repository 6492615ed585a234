"""How long each drive model lasts, and how much an error count shortens that."""

from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from ....errors import DrivecastError
from ....reliability import lifetime_fits
from ....reliability.checks import Integers
from ....reliability.durability import DAYS_PER_YEAR
from ....reliability.lifetime_fits import Fit, NoFit
from ....reliability.lifetime_laws import Weibull, mean_remaining_days
from ....reliability.rate_process import BIN_EDGES, RateProcess, fit_rate_process, life_days
from ....reliability.survival import Lives, SurvivalCurve, kaplan_meier
from ...results.base import NOT_IN_JSON, TWO_SIDED, Intervals, Result, Rows, as_json
from ...results.charts import Chart, Panel, Series
from ...store import Store
from ..inputs.histories import REALLOCATED_SECTORS, Histories, counters_like, read_histories
from ..inputs.inventory import Inventory

FITTERS = {
    "exponential": lifetime_fits.fit_exponential,
    "weibull": lifetime_fits.fit_weibull,
    "lognormal": lifetime_fits.fit_lognormal,
}
REMAINING_COLUMNS = (
    "serial_number",
    "model",
    "count",
    "age_days",
    "life_days",
    "remaining_days",
    "mean_remaining_days",
)
SURVIVAL_COLUMNS = ("age_days", "at_risk", "survival", "low", "high")
CHARTED_RATES = 14
CHARTED_CURVES = 5


@dataclass(frozen=True)
class ModelLifetime:
    model: str
    drives: int
    failures: int
    drive_days: int
    """Calendar days from each drive's first reading to its last: a drive can fail on a day without one."""
    afr: float
    """Failures per drive-year, as a fraction, between the exact 95% limits `afr_low` and `afr_high`."""
    afr_low: float
    afr_high: float
    best_fit: str | None
    kaplan_meier: SurvivalCurve
    fits: dict[str, Fit | NoFit] = field(metadata=NOT_IN_JSON)
    least_squares_aic: dict[str, float | None] = field(metadata=NOT_IN_JSON)
    rate_process: RateProcess | NoFit = field(metadata=NOT_IN_JSON)
    pulled: int = 0
    """Their lives count up to the pull, and end in no failure."""
    afr_with_pulls: float | None = None
    """`afr` if every pulled drive was about to fail."""

    def to_json(self) -> dict[str, Any]:
        fits = {name: fit for name, fit in self.fits.items() if isinstance(fit, Fit)}
        outcomes = {**self.fits, "rate_process": self.rate_process}
        return {
            **as_json(self),
            "fits": {name: self._fit_json(name, fits[name]) if name in fits else None for name in self.fits},
            "rate_process": None if isinstance(self.rate_process, NoFit) else as_json(self.rate_process),
            "not_fitted": {name: each.reason for name, each in outcomes.items() if isinstance(each, NoFit)},
        }

    def _fit_json(self, name: str, fit: Fit) -> dict[str, float | None]:
        document: dict[str, float | None] = {}
        for key, estimate in fit.parameters.items():
            document |= {key: estimate.value, f"{key}_low": estimate.low, f"{key}_high": estimate.high}
        scores = {"log_likelihood": fit.log_likelihood, "aic": fit.aic}
        return {**document, **scores, "least_squares_aic": self.least_squares_aic[name]}


@dataclass(frozen=True, repr=False)
class Lifetimes(Result):
    as_of: date
    counter: str
    synthetic: bool
    warnings: tuple[str, ...]
    models: tuple[ModelLifetime, ...] = field(metadata=NOT_IN_JSON)
    remaining: pd.DataFrame = field(metadata=NOT_IN_JSON, compare=False)
    """Drives in service of the models whose count shortens life significantly, the least life left first."""
    intervals: Intervals = TWO_SIDED

    def to_json(self) -> dict[str, Any]:
        return {**super().to_json(), "models": [model.to_json() for model in self.models]}

    def chart(self) -> Chart:
        failing = [model for model in self.models if model.failures]
        failing.sort(key=lambda model: -model.failures)
        rated = sorted(failing[:CHARTED_RATES], key=lambda model: -model.afr)
        afr, low, high = (
            [100 * getattr(model, key) for model in rated] for key in ("afr", "afr_low", "afr_high")
        )
        rates = Series("", [model.model for model in rated], afr, low, high, style="points")
        survival = []
        lives = []
        for colour, model in enumerate(failing[:CHARTED_CURVES]):
            curve = model.kaplan_meier
            share, low, high = (
                np.append(1.0, each).tolist() for each in (curve.survival, curve.low, curve.high)
            )
            ages = np.append(curve.from_age_days, curve.age_days)
            survival.append(Series(model.model, ages.tolist(), share, low, high, "steps", colour))
            if isinstance(best := model.fits.get(model.best_fit or ""), Fit):
                fitted = lifetime_fits.conditional_survival(best.law, ages, curve.from_age_days)
                survival.append(Series("", ages.tolist(), fitted.tolist(), style="dashed", colour=colour))
            if isinstance(line := model.rate_process, RateProcess):
                counts = [(max(each.low, 1) * each.high) ** 0.5 for each in line.bins]
                means = [each.mean_life_days for each in line.bins]
                lives.append(Series(model.model, counts, means, style="points", colour=colour))
                fitted = life_days(counts, slope=line.slope, intercept=line.intercept)
                lives.append(Series("", counts, fitted.tolist(), style="dashed", colour=colour))
        rate_label = "Failures per 100 drive-years"
        panels = [
            Panel("Failure rate, with its 95% interval", "", rate_label, [rates], log_y=True),
            Panel("Kaplan-Meier, and the best fit (dashed)", "Age, days", "Share surviving", survival),
            Panel("Mean life by error count", self.counter, "Mean life, days", lives, log_x=True, log_y=True),
        ]
        title = f"Lifetimes of the models with most failures, to {self.as_of}"
        return Chart(title, panels if lives else panels[:2])

    def _tables(self) -> dict[str, Any]:
        models = [model.to_json() for model in self.models]
        steps = []
        for model in models:
            curve = model.pop("kaplan_meier")
            for step in zip(*(curve[key] for key in SURVIVAL_COLUMNS), strict=True):
                steps.append({"model": model["model"], **dict(zip(SURVIVAL_COLUMNS, step, strict=True))})
        return {
            "models": Rows(models, ModelLifetime),
            "kaplan_meier": Rows(steps, ("model", *SURVIVAL_COLUMNS)),
            "remaining": self.remaining,
        }

    def _headline(self) -> dict[str, object]:
        return self._attributes("as_of", "counter", "models", "remaining", "warnings")


def fit_lifetimes(store: Store | Inventory, until: date | str | None, counter: str) -> Lifetimes:
    if counter != REALLOCATED_SECTORS and counter not in store.attributes():
        known = ", ".join(store.attributes())
        remedy = f"give one of {known}" if known else "it has no readings, so leave the counter out"
        raise DrivecastError(f"The data has no {counter!r}: {remedy}.")
    counters = counters_like(store, counter) if counter == REALLOCATED_SECTORS else (counter,)
    fleet = read_histories(store, until, counters=counters, edges=BIN_EDGES)
    warnings = (*store.warnings, *fleet.age_warnings, *fleet.sample_warnings)
    models = tuple(_model_lifetime(fleet, name, rows) for name, rows in fleet.by_model.items())
    remaining = []
    for model, rows in zip(models, fleet.by_model.values(), strict=True):
        weibull = model.fits["weibull"]
        line = model.rate_process
        if isinstance(line, RateProcess) and line.shortens_life and isinstance(weibull, Fit):
            remaining.append(_remaining_lives(fleet, rows, line, weibull.parameters["shape"].value))
    if pulled := [model for model in models if model.pulled]:
        most = max(pulled, key=lambda model: model.pulled)
        warnings += (
            f"{sum(model.pulled for model in pulled):,} drives were pulled before they could fail, so these rates "
            f"are those that remain, and the lives are too long. Had its {most.pulled:,} all failed, {most.model}'s "
            f"rate would be {most.afr_with_pulls:.2%}, not {most.afr:.2%}.",
        )
    table = pd.concat(remaining) if remaining else pd.DataFrame(columns=list(REMAINING_COLUMNS))
    table = table.sort_values(["mean_remaining_days", "serial_number"], ignore_index=True)
    return Lifetimes(fleet.as_of, " or ".join(counters) or counter, store.synthetic, warnings, models, table)


def _model_lifetime(fleet: Histories, name: str, rows: Integers) -> ModelLifetime:
    lives = Lives(fleet.lives.entry_days[rows], fleet.lives.exit_days[rows], fleet.lives.failed[rows])
    drive_days = int((fleet.last_day[rows] + 1 - fleet.first_day[rows]).sum())
    afr = lifetime_fits.poisson_rate(lives.failures, drive_days / DAYS_PER_YEAR)
    pulled = int(fleet.is_pulled[rows].sum())
    curve = kaplan_meier(lives)
    outcomes = {law: fit(lives) for law, fit in FITTERS.items()}
    fits = {law: fit for law, fit in outcomes.items() if isinstance(fit, Fit)}
    rate_process: RateProcess | NoFit = NoFit("it needs a Weibull shape")
    if "weibull" in fits and isinstance(weibull := fits["weibull"].law, Weibull):
        rate_process = _rate_process(fleet, rows, weibull.shape)
    return ModelLifetime(
        name,
        len(rows),
        lives.failures,
        drive_days,
        afr.value,
        afr.low,
        afr.high,
        min(fits, key=lambda law: fits[law].aic, default=None),
        curve,
        outcomes,
        {law: lifetime_fits.least_squares_aic(fit, curve) for law, fit in fits.items()},
        rate_process,
        pulled,
        (lives.failures + pulled) * DAYS_PER_YEAR / drive_days,
    )


def _rate_process(fleet: Histories, rows: Integers, shape: float) -> RateProcess | NoFit:
    spells = fleet.spells.of(rows)
    if not len(spells.drive):
        return NoFit("the data has no error count for this model")
    # A count applies from the day after its reading: one read on the day of the failure predicts nothing.
    kept = spells.first_day < fleet.last_day[spells.drive]
    lives = fleet.lives_between(spells.drive[kept], spells.first_day[kept] + 1, spells.last_day[kept] + 1)
    return fit_rate_process(lives, spells.level[kept], shape=shape)


def _remaining_lives(fleet: Histories, rows: Integers, line: RateProcess, shape: float) -> pd.DataFrame:
    rows = rows[fleet.in_service()[rows] & fleet.drives["count"].is_not_null().to_numpy()[rows]]
    drives = fleet.drives[rows].select("serial_number", "model", "count")
    table: pd.DataFrame = drives.to_pandas().astype({"count": "int64"})
    age = fleet.lives.exit_days[rows]
    # The line is not trusted beyond the counts that it was fitted to.
    count = np.minimum(table["count"].to_numpy(), line.bins[-1].high)
    life = life_days(count, slope=line.slope, intercept=line.intercept)
    if line.bins[0].low == 0:
        # Most drives are in the first bin, whose own estimate is far surer than a line through all bins.
        life = np.where(count <= line.bins[0].high, line.bins[0].mean_life_days, life)
    return table.assign(
        age_days=age.round(1),
        life_days=life.round(1),
        remaining_days=np.maximum(life - age, 0).round(1),
        mean_remaining_days=mean_remaining_days(shape, life, age).round(1),
    )
