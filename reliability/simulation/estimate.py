"""From simulated episodes to a rate of data loss, with its interval.

In each part of the mission, losses an hour are P(an episode ends in loss) over the mean time from one
episode's start to the next. With a constant failure rate that is exactly 1 / MTTDL. The interval is a
jackknife over blocks of episodes, on the log scale.
"""

import math
import time
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from ...errors import DrivecastError
from ..checks import Floats, in_range, whole_number
from .episodes import Episodes, OutOfTime
from .scenario import Scenario

BLOCKS = 64
AGEING_PARTS = 20
FIRST_EPISODES = 4096
FIRST_LONG_EPISODES = 512
MAX_EPISODES_AT_ONCE = 32_768
MAX_EPISODES = 2_000_000
MAX_SECONDS = 60.0
MIN_RELATIVE_ERROR = 1e-3
ROUNDING_ERROR = 1e-9


@dataclass(frozen=True)
class LossEstimate:
    """The mission's length over its expected losses, with a 95% interval for the simulation's own noise."""

    mttdl_hours: float
    low_hours: float
    high_hours: float
    relative_error: float
    """Half the interval's width, on the log scale."""
    episodes: int
    part_edges_hours: Floats
    losses_per_hour: Floats
    """In each part of the mission."""


def estimate_losses(
    scenario: Scenario, *, relative_error: float = 0.05, seed: int = 0, max_seconds: float = MAX_SECONDS
) -> LossEstimate:
    """Simulate until the interval is this narrow, `MAX_EPISODES` have run, or `max_seconds` have passed."""
    deadline = time.monotonic() + float(in_range("max_seconds", max_seconds, 0, above=True))
    in_range("relative_error", relative_error, MIN_RELATIVE_ERROR, 1)
    random = np.random.default_rng(whole_number("seed", seed, 0, 2**63 - 1))
    episodes = Episodes(scenario, random)
    parts = AGEING_PARTS if scenario.lifetime.ages else 1
    edges = np.linspace(0, scenario.hours[-1], parts + 1)
    starts_by_edge = episodes.starts_by(edges)
    starts_per_hour = np.diff(starts_by_edge) / np.diff(edges)
    if not starts_per_hour.any():
        return LossEstimate(math.inf, math.inf, math.inf, 0.0, 0, edges, np.zeros(parts))

    def losses_per_hour(totals: Floats) -> Floats:
        count, lost, busy_hours = totals
        return np.asarray(scenario.copies * starts_per_hour * lost / (count + starts_per_hour * busy_hours))

    totals = np.zeros((3, BLOCKS, parts))
    crowded = starts_per_hour.max() * scenario.repair_hours > 1
    wanted: float = FIRST_LONG_EPISODES if crowded else FIRST_EPISODES
    if scenario.operation.has_hosts and not crowded:
        # The few episodes that start with a host carry most of the loss, and too few make the interval unsteady.
        wanted *= 4
    most_at_once = MAX_EPISODES_AT_ONCE // (8 if crowded else 1)
    estimate = None
    while True:
        shape = (math.ceil(min(wanted, most_at_once) / (BLOCKS * parts)), BLOCKS, parts)
        reached = starts_by_edge[:-1] + random.random(shape) * np.diff(starts_by_edge)
        start_hours = np.interp(reached.ravel(), episodes.starts_by(scenario.hours), scenario.hours)
        try:
            outcomes = episodes.run(start_hours, deadline=deadline)
        except OutOfTime:
            # Keeping the episodes that happened to finish would favour the short ones.
            if estimate:
                return estimate
            raise DrivecastError(
                f"The simulation takes too long: it had no estimate within its limit of {max_seconds:g} "
                "seconds. Raise --max-seconds, check the failure rates and repair_hours, or use mttdl."
            ) from None
        totals += np.reshape([np.ones_like(start_hours), *outcomes], (3, *shape)).sum(axis=1)
        whole = totals.sum(axis=1)
        without_block = losses_per_hour(whole[:, None] - totals).mean(axis=1)
        if not without_block.min() > 1e-290:
            raise DrivecastError("Loss is too rare here for a float to hold its chance: try less parity.")
        deviation = math.sqrt((BLOCKS - 1) * np.log(without_block).var())
        error = max(float(stdtrit(BLOCKS - 1, 0.975)) * deviation, ROUNDING_ERROR)
        done = int(whole[0].sum())
        rates = losses_per_hour(whole)
        mttdl = 1 / float(rates.mean())
        bounds = (mttdl * math.exp(-error), mttdl * math.exp(error))
        estimate = LossEstimate(mttdl, *bounds, error, done, edges, rates)
        if error <= relative_error or done >= MAX_EPISODES:
            return estimate
        # Aiming past the target keeps a lucky low variance from deciding when to stop.
        wanted = done * (1.5 * (error / relative_error) ** 2 - 1)
