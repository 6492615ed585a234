"""Mean time to loss of a birth-death chain, by elimination without subtraction.

State i has i failed drives, repaired in parallel. Time is in mean repair times, so state i steps
down at rate i, and `load` is one drive's failure rate in that unit. Following Grassmann, Taksar and
Heyman (1985), states are removed from the top and each exit rate is rebuilt as a sum of positive
terms, so no digit is lost however far apart the rates are.
"""

from dataclasses import dataclass

import numpy as np

from .checks import Floats

TRUNCATION_ERROR = 1e-11
"""The share of all losses that a chain's dropped states may account for."""


@dataclass(frozen=True)
class Ladder:
    """Consecutive states from `first` on, by how many drives' failure is survived or fatal in each."""

    first: int
    survived: Floats
    fatal: Floats

    def states_needed(self, load: float) -> int:
        """How many states carry all but `TRUNCATION_ERROR` of the losses, at this load or less.

        A state is occupied at most `load * survived / (i + 1)` times as long as the one below it.
        """
        if load == 0:
            return 1
        with np.errstate(divide="ignore"):
            log_up = np.log(self.survived)
            log_fatal = np.log(self.fatal)
        steps = log_up[:-1] + np.log(load) - np.log(self.first + np.arange(1, len(log_up)))
        log_weight = np.concatenate([[0.0], np.cumsum(steps)])
        log_losses = np.logaddexp.accumulate(log_weight + log_fatal)
        negligible = log_weight + log_up < log_losses + np.log(TRUNCATION_ERROR)
        return int(np.argmax(negligible)) + 1 if negligible.any() else len(log_up)

    def excursion(self, load: Floats) -> tuple[Floats, Floats]:
        """From the first state: the mean time until a loss or a step below it, and the chance of the loss."""
        time = np.zeros_like(load)
        lost = np.ones_like(load)
        for state in reversed(range(self.states_needed(float(load.max(initial=0))))):
            up = self.survived[state] * load
            leak = self.fatal[state] * load + up * lost
            leaving = leak + (self.first + state)
            time = (1 + up * time) / leaving
            lost = leak / leaving
        return time, lost
