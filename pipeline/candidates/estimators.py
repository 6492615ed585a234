"""The built-in learners, and how any scikit-learn classifier is fitted."""

import contextlib
import importlib
import re
import sys
import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ...errors import DrivecastError
from ...features.attributes import Role, describe
from ...features.drive_days import Flags
from ...features.matrix import Matrix
from ...features.plan import FeaturePlan
from ...features.windows import Floats
from ..config.candidates import SKLEARN_LEARNERS, CandidateConfig
from ..execution.threads import available_cores, training_threads
from .learned import pipeline_input, pipeline_scores
from .plain_models import Forest, Linear, compress

XGBOOST = "xgboost"
XGBOOST_PARAMS: dict[str, Any] = {
    "objective": "binary:logistic",
    "n_estimators": 120,
    "learning_rate": 0.08,
    "max_depth": 4,
    "colsample_bytree": 0.5,
    "reg_lambda": 10,
    "max_bin": 64,
    "monotone": True,
}
EXTRAS_PARAMS = {"max_bin": 256}
"""Counters have few distinct values. The user's own columns may have any number."""
SHORT_NAMES = {"lightgbm": "lightgbm.LGBMClassifier", "catboost": "catboost.CatBoostClassifier"}
TRIAL_ROWS = 16
TRANSPOSED_ROWS = 256
LEAST_SPREAD = 10 * np.finfo(np.float64).eps
"""Below this, as in scikit-learn's scaler, a feature counts as constant."""


def is_xgboost(spec: CandidateConfig) -> bool:
    return (spec.estimator or spec.name) == XGBOOST


def hyperparameters(spec: CandidateConfig, classifier: Any, plan: FeaturePlan) -> dict[str, str]:
    """The classifier's hyperparameters as text; the built-in XGBoost's if it is None. An object shows its class."""
    params = _booster_params(spec.params, plan) if classifier is None else classifier.get_params()
    # Most objects print their address, which differs from run to run, and so does the number of cores.
    return {
        key: re.sub(r" at 0x\w+", "", type(value).__name__ if hasattr(value, "get_params") else str(value))
        for key, value in params.items()
        if value is not None and not key.endswith(("n_jobs", "thread_count"))
    }


def _has_extras(plan: FeaturePlan) -> bool:
    return any(describe(name).role is Role.EXTRA for name in plan.attributes)


def _booster_params(params: Mapping[str, Any], plan: FeaturePlan) -> dict[str, Any]:
    return {**XGBOOST_PARAMS, **(EXTRAS_PARAMS if _has_extras(plan) else {}), **params}


def fit_booster(
    params: Mapping[str, Any],
    plan: FeaturePlan,
    matrix: Matrix,
    failing: Flags,
    weights: Floats,
    *,
    seed: int,
) -> Any:
    import xgboost

    settings = {"seed": seed, **_booster_params(params, plan)}
    rounds = settings.pop("n_estimators")
    if settings.pop("monotone"):
        settings["monotone_constraints"] = tuple(feature.direction for feature in plan.features)
    with training_threads(), warnings.catch_warnings(record=True, action="always") as caught:
        binned = partial(xgboost.QuantileDMatrix, matrix, failing, max_bin=settings["max_bin"])
        # Bins hold equal weights, so at their true weight the failing days would all share a fraction's top bin.
        share = failing.mean()
        bins = binned(weight=1 / np.where(failing, share, 1 - share)) if _has_extras(plan) else None
        rows = binned(weight=weights, ref=bins)
        booster = xgboost.train({**settings, "validate_parameters": True}, rows, rounds)
    # XGBoost only warns of a misspelt parameter, and then trains without it.
    for warning in caught:
        if unused := re.search(r"Parameters: .* are not used\.", str(warning.message)):
            raise ValueError(unused[0])
    return booster


def build_classifier(spec: CandidateConfig, given: Any, *, seed: int) -> Any:
    """An unfitted classifier: a copy of `given`, or else the one that the spec names."""
    from sklearn.base import clone, is_classifier

    name = spec.estimator or spec.name
    path, defaults = SKLEARN_LEARNERS.get(name, (SHORT_NAMES.get(name, name), {}))
    try:
        if given is None:
            module, _, class_name = path.rpartition(".")
            found = getattr(importlib.import_module(module), class_name)
            # CatBoost follows scikit-learn's interface without inheriting from it.
            if not (isinstance(found, type) and hasattr(found, "fit") and hasattr(found, "get_params")):
                raise TypeError("it is not a scikit-learn estimator")
            classifier = found(**defaults | spec.params)
        else:
            classifier = clone(given).set_params(**spec.params)
        if not is_classifier(classifier):
            raise TypeError("it is not a classifier")
    except (ImportError, AttributeError, TypeError, ValueError) as error:
        remedy = (
            f"Run `pip install {error.name}`."
            if isinstance(error, ModuleNotFoundError) and error.name in SHORT_NAMES
            else "Name a classifier and its parameters, such as sklearn.ensemble.ExtraTreesClassifier."
        )
        raise DrivecastError(f"Candidate {spec.name}: cannot build {path}: {error}. {remedy}") from error
    for part in (classifier, *classifier.get_params().values()):
        _set_library_defaults(part, seed)
    unseeded = [
        key for key in _parameters_named(classifier, "random_state") if classifier.get_params()[key] is None
    ]
    return classifier.set_params(**dict.fromkeys(unseeded, seed))


