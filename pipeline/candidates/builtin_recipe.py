"""How the shipped model is trained: one set of trees on the counters' levels, then one on their growth.

Of the recent drives, only the failed ones have a history, which would give the label away. So the recent drives
teach the levels, one reading at a time, and growth is learnt from fleets in which every drive has a history.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from ...features.drive_days import DriveDays, Flags
from ...features.kinds import DEFAULT_WINDOWS_DAYS
from ...features.matrix import Matrix, feature_matrix
from ...features.plan import HISTORY, NO_SMART_187, UNREADABLE_DATA, Feature, plan_features
from ...features.windows import Floats
from ..config.candidates import BUILTIN, Training
from ..config.schema import Config
from ..execution.context import Execution
from ..store import Store
from .learned import LearnedModel
from .training import reliance_shares, typical_values
from .training_rows import FAILING_BOOST, TrainingRows, sample_training_rows

COUNTERS = tuple(f"smart_{number}_raw" for number in (5, 187, 197, 198))
"""Those that the recent failed drives and the recent sound ones both have."""
_OF_COUNTERS = plan_features(COUNTERS, windows_days=DEFAULT_WINDOWS_DAYS)
PLAN = replace(
    _OF_COUNTERS,
    features=(
        *_OF_COUNTERS.features,
        Feature(HISTORY, "level", max(DEFAULT_WINDOWS_DAYS)),
        Feature(NO_SMART_187, "level"),
    ),
    missing_is_zero=True,
)
_IS_LEVEL = np.array([feature.window_days == 0 for feature in PLAN.features])

SAMPLING = Config(training=Training(max_rows=240_000))
PARAMS: dict[str, Any] = {
    "objective": "binary:logistic",
    "learning_rate": 0.08,
    "max_depth": 4,
    "max_bin": 64,
    "colsample_bytree": 0.6,
    "reg_lambda": 10,
    "base_score": 0.5,
    "monotone_constraints": tuple(feature.direction for feature in PLAN.features),
    "nthread": 1,  # One thread gives the same trees on any number of cores.
}
TREES = 150
"""In each of the two sets."""
LEVEL_UNIT_DAYS = 1000
GROWTH_UNIT_DAYS = 15
"""So many drive-days have a weight of 1. The levels are held back more, as a recent reading stands for thousands."""
BLUR = 0.5
"""The standard deviation of the logarithm of the random factor on each recent count."""
SOUND_COPIES = 20
TIE_COUNTS = (0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 64, 128, 512, 2048, 8192)
TIE_LOG_ODDS = 0.005
"""What each of those counts adds to the one before: enough to order drives, and too little to change a risk."""


@dataclass(frozen=True)
class Recent:
    """Single readings of `COUNTERS`. One of `failing` is a drive-day; one of `sound` stands for `sound_days`."""

    failing: pl.DataFrame
    sound: pl.DataFrame
    sound_days: float


@dataclass(frozen=True)
class Fleet:
    """Days sampled from whole histories, and their weight in each set of trees."""

    rows: TrainingRows
    level_weight: float
    growth_weight: float


@dataclass(frozen=True)
class _Rows:
    """Rows to boost on. Weights are in drive-days. `offset` is log-odds that the trees need not explain."""

    matrix: Matrix
    failing: Flags
    weights: Floats
    offset: Floats | float = 0.0


def sample_fleet(store: Store, until: date) -> TrainingRows:
    """The labelled days up to `until` that are near an error."""
    return sample_training_rows(store, PLAN, SAMPLING, Execution(), until=until, with_quiet=False)


def train_builtin(recent: Recent, fleets: Sequence[Fleet]) -> tuple[LearnedModel, dict[str, float]]:
    """The model, and its share of score by signal on the last fleet."""
    booster = _break_ties(_add_growth(_fit_levels(recent, fleets), fleets))
    model = LearnedModel(BUILTIN, PLAN, booster, True, typical_values(fleets[-1].rows))
    return model, reliance_shares(model, fleets[-1].rows)


def _fit_levels(recent: Recent, fleets: Sequence[Fleet]) -> Any:
    """A booster for one reading. The recent drives set how high the risk is; the fleets only help with its shape."""
    random = np.random.default_rng(SAMPLING.seed)
    sound = pl.concat([recent.sound] * SOUND_COPIES)
    parts = [
        _blurred(recent.failing, random, failing=True, weight=FAILING_BOOST),
        _blurred(sound, random, failing=False, weight=recent.sound_days / SOUND_COPIES),
    ]
    of_recent = _boost(parts, LEVEL_UNIT_DAYS)
    for fleet in fleets:
        # Pending sectors meant far less on the old drives without SMART 187 than they do on today's.
        has_187 = fleet.rows.matrix[:, PLAN.names.index(f"{NO_SMART_187}_level")] == 0
        rows = _levels(fleet.rows.matrix[has_187], fleet.rows.failing[has_187], fleet.rows.weights[has_187])
        offset = _offset(_margins(of_recent, rows.matrix), rows)
        parts.append(replace(rows, weights=rows.weights * fleet.level_weight, offset=offset))
    return _boost(parts, LEVEL_UNIT_DAYS)


def _add_growth(levels: Any, fleets: Sequence[Fleet]) -> Any:
    """Add trees for what a history says beyond the levels.

    Each fleet starts from a fit of its own levels, so that the new trees do not unlearn the recent drives' levels.
    """
    parts = []
    for fleet in fleets:
        rows = _distinct(fleet.rows.matrix, fleet.rows.failing, fleet.rows.weights)
        own = _boost([_levels(rows.matrix, rows.failing, rows.weights)], GROWTH_UNIT_DAYS)
        offset = _margins(own, rows.matrix) - _margins(levels, rows.matrix)
        parts.append(replace(rows, weights=rows.weights * fleet.growth_weight, offset=offset))
    return _boost(parts, GROWTH_UNIT_DAYS, after=levels)


def _break_ties(booster: Any) -> Any:
    """Add a staircase for two of the counts. The trees are flat over wide ranges, where no threshold could cut."""
    import xgboost

    exact = {"learning_rate": 1, "reg_lambda": 0, "min_child_weight": 0, "colsample_bytree": 1}
    # Near a half, a chance moves a quarter as far.
    steps = 0.5 + TIE_LOG_ODDS / 4 * np.arange(len(TIE_COUNTS))
    for signal in (UNREADABLE_DATA, "smart_5_raw"):
        matrix = np.zeros((len(TIE_COUNTS), len(PLAN.features)), dtype=np.float32)
        matrix[:, PLAN.names.index(f"{signal}_level")] = TIE_COUNTS
        weights = np.full(len(steps), 1e3)  # XGBoost drops a split that gains next to nothing.
        rows = xgboost.DMatrix(matrix, steps, weight=weights, base_margin=-_margins(booster, matrix))
        booster = xgboost.train(PARAMS | exact, rows, 1, xgb_model=booster)
    return booster


def _blurred(readings: pl.DataFrame, random: np.random.Generator, *, failing: bool, weight: float) -> _Rows:
    """The readings with an error, each count times a random factor: few sound drives have one to learn from."""
    readings = readings.filter(pl.any_horizontal(pl.col(COUNTERS) > 0))
    factors = {name: random.lognormal(0, BLUR, readings.height) for name in COUNTERS}
    factors["smart_198_raw"] = factors["smart_197_raw"]  # Many drives give one count under both numbers.
    counts = (
        (pl.col(name) * pl.Series(factor)).round().clip(pl.col(name).sign()).cast(pl.Int64)
        for name, factor in factors.items()
    )
    days = DriveDays(readings.select("date", *counts, drive=pl.int_range(pl.len())))
    matrix = feature_matrix(days, np.arange(len(days)), PLAN)
    return _levels(matrix, np.full(len(days), failing), np.full(len(days), weight))


def _levels(matrix: Matrix, failing: Flags, weights: Floats) -> _Rows:
    """The rows with every feature but the levels blanked, so that no tree can split on it."""
    return _distinct(matrix * _IS_LEVEL, failing, weights)


def _distinct(matrix: Matrix, failing: Flags, weights: Floats) -> _Rows:
    """Equal rows as one, with their weights added."""
    table = pl.from_numpy(matrix, schema=PLAN.names, orient="row").with_columns(
        failing=failing, weight=weights
    )
    table = table.group_by(*PLAN.names, "failing", maintain_order=True).agg(pl.col("weight").sum())
    return _Rows(table.select(PLAN.names).to_numpy(), table["failing"].to_numpy(), table["weight"].to_numpy())


def _offset(margins: Floats, rows: _Rows) -> float:
    """The log-odds to add to `margins` so that they expect as many failing days as `rows` has."""
    from scipy.optimize import brentq
    from scipy.special import expit

    return float(brentq(lambda offset: rows.weights @ (expit(margins + offset) - rows.failing), -20, 20))


def _margins(booster: Any, matrix: Matrix) -> Floats:
    return np.asarray(booster.inplace_predict(matrix, predict_type="margin"), dtype=np.float64)


def _boost(parts: Sequence[_Rows], unit_days: float, *, after: Any = None) -> Any:
    import xgboost

    rows = xgboost.DMatrix(
        np.concatenate([part.matrix for part in parts]),
        np.concatenate([part.failing for part in parts]),
        weight=np.concatenate([part.weights for part in parts]) / unit_days,
        base_margin=np.concatenate([np.broadcast_to(part.offset, part.failing.shape) for part in parts]),
    )
    return xgboost.train(PARAMS, rows, TREES, xgb_model=after)
