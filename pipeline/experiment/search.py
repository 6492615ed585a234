"""An optional seeded search of XGBoost's parameters, judged by the objective itself.

It trains and judges inside the training period, so the validation bounds stay honest.
"""

from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np

from ..candidates.estimators import XGBOOST, XGBOOST_PARAMS
from ..candidates.training import train_candidates
from ..config.candidates import CandidateConfig
from ..config.schema import Config
from ..decision.evidence import Candidate, evidence_from_replays
from ..decision.placement import RealGroups
from ..decision.pricing import best_first
from ..execution.context import Execution
from ..replay.replaying import replay_store, require_both_classes
from ..replay.split import Period, require_horizon
from ..store import Store

SEARCH_SPACE: dict[str, tuple[Any, ...]] = {
    "max_depth": (2, 3, 4, 6),
    "learning_rate": (0.04, 0.08, 0.16),
    "n_estimators": (60, 120, 240),
    "min_child_weight": (1, 5, 50),
    "colsample_bytree": (0.3, 0.5, 1.0),
    "monotone": (True, False),
}
TRIAL_FIGURES = ("objective_score", "tpr", "annual_cost", "mttdl_years")


@dataclass(frozen=True)
class Trial:
    """One set of parameters, with the figures of its best threshold on the search's own days."""

    params: dict[str, Any]
    figures: dict[str, float]


def with_searched_params(
    store: Store, training: Period, validation: Period, config: Config, execution: Execution
) -> tuple[Config, dict[str, tuple[Trial, ...]]]:
    """The config with each search replaced by the parameters that won it; and each search's trials."""
    specs = []
    trials = {}
    for spec in config.candidates:
        if spec.search_trials:
            params, trials[spec.name] = _search(spec, store, training, validation, config, execution)
            spec = spec.model_copy(update={"params": params, "search_trials": 0})
        specs.append(spec)
    return config.model_copy(update={"candidates": tuple(specs)}), trials


def _search(
    spec: CandidateConfig,
    store: Store,
    training: Period,
    validation: Period,
    config: Config,
    execution: Execution,
) -> tuple[dict[str, Any], tuple[Trial, ...]]:
    inner = Period(training.end - timedelta(min(validation.days, training.days // 2) - 1), training.end)
    require_horizon({"search": inner}, training, config)
    random = np.random.default_rng(config.seed)
    drawn = [
        {key: values[random.integers(len(values))] for key, values in SEARCH_SPACE.items()}
        for _ in range(spec.search_trials)
    ]
    # The defaults come first, so that they win a tie. What the user fixed stays fixed.
    trials = {
        f"trial{number}": CandidateConfig(
            name=f"trial{number}", estimator=XGBOOST, params=params | spec.params, screen=spec.screen
        )
        for number, params in enumerate([{}, *drawn])
    }
    trial_config = config.model_copy(update={"candidates": tuple(trials.values())})
    trained = train_candidates(store, trial_config, execution, before=inner.start, estimators={})
    if not trained.predictors:
        return spec.params, ()
    [replay] = replay_store(store, trained.predictors, [inner], config.labels.horizon_days, execution)
    require_both_classes(replay, name="search", lead_days=config.lead_days)
    candidates = [Candidate(name, "learned") for name in trials]
    groups = RealGroups.read(config, store.drives())
    evidence = evidence_from_replays(candidates, {"validation": replay}, config, groups)["validation"]
    ranked = best_first(evidence.points)
    winner = next(name for name in ranked["candidate"] if name in trials)
    best = {name: ranked.filter(candidate=name).select(TRIAL_FIGURES).row(0, named=True) for name in trials}
    tried = tuple(Trial(XGBOOST_PARAMS | trial.params, best[name]) for name, trial in trials.items())
    return trials[winner].params, tried
