"""Maximum-likelihood fits with right censoring and left truncation (Hiwatashi and Iwamura, section 2).

The log-likelihood is the sum of ln(hazard) at the failures, less H(exit) - H(entry) for every drive.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares, minimize, minimize_scalar
from scipy.special import ndtri

from .bounds import rate_lower, rate_upper
from .checks import Floats
from .lifetime_laws import MAX_SHAPE, MIN_SHAPE, LifetimeLaw, LogNormal, Weibull
from .survival import Lives, SurvivalCurve

MIN_FAILURES = 10
MIN_FORM, MAX_FORM = 2 * MIN_SHAPE, MAX_SHAPE / 2
MAX_SCALE_DAYS = 1e6
MAX_INTERVAL_RATIO = 100.0
HESSIAN_STEP = 1e-3


@dataclass(frozen=True)
class Estimate:
    """A value with its two-sided 95% interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Fit:
    """A law, its parameters by name, and how well it fits. A lower AIC is better."""

    law: Weibull | LogNormal
    parameters: dict[str, Estimate]
    log_likelihood: float

    @property
    def aic(self) -> float:
        return 2 * len(self.parameters) - 2 * self.log_likelihood


@dataclass(frozen=True)
class NoFit:
    """Why the data cannot support a fit."""

    reason: str


TOO_FEW = NoFit(f"two parameters need at least {MIN_FAILURES} failures")


def poisson_rate(events: int, exposure: float) -> Estimate:
    """Events per unit of exposure, with the exact two-sided interval."""
    low, high = (float(bound(events, exposure, confidence=0.975)) for bound in (rate_lower, rate_upper))
    return Estimate(events / exposure, low, high)


def fit_exponential(lives: Lives) -> Fit | NoFit:
    if not lives.failures:
        return NoFit("no drive has failed, so only an upper bound on the failure rate is known")
    rate = poisson_rate(lives.failures, lives.exposure_days)
    mean = Estimate(1 / rate.value, 1 / rate.high, 1 / rate.low)
    return Fit(Weibull(1.0, mean.value), {"mean_days": mean}, lives.failures * (math.log(rate.value) - 1))


def weibull_scale_days(lives: Lives, shape: float) -> float:
    """The best scale at a given shape: scale^shape = sum(exit^shape - entry^shape) / failures."""
    oldest = lives.exit_days.max()
    exposure = ((lives.exit_days / oldest) ** shape - (lives.entry_days / oldest) ** shape).sum()
    return float(oldest * (exposure / lives.failures) ** (1 / shape))


def fit_weibull(lives: Lives) -> Fit | NoFit:
    """The best Weibull law. The scale has a closed form, so only the shape is searched and no start is wrong."""
    if lives.failures < MIN_FAILURES:
        return TOO_FEW
    ages, net_exits = lives.net_exits()
    mean_log_age = float(np.log(lives.exit_days[lives.failed]).mean())

    def log_likelihood(logs: Floats) -> float:
        shape, scale = np.exp(logs)
        log_hazard = logs[0] - logs[1] + (shape - 1) * (mean_log_age - logs[1])
        return float(lives.failures * log_hazard - net_exits @ (ages / scale) ** shape)

    def with_scale(log_shape: float) -> Floats:
        return np.array([log_shape, math.log(weibull_scale_days(lives, math.exp(log_shape)))])

    best = minimize_scalar(
        lambda log_shape: -log_likelihood(with_scale(log_shape)),
        bounds=(math.log(MIN_SHAPE), math.log(MAX_SHAPE)),
        method="bounded",
        options={"xatol": 1e-9},
    )
    return _judged(Weibull, ("shape", "scale_days"), log_likelihood, with_scale(float(best.x)))


