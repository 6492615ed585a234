"""decision.json, as types. `_low` and `_high` are one-sided 95% bounds; None means not measured."""

from datetime import date
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from ..config.schema import Objective
from .datacenter import Datacenter

FORMAT = 1
CandidateKind = Literal["none", "rule", "learned"]


class Result(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    def to_json(self) -> dict[str, Any]:
        return self.model_dump(mode="json")


class PeriodResult(Result):
    """A candidate over one period: its whole curve, then its threshold."""

    failed_drives: int | None = None
    healthy_drives: int | None = None
    healthy_drive_days: int | None = None
    auc: float
    auc_low: float | None = None
    auc_high: float | None = None
    auc_equal_exposure: float
    p: float
    p_rmse: float
    p_rmse_operating: float
    tpr_at_fpr: dict[str, float]
    mean_tpr: float

    caught: int | None = None
    false_alarms: int | None = None
    backlog: int | None = None
    recurring: int | None = None
    early_alarms: int | None = None
    tpr: float
    tpr_low: float
    tpr_high: float
    fpr: float
    fpr_low: float
    fpr_high: float
    backlog_share: float
    recurring_per_drive_year: float
    lead_days: dict[str, float] | None = None

    annual_replacements: float
    annual_cost: float
    annual_cost_low: float
    annual_cost_high: float
    mttdl_years: float
    mttdl_years_low: float
    mttdl_years_high: float
    mttdl_gain: float
    mttdl_gain_low: float
    mttdl_gain_high: float
    mttdl_years_at_period_rate: float | None
    mttdl_years_with_read_errors: float | None
    annual_loss_probability: float
    nines: float
    loss_events_per_petabyte_year: float | None
    objective_score: float


class CandidateResult(Result):
    name: str
    kind: CandidateKind
    threshold: float | None
    feasible: bool
    rank: int
    screened: bool = False
    validation: PeriodResult
    test: PeriodResult | None

    @property
    def reported(self) -> PeriodResult:
        """The test period where there is one: it had no say in the choice."""
        return self.test or self.validation


class Chosen(Result):
    name: str
    threshold: float | None
    feasible: bool


class PeriodFacts(Result):
    start: date
    end: date
    annual_failure_rate: float | None = None
    silent_failures: int | None = None


class DataFacts(Result):
    fingerprint: str
    first_date: date
    last_date: date
    rows: int
    drives: int
    failures: int
    synthetic: bool = False
    note: str | None = None


class Remedies(Result):
    """Each, alone, would reach the target; None where nothing of that kind would."""

    tpr: float | None
    repair_hours: float | None
    parity: int | None
    replicas: int | None


class Decision(Result):
    format: int = FORMAT
    summary: str
    chosen: Chosen
    candidates: tuple[CandidateResult, ...]
    skipped: dict[str, str] = {}
    objective: Objective
    datacenter: Datacenter
    remedies: Remedies | None = None
    horizon_days: int | None = None
    min_lead_days: int | None = None
    periods: dict[str, PeriodFacts] = {}
    data: DataFacts | None = None
    warnings: tuple[str, ...] = ()

    def candidate(self, name: str | None = None) -> CandidateResult:
        """The named candidate, or the chosen one."""
        return {candidate.name: candidate for candidate in self.candidates}[name or self.chosen.name]

    @property
    def ranked(self) -> list[CandidateResult]:
        return sorted(self.candidates, key=lambda candidate: candidate.rank)
