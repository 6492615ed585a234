"""Every config key, with its default and its limits."""

import math
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

from ...features.kinds import DEFAULT_WINDOWS_DAYS, Kind
from ..reading.options import InputOptions

RULE_NAMES = ("plate", "backblaze", "sector_errors")
LEARNER_NAMES = ("logistic", "random_forest", "xgboost")
NO_PREDICTOR = "none"
# A candidate's name becomes a folder, an MLflow run and a model name.
NAME_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$"
MAX_DAYS = 3650


def _refuse_flag(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("expected a number, not true or false")
    return value


def _refuse_number(value: object) -> object:
    # Pydantic would read a bare number as seconds since 1970.
    if isinstance(value, int | float) or (isinstance(value, str) and value.strip().isdigit()):
        raise ValueError("expected a date as YYYY-MM-DD")
    return value


Number = Annotated[float, BeforeValidator(_refuse_flag), Field(le=1e300)]
Positive = Annotated[Number, Field(gt=0)]
Whole = Annotated[int, BeforeValidator(_refuse_flag)]
Count = Annotated[Whole, Field(ge=1, le=10**9)]
Days = Annotated[Whole, Field(ge=1, le=MAX_DAYS)]
Hours = Annotated[Number, Field(ge=1e-3, le=24 * MAX_DAYS)]
Day = Annotated[date, BeforeValidator(_refuse_number)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, str_strip_whitespace=True)


class Labels(Section):
    horizon_days: Days = 30
    min_lead_days: Days = 1


class Split(Section):
    validation_start: Day | None = None
    test_start: Day | None = None
    test_end: Day | None = None


class Features(Section):
    windows_days: tuple[Days, ...] = Field(default=DEFAULT_WINDOWS_DAYS, min_length=1, max_length=12)
    kinds: Annotated[tuple[Kind, ...], Field(min_length=1)] | None = None
    attributes: tuple[str, ...] | None = None
    exclude: tuple[str, ...] = ()


class Training(Section):
    max_rows: Annotated[Count, Field(ge=100)] = 160_000


class CandidateSpec(Section):
    name: str = Field(pattern=NAME_PATTERN)
    estimator: str | None = None
    params: dict[str, Any] = {}
    screen: bool | Literal["auto"] = "auto"
    search_trials: Annotated[Whole, Field(ge=0, le=1000)] = 0

    @model_validator(mode="after")
    def _is_known(self) -> Self:
        fixed = (*RULE_NAMES, NO_PREDICTOR)
        if self.name in fixed and (self.estimator or self.params or self.search_trials):
            raise ValueError(f"`{self.name}` is not trained, so it takes no estimator, params or search")
        if self.estimator is None and self.name not in (*fixed, *LEARNER_NAMES):
            raise ValueError(
                f"expected one of {', '.join((*RULE_NAMES, *LEARNER_NAMES))}, or a mapping such as "
                "{name: trees, estimator: sklearn.ensemble.ExtraTreesClassifier}"
            )
        if self.search_trials and (self.estimator or self.name) != "xgboost":
            raise ValueError("search_trials works for xgboost only; for others, see drivecast.make_scorer")
        return self


class DatacenterSettings(Section):
    model: Literal["ctmc", "basak-katz", "replication", "bstu"] = "ctmc"
    data: Count = 8
    parity: Annotated[Whole, Field(ge=0)] = 2
    groups: Count | None = None
    replicas: Annotated[Whole, Field(ge=2, le=3)] = 3
    racks: Count | None = None
    nodes_per_rack: Count = 15
    drives: Count | None = None
    repair_hours: Hours = 24.0
    replacement_hours: Annotated[Number, Field(ge=0, le=24 * MAX_DAYS)] = 24.0
    replacement_cost: Annotated[Positive, Field(le=1e12)] = 375.0
    annual_failure_rate: Annotated[Number, Field(ge=1e-9, le=1)] | None = None
    mttf_hours: Annotated[Number, Field(ge=1, le=1e13)] | None = None
    capacity_tb: Annotated[Positive, Field(le=1e6)] | None = None
    read_error_rate: Annotated[Number, Field(ge=0, le=1e-6)] = 0.0

    @property
    def is_replicated(self) -> bool:
        return self.model in ("replication", "bstu")

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.annual_failure_rate is not None and self.mttf_hours is not None:
            raise ValueError("give annual_failure_rate or mttf_hours, and set the other to null")
        if self.drives is not None and (self.racks if self.is_replicated else self.groups) is not None:
            raise ValueError("give the size as drives or as groups or racks, and set the other to null")
        if self.read_error_rate and self.model != "ctmc":
            raise ValueError("read_error_rate needs model: ctmc")
        return self


class Objective(Section):
    kind: Literal["budget", "target", "total_cost"] = "budget"
    budget_share: Annotated[Number, Field(ge=0, le=10)] = 0.01
    budget: Annotated[Number, Field(ge=0)] | None = None
    mttdl_years: Positive | None = None
    cost_per_loss: Annotated[Positive, Field(le=1e18)] | None = None
    payback_years: Annotated[Number, Field(ge=0.01)] = 1.0

    @model_validator(mode="after")
    def _has_its_figure(self) -> Self:
        if self.kind == "target" and self.mttdl_years is None:
            raise ValueError("a target needs its MTTDL, such as --set objective.mttdl_years=10000")
        if self.kind == "total_cost" and self.cost_per_loss is None:
            raise ValueError("total_cost needs a loss's cost, such as --set objective.cost_per_loss=1e6")
        return self


class Tracking(Section):
    enabled: bool = True
    uri: str | None = None
    experiment: str | None = None
    registered_model: str | None = None
    alias: str | None = None

    @model_validator(mode="after")
    def _alias_has_a_model(self) -> Self:
        if self.alias and not self.registered_model:
            raise ValueError("an alias needs a model name, such as --set tracking.registered_model=drives")
        return self


class Config(Section):
    seed: Annotated[Whole, Field(ge=0, lt=2**31)] = 0
    data_note: str | None = None
    input: InputOptions = InputOptions()
    labels: Labels = Labels()
    split: Split = Split()
    features: Features = Features()
    training: Training = Training()
    candidates: tuple[CandidateSpec, ...] = tuple(
        CandidateSpec(name=name) for name in (*RULE_NAMES, *LEARNER_NAMES)
    )
    datacenter: DatacenterSettings = DatacenterSettings()
    objective: Objective = Objective()
    tracking: Tracking = Tracking()

    @property
    def lead_days(self) -> int:
        """The least warning that counts: it must leave time to replace the drive."""
        return max(self.labels.min_lead_days, math.ceil(self.datacenter.replacement_hours / 24))

    @field_validator("candidates", mode="before")
    @classmethod
    def _names_become_specs(cls, value: object) -> object:
        entries = [name.strip() for name in value.split(",")] if isinstance(value, str) else value
        if not isinstance(entries, list | tuple):
            return entries
        return [{"name": entry} if isinstance(entry, str) else entry for entry in entries]

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        names = [spec.name.casefold() for spec in self.candidates]
        if repeated := sorted({name for name in names if names.count(name) > 1}):
            raise ValueError(f"candidates names {', '.join(repeated)} twice; give each its own name")
        if self.lead_days > self.labels.horizon_days:
            raise ValueError(
                f"a warning must come {self.lead_days} days ahead (labels.min_lead_days and "
                f"datacenter.replacement_hours), but labels.horizon_days is {self.labels.horizon_days}; "
                f"try --set labels.horizon_days={self.lead_days}"
            )
        return self
