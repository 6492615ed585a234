"""Feature selection: which attributes, beyond the error counters, the learners get.

A model with few failures to learn from finds patterns in any gauge: the season, the workload, the batch. So
each is first tried alone. The last days of failed drives are set against the same days of drives of the same
model that lived on, and it must single out failures of which the counters gave no sign.
"""

from collections.abc import Sequence
from datetime import date, timedelta
from functools import partial

import numpy as np
import polars as pl

from ...features.attributes import Role, describe
from ...features.drive_days import Flags, run_starts
from ...features.matrix import Matrix, feature_matrix
from ...features.plan import FeaturePlan, plan_features
from ...features.windows import Floats
from ..config.schema import Config
from ..execution.context import Execution
from ..reading.terms.columns import POWER_CYCLES
from ..store import Shard, Store
from ..store.service import day_numbers
from .history import History
from .training_rows import drive_seeds

MOST_FAILED = 300
MOST_SURVIVORS = 3000
COUNTERS_FPR = 0.02
"""The counters give a sign of a drive if one of them is this unusual."""
BARS = ((0.01, 0.10), (0.001, 0.03))
"""At one of these shares of the survivors, a feature must flag this share of the other failures."""
FAMILYWISE_ERROR_RATE = 0.01
"""The chance that any useless attribute gets in, however many there are."""


def select_attributes(
    attributes: Sequence[str], store: Store, config: Config, execution: Execution, *, until: date
) -> list[str]:
    """The error counters, the user's own columns and what passes the test; everything, if that leaves nothing."""
    roles = {name: describe(name).role for name in attributes}
    counters = [name for name, role in roles.items() if role is Role.ERRORS]
    extras = [name for name, role in roles.items() if role is Role.EXTRA]
    untried = (Role.ERRORS, Role.EXTRA, Role.AGE, Role.CONSTANT)
    tested = [name for name, role in roles.items() if role not in untried]
    # These count rare events, and by themselves were measured to cost nothing.
    if all(roles[name] is Role.INCIDENTS or name == POWER_CYCLES for name in tested):
        return list(attributes)
    predictive = _predictive(store, tested, counters, config, execution, until=until)
    return [*counters, *extras, *predictive] or list(attributes)


def _predictive(
    store: Store,
    tested: Sequence[str],
    counters: Sequence[str],
    config: Config,
    execution: Execution,
    *,
    until: date,
) -> list[str]:
    """Those of `tested` that warn of failures, by what was known on `until`."""
    settings = config.features
    tried = plan_features(tested, windows_days=settings.windows_days, kinds=settings.kinds)
    given = plan_features(counters, windows_days=[max(settings.windows_days)], kinds=["level", "growth"])
    plan = FeaturePlan((*tried.attributes, *given.attributes), (), (), (*tried.features, *given.features))
    drives = _matched_drives(store.drives(), config.seed, until)
    if not tried.features or not drives["weight"].sum():
        return []
    shards = [
        shard
        for shard in store.shards(columns=len(plan.attributes))
        if shard.drives["drive_id"].is_in(drives["drive_id"].implode()).any()
    ]
    work = partial(_extremes, drives=drives, plan=plan, config=config)
    parts = execution.map(work, shards, label=f"Trying {len(tested)} attributes", total=len(shards))
    weights, highest, lowest = map(np.concatenate, zip(*parts, strict=True))
    if not weights.any():
        return []
    count = len(tried.features)
    unwarned = ~_unusual(highest[:, count:], weights, COUNTERS_FPR).any(axis=1)
    warns = _warns(np.hstack([highest[unwarned, :count], -lowest[unwarned, :count]]), weights[unwarned])
    passed = {tried.features[index % count].signal for index in np.flatnonzero(warns)}
    return [name for name in tested if name in passed]


