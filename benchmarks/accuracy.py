"""What each idea in the default XGBoost model is worth: quarterly backtests that end before the test period."""

from datetime import date, timedelta
from pathlib import Path
from typing import Any

import drivecast
from drivecast.pipeline.config.schema import RULE_NAMES

from .fleets import benchmark_fleet

LEARNER_CHANGES: dict[str, dict[str, Any]] = {
    "default": {},
    "without_monotone_constraints": {"params": {"monotone": False}},
    "without_ranking_objective": {"params": {"objective": "binary:logistic"}},
    "without_screen": {"screen": False},
}
FEATURE_CHANGES = {
    "without_sums": ["level", "growth", "growth_days", "days_since_growth"],
    "without_windows": ["level", "sums"],
}


def measure(work: Path, *, tiny: bool) -> dict[str, dict[str, Any]]:
    fleet = benchmark_fleet(work, tiny=tiny)
    until = date.fromisoformat(fleet.test_start) - timedelta(1)
    learners = [{"name": name, "estimator": "xgboost", **change} for name, change in LEARNER_CHANGES.items()]
    configs: list[dict[str, Any]] = [{"candidates": [*RULE_NAMES, *learners]}]
    for name, kinds in FEATURE_CHANGES.items():
        configs.append(
            {"candidates": [*RULE_NAMES, {"name": name, "estimator": "xgboost"}], "features.kinds": kinds}
        )
    figures = {}
    for config in configs:
        result = drivecast.backtest(fleet.path, config=config, until=until, store=work / "store")
        for name, gain in result.gain_over_best_rule.items():
            figures[name] = gain.to_json() | {
                "mean_tpr": [period.mean_tpr[name] for period in result.periods]
            }
    return figures
