"""Failures to come among one model's drives, and the stock that covers them (Hiwatashi and Iwamura, 2.4).

The hazard is Weibull, fitted to a recent window, and is written as level x g(age) with g averaging 1 over
the window's drive-days. The likelihood then splits: the level has a gamma posterior, and the shape is
weighed on a grid. Weak priors keep a model with few failures near the fleet's rate and a flat hazard.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betainc, gammaincinv, gammaln, softmax

from .checks import Floats, open_fraction
from .renewal import expected_failures
from .survival import Lives

PRIOR_FAILURES = 1.0
"""The fleet's rate counts for as much as this many failures of the model itself."""
PRIOR_LOG_AGEING = 0.5
"""The prior deviation of the change in ln(hazard) that ageing brings between the window and the period."""
MAX_SHAPE_DEVIATION = 2.0
PRIOR_DRIFT = 0.5
PRIOR_DRIVES = 10
"""Added to both counts of drives with a symptom, so that a handful cannot swing the forecast."""
SYMPTOM_DAYS = 90
"""How long today's excess or lack of symptoms is taken to last."""
RETIRING_DAYS = 90
"""How long drives are taken to go on being retired at their recent pace."""
MIN_SHAPE = 0.2
SHAPE_POINTS = 61
LEVEL_POINTS = 12
AGE_GROUPS = 48
TIME_STEPS = 16
MAX_STEP_HAZARD = 50.0


def _size_and_odds(expected: ArrayLike, variance_of_mean: ArrayLike) -> tuple[Floats, Floats]:
    odds = np.maximum(np.divide(variance_of_mean, expected), 1e-9)
    return np.divide(expected, odds), odds


def log_count_probability(count: int, expected: ArrayLike, variance_of_mean: ArrayLike) -> Floats:
    size, odds = _size_and_odds(expected, variance_of_mean)
    ways = gammaln(count + size) - gammaln(size) - gammaln(count + 1)
    return np.asarray(ways + count * np.log(odds) - (size + count) * np.log1p(odds))


@dataclass(frozen=True)
class Demand:
    """A count that is Poisson around an uncertain mean: negative binomial, matched by its two moments."""

    expected: float
    variance_of_mean: float

    def __add__(self, other: "Demand") -> "Demand":
        return Demand(self.expected + other.expected, self.variance_of_mean + other.variance_of_mean)

    def with_drift(self, drift: float) -> "Demand":
        """The mean is also multiplied by an unknown factor with mean 1 and deviation `drift`."""
        second_moment = self.expected**2 + self.variance_of_mean
        return Demand(self.expected, self.variance_of_mean + drift**2 * second_moment)

    def with_retirements(self, pace_per_day: float, days: float) -> "Demand":
        """Drives leave at this rate for `RETIRING_DAYS`. That they stop today is one deviation away."""
        if pace_per_day == 0:
            return self
        retiring = min(days, RETIRING_DAYS)
        gone = -math.expm1(-pace_per_day * retiring)
        served = (gone / pace_per_day + (1 - gone) * (days - retiring)) / days
        variance = served**2 * self.variance_of_mean + ((1 - served) * self.expected) ** 2
        return Demand(served * self.expected, variance)

    def log_probability(self, count: int) -> float:
        return float(log_count_probability(count, self.expected, self.variance_of_mean))

    def quantile(self, level: float) -> int:
        """The least stock that covers the demand with this probability."""
        open_fraction("The service level", level)
        if self.expected == 0:
            return 0
        size, odds = _size_and_odds(self.expected, self.variance_of_mean)
        # Cantelli's inequality bounds the search.
        low, high = 0, math.ceil(self.expected + math.sqrt(self.expected * (1 + odds) * level / (1 - level)))
        while low < high:
            middle = (low + high) // 2
            covered = betainc(size, middle + 1, 1 / (1 + odds)) >= level
            low, high = (low, middle) if covered else (middle + 1, high)
        return low


@dataclass(frozen=True)
class Symptoms:
    """By level of an error counter, from no errors up: the window's totals, and the drives there now."""

    failures: Floats
    drive_days: Floats
    drives_now: Floats

    def rate_factor(self, ageing: float) -> float:
        """Scale each level's share of the failures by how full it is now, beyond what age explains.

        After the sick drives have been pulled from a fleet, its recent failures overstate the coming ones.
        """
        usual = ageing * self.drives_now.sum() * self.drive_days / max(self.drive_days.sum(), 1)
        excess = (self.drives_now + PRIOR_DRIVES) / (usual + PRIOR_DRIVES) - 1
        return 1 + float(excess[1:] @ self.failures[1:] / (self.failures.sum() + PRIOR_FAILURES))


def _symptom_factor(symptoms: Symptoms, ageing: float, days: float) -> float:
    return 1 + (symptoms.rate_factor(ageing) - 1) * min(1, SYMPTOM_DAYS / days)


def forecast_at_recent_rate(
    failures: Floats,
    drives: Floats,
    *,
    half_life_days: float,
    drives_now: int,
    days: float,
    fleet_rate_per_day: float,
    symptoms: Symptoms,
) -> Demand:
    """Failures if the rate stays as it has lately been, from each day's `failures` and `drives`, today first.

    A day's weight halves with every `half_life_days`. Age plays no part.
    """
    weights = 0.5 ** (np.arange(len(failures)) / half_life_days)
    evidence = weights @ failures + PRIOR_FAILURES
    rate = evidence / (weights @ drives + PRIOR_FAILURES / fleet_rate_per_day)
    expected = float(rate * drives_now * days * _symptom_factor(symptoms, 1.0, days))
    return Demand(expected, float((expected / evidence) ** 2 * (weights**2 @ failures + PRIOR_FAILURES)))


