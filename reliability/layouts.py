"""How data is spread over drives."""

import math
from dataclasses import dataclass

import numpy as np

from ..errors import DrivecastError
from .checks import whole_number

MAX_DATA_DRIVES = 1_000
MAX_PARITY_DRIVES = 100
MAX_GROUPS = 100_000_000
MAX_RACKS = 1_000_000
MAX_NODES_PER_RACK = 10_000


@dataclass(frozen=True)
class ErasureLayout:
    """`groups` independent groups of `data` + `parity` drives; each survives any `parity` failures.

    With `local_groups`, the code is locally repairable and maximally recoverable: the data is split evenly
    into that many parts with a parity drive each, and `parity` counts the global ones. It survives while the
    failures beyond one in each part, and the failed global parities, are no more than `parity`.

    Limits: 1,000 data drives, 100 parity drives and 100 million groups. A mirror is 1+1.
    """

    data: int
    parity: int
    groups: int = 1
    local_groups: int | None = None

    def __post_init__(self) -> None:
        for name, low, high in (
            ("data", 1, MAX_DATA_DRIVES),
            ("parity", 0, MAX_PARITY_DRIVES),
            ("groups", 1, MAX_GROUPS),
        ):
            object.__setattr__(self, name, whole_number(name, getattr(self, name), low, high))
        if self.local_groups is not None:
            local = whole_number("local_groups", self.local_groups, 1, min(self.data, MAX_PARITY_DRIVES))
            if self.data % local:
                raise DrivecastError(
                    f"local_groups is {local}, which does not divide the {self.data} data drives evenly."
                )
            object.__setattr__(self, "local_groups", local)

    @property
    def group_size(self) -> int:
        return self.data + self.parity + (self.local_groups or 0)

    @property
    def code(self) -> str:
        """Such as 8+2."""
        local = f" with {self.local_groups} local group{'s' * (self.local_groups != 1)}"
        return f"{self.data}+{self.parity}{local if self.local_groups else ''}"

    @property
    def drives_read(self) -> int:
        """The drives that must all read cleanly, after the fewest failures that leave no parity to spare."""
        return self.data // (self.local_groups or 1)

    def fatal_counts(self) -> dict[int, float]:
        """One group's minimal fatal sets of drives, by their size."""
        if self.local_groups is None:
            return {self.parity + 1: float(math.comb(self.group_size, self.parity + 1))}
        # Each array holds the ways to use up 0, 1, 2... global parities. One too many is fatal.
        used = range(self.parity + 2)
        ways = np.array([float(math.comb(self.parity, count)) for count in used])
        in_a_local_group = [float(math.comb(self.drives_read + 1, count + 1)) * (count > 0) for count in used]
        counts = {}
        for struck in range(1, min(self.local_groups, self.parity + 1) + 1):
            ways = np.convolve(ways, in_a_local_group)[: len(used)]
            counts[self.parity + 1 + struck] = math.comb(self.local_groups, struck) * float(ways[-1])
        return counts

    @property
    def drives(self) -> int:
        return self.group_size * self.groups

    @property
    def usable_drives(self) -> float:
        return float(self.data * self.groups)


@dataclass(frozen=True)
class ReplicaLayout:
    """Blocks dispersed over all nodes, each on two racks; of three replicas, two share a rack.

    Limits: 2 or 3 replicas, a million racks and 10,000 nodes a rack. A node counts as one drive.
    """

    replicas: int
    racks: int
    nodes_per_rack: int

    def __post_init__(self) -> None:
        for name, low, high in (("replicas", 2, 3), ("racks", 2, MAX_RACKS)):
            object.__setattr__(self, name, whole_number(name, getattr(self, name), low, high))
        nodes = whole_number("nodes_per_rack", self.nodes_per_rack, self.replicas - 1, MAX_NODES_PER_RACK)
        object.__setattr__(self, "nodes_per_rack", nodes)

    @property
    def drives(self) -> int:
        return self.racks * self.nodes_per_rack

    @property
    def usable_drives(self) -> float:
        return self.drives / self.replicas


Layout = ErasureLayout | ReplicaLayout
