"""Simulated durability, beside what a Markov model says of the same system."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ....errors import DrivecastError
from ....reliability.checks import in_range
from ....reliability.durability import HOURS_PER_DAY, HOURS_PER_YEAR, annual_loss_probability
from ....reliability.layouts import Layout
from ....reliability.lifetime_laws import MixedLifetime, Weibull
from ....reliability.mttdl import mttdl_hours
from ....reliability.operation import MIN_HOURS
from ....reliability.simulation.estimate import MAX_EPISODES, MAX_SECONDS, estimate_losses
from ....reliability.simulation.scenario import BatchDefects, Prediction, Scenario
from ...results.base import TWO_SIDED, Intervals, Result, Rows
from ...results.charts import BLACK, Chart, Panel, Series
from ..inputs.run_rates import RunRates
from .system_options import RepairOptions, describe, idle_settings

REPAIRS = ("exponential", "fixed")
# The simulator takes a slot's failure rate to be steady over one repair.
MAX_REPAIR_SHARE_OF_LIFE = 0.05
FEW_REPAIRS = 100
# Parts of the mission that add next to nothing get few paths, and so are noisy.
CHARTED_SHARE_OF_PEAK = 1e-3


@dataclass(frozen=True)
class MarkovAnswer:
    """A Markov model's answer at one constant failure rate; `ratio` above 1 means that it is too hopeful."""

    model: str
    mttf_hours: float
    mttdl_hours: float
    ratio: float


@dataclass(frozen=True)
class MissionPart:
    from_year: float
    to_year: float
    losses_per_year: float


@dataclass(frozen=True, repr=False)
class Simulation(Result):
    """A simulated MTTDL: the mission's length over its expected losses. Its 95% interval covers only noise."""

    layout: Layout
    years: float
    repair_hours: float
    tpr: float
    mttdl_hours: float
    low_hours: float
    high_hours: float
    mttdl_years: float
    relative_error: float
    expected_losses: float
    annual_loss_probability: float
    markov_at_mean_life: MarkovAnswer
    markov_at_mission_rate: MarkovAnswer
    parts: tuple[MissionPart, ...]
    episodes: int
    seed: int
    synthetic: bool
    warnings: tuple[str, ...]
    intervals: Intervals = TWO_SIDED

    def chart(self) -> Chart:
        span = [0.0, self.years]

        def level(hours: float) -> list[float]:
            return [HOURS_PER_YEAR / hours] * 2

        band = (level(self.high_hours), level(self.low_hours))
        at_mean_life = level(self.markov_at_mean_life.mttdl_hours)
        series = [
            Series("Simulated mean, 95% interval", span, level(self.mttdl_hours), *band),
            Series("Markov at the mean life", span, at_mean_life, style="dashed"),
        ]
        if len(self.parts) > 1:
            middles = [(part.from_year + part.to_year) / 2 for part in self.parts]
            at_rate = level(self.markov_at_mission_rate.mttdl_hours)
            series.append(Series("Markov at the mission's failure rate", span, at_rate, style="dashed"))
            floor = CHARTED_SHARE_OF_PEAK * max(part.losses_per_year for part in self.parts)
            rates = [part.losses_per_year if part.losses_per_year > floor else 0 for part in self.parts]
            series.append(Series("Simulated, over time", middles, rates, style="marked", colour=BLACK))
        panel = Panel("", "Years into the mission", "Losses a year", series, log_y=True)
        return Chart(f"Data loss in {describe(self.layout)}", [panel])

    def _tables(self) -> dict[str, Any]:
        return {"parts": Rows(self.parts, MissionPart)}

    def _headline(self) -> dict[str, object]:
        return {"layout": describe(self.layout)} | self._attributes(
            "years", "mttdl_years", "relative_error", "warnings"
        )


@dataclass(frozen=True)
class Mission:
    years: float = 5.0
    age_years: float = 0.0


@dataclass(frozen=True)
class FailureCauses:
    mttf_hours: float | None = None
    weibull: Sequence[tuple[float, float]] = ()

    def lifetime(self) -> MixedLifetime:
        causes = [Weibull(shape, scale_days) for shape, scale_days in self.weibull]
        if self.mttf_hours is not None:
            hours = float(in_range("mttf_hours", self.mttf_hours, MIN_HOURS))
            causes.append(Weibull(1.0, hours / HOURS_PER_DAY))
        return MixedLifetime(tuple(causes))


@dataclass(frozen=True)
class Repairs(RepairOptions):
    repair: str = "exponential"

    def __post_init__(self) -> None:
        if self.repair not in REPAIRS:
            raise DrivecastError(f"The repair {self.repair!r} is unknown: use {' or '.join(REPAIRS)}.")


@dataclass(frozen=True)
class PredictorOptions:
    tpr: float | None = None
    lead_hours: float | Sequence[float] | None = None

    def prediction(self, measured: RunRates | None, *, pulls_first: bool) -> Prediction | None:
        if measured:
            if self.tpr is not None or self.lead_hours is not None:
                raise DrivecastError(
                    "A run brings its own TPR and lead times: leave out --tpr and --lead-hours."
                )
            hours = tuple(float(days * HOURS_PER_DAY) for days in measured.lead_days)
            return Prediction(measured.tpr, hours) if hours else None
        if self.lead_hours is None:
            if self.tpr and pulls_first:
                return Prediction(self.tpr, 0.0)
            if self.tpr:
                raise DrivecastError("--tpr needs --lead-hours, the mean time from a warning to the failure.")
            return None
        if self.tpr is None:
            raise DrivecastError("--lead-hours needs --tpr, the share of failures that are announced.")
        leads = in_range("lead_hours", self.lead_hours, 0)
        return Prediction(self.tpr, tuple(leads.ravel().tolist()) if leads.ndim else float(leads))


