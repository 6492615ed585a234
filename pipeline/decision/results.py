"""decision.json, as types. `_low` and `_high` are one-sided 95% bounds; None means not measured."""

from datetime import date
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from ...errors import DrivecastError
from ..config.schema import Objective
from ..imputation.donors import ImputedFrom
from ..results.base import ONE_SIDED, Intervals, Result, Rows
from .datacenter import Datacenter

FORMAT = 1
"""Of decision.json alone. New keys do not raise it, so programs that check it keep working."""
CandidateKind = Literal["none", "rule", "learned"]
ChosenBy = Literal["objective", "larger_fleets", "user"]
RemedyKind = Literal["mix", "add_parity", "retire", "alarm_earlier"]


class Document(Result, BaseModel):
    """A result, or a part of one, that is checked when it is made or read back."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Followed(Document):
    """What happens to an operator who pulls each drive on its first alarm. Its replacement is not in the data."""

    failures: int
    pulled: int
    prevented: int
    extra: int


class Acted(Document):
    """What the log of actions shows of a period, and what the pulls are estimated to have prevented.

    `pulled` and `unannounced` are counts. `prevented` includes the period's failures of drives pulled before it.
    """

    since: date
    pulled: int
    unannounced: int
    unannounced_promised: float | None = None
    prevented: float | None = None
    prevented_low: float | None = None
    prevented_high: float | None = None
    imputed_from: ImputedFrom | None = None


class Held(Document):
    tpr: bool
    annual_cost: bool
    mttdl_years: bool


class Figures(Document):
    tpr: float
    annual_cost: float
    mttdl_years: float

    def held_by(self, actual: "Figures") -> Held:
        return Held(
            tpr=actual.tpr >= self.tpr,
            annual_cost=actual.annual_cost <= self.annual_cost,
            mttdl_years=actual.mttdl_years >= self.mttdl_years,
        )


class Promise(Figures):
    """A floor on the TPR and on the MTTDL, and a ceiling on the cost, for these days. Undated input has none."""

    start: date | None = None
    end: date | None = None


class Coincidences(Document):
    """Pairs of drives in one group that failed within `days` of each other, and how many each rate expects.

    Without the real groups, `observed` is the mean over all ways to fill the placement's groups.
    """

    days: int
    observed: float
    expected_pooled: float
    expected_by_model: float
    ratio_pooled: float | None
    ratio_by_model: float | None


class Loss(Document):
    """One kind of loss, anywhere in the datacenter, at its failure rate. The bytes need the drives' capacity."""

    mttdl_years: float
    annual_loss_probability: float
    expected_bytes_per_year: float | None


class Pool(Document):
    """One pool of the real groups on its own, under the chosen threshold in the reported period."""

    pool: str
    groups: int
    mttdl_years: float
    mttdl_gain: float
    annual_loss_probability: float


class PeriodResult(Document):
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
    followed: Followed | None = None
    sector_error_episodes: int | None = None

    annual_pulls: float | None = None
    annual_prevented: float | None = None
    annual_unannounced: float | None = None
    annual_replacements: float
    annual_cost: float
    annual_cost_low: float
    annual_cost_high: float
    annual_savings: float = 0.0
    pulls_per_year: float | None = None
    mttdl_years: float
    mttdl_years_low: float
    mttdl_years_high: float
    mttdl_gain: float
    mttdl_gain_low: float
    mttdl_gain_high: float
    mttdl_years_by_model: float | None = None
    mttdl_gain_by_model: float | None = None
    mttdl_years_at_period_rate: float | None = None
    mttdl_years_with_read_errors: float | None = None
    mttdl_years_with_sector_errors: float | None = None
    mttdl_gain_with_sector_errors: float | None = None
    mttdl_years_pull_first: float | None = None
    mttdl_gain_pull_first: float | None = None
    group_loss: Loss | None = None
    sector_loss: Loss | None = None
    annual_loss_probability: float
    nines: float
    loss_events_per_petabyte_year: float | None = None
    objective_score: float

    def figures(self, datacenter: Datacenter) -> Figures:
        """What to set against a promise. The MTTDL is at the period's own failure rate, unless one is given."""
        own = self.mttdl_years_at_period_rate if datacenter.failure_rate_source == "data" else None
        return Figures(tpr=self.tpr, annual_cost=self.annual_cost, mttdl_years=own or self.mttdl_years)


class CandidateResult(Document):
    name: str
    kind: CandidateKind
    threshold: float | None
    feasible: bool
    rank: int
    screened: bool = False
    validation: PeriodResult
    test: PeriodResult | None
    promised: Promise | None = None

    @property
    def reported(self) -> PeriodResult:
        """The test period's result, which had no say in the choice; or else validation's."""
        return self.test or self.validation


class Chosen(Document):
    name: str
    threshold: float | None
    feasible: bool


class PeriodFacts(Document):
    start: date
    end: date
    annual_failure_rate: float | None = None
    drive_years: float | None = None
    sector_error_episodes: int | None = None
    silent_failures: int | None = None
    left_alarming: int | None = None
    followed: Followed | None = None
    acted: Acted | None = None


