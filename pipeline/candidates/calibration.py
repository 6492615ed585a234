"""From a score to the probability of failing within the horizon."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from ...features.windows import Floats


@dataclass(frozen=True)
class Calibration:
    """Probability by score: straight lines between these knots, and level beyond them."""

    scores: tuple[float, ...]
    probabilities: tuple[float, ...]

    @classmethod
    def fit(cls, day_bins: pl.DataFrame) -> "Calibration":
        """Isotonic regression over the validation days, binned by ascending score."""
        from scipy.optimize import isotonic_regression

        score, days, failing = (
            day_bins[name].to_numpy().astype(float) for name in ("score", "days", "failing_days")
        )
        starts = isotonic_regression(failing / days, weights=days).blocks[:-1]
        pooled_days = np.add.reduceat(days, starts)
        # Half a day of each outcome keeps a small pool from claiming certainty.
        shares = (np.add.reduceat(failing, starts) + 0.5) / (pooled_days + 1)
        probabilities = isotonic_regression(shares, weights=pooled_days).x
        # The median day of each pool: a mean would follow the odd huge count.
        running = np.cumsum(days)
        middles = np.searchsorted(running, running[starts] - days[starts] + pooled_days / 2)
        return cls(tuple(score[middles].tolist()), tuple(probabilities.tolist()))

    def probability(self, scores: Floats) -> Floats:
        return np.asarray(np.interp(scores, self.scores, self.probabilities))