def _set_library_defaults(estimator: Any, seed: int) -> None:
    """Have LightGBM and CatBoost train quietly and repeatably, except where the user set otherwise."""
    # Each setting goes by several names, and the libraries refuse two of them at once.
    by_library: dict[str, dict[tuple[str, ...], Any]] = {
        "lightgbm": {
            ("verbose", "verbosity"): -1,
            ("deterministic",): True,
            ("force_col_wise", "force_row_wise"): True,
        },
        "catboost": {
            ("verbose", "silent", "logging_level", "verbose_eval"): False,
            ("allow_writing_files", "train_dir"): False,
            ("random_seed", "random_state"): seed,
            ("thread_count",): available_cores(),
        },
    }
    for names, value in by_library.get(type(estimator).__module__.partition(".")[0], {}).items():
        if hasattr(estimator, "get_params") and not estimator.get_params().keys() & set(names):
            estimator.set_params(**{names[0]: value})


def weight_keyword(classifier: Any) -> str | None:
    """The argument of `fit` by which sample weights reach the classifier, within any pipeline or search."""
    from sklearn.model_selection import GridSearchCV, RandomizedSearchCV
    from sklearn.pipeline import Pipeline
    from sklearn.utils.validation import has_fit_parameter

    if isinstance(classifier, Pipeline):
        step, last = classifier.steps[-1]
        keyword = weight_keyword(last)
        return keyword and f"{step}__{keyword}"
    if isinstance(classifier, GridSearchCV | RandomizedSearchCV):
        return weight_keyword(classifier.estimator)
    return "sample_weight" if has_fit_parameter(classifier, "sample_weight") else None


def fit_classifier(
    classifier: Any, matrix: Matrix, failing: Flags, weights: Floats, names: Sequence[str] = ()
) -> Any:
    """Fit a copy on finite numbers from 0 to 1. A forest or a logistic regression becomes a plain model."""
    from sklearn.base import clone
    from sklearn.ensemble import RandomForestClassifier
    from sklearn.linear_model import LogisticRegression

    with training_threads():
        if type(classifier) is RandomForestClassifier:
            return _fit_forest(clone(classifier), matrix, failing, weights)
        if type(classifier) is LogisticRegression:
            return _fit_linear(clone(classifier), matrix, failing, weights)
        return fit_pipeline(classifier, matrix, failing, weights, names)


def _fit_forest(forest: Any, matrix: Matrix, failing: Flags, weights: Floats) -> Forest:
    scaling, values = _scaled(matrix, np.float32)
    forest.fit(values, failing.astype(np.int64), sample_weight=weights)
    states = (tree.tree_.__getstate__() for tree in forest.estimators_)
    return Forest.of_trees(scaling, [(state["nodes"], state["values"]) for state in states])


def _fit_linear(regression: Any, matrix: Matrix, failing: Flags, weights: Floats) -> Linear:
    """Fit on the features that vary. A constant one would get no weight, and the work grows as their square."""
    (fill, scale, offset), values = _scaled(matrix, np.float64)
    varies = values.any(axis=0)
    varies[0] = True
    regression.fit(values[:, varies], failing.astype(np.int64), sample_weight=weights)
    coefficients = np.zeros(len(varies))
    coefficients[varies] = regression.coef_[0]
    return Linear(fill, scale, offset, coefficients, regression.intercept_)


def _scaled(matrix: Matrix, dtype: type) -> tuple[tuple[Floats, Floats, Floats], Any]:
    """What the pipeline's imputer and scaler do, a column at a time: in cache, and with no further copy."""
    fill, scale, offset = np.zeros((3, matrix.shape[1]))
    values: Any = np.empty(matrix.shape, dtype, order="F")
    for first in range(0, len(matrix), TRANSPOSED_ROWS):
        values[first : first + TRANSPOSED_ROWS] = matrix[first : first + TRANSPOSED_ROWS]
    for index, target in enumerate(values.T):
        column = compress(target)
        is_missing = np.isnan(column)
        column[is_missing] = 0
        column[is_missing] = fill[index] = column.sum() / max(len(column) - np.count_nonzero(is_missing), 1)
        spread = np.ptp(column)
        scale[index] = 1 / spread if spread >= LEAST_SPREAD else 1
        offset[index] = -column.min() * scale[index]
        np.clip(column * scale[index] + offset[index], 0, 1, out=target)
    return (fill, scale, offset), values


def fit_pipeline(
    classifier: Any, matrix: Matrix, failing: Flags, weights: Floats, names: Sequence[str] = ()
) -> Any:
    """The fitted classifier behind an imputer and a scaler. It gets a DataFrame with these column `names`.

    One that cannot take a DataFrame, because it indexes as in `X[:, 0]`, gets an array.
    """
    from sklearn.base import clone
    from sklearn.impute import SimpleImputer
    from sklearn.pipeline import Pipeline
    from sklearn.preprocessing import MinMaxScaler

    output = "pandas" if names else "default"
    pipeline = Pipeline(
        [
            ("impute", SimpleImputer(keep_empty_features=True).set_output(transform=output)),
            ("scale", MinMaxScaler(clip=True).set_output(transform=output)),
            ("classify", clone(classifier)),
        ]
    )
    keyword = weight_keyword(pipeline)
    weighting = {keyword: weights} if keyword else {}
    try:
        # A learner's own log must not get into the output of --json.
        with contextlib.redirect_stdout(sys.stderr):
            pipeline.fit(pipeline_input(matrix, names), failing.astype(np.int64), **weighting)
        pipeline_scores(pipeline, matrix[:TRIAL_ROWS])
    except Exception:  # The user's code, which can fail in any way.
        if names:
            with contextlib.suppress(Exception):
                return fit_pipeline(classifier, matrix, failing, weights)
        raise
    # Shards already run in parallel, and threads would add a forest's votes in a varying order.
    return pipeline.set_params(**dict.fromkeys(_parameters_named(pipeline, "n_jobs")))


def _parameters_named(estimator: Any, name: str) -> list[str]:
    return [key for key in estimator.get_params() if key.rpartition("__")[2] == name]
