"""Score every drive on every day of some periods, shard by shard."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from statistics import fmean

import numpy as np
import polars as pl

from ...errors import DrivecastError
from ...features.drive_days import DriveDays, Integers
from ...features.windows import Floats
from ..candidates.history import History
from ..candidates.scoring import Predictor, attributes_of, score_rows
from ..execution.cache import Key, keep, recall
from ..execution.context import Execution
from ..imputation.continued import Continued, acting_since
from ..imputation.donors import ImputedFrom
from ..store import Shard, Store
from ..store.service import day_number
from .earlier_failures import earlier_failures
from .record import Pulls, Replay, measure_fleet
from .sector_errors import LOOKBACK_DAYS
from .split import Period
from .tabulation import Scores, ShardTables, combine, tabulate, warning_counters

Scorer = Callable[[DriveDays, Integers], Mapping[str, Floats]]


@dataclass(frozen=True)
class _Scope:
    """What a replay reads and judges, whichever predictors it scores."""

    attributes: Sequence[str]
    lookback_days: int
    periods: Sequence[Period]
    horizon_days: int


def replay_store(
    store: Store,
    predictors: Sequence[Predictor],
    periods: Sequence[Period],
    horizon_days: int,
    execution: Execution,
    cache_keys: Mapping[str, Key] | None = None,
) -> list[Replay]:
    """A replay of each period. A predictor that has one of `cache_keys` is scored once for the same data.

    No drive counts as having left alarming unless the store comes from `with_leavers`. A `Continued` store gives
    replays with `imputations`.
    """
    if "left_alarming" not in store.drives().columns:
        store = store.with_drives(pl.lit(False).alias("left_alarming"))
    attributes = sorted({*attributes_of(predictors), *warning_counters(store.attributes())})
    lookback_days = max(LOOKBACK_DAYS, *(predictor.lookback_days for predictor in predictors))
    scope = _Scope(attributes, lookback_days, periods, horizon_days)
    shared_key = (store.cache_key(), scope) if cache_keys else None
    keys = {name: key and (shared_key, key) for name, key in (cache_keys or {}).items()}
    unscored = recall(shared_key)
    scores = {each.name: unscored and recall(keys.get(each.name)) for each in predictors}
    if missing := [each for each in predictors if not scores[each.name]]:
        replays = _replay(store, missing, scope, execution)
        unscored = keep(shared_key, [replay.without_scores() for replay in replays])
        for name in (each.name for each in missing):
            scores[name] = keep(keys.get(name), [replay.scores_of(name) for replay in replays])
    return [replay.with_scores(own) for replay, *own in zip(unscored, *scores.values(), strict=True)]


def _replay(
    store: Store, predictors: Sequence[Predictor], scope: _Scope, execution: Execution
) -> list[Replay]:
    periods = scope.periods
    shards = store.shards(columns=len(scope.attributes) + len(predictors))
    if isinstance(store, Continued):
        shards += store.draws[1:]
    work = partial(_replay_shard, predictors=predictors, scope=scope)
    label = f"Replaying {periods[0].start} to {periods[-1].end}"
    parts = list(execution.map(work, shards, label=label, total=len(shards)))
    if not isinstance(store, Continued):
        return assemble(parts, store.drives(), periods, scope.horizon_days, store.first_date)
    observed = parts[: -len(store.draws)]
    by_draw = [
        assemble([*observed, part], store.drives_in(draw), periods, scope.horizon_days, store.first_date)
        for draw, part in zip(store.draws, parts[len(observed) :], strict=True)
    ]
    return [_with_imputations(draws, store.imputed_from) for draws in zip(*by_draw, strict=True)]


def _with_imputations(draws: Sequence[Replay], imputed_from: ImputedFrom) -> Replay:
    """The first draw's replay, holding the others. Its fleet has their mean number of failures."""
    first = draws[0]
    if first.pulls is None:
        return first
    prevented = tuple(draw.fleet.failures - first.pulls.unannounced for draw in draws)
    return replace(
        first,
        fleet=replace(first.fleet, failures=first.pulls.unannounced + round(fmean(prevented))),
        pulls=replace(first.pulls, prevented=prevented, imputed_from=imputed_from),
        imputations=tuple(draws[1:]),
    )


def _replay_shard(shard: Shard, *, predictors: Sequence[Predictor], scope: _Scope) -> list[ShardTables]:
    start, end = scope.periods[0].start, scope.periods[-1].end
    history = History.read(shard, scope.attributes, start=start, end=end, lookback_days=scope.lookback_days)
    return replay_history(history, partial(score_rows, predictors), scope.periods, scope.horizon_days)


def replay_history(
    history: History, scorer: Scorer, periods: Sequence[Period], horizon_days: int
) -> list[ShardTables]:
    """The history's tables for each period."""
    days = history.days
    scored = np.flatnonzero(
        (days.day >= day_number(periods[0].start)) & (days.day <= day_number(periods[-1].end))
    )
    scores = {name: Scores.of(scored, values) for name, values in scorer(days, scored).items()}
    return [tabulate(history, scores, period, horizon_days) for period in periods]


def assemble(
    parts: Sequence[Sequence[ShardTables]],
    drives: pl.DataFrame,
    periods: Sequence[Period],
    horizon_days: int,
    first_date: date,
) -> list[Replay]:
    """A replay of each period, from each shard's `replay_history` and the whole fleet's `drives`."""
    replays = []
    for index, period in enumerate(periods):
        tables = combine([part[index] for part in parts], drives, period)
        capacity = tables.drives.select(pl.col("capacity_bytes").filter("remains").median()).item()
        fleet = measure_fleet(tables.drives, period, capacity)
        episodes = None if tables.sector_errors is None else tables.sector_errors.height
        fleet = replace(
            fleet, earlier=earlier_failures(drives, period, first_date), sector_error_episodes=episodes
        )
        replays.append(Replay(period, horizon_days, fleet, tables, _pulls_in(drives, period)))
    return replays


def _pulls_in(drives: pl.DataFrame, period: Period) -> Pulls | None:
    """The period's pulls; None if no drive had been pulled by its end."""
    if "pulled_date" not in drives.columns or (began := acting_since(drives, period.end)) is None:
        return None
    since = max(began, period.start)
    seen = pl.col("failure_date").filter(pl.col("pulled_date").is_null())
    pulled, unannounced, unannounced_since = drives.select(
        pl.col("pulled_date").is_between(period.start, period.end).sum(),
        whole=seen.is_between(period.start, period.end).sum(),
        since=seen.is_between(since, period.end).sum(),
    ).row(0)
    return Pulls(pulled, unannounced, since, unannounced_since)


def require_both_classes(replay: Replay, *, name: str, lead_days: int) -> None:
    if replay.failed_drives(lead_days).is_empty():
        raise DrivecastError(
            f"No drive fails in the {name} period ({replay.period}), so no predictor can be judged there. "
            "Move split.validation_start or split.test_start so that each period has failures, or add data."
        )
    if replay.tables.healthy.is_empty():
        raise DrivecastError(
            f"No drive in the {name} period ({replay.period}) is seen to outlive a horizon of "
            f"{replay.horizon_days} days, so false alarms cannot be counted. Add the drives that did not fail, "
            "or try a shorter labels.horizon_days."
        )
