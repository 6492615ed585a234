"""A scikit-learn scorer, so that a model search optimises the datacenter's objective."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from ..config.loading import ConfigSource, load_config
from ..config.schema import Config
from ..decision.evidence import evidence_from_scores
from ..decision.outside.drive_scores import outcomes_from
from .own_predictor import Outside


@dataclass(frozen=True)
class ObjectiveScorer:
    config: Config
    outside: Outside

    def __call__(self, estimator: Any, features: Any, failed: Any) -> float:
        if hasattr(estimator, "predict_proba"):
            scores = np.asarray(estimator.predict_proba(features))[:, 1]
        else:
            scores = estimator.decision_function(features)
        table = pl.DataFrame(
            {"score": np.asarray(scores, dtype=np.float64), "failure": np.asarray(failed) == 1}
        )
        outcomes, fleet = outcomes_from(
            table, period_days=self.outside.period(), min_lead_days=self.config.lead_days
        )
        scored = {self.outside.name: outcomes}
        points = evidence_from_scores(scored, fleet, self.config, self.outside.lead_hours).points
        return float(points["objective_score"].to_numpy().max())


def make_scorer(
    *, period_days: float, config: ConfigSource = None, lead_hours: float | None = None
) -> ObjectiveScorer:
    """A scikit-learn scorer: the `objective_score` of the best threshold, or of no predictor. Higher is better.

    Args:
        period_days: How long each drive was watched. A sample is one drive, with the label 1 if it failed.
        lead_hours: The mean time from a warning to the failure, which `bstu` needs.
        config: See `help(drivecast)`.

    >>> from sklearn.tree import DecisionTreeClassifier
    >>> errors, failed = [[0]] * 990 + [[8]] * 10, [0] * 980 + [1] * 20
    >>> model, scorer = DecisionTreeClassifier().fit(errors, failed), drivecast.make_scorer(period_days=365)
    >>> scorer(model, errors, failed) > scorer(model, [[0]] * 1000, failed)
    True
    """
    return ObjectiveScorer(
        load_config(config), Outside("model", period_days=period_days, lead_hours=lead_hours)
    )
