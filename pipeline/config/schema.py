"""Every config key, with its default and its limits."""

import math
import re
from pathlib import PurePath
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from ...reliability.mttdl import REPLICA_MODELS, Model
from ...reliability.operation import Repairs, Replacement
from ..reading.terms.options import InputOptions
from .candidates import DEFAULT_CANDIDATES, CandidateConfig, Features, Training
from .values import MAX_DAYS, Count, Day, Days, Hours, Money, Number, PerDriveYear, Positive, Section, Whole


class Labels(Section):
    horizon_days: Days = 30
    min_lead_days: Days = 1
    left_alarming: Literal["retired", "failed"] | None = None


class Split(Section):
    validation_start: Day | None = None
    test_start: Day | None = None
    test_end: Day | None = None


class DatacenterSettings(Section):
    model: Model = "ctmc"
    data: Count = 8
    parity: Annotated[Whole, Field(ge=0)] = 2
    groups: Count | None = None
    local_groups: Count | None = None
    replicas: Annotated[Whole, Field(ge=2, le=3)] = 3
    racks: Count | None = None
    nodes_per_rack: Count = 15
    drives: Count | None = None
    placement: Literal["mixed", "by_model"] = "mixed"
    members: tuple[str, ...] | None = None
    coincidence_days: Annotated[Whole, Field(ge=0, le=90)] = 7
    repair_hours: Hours = 24.0
    replacement_hours: Annotated[Number, Field(ge=0, le=24 * MAX_DAYS)] = 24.0
    act_every_days: Days = 1
    replacement_cost: Money = 375.0
    unannounced_failure_cost: Money = 0.0
    annual_failure_rate: Annotated[Number, Field(ge=1e-9, le=1)] | None = None
    mttf_hours: Annotated[Number, Field(ge=1, le=1e13)] | None = None
    capacity_tb: Annotated[Positive, Field(le=1e6)] | None = None
    read_error_rate: Annotated[Number, Field(ge=0, le=1e-6)] = 0.0
    sector_errors_per_year: Literal["measured"] | PerDriveYear | None = None
    scrub_days: Annotated[Positive, Field(le=1e6)] = 30.0
    replacement: Replacement = "copy-first"
    pulls_per_year: PerDriveYear | None = None
    repairs: Repairs = "parallel"
    host_mttf_hours: Annotated[Number, Field(ge=1, le=1e13)] | None = None
    host_repair_hours: Hours | None = None
    drives_per_host: Count | None = None

    @property
    def is_replicated(self) -> bool:
        return self.model in REPLICA_MODELS

    @property
    def unit_size(self) -> int:
        """The drives of one group, or of one rack."""
        return (
            self.nodes_per_rack if self.is_replicated else self.data + self.parity + (self.local_groups or 0)
        )

    @property
    def unit_count(self) -> int | None:
        return self.racks if self.is_replicated else self.groups

    @property
    def failures_survived(self) -> int:
        return self.replicas - 1 if self.is_replicated else self.parity

    @field_validator("members", mode="before")
    @classmethod
    def _one_file_is_a_list(cls, value: object) -> object:
        files = [value] if isinstance(value, str | PurePath) else value
        return [str(file) for file in files] or None if isinstance(files, list | tuple) else files

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.members and self.model == "basak-katz":
            raise ValueError("members cannot be combined with model: basak-katz")
        if self.members and self.local_groups:
            raise ValueError("members cannot be combined with local_groups")
        if self.members and self.drives_per_host:
            raise ValueError(
                "members cannot be combined with drives_per_host, as they give each drive's host"
            )
        if self.local_groups and self.is_replicated:
            raise ValueError(f"local_groups cannot be combined with model: {self.model}")
        if self.read_error_rate and self.sector_errors_per_year is not None:
            raise ValueError("give sector_errors_per_year or read_error_rate, not both")
        if self.annual_failure_rate is not None and self.mttf_hours is not None:
            raise ValueError("give annual_failure_rate or mttf_hours, and set the other to null")
        if self.drives is not None and self.unit_count is not None:
            raise ValueError("give the size as drives or as groups or racks, and set the other to null")
        if self.read_error_rate and self.model != "ctmc":
            raise ValueError("read_error_rate needs model: ctmc")
        return self


class Prices(Section):
    """What the levers of `drivecast options` cost. All but a drive's are for a year, and the whole datacenter."""

    drive: Money | None = None
    drive_life_years: Annotated[Number, Field(ge=0.01, le=100)] = 5.0
    faster_repair: Money | None = None
    faster_scrub: Money | None = None
    mix: Money | None = None
    copy_first: Money | None = None
    parallel_repair: Money | None = None


class Objective(Section):
    kind: Literal["budget", "target", "total_cost"] = "budget"
    budget_share: Annotated[Number, Field(ge=0, le=10)] = 0.01
    budget: Annotated[Number, Field(ge=0)] | None = None
    mttdl_years: Positive | None = None
    cost_per_loss: Annotated[Positive, Field(le=1e18)] | None = None
    max_needless_share: Annotated[Positive, Field(le=1000)] = 0.1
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
        if self.alias and not re.fullmatch(r"[\w-]{1,255}", self.alias):
            raise ValueError("MLflow allows an alias only letters, digits, _ and -, at most 255 of them")
        if self.registered_model and re.search(r"[/:]", self.registered_model):
            raise ValueError("MLflow allows no / or : in a model's name")
        if self.alias and re.fullmatch(r"(?i)latest|v\d+", self.alias):
            raise ValueError(f"MLflow reserves the alias `{self.alias}`; choose another, such as champion")
        return self


class Config(Section):
    seed: Annotated[Whole, Field(ge=0, lt=2**31)] = 0
    threads: Annotated[Count, Field(le=1024)] | None = None
    data_note: str | None = None
    input: InputOptions = InputOptions()
    labels: Labels = Labels()
    split: Split = Split()
    features: Features = Features()
    training: Training = Training()
    candidates: tuple[CandidateConfig, ...] = DEFAULT_CANDIDATES
    datacenter: DatacenterSettings = DatacenterSettings()
    objective: Objective = Objective()
    prices: Prices = Prices()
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
        if self.datacenter.act_every_days > self.labels.horizon_days:
            raise ValueError(
                f"datacenter.act_every_days is {self.datacenter.act_every_days}, but warnings look only "
                f"{self.labels.horizon_days} days ahead; raise labels.horizon_days to match"
            )
        return self
