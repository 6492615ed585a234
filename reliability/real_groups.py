"""Real groups as they are operated: their fatal sets, the sectors that rebuilds lose, and the data at stake.

An unreadable sector lies in one of its drive's groups, by the space that they take up.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .checks import Floats, Integers
from .fatal_sets import FatalSets, fatal_sets
from .operation import Operation
from .overlaps import distinct_pairs


@dataclass(frozen=True)
class Memberships:
    """The arguments of `fatal_sets`, as integers from 0. Each kind of set is counted once, when first needed."""

    group: Integers
    drive: Integers
    shard: Integers
    parity: Integers
    space: Floats
    """The share of its drive that each membership takes up."""
    drive_class: Integers
    drive_host: Integers | None = None

    def sets(self, operation: Operation) -> FatalSets:
        """The sets that lose data under this operation: a group, or if it has sector errors, a sector too."""
        return self._any_loss if operation.loses_sectors else self._group_loss

    @cached_property
    def data_lost(self) -> FatalSets:
        """Sets whose `loss_rate` is the data in the groups that are lost an hour, in drives' capacities."""
        terms = [
            replace(each, weights=each.weights * data_drives)
            for alike, data_drives in self._alike()
            for each in alike._separate()._group_loss.terms
        ]
        return replace(self._group_loss, _terms=tuple(terms))

    def where(self, rows: np.ndarray) -> "Memberships":
        """The memberships that this mask picks."""
        picked = {name: getattr(self, name)[rows] for name in ("group", "drive", "shard", "parity", "space")}
        return replace(self, **picked)

    @cached_property
    def _group_loss(self) -> FatalSets:
        return fatal_sets(
            self.group,
            self.drive,
            parity=self.parity,
            drive_class=self.drive_class,
            shard=self.shard,
            drive_host=self.drive_host,
        )

    @cached_property
    def _any_loss(self) -> FatalSets:
        terms = list(self._group_loss.terms)
        for alike, data_drives in self._alike():
            if alike.parity[0] == 0:
                continue
            short = replace(alike, parity=alike.parity - 1)
            separate = short._separate()._group_loss
            distinct = _counts(short._group_loss)
            in_any_group = _counts(separate)
            # A set that leaves several groups without parity is one event, in which all of them are read.
            for each in separate.terms:
                groups = in_any_group[each.hosts, each.size] / distinct[each.hosts, each.size]
                terms.append(replace(each, weights=each.weights / groups, reads=data_drives * groups))
        return replace(self._group_loss, _terms=tuple(terms))

    def _alike(self) -> Iterator[tuple["Memberships", float]]:
        """The groups of each size and parity, and the mean data in one of them, in drives' capacities."""
        slot, slots = distinct_pairs(self.group, self.shard)
        sizes = np.bincount(slots[:, 0])[self.group]
        # Of a shard's drives, the one in the fewest groups holds its data; the others hold metadata.
        space = np.zeros(len(slots))
        np.maximum.at(space, slot, self.space)
        for size, parity in np.unique(np.column_stack([sizes, self.parity]), axis=0).tolist():
            rows = (sizes == size) & (self.parity == parity)
            yield self.where(rows), (size - parity) * float(space[np.unique(slot[rows])].mean())

    def _separate(self) -> "Memberships":
        """A copy in which no two groups share a drive or a host, so a set counts for each group that holds it."""
        drive, pairs = distinct_pairs(self.group, self.drive)
        groups, drives = pairs.T
        hosts = None if self.drive_host is None else distinct_pairs(groups, self.drive_host[drives])[0]
        return replace(self, drive=drive, drive_class=self.drive_class[drives], drive_host=hosts)


def _counts(sets: FatalSets) -> dict[tuple[int, int], float]:
    """How many sets there are, by the number of hosts and of drives in one."""
    counts: dict[tuple[int, int], float] = defaultdict(float)
    for terms in sets.terms:
        counts[terms.hosts, terms.size] += terms.count
    return counts
