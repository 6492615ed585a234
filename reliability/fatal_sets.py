"""The loss rate as a sum over fatal sets: for real groups, hosts and locally repairable codes.

A part, drive or host, is down a share q = λ / (λ + μ) of the time. A fatal set is all down a share Π q of
the time, and each such spell ends at rate Σ μ, so losses come at Σ (Σ μ) Π q over the distinct fatal sets.
Failures are independent. The sum counts a loss again when several fatal sets are down together, so it
overstates the rate as q grows.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..errors import DrivecastError
from .checks import Floats, in_range
from .layouts import ErasureLayout
from .operation import Operation
from .overlaps import Placement
from .set_terms import Terms, cheapest, drive_terms, host_terms

TOLERATED_OVERSTATEMENT = 0.05
_PLAIN = Operation()


@dataclass(frozen=True)
class _Points:
    """The rates at each point. `down` and `pulled` are shares of the time, by class and point."""

    down: Floats
    pulled: Floats | None
    repair_rate: Floats
    read_errors: Floats
    operation: Operation
    shape: tuple[int, ...]

    def _repair_rate(self, hosts: int, drives: int) -> Floats:
        rebuilding = min(drives, 1) if self.operation.is_one_at_a_time else drives
        return rebuilding * self.repair_rate + hosts / (self.operation.host_repair_hours or math.inf)

    def spell_rate(self, terms: Terms) -> Floats:
        """What Π q is multiplied by. Drives that wait their turn are down together size! times as long."""
        queued = math.factorial(terms.size) if self.operation.is_one_at_a_time else 1
        return float(queued) * self._repair_rate(terms.hosts, terms.size)

    def pulled_spell_rate(self, terms: Terms) -> Floats:
        """The same for the spells that start with one given drive's pull, summed over the others' orders."""
        host_rate = 1 / (self.operation.host_repair_hours or math.inf)
        share_down: dict[tuple[int, int], Floats | float] = defaultdict(float)
        entering = self.repair_rate
        for hosts in range(terms.hosts + 1):
            for drives in range(1, terms.size + 1):
                if (hosts, drives) != (0, 1):
                    by_drive = (drives - 1) * self.repair_rate * share_down[hosts, drives - 1]
                    entering = by_drive + hosts * host_rate * share_down[hosts - 1, drives]
                share_down[hosts, drives] = entering / self._repair_rate(hosts, drives)
        return entering

    def chance(self, terms: Terms) -> Floats:
        """The chance that the sets' hosts are down, and that data is then lost."""
        lost = -np.expm1(-terms.reads * self.read_errors) if terms.reads else np.ones(1)
        return np.asarray(self.operation.host_share_down**terms.hosts * lost)


@dataclass(frozen=True)
class FatalSets:
    """The sets of parts whose failure loses data, as `fatal_sets` counts them.

    `mttf_hours` has the classes on its last axis, and is infinite for a class that never fails.
    An `operation`'s pulls broadcast against `mttf_hours`. Its sector errors, and `repair_hours`, broadcast
    against the other axes.
    """

    classes: int
    _terms: tuple[Terms, ...]
    _reach: float
    """About how many drives could be the last of a fatal set, once the others are down."""
    _largest_group: int = 0

    @property
    def terms(self) -> tuple[Terms, ...]:
        return self._terms

    @property
    def count(self) -> float:
        return float(sum(terms.count for terms in self._terms if not terms.reads))

    def loss_rate(
        self, mttf_hours: ArrayLike, repair_hours: ArrayLike, operation: Operation = _PLAIN
    ) -> Floats:
        """Losses an hour, in the shape of `mttf_hours` without its last axis."""
        points = self._points(mttf_hours, repair_hours, operation)
        total = np.zeros(points.down.shape[1])
        for terms, chance in self._possible(points):
            down, with_a_pull = terms.sums(points.down, points.pulled)
            rate = points.spell_rate(terms) * down + points.pulled_spell_rate(terms) * with_a_pull
            total += chance * rate
        return total.reshape(points.shape[:-1])

    def shares(self, mttf_hours: ArrayLike, repair_hours: ArrayLike, operation: Operation = _PLAIN) -> Floats:
        """Each class's share of the losses that failed drives have a part in; 0 with no loss.

        A loss is split evenly among its drives.
        """
        points = self._points(mttf_hours, repair_hours, operation)
        parts = np.zeros_like(points.down)
        for terms, chance in self._possible(points):
            if terms.size:
                parts += chance * points.spell_rate(terms) / terms.size * terms.by_class(points.down)
        total = parts.sum(axis=0)
        return np.asarray((parts / np.where(total > 0, total, 1)).T.reshape(points.shape))

    def overstatement(
        self, mttf_hours: ArrayLike, repair_hours: ArrayLike, operation: Operation = _PLAIN
    ) -> Floats:
        """A rough, cautious figure for how far `loss_rate` is too high: 0.01 is 1%."""
        points = self._points(mttf_hours, repair_hours, operation)
        down = points.down if points.pulled is None else points.down + points.pulled
        shares = self.shares(mttf_hours, repair_hours, operation)
        typical = (shares * down.T.reshape(points.shape)).sum(axis=-1)
        others_down = self._reach * typical + self._largest_group * operation.host_share_down
        return np.asarray(np.expm1(np.minimum(2 * others_down, 100)))

    def warnings(
        self, mttf_hours: ArrayLike, repair_hours: ArrayLike, operation: Operation = _PLAIN
    ) -> list[str]:
        excess = float(self.overstatement(mttf_hours, repair_hours, operation).max())
        if excess <= TOLERATED_OVERSTATEMENT:
            return []
        amount = f"by up to about {excess:.0%}" if excess < 1 else "by a factor of two or more"
        return [
            f"Drives{' and hosts' * operation.has_hosts} are under repair too much of the time for the sum over "
            f"fatal sets, which may overstate the loss rate {amount}. Read the MTTDL as a floor."
        ]

    def _possible(self, points: _Points) -> Iterator[tuple[Terms, Floats]]:
        for terms in self._terms:
            if (chance := points.chance(terms)).any():
                yield terms, chance

    def _points(self, mttf_hours: ArrayLike, repair_hours: ArrayLike, operation: Operation) -> _Points:
        mttf = in_range("mttf_hours", mttf_hours, 0, np.inf, above=True)
        if mttf.shape[-1:] != (self.classes,):
            raise DrivecastError(f"mttf_hours has the shape {mttf.shape}: give {self.classes:,} a row.")
        repair = in_range("repair_hours", repair_hours, 0, above=True)[..., None]
        given = (mttf, repair, operation.pulls_per_hour(), operation.read_errors()[..., None])
        shape = np.broadcast_shapes(*(values.shape for values in given))
        mttf, repair, pulls, read_errors = (
            np.broadcast_to(values, shape).reshape(-1, self.classes).T for values in given
        )
        if given[1].size == 1:
            # One repair time for all points, so each kind of set's spell rates are worked out only once.
            repair = repair[:1, :1]
        down = np.ascontiguousarray(repair / (repair + mttf))
        pulled = np.ascontiguousarray(pulls * repair) if pulls.any() else None
        return _Points(down, pulled, 1 / repair[0], read_errors[0], operation, shape)


