"""How much more a learned model catches than the best rule, with a paired bootstrap interval."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...features.windows import Floats
from ..decision.results import Document
from ..replay.outcomes import Outcomes
from ..replay.roc import OPERATING_FPRS
from ..results.base import TWO_SIDED, Intervals

RESAMPLES = 400
INTERVAL_PERCENTILES = (2.5, 97.5)
# Healthy drives below this share from the top of every ranking never set a threshold.
TOP_SHARE = 2 * max(OPERATING_FPRS)
TOP_LEAST = 100


class Gain(Document):
    """The mean over periods of a model's mean TPR less that of the period's best rule; a 95% interval."""

    mean: float
    low: float
    high: float
    periods_ahead: int
    periods: int
    intervals: Intervals = TWO_SIDED


def resampled_mean_tprs(outcomes: Mapping[str, Outcomes], random: np.random.Generator) -> dict[str, Floats]:
    """Each candidate's mean TPR on the same resamples of a period's drives."""
    first = next(iter(outcomes.values()))
    failed, healthy = first.failed_drives, len(first.healthy_peak)
    top = {
        name: np.argsort(-each.healthy_peak)[: int(TOP_SHARE * healthy) + TOP_LEAST]
        for name, each in outcomes.items()
    }
    results = {name: np.empty(RESAMPLES) for name in outcomes}
    allowed = np.array(OPERATING_FPRS) * healthy
    for draw in range(RESAMPLES):
        failed_copies, healthy_copies = (
            np.bincount(random.integers(n, size=n), minlength=n) for n in (failed, healthy)
        )
        for name, each in outcomes.items():
            one_too_many = np.searchsorted(np.cumsum(healthy_copies[top[name]]), allowed, side="right")
            bars = each.healthy_peak[top[name][np.minimum(one_too_many, len(top[name]) - 1)]]
            results[name][draw] = ((each.failed_peak > bars[:, None]) * failed_copies).mean()
    return results


def gain_over_rules(
    name: str,
    rules: Sequence[str],
    measured: Sequence[Mapping[str, float]],
    resampled: Sequence[Mapping[str, Floats]],
) -> Gain:
    """A model's gain over each period's best rule. Periods in which it was skipped are left out."""
    pairs = [(own, draws) for own, draws in zip(measured, resampled, strict=True) if name in own]
    gains = [own[name] - max(own[rule] for rule in rules) for own, _ in pairs]
    spread = np.mean(
        [draws[name] - np.max([draws[rule] for rule in rules], axis=0) for _, draws in pairs], axis=0
    )
    low, high = np.percentile(spread, INTERVAL_PERCENTILES)
    return Gain(
        mean=float(np.mean(gains)),
        low=low,
        high=high,
        periods_ahead=sum(gain > 0 for gain in gains),
        periods=len(gains),
    )