class DataFacts(Document):
    fingerprint: str
    first_date: date
    last_date: date
    rows: int
    drives: int
    failures: int
    synthetic: bool = False
    note: str | None = None


class Remedies(Document):
    """Changes that would each, alone, reach the target; None where nothing of that kind would."""

    tpr: float | None
    repair_hours: float | None
    parity: int | None
    replicas: int | None


class ModelRisk(Document):
    """A drive model's measured failure rate and TPR, and its share of the risk with both drawn to the fleet's."""

    model: str
    drives: int
    failures: int
    annual_failure_rate: float
    tpr: float | None
    risk_share: float
    capacity_bytes: int | None = None


class RiskRemedy(Document):
    """A change to the worst drive model. `drives` is how many to buy, once or, for `alarm_earlier`, each year."""

    kind: RemedyKind
    mttdl_years: float
    gain: float
    drives: int
    threshold: float | None = None


class Risk(Document):
    """Where the loss risk lies in the real groups, or else in groups of one drive model each; worst first."""

    period: str
    mttdl_years: float
    models: tuple[ModelRisk, ...]
    remedies: tuple[RiskRemedy, ...]


class Alternative(Document):
    """The decision under another reading of the data, with the figures of the period that it reports."""

    chosen: Chosen
    tpr: float
    annual_cost: float
    mttdl_years: float
    mttdl_gain: float


class MissedGroup(Document):
    """The failures of one drive model, of one age, or with or without errors."""

    by: Literal["model", "age", "errors"]
    group: str
    failures: int
    missed: int


class Misses(Document):
    """The failures of which a candidate gave no timely warning. Each way of grouping covers all of them once."""

    candidate: str
    period: str
    failures: int
    missed: int
    groups: tuple[MissedGroup, ...]


class _NoSuchCandidate(DrivecastError, KeyError):
    """An unknown candidate's name. Programs may catch it as a KeyError, whose own message would come in quotes."""

    def __str__(self) -> str:
        return str(self.args[0])


class Decision(Document):
    format: int = FORMAT
    version: str | None = None
    summary: str
    chosen: Chosen
    chosen_by: ChosenBy = "objective"
    promised: Promise | None = None
    candidates: tuple[CandidateResult, ...]
    skipped: dict[str, str] = {}
    objective: Objective
    datacenter: Datacenter
    remedies: Remedies | None = None
    risk: Risk | None = None
    pools: tuple[Pool, ...] = ()
    coincidences: Coincidences | None = None
    if_left_alarming_failed: Alternative | None = None
    misses: Misses | None = None
    importances: dict[str, dict[str, float]] = {}
    """For each learned candidate, each signal's share of its score; largest first."""
    acted: Acted | None = None
    """Of the latest period, if drives were pulled."""
    horizon_days: int | None = None
    min_lead_days: int | None = None
    periods: dict[str, PeriodFacts | None] = {}
    evaluation: "Decision | None" = None
    """After a refit, whose "test" period is None: the same procedure's decision, with its test period."""
    data: DataFacts | None = None
    warnings: tuple[str, ...] = ()

    def candidate(self, name: str | None = None) -> CandidateResult:
        """The named candidate, or the chosen one."""
        by_name = {candidate.name: candidate for candidate in self.candidates}
        name = name or self.chosen.name
        if name not in by_name:
            skipped = f" It was skipped: {self.skipped[name].rstrip('.')}." if name in self.skipped else ""
            raise _NoSuchCandidate(
                f"There is no candidate {name!r}.{skipped} Use one of {', '.join(by_name)}."
            )
        return by_name[name]

    @property
    def intervals(self) -> Intervals:
        """What kind of bounds `_low` and `_high` are. It is not a key of decision.json."""
        return ONE_SIDED

    @property
    def dated_periods(self) -> dict[str, PeriodFacts]:
        """`periods`, without a refit's missing test period."""
        return {name: facts for name, facts in self.periods.items() if facts}

    @property
    def ranked(self) -> list[CandidateResult]:
        return sorted(self.candidates, key=lambda candidate: candidate.rank)

    def _tables(self) -> dict[str, Any]:
        importances = [
            {"candidate": name, "signal": signal, "share": share}
            for name, shares in self.importances.items()
            for signal, share in shares.items()
        ]
        return {
            "candidates": Rows(self.ranked, CandidateResult),
            "periods": Rows.keyed("period", self.dated_periods, PeriodFacts),
            "risk_models": Rows(self.risk.models if self.risk else (), ModelRisk),
            "risk_remedies": Rows(self.risk.remedies if self.risk else (), RiskRemedy),
            "misses": Rows(self.misses.groups if self.misses else (), MissedGroup),
            "importances": Rows(importances, ("candidate", "signal", "share")),
        }

    def _headline(self) -> dict[str, object]:
        chosen = self.candidate()
        return (
            {"chosen": chosen.name, "threshold": chosen.threshold, "feasible": self.chosen.feasible}
            | chosen.reported._attributes("tpr", "annual_cost", "mttdl_years")
            | self._attributes("candidates", "warnings")
        )
