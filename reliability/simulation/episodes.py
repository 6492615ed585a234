"""Follow episodes, each from a first failure or defect until all is repaired or data is lost.

Losses are too rare to wait for, so paths are split. At each step a path goes both ways, to the next
failure and to the next finished repair, each branch weighted by its probability. Then the paths are
resampled so that every number of failed drives keeps its share of them, however unlikely it is.
Both steps keep expectations, and the episodes' totals stay uncorrelated.
"""

import math
import time
from dataclasses import dataclass, field, fields, replace

import numpy as np

from ...errors import DrivecastError
from ..checks import Flags, Floats, Integers
from ..durability import HOURS_PER_YEAR
from ..layouts import ErasureLayout
from ..mttdl import is_summed
from .parts import Parts
from .scenario import Scenario

MAX_STEPS = 100_000
# The work after which one round of episodes is given up: about half a minute.
MAX_NUMBERS = 1e9
PATH_NUMBERS = 20
DEFECTIVE_CLASSES = 8


class OutOfTime(Exception):
    """A round of episodes was given up at its deadline."""


@dataclass(frozen=True)
class Paths:
    episode: Integers
    weight: Floats
    hour: Floats
    failed: Integers
    repair_ends: Floats
    """A row a path, soonest first, then infinite. Exponential repairs have no memory, and so no columns."""
    one_rack: Flags
    defective: Integers
    part_ends: Floats = field(default_factory=lambda: np.empty((0, 0)))
    """When each drive, then each host, is back. No columns unless it matters which parts are down."""
    hosts_down: Integers = field(default_factory=lambda: np.empty(0, dtype=np.int64))

    def __getitem__(self, rows: Integers) -> "Paths":
        return Paths(*(getattr(self, own.name)[rows] for own in fields(self)))


def _joined(branches: list[Paths]) -> Paths:
    return Paths(*(np.concatenate([getattr(each, own.name) for each in branches]) for own in fields(Paths)))


def _next_failure(scenario: Scenario, paths: Paths) -> tuple[Floats, Floats]:
    """The chance that one more failure loses data, and that it becomes the second of three replicas' rack."""
    layout = scenario.layout
    failed = paths.failed
    never = np.zeros(len(failed))
    if isinstance(layout, ErasureLayout):
        unreadable = -np.expm1(-scenario.operation.read_errors() * layout.data)
        return np.where(failed >= layout.parity, 1.0, unreadable * (failed == layout.parity - 1)), never
    alive = layout.drives - failed
    elsewhere = (layout.drives - layout.nodes_per_rack) / alive
    # The share of the node's blocks that are left with one copy, on average over the nodes.
    last_copies = 1 if layout.replicas == 2 else 2 * failed / (layout.drives - 1)
    unreadable = -np.expm1(-scenario.operation.read_errors() * last_copies)
    if layout.replicas == 2:
        fatal = np.where(failed >= 1, elsewhere, 0.0)
        return fatal + (1 - fatal) * unreadable, never
    beside_a_failure = failed * (layout.nodes_per_rack - 1) / alive
    fatal = np.where(paths.one_rack, elsewhere, beside_a_failure)
    fatal = np.where(failed >= 2, fatal, 0.0)
    return fatal + (1 - fatal) * unreadable, np.where(failed == 1, beside_a_failure, 0.0) * (1 - unreadable)


