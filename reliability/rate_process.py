"""Life against an error count: ln(life) = slope x ln(count) + intercept (Hiwatashi and Iwamura)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtr

from .checks import Floats, Integers
from .lifetime_fits import NoFit, weibull_scale_days
from .lifetime_laws import Weibull
from .survival import Lives

BIN_EDGES = (0, *(2**power for power in range(1, 49)))
"""The bins are 0-1, 2-3, 4-7 and so on."""
MIN_BIN_FAILURES = 3
MIN_BINS = 3
SIGNIFICANCE = 0.05


@dataclass(frozen=True)
class CountBin:
    low: int
    high: int
    failures: int
    drive_days: float
    mean_life_days: float


@dataclass(frozen=True)
class RateProcess:
    """The regression line, with Pearson's test of its correlation."""

    slope: float
    intercept: float
    correlation: float
    t: float
    p_value: float
    bins: tuple[CountBin, ...]

    @property
    def shortens_life(self) -> bool:
        return self.slope < 0 and self.p_value <= SIGNIFICANCE


def life_days(count: ArrayLike, *, slope: float, intercept: float) -> Floats:
    """The mean life at this count; 0 counts as 1, as in the first bin."""
    return np.asarray(np.exp(intercept + slope * np.log(np.maximum(count, 1))))


def correlation_test(correlation: float, points: int) -> tuple[float, float]:
    """t = |R| sqrt(n - 2) / sqrt(1 - R^2), and its two-sided P value (equation 12)."""
    unexplained = 1 - correlation**2
    t = abs(correlation) * math.sqrt((points - 2) / unexplained) if unexplained > 0 else math.inf
    return t, float(2 * stdtr(points - 2, -t))


def fit_rate_process(spells: Lives, bin_index: Integers, *, shape: float) -> RateProcess | NoFit:
    """Regress each bin's mean life, at this Weibull shape, on its middle count.

    A spell is the part of one drive's life that it spent in one bin. Putting whole lives in the bin of
    their last count would credit high counts with the healthy years that came before them.
    """
    bins = []
    for index in np.flatnonzero(np.bincount(bin_index[spells.failed]) >= MIN_BIN_FAILURES).tolist():
        inside = bin_index == index
        lives = Lives(spells.entry_days[inside], spells.exit_days[inside], spells.failed[inside])
        mean_life = Weibull(shape, weibull_scale_days(lives, shape)).mean_days
        low = BIN_EDGES[index]
        bins.append(CountBin(low, max(2 * low - 1, 1), lives.failures, lives.exposure_days, mean_life))
    if len(bins) < MIN_BINS:
        return NoFit(
            f"the regression needs {MIN_BINS} ranges of the count with {MIN_BIN_FAILURES} failures each, "
            f"and the data has {len(bins)}"
        )
    log_count = np.log([max(each.low, 1) * float(each.high) for each in bins]) / 2
    log_life = np.log([each.mean_life_days for each in bins])
    slope, intercept = np.polyfit(log_count, log_life, 1).tolist()
    correlation = float(np.corrcoef(log_count, log_life)[0, 1]) if np.ptp(log_life) else 0.0
    return RateProcess(slope, intercept, correlation, *correlation_test(correlation, len(bins)), tuple(bins))
