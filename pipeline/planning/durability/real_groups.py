"""Real groups as the MTTDL calculator sees them."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ....errors import DrivecastError
from ....reliability.checks import Floats, in_range
from ....reliability.operation import Operation
from ....reliability.real_groups import Memberships
from ...reading.members import Members
from ...reading.tables.drive_lists import some_of


@dataclass(frozen=True)
class RealLayout:
    groups: int
    drives: int
    fatal_sets: float
    """The distinct sets of drives whose failure loses a group."""


@dataclass(frozen=True)
class RealGroups:
    """The members, in a class for each stated MTTF. Those with none form the last, whose MTTF is NaN."""

    members: Members
    memberships: Memberships
    stated_hours: Floats
    drives_by_class: Floats

    @classmethod
    def of(cls, members: Members) -> "RealGroups":
        stated = members.drives["mttf_hours"].to_numpy()
        hours, classes, drives = np.unique(stated, return_inverse=True, return_counts=True)
        return cls(members, members.memberships(classes), hours, drives.astype(np.float64))

    @property
    def layout(self) -> RealLayout:
        own = self.memberships
        return RealLayout(len(np.unique(own.group)), len(np.unique(own.drive)), own.sets(Operation()).count)

    def pools(self) -> dict[str, "RealGroups"]:
        """Each pool on its own. A lone pool keeps the sets that are counted already."""
        pools = self.members.pools()
        if len(pools) == 1:
            return dict.fromkeys(pools, self)
        return {name: replace(self, memberships=self.memberships.where(rows)) for name, rows in pools.items()}

    def mttf_hours(self, otherwise: ArrayLike | None) -> Floats:
        """Each class's MTTF, on a last axis: the stated one, or else `otherwise`."""
        if otherwise is not None:
            given = in_range("mttf_hours", otherwise, 0, above=True)[..., None]
            return np.where(np.isnan(self.stated_hours), given, self.stated_hours)
        drives = self.members.drives
        if len(blank := drives["serial_number"].filter(drives["mttf_hours"].is_null())):
            raise DrivecastError(
                f"{len(blank):,} members have no mttf_hours ({some_of(blank)}). Give --mttf-hours for them: "
                "8760 over the yearly failure rate, so 876000 for 1%."
            )
        return self.stated_hours