def _shape_posterior(recent: Lives, age_days: Floats, days: float) -> tuple[Floats, Floats, Floats]:
    """Shapes, their weights, and for each the factor c in g's integral, c x (age / oldest exit)^shape."""
    spans = recent.exit_days - recent.entry_days
    log_age_seen = np.average(np.log(recent.entry_days + spans / 2), weights=spans)
    ageing = abs(float(np.log(age_days + days / 2).mean() - log_age_seen))
    deviation = PRIOR_LOG_AGEING / max(ageing, PRIOR_LOG_AGEING / MAX_SHAPE_DEVIATION)
    oldest = recent.exit_days.max()
    ages, net_exits = recent.net_exits()
    log_failure_ages = np.log(recent.exit_days[recent.failed] / oldest).sum()
    low, high = MIN_SHAPE, 1 + 6 * deviation
    # The first pass finds where the weight is, and the second spends the whole grid there.
    for _ in range(2):
        shapes = np.linspace(low, high, SHAPE_POINTS)
        factors = recent.exposure_days / np.array([net_exits @ (ages / oldest) ** shape for shape in shapes])
        log_likelihood = recent.failures * np.log(shapes * factors) + shapes * log_failure_ages
        weights = softmax(log_likelihood - 0.5 * ((shapes - 1) / deviation) ** 2)
        likely = np.flatnonzero(weights > 1e-5 * weights.max())
        low, high = shapes[max(likely[0] - 1, 0)], shapes[min(likely[-1] + 1, SHAPE_POINTS - 1)]
    return shapes, weights, factors


def forecast_failures(
    recent: Lives,
    age_days: Floats,
    *,
    days: float,
    fleet_rate_per_day: float,
    symptoms: Symptoms | None = None,
) -> Demand:
    """Failures in the next `days` among drives of these ages and their replacements, given `recent` lives."""
    if not len(age_days):
        return Demand(0.0, 0.0)
    shapes, shape_weights, factors = _shape_posterior(recent, age_days, days)
    evidence = recent.failures + PRIOR_FAILURES
    mean_level = evidence / (recent.exposure_days + PRIOR_FAILURES / fleet_rate_per_day)
    nodes, level_weights = np.polynomial.hermite_e.hermegauss(LEVEL_POINTS)
    quantiles = np.array([math.erfc(-node / math.sqrt(2)) / 2 for node in nodes])
    levels = mean_level * gammaincinv(evidence, quantiles) / evidence

    groups = np.array_split(np.sort(age_days), min(AGE_GROUPS, len(age_days)))
    sizes = np.array([len(group) for group in groups])
    ages = np.array([0, *(group.mean() for group in groups)])
    relative_ages = (ages[:, None] + np.linspace(0, days, TIME_STEPS + 1)) / recent.exit_days.max()
    if symptoms is not None:
        tomorrow = (ages[1:] + np.array([[[0.0]], [[1.0]]])) / recent.exit_days.max()
        rise = np.diff(tomorrow ** shapes[:, None], axis=0)[0]
        ageing = shape_weights * factors @ rise @ sizes / sizes.sum()
        levels *= _symptom_factor(symptoms, float(ageing), days)
    # Axes: level, shape, age group (a new drive first), time.
    integral = factors[:, None, None] * relative_ages ** shapes[:, None, None]
    hazard = levels[:, None, None, None] * (integral - integral[..., :1])
    first_failed = sizes @ -np.expm1(-hazard[:, :, 1:])
    new_hazard = np.minimum(hazard[:, :, 0], MAX_STEP_HAZARD * np.arange(TIME_STEPS + 1))
    failures = expected_failures(first_failed, new_hazard)[..., -1]

    weights = np.outer(level_weights / level_weights.sum(), shape_weights)
    expected = float((weights * failures).sum())
    return Demand(expected, float((weights * (failures - expected) ** 2).sum()))


def drift_grid(prior: float) -> tuple[Floats, Floats]:
    """Drifts and their log prior: log-normal, with this root mean square and a deviation of a factor of two."""
    doublings = np.linspace(-3, 3, 25)
    log_prior = -(doublings**2) / 2
    return prior * 2**doublings / np.sqrt(softmax(log_prior) @ 4**doublings), log_prior


def estimate_drift(outcomes: Sequence[tuple[Demand, int]], *, prior: float = PRIOR_DRIFT) -> float:
    """How far true rates have strayed from past forecasts: the posterior root mean square of `with_drift`."""
    drifts, log_prior = drift_grid(prior)
    return _root_mean_square(drifts, log_prior + _drift_log_likelihood(outcomes, drifts))


def estimate_drifts(outcomes: Sequence[Sequence[tuple[Demand, int]]]) -> list[float]:
    """Each model's drift. Its prior is the drift of the others, so that no miss counts twice."""
    drifts, log_prior = drift_grid(PRIOR_DRIFT)
    evidence = [_drift_log_likelihood(own, drifts) for own in outcomes]
    everyone = log_prior + sum(evidence)
    return [
        estimate_drift(own, prior=_root_mean_square(drifts, everyone - own_evidence))
        for own, own_evidence in zip(outcomes, evidence, strict=True)
    ]


def _drift_log_likelihood(outcomes: Sequence[tuple[Demand, int]], drifts: Floats) -> Floats:
    total = np.zeros_like(drifts)
    for demand, count in outcomes:
        if demand.expected > 0:
            variances = demand.variance_of_mean + drifts**2 * (demand.expected**2 + demand.variance_of_mean)
            total += log_count_probability(count, demand.expected, variances)
    return total


def _root_mean_square(drifts: Floats, log_weights: Floats) -> float:
    return float(np.sqrt(softmax(log_weights) @ drifts**2))
