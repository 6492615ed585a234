"""Failures to come among one model's drives, and the stock that covers them (Hiwatashi and Iwamura, 2.4).

The hazard is Weibull, fitted to a recent window, and is written as level x g(age) with g averaging 1 over
the window's drive-days. The likelihood then splits: the level has a gamma posterior, and the shape is
weighed on a grid. Weak priors keep a model with few failures near the fleet's rate and a flat hazard.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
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
MIN_SHAPE = 0.2
SHAPE_POINTS, LEVEL_POINTS, AGE_GROUPS, TIME_STEPS = 61, 12, 48, 16
MAX_STEP_HAZARD = 50.0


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

    def _size_and_odds(self) -> tuple[float, float]:
        odds = max(self.variance_of_mean / self.expected, 1e-9)
        return self.expected / odds, odds

    def log_probability(self, count: int) -> float:
        size, odds = self._size_and_odds()
        ways = gammaln(count + size) - gammaln(size) - gammaln(count + 1)
        return float(ways + count * math.log(odds) - (size + count) * math.log1p(odds))

    def quantile(self, level: float) -> int:
        """The least stock that covers the demand with this probability."""
        open_fraction("The service level", level)
        if self.expected == 0:
            return 0
        size, odds = self._size_and_odds()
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
    sizes, ages = (
        np.array([len(group) for group in groups]),
        np.array([0, *(group.mean() for group in groups)]),
    )
    relative_ages = (ages[:, None] + np.linspace(0, days, TIME_STEPS + 1)) / recent.exit_days.max()
    if symptoms is not None:
        tomorrow = (ages[1:] + np.array([[[0.0]], [[1.0]]])) / recent.exit_days.max()
        ageing = (
            shape_weights * factors @ np.diff(tomorrow ** shapes[:, None], axis=0)[0] @ sizes / sizes.sum()
        )
        levels *= 1 + (symptoms.rate_factor(float(ageing)) - 1) * min(1, SYMPTOM_DAYS / days)
    # Axes: level, shape, age group (a new drive first), time.
    integral = factors[:, None, None] * relative_ages ** shapes[:, None, None]
    hazard = levels[:, None, None, None] * (integral - integral[..., :1])
    first_failed = sizes @ -np.expm1(-hazard[:, :, 1:])
    new_hazard = np.minimum(hazard[:, :, 0], MAX_STEP_HAZARD * np.arange(TIME_STEPS + 1))
    failures = expected_failures(first_failed, new_hazard)[..., -1]

    weights = np.outer(level_weights / level_weights.sum(), shape_weights)
    expected = float((weights * failures).sum())
    return Demand(expected, float((weights * (failures - expected) ** 2).sum()))


def estimate_drift(outcomes: Sequence[tuple[Demand, int]], *, prior: float = PRIOR_DRIFT) -> float:
    """How far true rates have strayed from past forecasts: the posterior root mean square of `with_drift`.

    The prior is log-normal with the root mean square `prior`, and a deviation of a factor of two.
    """
    doublings = np.linspace(-3, 3, 25)
    drifts = prior * 2**doublings / np.sqrt(softmax(-(doublings**2) / 2) @ 4**doublings)
    informative = [(demand, count) for demand, count in outcomes if demand.expected > 0]
    log_likelihood = [
        sum(demand.with_drift(drift).log_probability(count) for demand, count in informative)
        for drift in drifts
    ]
    return float(np.sqrt(softmax(np.array(log_likelihood) - doublings**2 / 2) @ drifts**2))
