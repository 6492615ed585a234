"""A trained classifier with the features that it was trained on."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

import numpy as np

from ...errors import DrivecastError
from ...features.matrix import Matrix
from ...features.plan import FeaturePlan
from ...features.windows import Floats
from .plain_models import PlainModel, compress

# In UBJSON: the key, a string's marker and length, and the string.
_LISTED_BASE_SCORE = re.compile(rb"(base_scoreSL).{8}\[([^],]+)\]", re.DOTALL)


def load_booster(saved: bytes) -> Any:
    """A saved booster, in any XGBoost. 3.1 began to save the base score as a list, which older ones read as 0.5."""
    import xgboost

    for_any_version = _LISTED_BASE_SCORE.sub(lambda m: m[1] + len(m[2]).to_bytes(8) + m[2], saved)
    return xgboost.Booster(model_file=bytearray(for_any_version))


def pipeline_input(matrix: Matrix, names: Sequence[str]) -> Any:
    """What a scikit-learn pipeline is given: the compressed features, as a DataFrame if they have `names`."""
    import pandas as pd

    values = compress(matrix)
    return pd.DataFrame(values, columns=list(names), copy=False) if len(names) else values


def pipeline_scores(pipeline: Any, matrix: Matrix) -> Any:
    """A fitted pipeline's probabilities, or the nearest thing that it has."""
    values = pipeline_input(matrix, getattr(pipeline, "feature_names_in_", ()))
    if hasattr(pipeline, "predict_proba"):
        return np.asarray(pipeline.predict_proba(values))[:, 1]
    if hasattr(pipeline, "decision_function"):
        margin = pipeline.decision_function(values)
        return 0.5 + 0.5 * margin / (1 + np.abs(margin))
    return pipeline.predict(values)


@dataclass(frozen=True)
class LearnedModel:
    """A trained predictor, whose `estimator` is an XGBoost booster, a plain model or a scikit-learn pipeline.

    A `screened` model sees only the days near an error. The rest score 0, which calibration turns into
    their base rate. `typical` is a sound drive's value of each feature. `params` are its hyperparameters, as text.
    """

    name: str
    plan: FeaturePlan
    estimator: Any
    screened: bool
    typical: tuple[float, ...]
    params: Mapping[str, str] = field(default_factory=dict)

    kind: ClassVar[Literal["learned"]] = "learned"

    @property
    def attributes(self) -> tuple[str, ...]:
        return self.plan.attributes

    @property
    def lookback_days(self) -> int:
        return self.plan.lookback_days

    @property
    def is_booster(self) -> bool:
        return hasattr(self.estimator, "inplace_predict")

    def predict(self, matrix: Matrix) -> Floats:
        """Scores from 0 to 1. Single precision drops the last bits, which vary with the batch's size."""
        if isinstance(self.estimator, PlainModel):
            scores = self.estimator.scores(matrix)
        elif self.is_booster:
            from scipy.special import expit  # Slow to load, but NumPy's own differs in the last bit.

            scores = expit(
                self.estimator.inplace_predict(matrix, predict_type="margin", validate_features=False)
            )
        else:
            scores = pipeline_scores(self.estimator, matrix)
        rounded = np.asarray(scores, dtype=np.float32).astype(np.float64)
        if unscored := np.count_nonzero(~np.isfinite(rounded)):
            raise DrivecastError(
                f"Model {self.name} gave NaN or an infinity as the score of {unscored:,} of {len(rounded):,} "
                "rows, so those drives would pass unjudged. Make its estimator score every row, or use "
                "another candidate."
            )
        return rounded

    def reliance(self, matrix: Matrix) -> dict[str, Floats]:
        """For each signal, how far each row's score would fall if that signal alone were typical."""
        scores = self.predict(matrix)
        typical = np.array(self.typical, dtype=np.float32)
        signals = np.array([feature.signal for feature in self.plan.features])
        is_known = ~np.isnan(matrix)
        return {
            str(signal): scores - self.predict(np.where((signals == signal) & is_known, typical, matrix))
            for signal in dict.fromkeys(signals)
        }
