"""How data is spread over drives."""

from dataclasses import dataclass

from .checks import whole_number

MAX_DATA_DRIVES = 1_000
MAX_PARITY_DRIVES = 100
MAX_GROUPS = 100_000_000
MAX_RACKS = 1_000_000
MAX_NODES_PER_RACK = 10_000


@dataclass(frozen=True)
class ErasureLayout:
    """`groups` independent groups of `data` + `parity` drives; each survives any `parity` failures.

    Limits: 1,000 data drives, 100 parity drives and 100 million groups. A mirror is 1+1.
    """

    data: int
    parity: int
    groups: int = 1

    def __post_init__(self) -> None:
        for name, low, high in (
            ("data", 1, MAX_DATA_DRIVES),
            ("parity", 0, MAX_PARITY_DRIVES),
            ("groups", 1, MAX_GROUPS),
        ):
            object.__setattr__(self, name, whole_number(name, getattr(self, name), low, high))

    @property
    def group_size(self) -> int:
        return self.data + self.parity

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
