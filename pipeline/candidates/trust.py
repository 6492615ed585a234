"""Which types a saved scikit-learn model may hold. The list is ours, never the file's."""

import contextlib
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...errors import DrivecastError
from ..config.schema import Config
from .estimators import build_classifier, fit_pipeline, is_xgboost
from .skops_files import is_skops, listed_types
from .training import is_learned

# Beyond the public estimators and NumPy arrays that skops itself trusts.
TRUSTED_TYPES = (
    "catboost.core.CatBoostClassifier",
    "collections.OrderedDict",
    "lightgbm.basic.Booster",
    "lightgbm.sklearn.LGBMClassifier",
    "numpy.dtype",
    "sklearn._loss._loss.CyHalfBinomialLoss",
    "sklearn._loss.link.Interval",
    "sklearn._loss.link.LogitLink",
    "sklearn._loss.loss.HalfBinomialLoss",
    "sklearn.calibration._CalibratedClassifier",
    "sklearn.calibration._SigmoidCalibration",
    "sklearn.compose._column_transformer._RemainderColsList",
    "sklearn.compose._column_transformer.make_column_selector",
    "sklearn.ensemble._hist_gradient_boosting.binning._BinMapper",
    "sklearn.ensemble._hist_gradient_boosting.predictor.TreePredictor",
    "sklearn.neural_network._stochastic_optimizers.AdamOptimizer",
    "sklearn.tree._tree.Tree",
    "sklearn.utils._bunch.Bunch",
    "xgboost.core.Booster",
    "xgboost.sklearn.XGBClassifier",
)
TRIAL_SHAPE = (200, 4)


def require_trusted(saved: bytes, *, name: str, trust: Sequence[str]) -> list[str]:
    """The types that skops must be told to accept, if we or the user trust them all."""
    if not is_skops(saved):
        return []
    import skops.io

    needed: list[str] = skops.io.get_untrusted_types(data=saved)
    if unknown := [kind for kind in needed if kind not in (*TRUSTED_TYPES, *listed_types(trust))]:
        raise DrivecastError(
            f"Model {name} holds types that drivecast does not know to be safe to load. If you trust them, "
            f"add: {' '.join(f'--trust {kind}' for kind in unknown)}"
        )
    return needed


def check_before_training(config: Config, estimators: Mapping[str, Any], trust: Sequence[str]) -> None:
    """Refuse a classifier that cannot be built, or that could not be loaded again, before any long work."""
    for spec in config.candidates:
        given = estimators.get(spec.name)
        if is_learned(spec) and (given is not None or not is_xgboost(spec)):
            classifier = build_classifier(spec, given, seed=config.seed)
            if spec.estimator:
                require_trusted(_saved_trial(classifier), name=spec.name, trust=trust)


def _saved_trial(classifier: Any) -> bytes:
    """The classifier as skops saves it: fitted on toy data if it takes that, since many types only appear then."""
    import skops.io

    matrix = np.random.default_rng(0).random(TRIAL_SHAPE, dtype=np.float32)
    with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):
        classifier = fit_pipeline(classifier, matrix, matrix[:, 0] > 0.5, np.ones(len(matrix)))
    return bytes(skops.io.dumps(classifier))
