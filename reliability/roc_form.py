"""The one-parameter ROC curve TPR^p + (1 - FPR)^p = 1 (Basak and Katz, equation 19).

It serves comparisons and what-if curves. Real curves rise faster at a low FPR, so never decide from it.
"""

from dataclasses import dataclass

# SciPy is slow to load and `predict` needs none of it, so each function imports its own.
import numpy as np
from numpy.typing import ArrayLike

from ..errors import DrivecastError
from .checks import Floats, in_range

MAX_P = 1e6
"""Stands in for a perfect curve, whose p is infinite."""
OPERATING_FPR = 0.02
FIT_POINTS = 2000


@dataclass(frozen=True)
class PFit:
    """The best p, with its root-mean-square error in TPR over all FPRs and over those up to 2%."""

    p: float
    rmse: float
    rmse_operating: float


def tpr_from_p(fpr: ArrayLike, p: ArrayLike) -> Floats:
    """The curve's TPR: (1 - (1 - FPR)^p)^(1/p).

    Args:
        fpr, p: From 0 to 1, and from 1 (chance) up. They broadcast.

    >>> round(float(tpr_from_p(0.2, 2)), 6)
    0.6
    """
    with np.errstate(divide="ignore"):
        return _tpr(np.log1p(-in_range("fpr", fpr, 0, 1)), in_range("p", p, 1))


def _tpr(log_specificity: Floats, p: Floats) -> Floats:
    return np.asarray((-np.expm1(p * log_specificity)) ** (1 / p))


def auc_from_p(p: ArrayLike) -> Floats:
    """The area under the curve: Gamma(1 + 1/p)^2 / Gamma(1 + 2/p).

    Args:
        p: From 1 up. At 2 the curve is a quarter of a circle.

    >>> round(4 * float(auc_from_p(2)), 4)
    3.1416
    """
    from scipy.special import gammaln

    inverse = 1 / in_range("p", p, 1, np.inf)
    return np.asarray(np.exp(2 * gammaln(1 + inverse) - gammaln(1 + 2 * inverse)))


def p_from_auc(auc: ArrayLike) -> Floats:
    """The p of the curve with this area, at most `MAX_P`.

    Args:
        auc: From 0.5 to 1.

    >>> round(float(p_from_auc(np.pi / 4)), 6)
    2.0
    """
    target = in_range("auc", auc, 0.5, 1)
    low, high = np.zeros_like(target), np.full_like(target, np.log(MAX_P))
    for _ in range(60):
        middle = (low + high) / 2
        short = auc_from_p(np.exp(middle)) < target
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return np.asarray(np.exp(low))


def fit_p(fpr: ArrayLike, tpr: ArrayLike) -> PFit:
    """The p that fits a measured curve best, by least squares in TPR over evenly spaced FPRs.

    Args:
        fpr, tpr: The curve's vertices, in ascending order. Straight lines join them.

    >>> round(fit_p([0, 1], [0, 1]).p, 3)
    1.0
    """
    from scipy.optimize import minimize_scalar

    xs, ys = in_range("fpr", fpr, 0, 1), in_range("tpr", tpr, 0, 1)
    if xs.ndim != 1 or xs.shape != ys.shape or len(xs) < 2 or min(np.diff(xs).min(), np.diff(ys).min()) < 0:
        raise DrivecastError("A ROC curve needs as many FPRs as TPRs, two or more, both in ascending order.")
    grid = (np.arange(FIT_POINTS) + 0.5) / FIT_POINTS
    measured = np.interp(grid, xs, ys)
    log_specificity = np.log1p(-grid)

    def squared_error(log_p: float) -> float:
        return float(np.mean((_tpr(log_specificity, np.asarray(np.exp(log_p))) - measured) ** 2))

    # The error is flat for a large p, so a scan finds the valley before the search refines it.
    scan = np.linspace(0, np.log(MAX_P), 57)
    best = int(np.argmin([squared_error(log_p) for log_p in scan]))
    bounds = (scan[max(best - 1, 0)], scan[min(best + 1, len(scan) - 1)])
    refined = minimize_scalar(squared_error, bounds=bounds, method="bounded", options={"xatol": 1e-10}).x
    log_p = min(float(scan[best]), float(refined), key=squared_error)
    p = float(np.exp(log_p))
    operating = grid * OPERATING_FPR
    operating_error = np.mean((tpr_from_p(operating, p) - np.interp(operating, xs, ys)) ** 2)
    return PFit(p, float(np.sqrt(squared_error(log_p))), float(np.sqrt(operating_error)))