def _matched_drives(drives: pl.DataFrame, seed: int, until: date) -> pl.DataFrame:
    """drive_id, `end` (its failure date, or for a survivor that of a drive of its model) and `weight`.

    A failed drive's weight is 0, and the survivors' give each model the share that it has of the failures.
    The store's order is a hash's, so its first drives are a fair sample, and lie in its first shards.
    """
    failed = pl.col("failed")
    known = (
        drives.filter(pl.col("first_date") <= until)
        .with_columns(
            pl.col("model").fill_null(""), failed=(pl.col("failure_date") <= until).fill_null(False)
        )
        .filter((failed.cum_sum() <= MOST_FAILED) | (~failed & ((~failed).cum_sum() <= MOST_SURVIVORS)))
    )
    lost = known.filter(failed).select("drive_id", "model", end="failure_date", weight=0.0)
    pairs = known.filter(~failed).join(
        lost.group_by("model").agg(
            pl.col("end").sort(), quota=pl.len() * MOST_SURVIVORS / max(lost.height, 1)
        ),
        on="model",
        maintain_order="left",
    )
    pairs = pairs.filter(pl.col("first_date") < pl.col("end").list.max())
    pairs = pairs.filter(pl.int_range(pl.len()).over("model") < pl.col("quota"))
    draws = pl.Series(drive_seeds(pairs["serial_number"], seed))
    survivors = pairs.select(
        "drive_id",
        pl.col("end").list.get(draws % pl.col("end").list.len()),
        weight=pl.col("quota") / pl.len().over("model"),
    )
    return pl.concat([lost.drop("model"), survivors])


def _extremes(
    shard: Shard, *, drives: pl.DataFrame, plan: FeaturePlan, config: Config
) -> tuple[Floats, Matrix, Matrix]:
    """For each drive with a reading in time: its weight, and each feature's highest and lowest."""
    horizon_days = config.labels.horizon_days
    ends = drives["end"].sort()
    start = ends[0] - timedelta(horizon_days)
    history = History.read(
        shard, plan.attributes, start=start, end=ends[-1], lookback_days=plan.lookback_days
    )
    days = history.days
    own = history.drives.select("drive_id").join(drives, on="drive_id", how="left", maintain_order="left")
    ahead = day_numbers(own["end"])[days.drive] - days.day
    rows = np.flatnonzero((ahead >= config.lead_days) & (ahead <= horizon_days))
    starts = run_starts(days.drive[rows])
    matrix = feature_matrix(days, rows, plan)
    weights = own["weight"].to_numpy()[days.drive[rows[starts]]]
    return weights, np.fmax.reduceat(matrix, starts), np.fmin.reduceat(matrix, starts)


def _unusual(peaks: Matrix, weights: Floats, fpr: float) -> Flags:
    """Where a drive tops all but this share of the survivors' weight. A missing value tops none."""
    known = np.nan_to_num(peaks, nan=-np.inf)
    descending = np.argsort(-known, axis=0, kind="stable")
    too_many = np.argmax(weights[descending].cumsum(axis=0) > fpr * weights.sum(), axis=0)
    columns = np.arange(known.shape[1])
    return np.asarray(known > known[descending[too_many, columns], columns])


def _warns(peaks: Matrix, weights: Floats) -> Flags:
    """For each column, whether it clears a bar, with more failures among its flagged drives than chance gives."""
    from scipy.special import bdtrc

    failed = weights == 0
    warns = np.zeros(peaks.shape[1], dtype=np.bool_)
    for fpr, least_tpr in BARS if failed.any() and not failed.all() else ():
        flagged = _unusual(peaks, weights, fpr)
        caught = flagged[failed].sum(axis=0)
        p_value = bdtrc(caught - 1, flagged.sum(axis=0), failed.mean())
        is_beyond_chance = p_value * len(warns) * len(BARS) <= FAMILYWISE_ERROR_RATE
        warns |= (caught >= least_tpr * failed.sum()) & is_beyond_chance
    return warns
