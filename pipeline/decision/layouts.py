"""Ways to spread data over drives, behind one interface: from failure rates and repair times to a loss rate."""

from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from ...errors import DrivecastError
from ...features.drive_days import Integers
from ...features.windows import Floats
from ...reliability.durability import HOURS_PER_YEAR
from ...reliability.layouts import ErasureLayout, ReplicaLayout
from ...reliability.loss_events import group_loss_rate
from ...reliability.mttdl import Model, mttdl_hours, saved_share
from ...reliability.operation import Operation
from ...reliability.real_groups import Memberships

LONGEST_YEARS = 1e300
"""JSON has no infinity, so a longer MTTDL is given as this."""


@dataclass(frozen=True)
class DriveRates:
    """How drives fail, are warned of and are repaired. The arrays' last axis is the class of drive."""

    failures_per_year: Floats
    tpr: Floats
    lead_hours: Floats
    repair_hours: float
    other_pulls: Floats = field(default_factory=lambda: np.zeros(1))
    """Pulls a drive-year, beside the failures that `tpr` counts."""
    sector_error_share: Floats = field(default_factory=lambda: np.ones(1))
    """The share of the operation's sector errors that is left. It is the same for every class."""

    @property
    def pulls_per_year(self) -> Floats:
        return self.failures_per_year * self.tpr + self.other_pulls

    def under(self, operation: Operation) -> Operation:
        """The operation with these drives' pulls and sector errors."""
        errors = operation.sector_errors_per_year
        left = None if errors is None else np.asarray(errors) * self.sector_error_share
        return replace(operation, pulls_per_year=self.pulls_per_year, sector_errors_per_year=left)


class Layout(Protocol):
    def loss_rate(self, drives: DriveRates) -> Floats:
        """Losses a year."""

    def loss_rates_by_class(self, drives: DriveRates) -> Floats:
        """The same, with a last axis for the class that they come from."""

    def data_loss_rate(self, drives: DriveRates) -> Floats:
        """The data that is lost with whole groups in a year, in drives' capacities."""


def years_between(loss_rate: Floats) -> Floats:
    """The MTTDL of a loss rate, kept finite."""
    return np.asarray(1 / np.clip(loss_rate, 1 / LONGEST_YEARS, LONGEST_YEARS))


@dataclass(frozen=True)
class ChainLayout:
    """Groups or racks that are all alike, solved as a Markov chain. Each class fills its `share` of them."""

    model: Model
    shape: ErasureLayout | ReplicaLayout
    share: Floats
    operation: Operation

    def loss_rate(self, drives: DriveRates) -> Floats:
        return np.asarray(self.loss_rates_by_class(drives).sum(axis=-1))

    def loss_rates_by_class(self, drives: DriveRates) -> Floats:
        if self.model == "bstu" and (np.isnan(drives.lead_hours) & (drives.tpr > 0)).any():
            raise DrivecastError("The bstu model needs the predictor's mean lead time: add --lead-hours 240.")
        hours = mttdl_hours(
            self.model,
            self.shape,
            mttf_hours=HOURS_PER_YEAR / drives.failures_per_year,
            repair_hours=drives.repair_hours,
            tpr=drives.tpr,
            lead_hours=drives.lead_hours,
            operation=drives.under(self.operation),
        )
        return np.asarray(self.share * years_between(hours / HOURS_PER_YEAR))

    def data_loss_rate(self, drives: DriveRates) -> Floats:
        hourly = group_loss_rate(
            self.model,
            self.shape,
            drives.under(self.operation),
            mttf_hours=HOURS_PER_YEAR / drives.failures_per_year,
            repair_hours=drives.repair_hours,
            tpr=drives.tpr,
            lead_hours=drives.lead_hours,
        )
        return np.asarray(HOURS_PER_YEAR * self.shape.usable_drives * (self.share * hourly).sum(axis=-1))


@dataclass(frozen=True)
class FatalSetLayout:
    """Real groups, solved by their fatal sets. `classes` has our class for each of the sets' own.

    With `races`, a warned drive is saved only if its copy ends before it fails.
    """

    memberships: Memberships
    classes: Integers
    operation: Operation
    races: bool

    def loss_rate(self, drives: DriveRates) -> Floats:
        return HOURS_PER_YEAR * self.memberships.sets(self.operation).loss_rate(*self._arguments(drives))

    def loss_rates_by_class(self, drives: DriveRates) -> Floats:
        shares = self.memberships.sets(self.operation).shares(*self._arguments(drives))
        to_our_classes = np.eye(len(drives.failures_per_year))[self.classes]
        return np.asarray(self.loss_rate(drives)[..., None] * shares @ to_our_classes)

    def data_loss_rate(self, drives: DriveRates) -> Floats:
        return HOURS_PER_YEAR * self.memberships.data_lost.loss_rate(*self._arguments(drives))

    def _arguments(self, drives: DriveRates) -> tuple[Floats, float, Operation]:
        """The MTTFs, repair time and operation that the fatal sets' methods take."""
        saved = saved_share(drives.tpr, drives.repair_hours, drives.lead_hours) if self.races else drives.tpr
        with np.errstate(divide="ignore"):
            mttf_hours = HOURS_PER_YEAR / (drives.failures_per_year * (1 - saved))[..., self.classes]
        errors = drives.under(self.operation).sector_errors_per_year
        operation = replace(
            self.operation,
            pulls_per_year=drives.pulls_per_year[..., self.classes],
            sector_errors_per_year=None if errors is None else np.asarray(errors)[..., 0],
        )
        return mttf_hours, drives.repair_hours, operation