def fit_lognormal(lives: Lives) -> Fit | NoFit:
    if lives.failures < MIN_FAILURES:
        return TOO_FEW
    ages, net_exits = lives.net_exits()
    failure_ages = lives.exit_days[lives.failed]
    log_ages = np.log(failure_ages)

    def log_likelihood(logs: Floats) -> float:
        law = LogNormal(*np.exp(logs))
        log_density = -0.5 * ((log_ages - logs[1]) / law.sigma) ** 2 - log_ages - logs[0]
        log_hazard = log_density - 0.5 * math.log(2 * math.pi) + law.cumulative_hazard(failure_ages)
        return float(log_hazard.sum() - net_exits @ law.cumulative_hazard(ages))

    def loss(logs: Floats) -> float:
        return -log_likelihood(logs)

    starts = [np.array([math.log(sigma), log_ages.mean() + sigma]) for sigma in (0.2, 1.0, 3.0)]
    start: Floats = min(starts, key=loss)
    best = minimize(
        loss,
        start,
        method="Nelder-Mead",
        tol=1e-7,
        bounds=[(math.log(MIN_SHAPE), math.log(MAX_SHAPE)), (-10, 40)],
        options={"maxiter": 2000},
    )
    return _judged(LogNormal, ("sigma", "median_days"), log_likelihood, best.x)


def _judged(
    law: type[Weibull] | type[LogNormal],
    names: tuple[str, str],
    log_likelihood: Callable[[Floats], float],
    logs: Floats,
) -> Fit | NoFit:
    """Wald intervals on the log scale, or the reason why this optimum should not be believed."""
    form, scale = np.exp(logs).tolist()
    if not MIN_FORM < form < MAX_FORM:
        return NoFit(f"the best {names[0]} is outside {MIN_FORM:g} to {MAX_FORM:g}: this law does not fit")
    if not 1 <= scale <= MAX_SCALE_DAYS:
        return NoFit(f"the best {names[1]} is far outside any age that a drive reaches, so it means nothing")

    def second_difference(a: Floats, b: Floats) -> float:
        return sum(i * j * log_likelihood(logs + i * a + j * b) for i in (1, -1) for j in (1, -1))

    steps = HESSIAN_STEP * np.eye(2)
    curvature = np.array([[second_difference(a, b) for b in steps] for a in steps])
    information = -curvature / (2 * HESSIAN_STEP) ** 2
    if not np.linalg.eigvalsh(information).min() > 0:
        return NoFit("the likelihood has no clear peak: the drives were seen over too narrow a range of ages")
    margins = ndtri(0.975) * np.sqrt(np.diag(np.linalg.inv(information)))
    if 2 * margins.max() > math.log(MAX_INTERVAL_RATIO):
        vague = names[int(margins.argmax())]
        return NoFit(f"the data leaves {vague} uncertain by more than a factor of {MAX_INTERVAL_RATIO:g}")
    parameters = {
        name: Estimate(math.exp(value), math.exp(value - margin), math.exp(value + margin))
        for name, value, margin in zip(names, logs, margins, strict=True)
    }
    return Fit(law(form, scale), parameters, log_likelihood(logs))


def conditional_survival(law: LifetimeLaw, age_days: Floats, from_age_days: float) -> Floats:
    return np.exp(law.cumulative_hazard(from_age_days) - law.cumulative_hazard(age_days))


def residual_aic(squared_error: float, *, points: int, parameters: int) -> float:
    """The paper's equation 4: n (ln(2 pi S / n) + 1) + 2 (p + 2)."""
    return points * (math.log(2 * math.pi * squared_error / points) + 1) + 2 * (parameters + 2)


def least_squares_aic(fit: Fit, curve: SurvivalCurve) -> float | None:
    """Equation 4, after refitting the law to the Kaplan-Meier steps by least squares, if there are enough.

    The steps are not independent, so this overstates the differences between laws: rank by `Fit.aic`.
    """
    start = np.log([estimate.value for estimate in fit.parameters.values()])
    if len(curve.age_days) < len(start) + 3:
        return None

    def residuals(logs: Floats) -> Floats:
        form = float(np.clip(np.exp(logs[0]), MIN_SHAPE, MAX_SHAPE)) if len(logs) == 2 else 1.0
        law = type(fit.law)(form, math.exp(logs[-1]))
        return conditional_survival(law, curve.age_days, curve.from_age_days) - curve.survival

    squared_error = 2 * float(least_squares(residuals, start, bounds=(start - 5, start + 5)).cost)
    if squared_error == 0:
        return None
    return residual_aic(squared_error, points=len(curve.age_days), parameters=len(start))
