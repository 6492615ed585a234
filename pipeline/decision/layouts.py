"""Ways to spread data over drives, behind one interface: from failure rates and repair times to a loss rate."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...errors import DrivecastError
from ...features.drive_days import Integers
from ...features.windows import Floats
from ...reliability.durability import HOURS_PER_YEAR
from ...reliability.fatal_sets import FatalSets
from ...reliability.layouts import ErasureLayout, ReplicaLayout
from ...reliability.mttdl import Model, mttdl_hours

LONGEST_YEARS = 1e300
"""JSON has no infinity, so a longer MTTDL is given as this."""


@dataclass(frozen=True)
class DriveRates:
    """How drives fail, are warned of and are repaired. The arrays' last axis is the class of drive."""

    failures_per_year: Floats
    tpr: Floats
    lead_hours: Floats
    repair_hours: float


class Layout(Protocol):
    def loss_rate(self, drives: DriveRates) -> Floats:
        """Losses a year."""

    def loss_rates_by_class(self, drives: DriveRates) -> Floats:
        """The same, with a last axis for the class that they come from."""


def years_between(loss_rate: Floats) -> Floats:
    """The MTTDL of a loss rate, kept finite."""
    return np.asarray(1 / np.clip(loss_rate, 1 / LONGEST_YEARS, LONGEST_YEARS))


@dataclass(frozen=True)
class ChainLayout:
    """Groups or racks that are all alike, solved as a Markov chain. Each class fills its `share` of them."""

    model: Model
    shape: ErasureLayout | ReplicaLayout
    share: Floats
    read_error_rate: float
    capacity_bytes: float | None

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
            read_error_rate=self.read_error_rate,
            capacity_bytes=self.capacity_bytes,
        )
        return np.asarray(self.share * years_between(hours / HOURS_PER_YEAR))


@dataclass(frozen=True)
class FatalSetLayout:
    """Real groups. `classes` has our class for each of the sets' own.

    With `races`, a warned drive is saved only if its copy ends before it fails.
    """

    sets: FatalSets
    classes: Integers
    races: bool

    def loss_rate(self, drives: DriveRates) -> Floats:
        return HOURS_PER_YEAR * self.sets.loss_rate(self._mttf_hours(drives), drives.repair_hours)

    def loss_rates_by_class(self, drives: DriveRates) -> Floats:
        shares = self.sets.shares(self._mttf_hours(drives), drives.repair_hours)
        to_our_classes = np.eye(len(drives.failures_per_year))[self.classes]
        return np.asarray(self.loss_rate(drives)[..., None] * shares @ to_our_classes)

    def _mttf_hours(self, drives: DriveRates) -> Floats:
        saved = drives.tpr
        if self.races:
            saved = np.where(saved > 0, saved / (1 + drives.repair_hours / drives.lead_hours), 0)
        with np.errstate(divide="ignore"):
            return np.asarray(HOURS_PER_YEAR / (drives.failures_per_year * (1 - saved))[..., self.classes])
