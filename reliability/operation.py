"""How a fleet is operated: scrubbing, pulling warned drives, repairing, and the hosts that hold the drives."""

import math
from dataclasses import dataclass, replace
from typing import Literal, Self, get_args

import numpy as np
from numpy.typing import ArrayLike

from ..errors import DrivecastError
from .checks import Floats, in_range, whole_number
from .durability import DAYS_PER_YEAR, HOURS_PER_YEAR
from .erasure import BITS_PER_BYTE

Replacement = Literal["copy-first", "pull-first"]
Repairs = Literal["parallel", "one-at-a-time"]

MIN_HOURS = 1e-6
MAX_REPAIR_HOURS = 1e9
MAX_DRIVES_PER_HOST = 10_000
MAX_PER_YEAR = 1e6


def read_errors_per_drive(read_error_rate: float, capacity_bytes: float | None) -> float:
    """The mean number of unrecoverable errors in reading one whole drive."""
    if in_range("read_error_rate", read_error_rate, 0, 1) == 0:
        return 0.0
    if capacity_bytes is None:
        raise DrivecastError("read_error_rate needs capacity_bytes, such as 4e12 for a 4 TB drive.")
    return read_error_rate * BITS_PER_BYTE * float(in_range("capacity_bytes", capacity_bytes, 1))


@dataclass(frozen=True)
class Operation:
    """What the plain chain leaves out. The defaults add nothing to it.

    - `sector_errors_per_year`: new unreadable sectors for each drive; all is read every `scrub_days`.
    - `read_error_rate`: instead, a datasheet's errors for each bit read from a drive of `capacity_bytes`.
    - `replacement`: under `pull-first`, each of a drive's `pulls_per_year` leaves a whole group short.
    - `repairs`: `one-at-a-time` rebuilds one drive of a group at once.
    - `host_mttf_hours`, `host_repair_hours`, `drives_per_host`: hosts that are lost with their drives.

    The two yearly rates may be arrays, with a value for each operating point.
    """

    sector_errors_per_year: ArrayLike | None = None
    scrub_days: float = 30.0
    read_error_rate: float = 0.0
    capacity_bytes: float | None = None
    replacement: str = "copy-first"
    pulls_per_year: ArrayLike | None = None
    repairs: str = "parallel"
    host_mttf_hours: float | None = None
    host_repair_hours: float | None = None
    drives_per_host: int | None = None

    @property
    def pulls_first(self) -> bool:
        return self.replacement == "pull-first"

    @property
    def is_one_at_a_time(self) -> bool:
        return self.repairs == "one-at-a-time"

    @property
    def has_hosts(self) -> bool:
        return self.host_mttf_hours is not None

    @property
    def loses_sectors(self) -> bool:
        return bool(self.read_errors().any())

    def in_use(self) -> list[str]:
        """The settings that change the plain chain, as a message names them."""
        settings = {
            "read_error_rate": bool(self.read_error_rate),
            "sector_errors_per_year": self.loses_sectors and not self.read_error_rate,
            "replacement pull-first": self.pulls_first,
            "repairs one-at-a-time": self.is_one_at_a_time,
            "host_mttf_hours": self.has_hosts,
        }
        return [name for name, is_used in settings.items() if is_used]

    def check(self, *, real_groups: bool = False) -> None:
        """Raise for a value out of range, or for settings that do not go together."""
        for name, kind in (("replacement", Replacement), ("repairs", Repairs)):
            if getattr(self, name) not in get_args(kind):
                choices = " or ".join(get_args(kind))
                raise DrivecastError(f"{name} is {getattr(self, name)!r}: use {choices}.")
        in_range("scrub_days", self.scrub_days, 0, MAX_PER_YEAR, above=True)
        if self.pulls_per_year is not None:
            in_range("pulls_per_year", self.pulls_per_year, 0, MAX_PER_YEAR)
        if self.read_error_rate and self.sector_errors_per_year is not None:
            raise DrivecastError(
                "sector_errors_per_year and read_error_rate both say how often a sector cannot be read: "
                "give one of them."
            )
        self.read_errors()
        self._check_hosts(real_groups)

    def _check_hosts(self, real_groups: bool) -> None:
        if real_groups and self.drives_per_host is not None:
            raise DrivecastError(
                "drives_per_host does not apply to members: give each drive's host in a host column."
            )
        names = ["host_mttf_hours", "host_repair_hours", *["drives_per_host"] * (not real_groups)]
        missing = [name for name in names if getattr(self, name) is None]
        if missing == names:
            return
        if missing:
            raise DrivecastError(f"Hosts need {', '.join(names)}: add {' and '.join(missing)}.")
        in_range("host_mttf_hours", self.host_mttf_hours or 0, MIN_HOURS)
        in_range("host_repair_hours", self.host_repair_hours or 0, MIN_HOURS, MAX_REPAIR_HOURS)
        if not real_groups:
            whole_number("drives_per_host", self.drives_per_host, 1, MAX_DRIVES_PER_HOST)

    def read_errors(self) -> Floats:
        """-ln of the chance that a whole drive reads cleanly.

        With x new sectors between scrubs, that chance is (1 - exp(-x)) / x at a random time.
        """
        if self.sector_errors_per_year is None:
            return np.asarray(read_errors_per_drive(self.read_error_rate, self.capacity_bytes))
        yearly = in_range("sector_errors_per_year", self.sector_errors_per_year, 0, MAX_PER_YEAR)
        new = yearly * self.scrub_days / DAYS_PER_YEAR
        with np.errstate(divide="ignore", invalid="ignore"):
            # The series keeps the digits that the quotient loses near 1.
            return np.where(new < 1e-4, new / 2 - new**2 / 24, -np.log(-np.expm1(-new) / new))

    def pulls_per_hour(self) -> Floats:
        """How often each drive of a whole group is taken out uncopied."""
        pulls = self.pulls_per_year if self.pulls_first and self.pulls_per_year is not None else 0.0
        return np.asarray(np.asarray(pulls, dtype=np.float64) / HOURS_PER_YEAR)

    def for_all_classes(self) -> Self:
        """With a last axis on the pulls, so that every class of drive has its point's."""
        if self.pulls_per_year is None:
            return self
        return replace(self, pulls_per_year=np.asarray(self.pulls_per_year)[..., None])

    def without_sector_errors(self) -> Self:
        return replace(self, sector_errors_per_year=None, read_error_rate=0.0)

    @property
    def host_share_down(self) -> float:
        """The share of the time that a host is down."""
        if self.host_mttf_hours is None or self.host_repair_hours is None:
            return 0.0
        return self.host_repair_hours / (self.host_repair_hours + self.host_mttf_hours)

    def host_sets(self, groups: int) -> int:
        """How many sets of hosts hold these groups. The last need not be full."""
        return math.ceil(groups / (self.drives_per_host or 1))
