"""What the planning tools take from a run."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import polars as pl

from ....reliability.checks import Floats
from ....reliability.shrinkage import relative_rates

if TYPE_CHECKING:
    from ...run_folder.run import Run


@dataclass(frozen=True)
class RunRates:
    """The chosen threshold's rates in the test window, which played no part in choosing it."""

    tpr: float
    backlog_share: float
    recurring_per_drive_year: float
    lead_days: tuple[float, ...]
    synthetic: bool
    warnings: tuple[str, ...]
    relative_recurring: Mapping[str, float]
    """By drive model, its rate of new false alarms over the fleet's."""
    pulls_per_year: float | None
    """For each drive, rightly or not. Runs of earlier releases do not say."""

    def recurring_of(self, model: str) -> float:
        """New false alarms a drive-year. A model that the run did not see gets the fleet's rate."""
        return self.recurring_per_drive_year * self.relative_recurring.get(model, 1.0)

    @classmethod
    def of(cls, run: "Run") -> "RunRates":
        chosen = run.decision.candidate()
        rates = chosen.reported
        period = "test" if chosen.test else "validation"
        warnings = []
        if chosen.threshold is None:
            warnings.append(f"{run.path} chose no predictor, so it warns of nothing and replaces nothing.")
        return cls(
            rates.tpr,
            rates.backlog_share,
            rates.recurring_per_drive_year,
            tuple(run.lead_days(period).tolist()),
            run.synthetic,
            tuple(warnings),
            _relative_recurring(run, period),
            rates.pulls_per_year,
        )


def _relative_recurring(run: "Run", period: str) -> dict[str, float]:
    chosen = run.decision.chosen
    replay = run.findings.replays.get(period)
    if chosen.threshold is None or replay is None:
        return {}
    peak, first = (pl.col(f"{name}.{chosen.name}") >= chosen.threshold for name in ("peak", "first"))
    is_new = peak & ~(first & pl.col("in_service"))
    models = replay.tables.healthy.group_by("model").agg(alarms=is_new.sum(), days=pl.sum("service_days"))
    alarms, days = (models[name].cast(pl.Float64).to_numpy() for name in ("alarms", "days"))
    if not (alarms.sum() and days.sum()):
        return {}
    relative = relative_rates(alarms, days * alarms.sum() / days.sum())
    return dict(zip(models["model"], relative.tolist(), strict=True))


@dataclass(frozen=True)
class RunProbabilities:
    """Each drive's calibrated chance of failing within the run's horizon; NaN if it cannot be scored."""

    probability: Floats
    horizon_days: int
    synthetic: bool
    warnings: tuple[str, ...]
