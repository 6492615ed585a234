"""Observed lives, and their Kaplan-Meier curve."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ..errors import DrivecastError
from .checks import Flags, Floats, Integers, in_range

# With late entry the first risk sets are tiny, and one failure among two drives would halve the whole curve.
MIN_AT_RISK = 30


@dataclass(frozen=True)
class Lives:
    """Each drive was watched from the age `entry_days` to `exit_days`, when it `failed` or was censored."""

    entry_days: Floats
    exit_days: Floats
    failed: Flags

    def __post_init__(self) -> None:
        in_range("An entry age", self.entry_days, 0)
        if not self.entry_days.shape == self.exit_days.shape == self.failed.shape:
            raise DrivecastError("Lives need one entry age, one exit age and one outcome for each drive.")
        in_range("An exit age less its entry age", self.exit_days - self.entry_days, 0, above=True)

    @property
    def failures(self) -> int:
        return int(self.failed.sum())

    @property
    def exposure_days(self) -> float:
        return float((self.exit_days - self.entry_days).sum())

    def at_risk(self, age_days: Floats) -> Integers:
        """How many drives were being watched just before each age."""
        entered = np.searchsorted(np.sort(self.entry_days), age_days)
        return np.asarray(entered - np.searchsorted(np.sort(self.exit_days), age_days))

    def net_exits(self) -> tuple[Floats, Floats]:
        """Distinct ages, and the exits less the entries at each: their dot product with H is the exposure."""
        ages, position = np.unique(np.concatenate([self.exit_days, self.entry_days]), return_inverse=True)
        signs = np.repeat([1.0, -1.0], len(self.failed))
        return ages, np.bincount(position, weights=signs).astype(np.float64)


@dataclass(frozen=True)
class SurvivalCurve:
    """Survival just after each failure age, given survival to `from_age_days`, with a 95% interval."""

    from_age_days: float
    age_days: Floats
    at_risk: Integers
    survival: Floats
    low: Floats
    high: Floats


def kaplan_meier(lives: Lives, *, min_at_risk: int = MIN_AT_RISK) -> SurvivalCurve:
    """The product-limit estimate with Greenwood's variance on the log-log scale.

    It starts at the first age with `min_at_risk` drives in view, or with as many as there ever are.
    """
    entries = np.sort(lives.entry_days)
    in_view = lives.at_risk(np.nextafter(entries, np.inf))
    start = float(entries[np.argmax(in_view >= min(min_at_risk, in_view.max()))]) if len(entries) else 0.0
    ages, deaths = np.unique(lives.exit_days[lives.failed & (lives.exit_days > start)], return_counts=True)
    at_risk = lives.at_risk(ages)
    survival = np.cumprod(1 - deaths / at_risk, dtype=np.float64)
    with np.errstate(divide="ignore", invalid="ignore"):
        deviation = np.sqrt(np.cumsum(deaths / (at_risk * (at_risk - deaths)))) / -np.log(survival)
        spread = np.exp(ndtri(0.975) * deviation)
        # Once the curve is at 0 Greenwood has no variance; survival still cannot rise above its last bound.
        high = np.fmin.accumulate(np.where(survival > 0, survival ** (1 / spread), 1.0))
        high = np.where(survival > 0, survival ** (1 / spread), high)
        low = np.where(survival > 0, survival**spread, 0.0)
    return SurvivalCurve(start, ages, at_risk, survival, low, high)
