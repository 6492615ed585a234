"""Exact one-sided confidence bounds: Clopper-Pearson for a proportion, Garwood for a Poisson rate."""

# SciPy is slow to load and `predict` needs none of it, so each function imports its own.
import numpy as np
from numpy.typing import ArrayLike

from ..errors import DrivecastError
from .checks import Floats, in_range, open_fraction


def _outcomes(successes: ArrayLike, trials: ArrayLike) -> tuple[Floats, Floats]:
    hits = in_range("successes", successes, 0)
    misses = in_range("trials", trials, 0) - hits
    if (misses < 0).any():
        raise DrivecastError("There are more successes than trials: check the order of the arguments.")
    return hits, misses


def proportion_lower(successes: ArrayLike, trials: ArrayLike, *, confidence: float = 0.95) -> Floats:
    """The proportion is at least this; 0 when there is no success."""
    from scipy.special import betaincinv

    hits, misses = _outcomes(successes, trials)
    return np.where(hits > 0, betaincinv(hits, misses + 1, 1 - open_fraction("confidence", confidence)), 0.0)


def proportion_upper(successes: ArrayLike, trials: ArrayLike, *, confidence: float = 0.95) -> Floats:
    """The proportion is at most this; 1 when there is no miss."""
    from scipy.special import betaincinv

    hits, misses = _outcomes(successes, trials)
    return np.where(misses > 0, betaincinv(hits + 1, misses, open_fraction("confidence", confidence)), 1.0)


def rate_lower(events: ArrayLike, exposure: ArrayLike, *, confidence: float = 0.95) -> Floats:
    """Events per unit of exposure are at least this; 0 when there is no event or no exposure."""
    from scipy.special import gammaincinv

    count = in_range("events", events, 0)
    time = in_range("exposure", exposure, 0)
    mean = gammaincinv(count, 1 - open_fraction("confidence", confidence))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where((count > 0) & (time > 0), mean / time, 0.0)


def rate_upper(events: ArrayLike, exposure: ArrayLike, *, confidence: float = 0.95) -> Floats:
    """Events per unit of exposure are at most this; infinite when there is no exposure."""
    from scipy.special import gammaincinv

    mean = gammaincinv(in_range("events", events, 0) + 1, open_fraction("confidence", confidence))
    with np.errstate(divide="ignore"):
        return np.asarray(mean / in_range("exposure", exposure, 0))
