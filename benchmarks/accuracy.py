"""What each idea in the default XGBoost model is worth: quarterly backtests that end before the test period."""

from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

import drivecast
from drivecast.pipeline.config.candidates import RULE_NAMES

from .fleets import benchmark_fleet

LEARNER_CHANGES: dict[str, dict[str, Any]] = {
    "default": {},
    "without_monotone_constraints": {"params": {"monotone": False}},
    "without_screen": {"screen": False},
}
FEATURE_CHANGES = {
    "without_sums": ["level", "growth", "growth_days", "days_since_growth"],
    "without_windows": ["level", "sums"],
}
NOISE_GAUGES = ("smart_194_raw", "smart_190_raw", "smart_1_normalized", "smart_7_normalized")


def add_noise_gauges(source: Path, target: Path) -> Path:
    """Gauges that warn of nothing, but give away the drive and its model, as real ones do."""
    target.mkdir()
    random = np.random.default_rng(0)
    for file in sorted(source.glob("*.parquet")):
        days = pl.read_parquet(file)
        for seed, name in enumerate(NOISE_GAUGES):
            own_level = pl.col("serial_number").hash(seed) % 8 + pl.col("model").hash(seed) % 20 + 20
            days = days.with_columns(
                (own_level.cast(pl.Int64) + random.integers(0, 4, days.height)).alias(name)
            )
        days.write_parquet(target / file.name)
    return target


def measure(work: Path, *, tiny: bool) -> dict[str, dict[str, Any]]:
    fleet = benchmark_fleet(work, tiny=tiny)
    until = date.fromisoformat(fleet.test_start) - timedelta(1)
    learners = [{"name": name, "estimator": "xgboost", **change} for name, change in LEARNER_CHANGES.items()]
    trials: list[tuple[Path, list[Any], list[str] | None]] = [(fleet.path, learners, None)]
    trials += [
        (fleet.path, [{"name": name, "estimator": "xgboost"}], kinds)
        for name, kinds in FEATURE_CHANGES.items()
    ]
    noisy = add_noise_gauges(fleet.path, work / "noisy")
    trials.append((noisy, [{"name": "with_noise_gauges", "estimator": "xgboost"}], None))
    figures = {}
    for data, candidates, kinds in trials:
        config = {
            "candidates": [*RULE_NAMES, *candidates],
            "features.kinds": kinds,
            "tracking.enabled": False,
        }
        result = drivecast.backtest(data, config=config, until=until, store=work / "store")
        for name, gain in result.gain_over_best_rule.items():
            figures[name] = gain.to_json() | {
                "mean_tpr": [period.mean_tpr[name] for period in result.periods]
            }
    return figures