@dataclass(frozen=True)
class DefectOptions:
    batch_count: int = 1
    defects_per_batch_year: float | None = None
    defect_mttf_hours: float | None = None

    def defects(self) -> BatchDefects | None:
        if self.defects_per_batch_year is not None and self.defect_mttf_hours is not None:
            return BatchDefects(self.batch_count, self.defects_per_batch_year, self.defect_mttf_hours)
        if self != DefectOptions():
            raise DrivecastError("Batch defects need both --defects-per-batch-year and --defect-mttf-hours.")
        return None


@dataclass(frozen=True)
class Effort:
    relative_error: float = 0.05
    seed: int = 0
    max_seconds: float = MAX_SECONDS


def simulate_scenario(scenario: Scenario, effort: Effort, measured: RunRates | None) -> Simulation:
    """The simulated MTTDL beside the Markov ones. `measured` is the run that gave the TPR and leads, if any."""
    estimate = estimate_losses(scenario, **vars(effort))
    years = scenario.years
    prediction = scenario.prediction
    mean_life_hours = scenario.lifetime.mean_days * HOURS_PER_DAY
    failures_per_slot = float(scenario.worn_out()[-1])
    mission_mttf_hours = years * HOURS_PER_YEAR / failures_per_slot if failures_per_slot else math.inf
    at_mission_rate = _markov(scenario, mission_mttf_hours, estimate.mttdl_hours)
    warnings = [*(measured.warnings if measured else ()), *idle_settings(scenario.operation)]
    if estimate.relative_error > effort.relative_error:
        in_time = estimate.episodes >= MAX_EPISODES
        limit = f"{MAX_EPISODES:,} episodes" if in_time else f"{effort.max_seconds:g} seconds (--max-seconds)"
        warnings.append(
            f"The simulation stopped after {estimate.episodes:,} episodes at a relative error of "
            f"{estimate.relative_error:.1%}, short of {effort.relative_error:.1%}: its limit is {limit}."
        )
    is_slow_repair = scenario.repair_hours > MAX_REPAIR_SHARE_OF_LIFE * mean_life_hours
    if is_slow_repair and (scenario.lifetime.ages or prediction):
        warnings.append(
            "A repair takes over 5% of a drive's life, so ageing and warnings are only approximate."
        )
    if prediction and estimate.mttdl_hours * scenario.copies < FEW_REPAIRS * scenario.repair_hours:
        warnings.append(
            "Losses come only a few repairs apart. This is the time between them; a Markov model starts "
            "with no warned drive, and so gives a longer one."
        )
    if prediction and scenario.operation.pulls_first:
        no_pulls = replace(scenario.operation, pulls_per_year=None)
        unaided = replace(scenario, prediction=None, operation=no_pulls)
        if at_mission_rate.mttdl_hours < _markov(unaided, mission_mttf_hours, 1.0).mttdl_hours:
            warnings.append(
                "Pulling first makes things worse than having no predictor, by the Markov model at the mission's "
                "failure rate. Copy each warned drive before it is pulled."
            )
    edges = (estimate.part_edges_hours / HOURS_PER_YEAR).tolist()
    rates = (estimate.losses_per_hour * HOURS_PER_YEAR).tolist()
    return Simulation(
        layout=scenario.layout,
        years=years,
        repair_hours=scenario.repair_hours,
        tpr=prediction.tpr if prediction else 0.0,
        mttdl_hours=estimate.mttdl_hours,
        low_hours=estimate.low_hours,
        high_hours=estimate.high_hours,
        mttdl_years=estimate.mttdl_hours / HOURS_PER_YEAR,
        relative_error=estimate.relative_error,
        expected_losses=years * HOURS_PER_YEAR / estimate.mttdl_hours,
        annual_loss_probability=float(annual_loss_probability(estimate.mttdl_hours)),
        markov_at_mean_life=_markov(scenario, mean_life_hours, estimate.mttdl_hours),
        markov_at_mission_rate=at_mission_rate,
        parts=tuple(map(MissionPart, edges, edges[1:], rates)),
        episodes=estimate.episodes,
        seed=effort.seed,
        synthetic=bool(measured and measured.synthetic),
        warnings=tuple(warnings),
    )


def _markov(scenario: Scenario, mttf_hours: float, simulated_hours: float) -> MarkovAnswer:
    prediction = scenario.prediction
    model = scenario.markov_model
    hours = mttdl_hours(
        model,
        scenario.layout,
        mttf_hours=mttf_hours,
        repair_hours=scenario.repair_hours,
        tpr=prediction.tpr if prediction else 0.0,
        lead_hours=np.mean(prediction.lead_hours) if prediction else None,
        operation=scenario.operation,
    )
    return MarkovAnswer(model, mttf_hours, float(hours), float(hours) / simulated_hours)
