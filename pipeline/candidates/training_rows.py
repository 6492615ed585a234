"""A bounded sample of labelled rows, drawn shard by shard.

Each row has a seeded priority, and each stratum keeps its lowest. So the sample is the same however the
store is sharded, and whatever it holds after the training period.
"""

import hashlib
from dataclasses import dataclass, replace
from datetime import date
from functools import partial

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ...features.drive_days import DriveDays, Flags, Integers
from ...features.labels import label_days
from ...features.matrix import Matrix, active_days, feature_matrix
from ...features.plan import HISTORY, FeaturePlan
from ...features.windows import Floats
from ..config.schema import Config
from ..execution.context import Execution
from ..store import Shard, Store
from ..store.keys import mix
from ..store.service import day_number, day_numbers
from .history import History

Priorities = NDArray[np.uint64]

ACTIVE_FAILING, ACTIVE_SOUND, QUIET_FAILING, QUIET_SOUND = range(4)
STRATUM_SHARES = (0.25, 0.375, 0.125, 0.25)
FAILING_BOOST = 10.0
"""Failing rows are so rare that, at their true weight, regularisation would flatten them."""
RESTARTS_DAYS = (1, 30, None, None)
"""For a plan that knows the history's length: a quarter of rows get one reading, and a quarter up to 30."""
ANY_PRIORITY = np.iinfo(np.uint64).max


@dataclass(frozen=True)
class TrainingRows:
    """The sampled rows. `totals` counts each stratum's labelled rows, sampled or not. `drive_half` is 0 or 1."""

    matrix: Matrix
    stratum: Integers
    priority: Priorities
    drive_half: Integers
    totals: Integers

    @property
    def failing(self) -> Flags:
        return np.isin(self.stratum, (ACTIVE_FAILING, QUIET_FAILING))

    @property
    def is_active(self) -> Flags:
        return np.isin(self.stratum, (ACTIVE_FAILING, ACTIVE_SOUND))

    @property
    def weights(self) -> Floats:
        """How many labelled rows each one stands for, with the failing ones boosted."""
        sampled = np.bincount(self.stratum, minlength=len(self.totals))
        unsampled = (self.totals / np.maximum(sampled, 1))[self.stratum]
        return np.asarray(unsampled * np.where(self.failing, FAILING_BOOST, 1))

    def take(self, rows: Integers | Flags) -> "TrainingRows":
        return replace(self, **{name: getattr(self, name)[rows] for name in _PER_ROW})


_PER_ROW = ("matrix", "stratum", "priority", "drive_half")


def sample_training_rows(
    store: Store, plan: FeaturePlan, config: Config, execution: Execution, *, until: date, with_quiet: bool
) -> TrainingRows:
    """Rows whose outcome was known on `until`. Quiet days are only counted, unless `with_quiet`."""
    limits = [int(share * config.training.max_rows) for share in STRATUM_SHARES]
    if not with_quiet:
        limits[QUIET_FAILING] = limits[QUIET_SOUND] = 0
    cutoffs = [ANY_PRIORITY] * len(limits)
    shards = store.shards(columns=len(plan.attributes))
    # Drawn lazily: a later shard builds no features for rows that can no longer get in.
    tasks = ((shard, tuple(cutoffs)) for shard in shards)
    work = partial(_sample_shard, plan=plan, config=config, until=until, limits=limits)
    parts: list[TrainingRows] = []
    for part in execution.map(work, tasks, label=f"Features up to {until}", total=len(shards)):
        parts.append(part)
        if sum(len(part.stratum) for part in parts) > 1.25 * sum(limits):
            parts = [_merge(parts, limits)]
            for stratum, limit in enumerate(limits):
                kept = parts[0].priority[parts[0].stratum == stratum]
                if limit and len(kept) == limit:
                    cutoffs[stratum] = int(kept.max())
    return _merge(parts, limits)


def _sample_shard(
    task: tuple[Shard, tuple[int, ...]], *, plan: FeaturePlan, config: Config, until: date, limits: list[int]
) -> TrainingRows:
    shard, cutoffs = task
    history = History.read(shard, plan.attributes, start=None, end=until)
    days = history.days
    labels = label_days(
        days,
        day_numbers(history.drives["failure_date"]),
        horizon_days=config.labels.horizon_days,
        lead_days=config.lead_days,
        last_known_day=day_number(until),
    )
    active = active_days(days, plan)
    strata = (
        labels.failing & active,
        labels.sound & active,
        labels.failing & ~active,
        labels.sound & ~active,
    )
    seeds = drive_seeds(history.drives["serial_number"], config.seed)
    stratum_of = np.full(len(days), -1, dtype=np.int8)
    for stratum, (members, limit, cutoff) in enumerate(zip(strata, limits, cutoffs, strict=True)):
        if limit:
            rows = np.flatnonzero(members)
            priority = row_priorities(seeds[days.drive[rows]], days.day[rows])
            in_reach = priority <= np.uint64(cutoff)
            stratum_of[rows[in_reach][np.argsort(priority[in_reach])[:limit]]] = stratum
    rows = np.flatnonzero(stratum_of >= 0)
    priority = row_priorities(seeds[days.drive[rows]], days.day[rows])
    return TrainingRows(
        matrix=_features(days, rows, priority, plan),
        stratum=stratum_of[rows].astype(np.int64),
        priority=priority,
        drive_half=(seeds[days.drive[rows]] % 2).astype(np.int64),
        totals=np.array([np.count_nonzero(members) for members in strata]),
    )


def _features(days: DriveDays, rows: Integers, priority: Priorities, plan: FeaturePlan) -> Matrix:
    if all(feature.signal != HISTORY for feature in plan.features):
        return feature_matrix(days, rows, plan)
    matrix = np.empty((len(rows), len(plan.features)), dtype=np.float32)
    for lot, every_days in enumerate(RESTARTS_DAYS):
        drawn = priority % len(RESTARTS_DAYS) == lot
        matrix[drawn] = feature_matrix(days.restarted(every_days) if every_days else days, rows[drawn], plan)
    return matrix


def _merge(parts: list[TrainingRows], limits: list[int]) -> TrainingRows:
    joined = TrainingRows(
        **{name: np.concatenate([getattr(part, name) for part in parts]) for name in _PER_ROW},
        totals=np.sum([part.totals for part in parts], axis=0),
    )
    parts.clear()
    order = np.argsort(joined.priority, kind="stable")
    lowest = [order[joined.stratum[order] == stratum][:limit] for stratum, limit in enumerate(limits)]
    kept = np.concatenate(lowest)
    # In order of priority the classes are mixed, as learners that take batches or folds expect.
    return joined.take(kept[np.argsort(joined.priority[kept], kind="stable")])


def drive_seeds(serial_numbers: pl.Series, seed: int) -> Priorities:
    digests = (
        hashlib.blake2b(f"{seed} {serial}".encode(), digest_size=8).digest() for serial in serial_numbers
    )
    return np.frombuffer(b"".join(digests), dtype="<u8")


def row_priorities(seeds: Priorities, day: Integers) -> Priorities:
    """SplitMix64: the value at position `day` of each drive's own random stream."""
    # `mix` takes the last step itself.
    return mix(seeds + (day - 1).astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15))