def fatal_sets(
    group: ArrayLike,
    drive: ArrayLike,
    *,
    parity: ArrayLike,
    drive_class: ArrayLike,
    shard: ArrayLike | None = None,
    drive_host: ArrayLike | None = None,
) -> FatalSets:
    """The sets of parts whose failure loses a group, each counted once however many groups hold it.

    Args:
        group, drive: An entry for each membership. Drives, their classes and their hosts are numbered from 0.
        parity: A group is lost with more than this many of its shards. One number, or one a membership.
        drive_class, drive_host: An entry a drive.
        shard: An entry a membership; by default each is a shard of its own. A shard on several drives is lost
            with any of them, and a drive may hold several.

    >>> mirrors = fatal_sets([0, 0, 1, 1, 2, 2], [0, 1, 1, 0, 1, 2], parity=1, drive_class=[0, 0, 1])
    >>> mirrors.count, mirrors.shares([1e6, 1e6], 24).round(6).tolist()
    (2.0, [0.75, 0.25])
    """
    class_of = np.asarray(drive_class, dtype=np.int64)
    classes = int(class_of.max()) + 1
    placement = Placement.of(group, drive, parity, shard)
    drives = len(np.unique(placement.drive))
    neighbours = 0.0
    if drive_host is None:
        terms = drive_terms(placement, class_of)
    else:
        host_of = np.asarray(drive_host, dtype=np.int64)
        terms = host_terms(group, drive, parity, shard, class_of, host_of)
        neighbours = _host_reach(placement.largest_group, int(np.bincount(host_of).max()))
    alike: dict[tuple[int, int], list[Terms]] = defaultdict(list)
    for each in terms:
        alike[each.hosts, each.size].append(each)
    density = max(
        size * int(sum(each.count for each in listed)) / math.comb(drives, size - 1)
        for (hosts, size), listed in alike.items()
        if not hosts
    )
    reach = min(placement.largest_group + density + neighbours, drives)
    merged = tuple(each for key in sorted(alike) for each in cheapest(alike[key], classes))
    return FatalSets(classes, merged, reach, placement.largest_group)


def _host_reach(group_size: int, drives_per_host: float) -> float:
    """What hosts add to `_reach`: a failed one meets the failed drives of all its groups, and each is counted."""
    return group_size * drives_per_host / 4


def layout_sets(layout: ErasureLayout, operation: Operation) -> FatalSets:
    """The fatal sets of equal drives, and those that leave a rebuild nothing to spare. There is one class.

    Each group has one drive on each of its hosts, so a set of hosts alone is fatal to all their groups.
    """
    host_sets = operation.host_sets(layout.groups)
    terms = []
    for fatal, count in layout.fatal_counts().items():
        # An unreadable sector stands in for any one drive of a fatal set.
        one_short = (fatal - 1, count * fatal / layout.drives_read, layout.drives_read)
        for size, sets, reads in ((fatal, count, 0), one_short) if fatal > 1 else ((fatal, count, 0),):
            for hosts in range(size if operation.has_hosts else 1):
                weight = layout.groups * sets * math.comb(size, hosts)
                terms.append(Terms.of_equals(size - hosts, weight, hosts=hosts, reads=reads))
            if operation.has_hosts:
                all_reads = reads * layout.groups / host_sets
                terms.append(Terms.of_equals(0, host_sets * sets, hosts=size, reads=all_reads))
    neighbours = _host_reach(layout.group_size, layout.groups / host_sets) * operation.has_hosts
    return FatalSets(1, tuple(terms), layout.group_size + neighbours, layout.group_size)
