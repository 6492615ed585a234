"""Turn the config's candidates into predictors, skipping those that the data cannot feed."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache, partial
from typing import Any

import numpy as np

from ...errors import DrivecastError
from ...features.plan import FeaturePlan
from ..config.candidates import BUILTIN, NO_PREDICTOR, CandidateConfig, skipped_in_silence
from ..config.schema import Config
from ..execution.cache import Key, cached, keep, recall
from ..execution.context import Execution
from ..execution.progress import counted
from ..store import Store
from .builtin import shipped
from .estimators import (
    XGBOOST,
    build_classifier,
    fit_booster,
    fit_classifier,
    hyperparameters,
    is_xgboost,
    weight_keyword,
)
from .feature_choice import check_named, choose_features, feature_warnings
from .learned import LearnedModel
from .rules import RULES
from .scoring import Predictor
from .screen import Screening, Setting, needs_quiet_rows
from .training_rows import TrainingRows, sample_training_rows

RELIANCE_ROWS = 1000
_UNWEIGHTED = (
    "The estimator of {name} takes no sample weights, so it learned from a sample in which failing days are far "
    "commoner than in the fleet, and may rank drives worse for it. Its figures are still measured on every day."
)


@dataclass(frozen=True)
class TrainedCandidates:
    """The predictors, why each other candidate was `skipped`, and each model's `reliance` on each signal."""

    predictors: tuple[Predictor, ...]
    skipped: dict[str, str]
    reliance: dict[str, dict[str, float]]
    warnings: tuple[str, ...]
    cache_keys: dict[str, Key]


@dataclass(frozen=True)
class _Fit:
    model: LearnedModel
    reliance: dict[str, float]
    warning: str = ""


def is_learned(spec: CandidateConfig) -> bool:
    """Whether it is trained on the run's own data."""
    return spec.name not in (*RULES, BUILTIN, NO_PREDICTOR)


@dataclass(frozen=True)
class TrainingOutline:
    """What training will do. `specs` are the candidates that the data can feed; `plan`, the learned ones' features."""

    specs: tuple[CandidateConfig, ...]
    plan: FeaturePlan | None
    skipped: dict[str, str]
    warnings: tuple[str, ...]


def outline_candidates(
    store: Store, config: Config, execution: Execution, *, before: date
) -> TrainingOutline:
    """Choose the features, and skip the candidates that the data cannot feed."""
    check_named(store, config)
    has_learned = any(map(is_learned, config.candidates))
    choose = partial(choose_features, store, config, execution, before=before)
    plan = cached(_learning_key(store, config, before), choose) if has_learned else None
    skipped = {}
    for spec in config.candidates:
        if spec.name == BUILTIN and (reason := shipped().reason_to_skip(store, before)):
            skipped[spec.name] = reason
        elif spec.name in RULES and spec.name not in _rules_for(store):
            skipped[spec.name] = f"the data has no value for {', '.join(RULES[spec.name].attributes)}"
        elif is_learned(spec) and not (plan and plan.features):
            skipped[spec.name] = f"no attribute that it can use has a value before {before}"
    unmentioned = skipped_in_silence(config.candidates)
    return TrainingOutline(
        specs=tuple(spec for spec in config.candidates if spec.name not in (*skipped, NO_PREDICTOR)),
        plan=plan if plan and plan.features else None,
        skipped={name: reason for name, reason in skipped.items() if name not in unmentioned},
        warnings=tuple(feature_warnings(store, config, plan, before=before)),
    )


def none_can_run(skipped: Mapping[str, str]) -> DrivecastError:
    reasons = "; ".join(f"{name}: {reason}" for name, reason in skipped.items()) or "none is listed"
    return DrivecastError(
        f"No candidate can run ({reasons}). Columns must be named like smart_5_raw: "
        "map yours with --set input.columns.smart_5_raw=NAME, or list other candidates."
    )


