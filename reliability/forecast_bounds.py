"""One-sided bounds on what a next period of the same length will show.

Each allows for chance in both periods, and for drift: a random step from one period to the next, whose size is
learnt from earlier steps and from a prior. Student's t allows for how few steps there were.
"""

import math
from dataclasses import dataclass

# SciPy is slow to load and `predict` needs none of it, so each function imports its own.
import numpy as np
from numpy.typing import ArrayLike

from .checks import Floats

CONFIDENCE = 0.9
PRIOR_STEPS = 4
"""The prior weighs as much as this many well-measured steps."""


@dataclass(frozen=True)
class Drift:
    """The standard deviation of a step, in logarithms or log-odds, and how many of them make the bound."""

    spread: float
    quantile: float

    @classmethod
    def learn(cls, values: Floats, noise: Floats, *, prior: float) -> "Drift":
        """The drift of a value a period, each with its sampling variance. A step that noise hides counts little."""
        from scipy.special import stdtrit

        step_noise = noise[1:] + noise[:-1]
        weights = (prior**2 / (prior**2 + step_noise)) ** 2
        steps = PRIOR_STEPS + weights.sum()
        learnt = max(float(weights @ (np.diff(values) ** 2 - step_noise)), 0.0)
        return cls(math.sqrt((PRIOR_STEPS * prior**2 + learnt) / steps), float(stdtrit(steps, CONFIDENCE)))

    @classmethod
    def of_rates(cls, events: ArrayLike, exposure: ArrayLike, *, prior: float) -> "Drift":
        count = np.asarray(events, dtype=float) + 0.5
        time = np.asarray(exposure, dtype=float)
        return cls.learn(np.log(count[time > 0] / time[time > 0]), 1 / count[time > 0], prior=prior)

    @classmethod
    def of_shares(cls, hits: ArrayLike, trials: ArrayLike, *, prior: float) -> "Drift":
        yes, no = np.asarray(hits, dtype=float) + 0.5, np.subtract(trials, hits) + 0.5
        return cls.learn(np.log(yes / no), 1 / yes + 1 / no, prior=prior)


def count_ceiling(count: float, drift: Drift, *, luck: float = 0.0, exposure_ratio: float = 1.0) -> float:
    """The next count, per the same exposure, is at most this. A count's square root has a variance of 1/4.

    `luck` is how many standard errors the count is taken to be too low, for having been picked as the best.
    `exposure_ratio` is this count's exposure over the next period's.
    """
    error = math.sqrt((1 + exposure_ratio + count * drift.spread**2) / 4)
    return (math.sqrt(count + 3 / 8) + luck / 2 + drift.quantile * error) ** 2


def share_floor(
    share: float, trials: float, drift: Drift, *, luck: float = 0.0, exposure_ratio: float = 1.0
) -> float:
    """The next period's share is at least this. Infinite `trials` leave only the drift.

    `exposure_ratio` is these `trials` over the next period's.
    """
    from scipy.special import expit

    if share <= 0:
        return 0.0
    yes, no = share + 0.5 / trials, 1 - share + 0.5 / trials
    noise = (1 / yes + 1 / no) / trials
    error = math.sqrt((1 + exposure_ratio) * noise + drift.spread**2)
    margin = luck * math.sqrt(noise) + drift.quantile * error
    floor = float(expit(math.log(yes / no) - margin))
    # Of a handful of trials, less than one hit cannot be told from none.
    return floor if floor * trials / exposure_ratio >= 0.5 else 0.0
