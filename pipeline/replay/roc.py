"""The exact ROC curve of one peak score a drive."""

from dataclasses import dataclass

import numpy as np

from ...features.windows import Floats

OPERATING_FPRS = (0.001, 0.005, 0.01, 0.02)
NORMAL_95 = 1.6448536269514722
"""One-sided, like every other bound here."""


def reaching(scores: Floats, thresholds: Floats, weights: Floats | None = None) -> Floats:
    """How many of the scores, or how much of their weight, is at or above each threshold."""
    if weights is None:
        return np.asarray(len(scores) - np.searchsorted(np.sort(scores), thresholds), np.float64)
    return Ranked(scores).weight_reaching(thresholds, weights)


class Ranked:
    """Scores sorted once, to be weighed many times."""

    def __init__(self, scores: Floats) -> None:
        self._order = np.argsort(scores, kind="stable")
        self._ascending = scores[self._order]

    def weight_reaching(self, thresholds: Floats, weights: Floats) -> Floats:
        from_here = np.append(np.cumsum(weights[self._order][::-1])[::-1], 0.0)
        return from_here[self._ascending.searchsorted(thresholds)]


@dataclass(frozen=True)
class Roc:
    """Vertices from (0, 0) to (1, 1). `is_real` marks those that some threshold reaches."""

    fpr: Floats
    tpr: Floats
    is_real: np.ndarray

    @classmethod
    def of(cls, failed: Floats, healthy: Floats, healthy_weights: Floats | None = None) -> "Roc":
        thresholds = np.concatenate([[np.inf], np.unique(np.concatenate([failed, healthy]))[::-1]])
        alarms = reaching(healthy, thresholds, healthy_weights)
        return cls(alarms / alarms[-1], reaching(failed, thresholds) / len(failed), thresholds > -np.inf)

    @property
    def auc(self) -> float:
        return float((np.diff(self.fpr) * (self.tpr[1:] + self.tpr[:-1]) / 2).sum())

    def tpr_at(self, fpr: float) -> float:
        """The best TPR of a real threshold whose FPR is at most this; no interpolation."""
        return float(self.tpr[self.is_real & (self.fpr <= fpr)].max())

    @property
    def mean_tpr(self) -> float:
        return float(np.mean([self.tpr_at(fpr) for fpr in OPERATING_FPRS]))


NO_SKILL = Roc(np.array([0.0, 1.0]), np.array([0.0, 1.0]), np.array([True, False]))


def auc_bounds(failed: Floats, healthy: Floats) -> tuple[float, float]:
    """Bounds on the AUC, by DeLong's variance: from each drive's rank among the drives of the other class."""

    def placements(scores: Floats, others: Floats) -> Floats:
        ordered = np.sort(others)
        below = np.searchsorted(ordered, scores, "left") + np.searchsorted(ordered, scores, "right")
        return below / (2 * len(others))

    if min(len(failed), len(healthy)) < 2:
        return 0.0, 1.0
    of_failed, of_healthy = placements(failed, healthy), placements(healthy, failed)
    error = np.sqrt(of_failed.var(ddof=1) / len(failed) + of_healthy.var(ddof=1) / len(healthy))
    low, high = np.clip(of_failed.mean() + NORMAL_95 * error * np.array([-1, 1]), 0, 1)
    return float(low), float(high)