def train_candidates(
    store: Store, config: Config, execution: Execution, *, before: date, estimators: Mapping[str, Any]
) -> TrainedCandidates:
    """Train on what was known on the day before `before`."""
    outline = outline_candidates(store, config, execution, before=before)
    fits: dict[str, _Fit] = {}
    keys: dict[str, Key] = {name: (name,) for name in (*RULES, BUILTIN)}
    if plan := outline.plan:
        specs = [spec for spec in outline.specs if is_learned(spec)]
        screens = {spec.screen for spec in specs}
        rows_key = (*_learning_key(store, config, before), plan, sorted(map(str, screens)))

        @cache
        def screening() -> Screening:
            sample = partial(_rows_for, screens, store, plan, config, execution, until=before - timedelta(1))
            return Screening(plan, cached(rows_key, sample), config.seed)

        label = f"Training before {before}"
        for spec in counted(specs, label=label, total=len(specs), progress=execution.progress):
            given = estimators.get(spec.name)
            # A user's estimator may change without its name changing.
            is_ours = given is None and spec.estimator in (None, XGBOOST)
            keys[spec.name] = key = (*rows_key, spec) if is_ours else None
            fits[spec.name] = recall(key) or keep(key, _fit(spec, given, screening()))
    if any(spec.name == BUILTIN for spec in outline.specs):
        fits[BUILTIN] = _Fit(shipped().model(), shipped().reliance)
    return TrainedCandidates(
        predictors=tuple(RULES.get(spec.name) or fits[spec.name].model for spec in outline.specs),
        skipped=outline.skipped,
        reliance={name: fit.reliance for name, fit in fits.items()},
        warnings=(*outline.warnings, *(fit.warning for fit in fits.values() if fit.warning)),
        cache_keys=keys,
    )


def _learning_key(store: Store, config: Config, before: date) -> tuple[object, ...]:
    """All that features and training rows depend on."""
    settings = config.model_dump_json(include={"seed", "threads", "input", "labels", "features", "training"})
    return store.cache_key(), settings, config.lead_days, before


def _rules_for(store: Store) -> list[str]:
    return [name for name, rule in RULES.items() if set(rule.attributes) & set(store.attributes())]


def _rows_for(
    screens: Collection[Setting],
    store: Store,
    plan: FeaturePlan,
    config: Config,
    execution: Execution,
    *,
    until: date,
) -> TrainingRows:
    with_quiet = any(needs_quiet_rows(screen, plan) for screen in screens)
    rows = sample_training_rows(store, plan, config, execution, until=until, with_quiet=with_quiet)
    if not with_quiet and not all(map(Screening(plan, rows, config.seed).applies, screens)):
        rows = sample_training_rows(store, plan, config, execution, until=until, with_quiet=True)
    if rows.failing.all() or not rows.failing.any():
        lacking = (
            "is known to be followed by a whole horizon of service"
            if rows.failing.any()
            else "precedes a failure"
        )
        raise DrivecastError(
            f"No reading up to {until} {lacking}, so there is nothing to learn from. Try a later "
            "split.validation_start, a shorter labels.horizon_days, or rules alone: "
            f"--set candidates=[{','.join(_rules_for(store)) or 'sector_errors'}]."
        )
    return rows


def _fit(spec: CandidateConfig, given: Any, screening: Screening) -> _Fit:
    """Fit the `given` estimator, or else the one that `spec` names."""
    plan = screening.plan
    rows = screening.rows
    seed = screening.seed
    classifier = None if given is None and is_xgboost(spec) else build_classifier(spec, given, seed=seed)
    screened = screening.applies(spec.screen)
    seen = rows.take(rows.is_active) if screened and not rows.is_active.all() else rows
    weights = seen.weights / seen.weights.mean()
    try:
        if classifier is None:
            estimator = fit_booster(spec.params, plan, seen.matrix, seen.failing, weights, seed=seed)
        else:
            estimator = fit_classifier(classifier, seen.matrix, seen.failing, weights, plan.names)
    except Exception as error:  # Each library has its own.
        cause = " ".join(str(error).split("Stack trace")[0].split()).rstrip(".") or repr(error)
        raise DrivecastError(
            f"Candidate {spec.name} cannot be trained: {cause}. Check its params, and any columns that it "
            "names against those of `drivecast export --features`."
        ) from error
    params = hyperparameters(spec, classifier, plan)
    model = LearnedModel(spec.name, plan, estimator, screened, typical_values(seen), params)
    is_unweighted = classifier is not None and weight_keyword(classifier) is None
    return _Fit(model, reliance_shares(model, rows), _UNWEIGHTED.format(name=spec.name) * is_unweighted)


def typical_values(rows: TrainingRows) -> tuple[float, ...]:
    sound = rows.matrix[np.flatnonzero(~rows.failing)[: 5 * RELIANCE_ROWS]]
    known = (column[~np.isnan(column)] for column in sound.T)
    return tuple(float(np.median(values)) if len(values) else 0.0 for values in known)


def reliance_shares(model: LearnedModel, rows: TrainingRows) -> dict[str, float]:
    scored = rows.failing & (rows.is_active | (not model.screened))
    drops = model.reliance(rows.matrix[np.flatnonzero(scored)[:RELIANCE_ROWS]])
    means = {signal: max(float(drop.mean()), 0.0) for signal, drop in drops.items()}
    total = sum(means.values()) or 1.0
    return {signal: means[signal] / total for signal in sorted(means, key=lambda signal: -means[signal])}
