"""One group's drives and hosts, followed one by one, for when it matters which of them are down.

`ends` has a row a path: when each drive, then each host, is back; infinite for a part that is up.
"""

import numpy as np

from ..checks import Flags, Floats, Integers
from ..layouts import ErasureLayout
from .scenario import Scenario


class Parts:
    def __init__(self, scenario: Scenario, random: np.random.Generator) -> None:
        assert isinstance(scenario.layout, ErasureLayout)
        self.layout = scenario.layout
        self.scenario = scenario
        self.random = random
        self.operation = scenario.operation
        self.slots = scenario.slots
        self.count = self.slots * (2 if self.operation.has_hosts else 1)
        self.read_errors = float(self.operation.read_errors())

    def next_repair(self, ends: Floats, hour: Floats) -> tuple[Floats, Floats, Flags]:
        """When the next part is back, `ends` without it, and whether it is a host."""
        rows = np.arange(len(ends))
        due = ends if self.scenario.fixed_repair else self._drawn_again(ends, hour)
        part = due.argmin(axis=1)
        after = ends.copy()
        after[rows, part] = np.inf
        return due[rows, part], after, part >= self.slots

    def _drawn_again(self, ends: Floats, hour: Floats) -> Floats:
        """New ends for the repairs under way. Exponential ones have no memory: `ends` only orders the queue."""
        is_repaired = np.isfinite(ends)
        if self.operation.is_one_at_a_time:
            drives = ends[:, : self.slots]
            is_repaired[:, : self.slots] &= drives == drives.min(axis=1, keepdims=True)
        rows, parts = np.nonzero(is_repaired)
        mean_hours = np.where(
            parts < self.slots, self.scenario.repair_hours, self.operation.host_repair_hours or 0
        )
        due = np.full_like(ends, np.inf)
        due[rows, parts] = hour[rows] + self.random.exponential(mean_hours)
        return due

    def fail(self, ends: Floats, hour: Floats, *, is_host: bool) -> tuple[Floats, Floats]:
        """`ends` once a random drive or host that was up has failed, and the chance that this loses data."""
        after = ends.copy()
        own = after[:, self.slots :] if is_host else after[:, : self.slots]
        is_up = np.isinf(own)
        rank = (self.random.random(len(own)) * is_up.sum(axis=1)).astype(np.int64)
        part = (is_up.cumsum(axis=1) > rank[:, None]).argmax(axis=1)
        if self.operation.is_one_at_a_time and not is_host:
            hour = np.maximum(hour, np.where(is_up, 0, own).max(axis=1))
        hours = self.operation.host_repair_hours if is_host else self.scenario.repair_hours
        own[np.arange(len(own)), part] = hour + (hours or 0)
        return after, self._loss_chance(self._missing(ends), self._missing(after))

    def is_critical(self, ends: Floats) -> Flags:
        """Whether one more failure could lose the group."""
        return self._state(self._missing(ends))[1] > 0

    def own_share(self, before: Floats, after: Floats, failure_rate: Floats) -> Floats:
        """This group's share of a loss that a host's failure brings, if its other groups may be lost too.

        Each of those is lost by the hosts alone, by a sector, or by a drive of its own that is down.
        """
        hosts_before, hosts_after = (np.isfinite(ends[:, self.slots :]) for ends in (before, after))
        newly_needed = self._state(hosts_after)[1] - self._state(hosts_before)[1]
        drive_down = -np.expm1(-np.maximum(newly_needed, 0) * failure_rate * self.scenario.repair_hours)
        chance = 1 - (1 - self._loss_chance(hosts_before, hosts_after)) * (1 - drive_down)
        groups = self.layout.groups / self.operation.host_sets(self.layout.groups)
        # The mean of 1 / (1 + the others that are lost), for a binomial count.
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(chance > 0, -np.expm1(groups * np.log1p(-chance)) / (groups * chance), 1.0)

    def _missing(self, ends: Floats) -> Flags:
        by_kind = np.isfinite(ends).reshape(len(ends), self.count // self.slots, self.slots)
        return np.asarray(by_kind.any(axis=1))

    def _loss_chance(self, before: Flags, after: Flags) -> Floats:
        """The chance that this change loses data. Drives that could not be spared before are already read."""
        is_lost, needed = self._state(after)
        newly_needed = np.maximum(needed - self._state(before)[1], 0)
        return np.where(is_lost, 1.0, -np.expm1(-self.read_errors * newly_needed))

    def _state(self, missing: Flags) -> tuple[Flags, Integers]:
        """Whether the group is lost, and how many of its drives it cannot spare. Local groups come first."""
        layout = self.layout
        if layout.local_groups is None:
            used = missing.sum(axis=1)
            needed = layout.data
        else:
            local = missing[:, : self.slots - layout.parity]
            by_group = local.reshape(len(local), layout.local_groups, layout.drives_read + 1)
            struck = by_group.any(axis=2).sum(axis=1)
            used = missing.sum(axis=1) - struck
            needed = struck * layout.drives_read
        return used > layout.parity, np.where(used == layout.parity, needed, 0)