class Episodes:
    """Simulates the episodes of one scenario."""

    def __init__(self, scenario: Scenario, random: np.random.Generator) -> None:
        self.scenario = scenario
        self.random = random
        hours = scenario.hours
        intensity = scenario.unprevented()
        rates = np.diff(intensity) / np.diff(hours)
        # An episode may outlast the mission; the last rate then holds.
        far = 1e6 * hours[-1] + 1e12
        self.hours = np.append(hours, hours[-1] + far)
        self.intensity = np.append(intensity, intensity[-1] + far * rates[-1])
        self.rates = np.append(rates, rates[-1])
        defects = scenario.defects
        self.onset_rate = defects.batches * defects.per_batch_year / HOURS_PER_YEAR if defects else 0.0
        self.defect_rate = 1 / defects.mttf_hours if defects else 0.0
        operation = scenario.operation
        self.pull_rate = float(operation.pulls_per_hour())
        self.host_rate = 1 / (operation.host_mttf_hours or math.inf)
        self.parts = Parts(scenario, random) if is_summed(scenario.layout, operation) else None
        self.keeps_ends = scenario.fixed_repair and self.parts is None

    def starts_by(self, hours: Floats) -> Floats:
        """The episodes that would start by each time, if none took any time."""
        slots = self.scenario.slots
        steady = self.onset_rate + slots * (self.pull_rate + self.host_rate)
        return slots * np.interp(hours, self.hours, self.intensity) + steady * hours

    def run(self, start_hours: Floats, *, deadline: float = math.inf) -> tuple[Floats, Floats]:
        """For an episode starting at each time, unbiased estimates of its chance of loss and its length."""
        count = len(start_hours)
        none = np.zeros(count, dtype=np.int64)
        repair_ends = np.full((count, int(self.keeps_ends)), np.inf)
        part_ends = np.full((count, self.parts.count if self.parts else 0), np.inf)
        arriving = Paths(
            np.arange(count), np.ones(count), start_hours, none, repair_ends, none > 0, none, part_ends, none
        )
        lost, busy_hours = np.zeros((2, count))
        peak_weights = np.zeros(0)
        repaired: list[Paths] = []
        numbers = 0
        for _ in range(MAX_STEPS):
            losses, branches = self._arrive(arriving)
            lost += np.bincount(arriving.episode, losses, count)
            paths, peak_weights = self._resample(_joined(branches + repaired), peak_weights, lost)
            if not len(paths.weight):
                return lost, busy_hours
            numbers += paths.repair_ends.size + paths.part_ends.size + PATH_NUMBERS * len(paths.weight)
            if numbers > MAX_NUMBERS:
                break
            if time.monotonic() > deadline:
                raise OutOfTime
            arriving, finished = self._advance(paths)
            for branch in (arriving, finished):
                busy_hours += np.bincount(paths.episode, branch.weight * (branch.hour - paths.hour), count)
            repaired = [finished]
        limit = f"{MAX_NUMBERS:,.0f} numbers" if numbers > MAX_NUMBERS else f"{MAX_STEPS:,} steps"
        raise DrivecastError(
            "This layout is almost never free of repairs or defects, so it takes too long to simulate: "
            f"the limit for one round of episodes is {limit}. "
            "Check the failure rates and repair_hours, or use the mttdl command."
        )

    def _steady_rates(self, paths: Paths) -> list[Floats]:
        """The rates of a defective drive's failure, a defect's onset, a pull, and a host's failure."""
        slots = self.scenario.slots
        return [
            np.asarray(paths.defective * self.defect_rate, dtype=np.float64),
            np.where(paths.defective == 0, self.onset_rate, 0.0),
            np.where(paths.failed + paths.hosts_down == 0, slots * self.pull_rate, 0.0),
            np.asarray((slots - paths.hosts_down) * self.host_rate, dtype=np.float64),
        ]

    def _next_repair(self, paths: Paths) -> Paths:
        """Each path as its next repair ends."""
        if self.parts:
            hour, part_ends, is_host = self.parts.next_repair(paths.part_ends, paths.hour)
            failed = np.maximum(paths.failed - ~is_host, 0)
            return replace(
                paths, hour=hour, failed=failed, part_ends=part_ends, hosts_down=paths.hosts_down - is_host
            )
        if self.keeps_ends:
            hour = paths.repair_ends[:, 0]
        else:
            one_at_a_time = self.scenario.operation.is_one_at_a_time
            rebuilding = np.minimum(paths.failed, 1) if one_at_a_time else paths.failed
            one_repair = self.random.exponential(self.scenario.repair_hours, len(paths.hour))
            with np.errstate(divide="ignore"):
                hour = paths.hour + one_repair / rebuilding
        repair_ends = np.full_like(paths.repair_ends, np.inf)
        repair_ends[:, :-1] = paths.repair_ends[:, 1:]
        failed = np.maximum(paths.failed - 1, 0)
        one_rack = paths.one_rack & (failed >= 2)
        return replace(paths, hour=hour, failed=failed, repair_ends=repair_ends, one_rack=one_rack)

    def _advance(self, paths: Paths) -> tuple[Paths, Paths]:
        """Split each path: something new happens before the next repair ends, or that repair ends first."""
        repaired = self._next_repair(paths)
        until = np.minimum(repaired.hour, self.hours[-1])
        sound = self.scenario.slots - paths.failed - paths.defective
        steady = sum(self._steady_rates(paths))
        now = np.interp(paths.hour, self.hours, self.intensity)
        ordinary = sound * (np.interp(until, self.hours, self.intensity) - now)
        other = steady * (until - paths.hour)
        # Given an arrival, either the ordinary stream has one and races the other, or only the other has.
        arrival = -np.expm1(-ordinary - other)
        ordinary_arrival = -np.expm1(-ordinary)
        which, first, second = self.random.random((3, len(until)))
        races = which * arrival < ordinary_arrival
        with np.errstate(divide="ignore", invalid="ignore"):
            reached = now - np.log1p(-first * ordinary_arrival) / sound
            ordinary_hour = np.where(races, np.interp(reached, self.intensity, self.hours), np.inf)
            other_hour = paths.hour - np.log1p(-second * np.where(races, 1, -np.expm1(-other))) / steady
        hour = np.clip(np.fmin(ordinary_hour, other_hour), paths.hour, until)

        quiet = np.where(paths.failed + paths.hosts_down > 0, paths.weight * np.exp(-ordinary - other), 0.0)
        finished = replace(repaired, weight=quiet, hour=until)
        return replace(paths, weight=paths.weight * arrival, hour=hour), finished

    def _arrive(self, paths: Paths) -> tuple[Floats, list[Paths]]:
        """Split each path by what has just happened: the weight that is lost, and the branches that go on."""
        scenario = self.scenario
        step = np.minimum(np.searchsorted(self.hours, paths.hour, side="right"), len(self.rates)) - 1
        ordinary = (scenario.slots - paths.failed - paths.defective) * self.rates[step]
        from_defect, onset, pull, from_host = self._steady_rates(paths)
        ordinary = ordinary + pull
        share = paths.weight / np.maximum(ordinary + from_defect + onset + from_host, np.finfo(float).tiny)
        down, fatal, same_rack = self._drive_down(paths)

        causes = [(ordinary, down)]
        branches = []
        if scenario.defects:
            causes.append((from_defect, replace(down, defective=np.maximum(paths.defective - 1, 0))))
            batches = scenario.defects.batches
            size = (scenario.slots + self.random.integers(batches, size=len(paths.hour))) // batches
            struck = self.random.hypergeometric(scenario.slots - paths.failed, paths.failed, size)
            branches.append(replace(paths, weight=share * onset, defective=struck))
        for rate, after in causes:
            branches.append(replace(after, weight=share * rate * (1 - fatal - same_rack)))
            if same_rack.any():
                branches.append(replace(after, weight=share * rate * same_rack, one_rack=same_rack > 0))
        losses = share * (ordinary + from_defect) * fatal
        if self.parts and self.host_rate:
            part_ends, fatal = self.parts.fail(paths.part_ends, paths.hour, is_host=True)
            weight = share * from_host
            down = replace(paths, part_ends=part_ends, hosts_down=paths.hosts_down + 1)
            branches.append(replace(down, weight=weight * (1 - fatal)))
            losses += weight * fatal * self.parts.own_share(paths.part_ends, part_ends, self.rates[step])
        return losses, branches

    def _drive_down(self, paths: Paths) -> tuple[Paths, Floats, Floats]:
        """Each path with one more drive down, and the chances of `_next_failure`."""
        scenario = self.scenario
        down = replace(paths, failed=paths.failed + 1)
        if self.parts:
            part_ends, fatal = self.parts.fail(paths.part_ends, paths.hour, is_host=False)
            return replace(down, part_ends=part_ends), fatal, np.zeros_like(fatal)
        if self.keeps_ends:
            rows = np.arange(len(paths.hour))
            starts = paths.hour
            if scenario.operation.is_one_at_a_time:
                starts = np.where(paths.failed > 0, paths.repair_ends[rows, paths.failed - 1], starts)
            down = replace(down, repair_ends=paths.repair_ends.copy())
            down.repair_ends[rows, paths.failed] = starts + scenario.repair_hours
        return down, *_next_failure(scenario, paths)

    def _resample(self, paths: Paths, peak_weights: Floats, lost: Floats) -> tuple[Paths, Floats]:
        """Give each kind of state as many paths as there are episodes, when it is at its likeliest.

        A state that is less likely than the losses found so far cannot add much to them, and gets fewer.
        """
        weight = np.where(paths.failed + paths.defective + paths.hosts_down > 0, paths.weight, 0.0)
        defective = np.minimum(paths.defective, DEFECTIVE_CLASSES - 1)
        down = paths.hosts_down * (self.scenario.slots + 1) + paths.failed
        # Under a local code, equally many failures leave some paths much nearer to a loss than others.
        is_worse = self.parts.is_critical(paths.part_ends) if self.parts else paths.one_rack
        kind = (down * 2 + is_worse) * DEFECTIVE_CLASSES + defective
        weights = np.bincount(kind, weight, len(peak_weights)).astype(np.float64)
        weights[: len(peak_weights)] = np.maximum(weights[: len(peak_weights)], peak_weights)
        unit = np.maximum(weights[kind], max(lost.sum(), 1e-300)) / len(lost)
        copies = (weight / unit + self.random.random(len(weight))).astype(np.int64)
        kept = replace(paths, weight=unit)[np.repeat(np.arange(len(weight)), copies)]
        if not self.keeps_ends:
            return kept, weights
        # One column stays free for the next failure.
        repair_ends = np.full((len(kept.weight), kept.failed.max(initial=0) + 1), np.inf)
        repair_ends[:, :-1] = kept.repair_ends[:, : repair_ends.shape[1] - 1]
        return replace(kept, repair_ends=repair_ends), weights
