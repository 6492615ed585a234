"""Score rows with several candidates at once, building their features only once."""

from collections.abc import Sequence

import numpy as np

from ...features.drive_days import DriveDays, Integers
from ...features.matrix import Matrix, active_days, feature_batches, repeats_previous
from ...features.windows import CARRY_DAYS, Floats
from .learned import LearnedModel
from .rules import Rule

Predictor = Rule | LearnedModel


def attributes_of(predictors: Sequence[Predictor]) -> list[str]:
    return sorted({name for predictor in predictors for name in predictor.attributes})


def score_rows(predictors: Sequence[Predictor], days: DriveDays, rows: Integers) -> dict[str, Floats]:
    """Each predictor's scores for the ascending `rows`."""
    lookback_days = max(CARRY_DAYS, *(predictor.lookback_days for predictor in predictors))
    if 0 < len(rows) * lookback_days < len(days) / 4:
        days, rows = days.around(rows, lookback_days=lookback_days)  # So that the rest is not searched.
    scores = {rule.name: rule.score(days, rows) for rule in predictors if isinstance(rule, Rule)}
    models = [model for model in predictors if isinstance(model, LearnedModel)]
    for plan, screened in dict.fromkeys((model.plan, model.screened) for model in models):
        alike = [m for m in models if m.plan == plan and m.screened == screened]
        seen = np.flatnonzero(active_days(days, plan)[rows]) if screened else np.arange(len(rows))
        scores |= {model.name: np.zeros(len(rows)) for model in alike}
        is_new = ~repeats_previous(days, rows[seen], plan)
        found = {model.name: np.empty(np.count_nonzero(is_new)) for model in alike}
        for batch, matrix in feature_batches(days, rows[seen[is_new]], plan):
            differs = _differs_from_previous(matrix)
            distinct = matrix[differs]
            source = np.cumsum(differs) - 1
            for model in alike:
                found[model.name][batch] = model.predict(distinct)[source]
        for name, values in found.items():
            scores[name][seen] = values[np.cumsum(is_new) - 1]
    return scores


def _differs_from_previous(matrix: Matrix) -> np.ndarray:
    """Whether each row differs from the one before. Features stay the same for days, and a run is scored once."""
    bits = matrix.view(np.uint32)
    return np.concatenate([[True], (bits[1:] != bits[:-1]).any(axis=1)])
