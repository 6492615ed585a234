"""Rival forecasts of one count, weighed by how each has done before.

The blend is a weighted mean of the rivals' means. Every set of weights is equally likely beforehand, and is
then judged by the chance that it gave to past counts, under a drift that is itself unknown. So few or noisy
counts leave the plain average, and a rival that keeps being right takes over.

Weights learn slowly, and every rival lags behind a rate that moves. So where the latest counts depart from
the blend by more than chance, the forecast follows their trend instead.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np
from scipy.special import softmax

from .checks import Floats
from .spare_stock import PRIOR_DRIFT, Demand, drift_grid, log_count_probability

WEIGHT_STEPS = 6
TREND_STEP = 0.5
TREND_CAUTION = 2.0
_DRIFTS, _LOG_PRIOR = drift_grid(PRIOR_DRIFT)
Outcomes = Sequence[tuple[Sequence[Demand], int]]
"""Each past period's forecasts, all above zero, and the count that followed."""


@dataclass(frozen=True)
class Blend:
    weights: Floats
    """A row for each set of weights, with a column a rival."""
    chances: Floats
    """How likely each row is."""

    @property
    def mean_weights(self) -> Floats:
        return self.chances @ self.weights

    def of(self, rivals: Sequence[Demand]) -> Demand:
        """The blended forecast. Doubt about the weights adds variance, so rivals that disagree widen it."""
        means, variances = _moments(self.weights, rivals)
        expected = float(self.chances @ means)
        return Demand(expected, float(self.chances @ (variances + (means - expected) ** 2)))


def learn_blend(outcomes: Outcomes, *, rivals: int) -> Blend:
    return _posterior(rivals, sum(_log_likelihoods(outcomes), np.zeros(1)))


def blended_outcomes(outcomes: Outcomes) -> list[tuple[Demand, int]]:
    """Each period blended by the weights that the other periods give, so hindsight hides none of its miss."""
    evidence = _log_likelihoods(outcomes)
    total = sum(evidence, np.zeros(1))
    return [
        (_posterior(len(forecasts), total - own).of(forecasts), count)
        for (forecasts, count), own in zip(outcomes, evidence, strict=True)
    ]


def extrapolate(fast: Demand, slow: Demand) -> Demand:
    """The forecast with the shorter memory, carried on in the direction in which it differs from the longer.

    With half-lives of 30 and 90 days they look back 43 and 130 days on average, so half of their log ratio
    brings the fast one up to today. The part of that ratio which chance explains is left out.
    """
    # The two share most of their failures, so the variance of their gap is close to the difference of theirs.
    noise = (fast.variance_of_mean / fast.expected**2) - 0.9 * (slow.variance_of_mean / slow.expected**2)
    gap = math.log(fast.expected / slow.expected)
    factor = math.exp(TREND_STEP * gap * _beyond_chance(gap, noise))
    return Demand(fast.expected * factor, fast.variance_of_mean * factor**2)


def trend_share(blend: Demand, trend: Demand) -> float:
    """How far to move from the blend to the trend: hardly while chance explains their gap, else nearly all."""
    return _beyond_chance(trend.expected - blend.expected, TREND_CAUTION * trend.variance_of_mean)


def between(blend: Demand, trend: Demand, share: float) -> Demand:
    """The trend with a chance of `share`, and otherwise the blend."""
    return Blend(np.eye(2), np.array([1 - share, share])).of([blend, trend])


def _beyond_chance(gap: float, variance: float) -> float:
    return gap**2 / (gap**2 + max(variance, 1e-9))


@cache
def _weight_grid(rivals: int) -> Floats:
    steps = np.array(list(product(range(WEIGHT_STEPS + 1), repeat=rivals)))
    return np.asarray(steps[steps.sum(axis=1) == WEIGHT_STEPS] / WEIGHT_STEPS)


def _log_likelihoods(outcomes: Outcomes) -> list[Floats]:
    """Each period's log-likelihood, with a row for each set of weights and a column for each drift."""
    found = []
    for forecasts, count in outcomes:
        means, variances = (each[:, None] for each in _moments(_weight_grid(len(forecasts)), forecasts))
        found.append(log_count_probability(count, means, variances + _DRIFTS**2 * (means**2 + variances)))
    return found


def _posterior(rivals: int, log_likelihood: Floats) -> Blend:
    weights = _weight_grid(rivals)
    return Blend(weights, softmax(np.tile(_LOG_PRIOR, (len(weights), 1)) + log_likelihood).sum(axis=1))


def _moments(weights: Floats, rivals: Sequence[Demand]) -> tuple[Floats, Floats]:
    """Each set of weights' mean and variance. The rivals rest on the same failures, so their deviations add."""
    deviations = np.sqrt([each.variance_of_mean for each in rivals])
    return weights @ np.array([each.expected for each in rivals]), (weights @ deviations) ** 2
