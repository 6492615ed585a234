"""Donors: days of drives that nobody pulled, each with its state and with what happened in the days after it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from typing import Literal

import numpy as np
import polars as pl

from ...features.attributes import UNREADABLE
from ...features.drive_days import DriveDays, Flags, Integers
from ...features.windows import Floats
from ..candidates.builtin import SHIPPED_RUN, shipped
from ..candidates.history import History
from ..candidates.scoring import score_rows
from ..candidates.training_rows import drive_seeds, row_priorities
from ..execution.context import Execution
from ..store import Shard, Store
from ..store.service import day_number, day_numbers, service_days, to_date

ImputedFrom = Literal["own_history", "shipped_run"]

STEP_DAYS = 30
"""A short step lets recent days be donors, since only a step's worth of their future must be known."""
SHIPPED_STEP_DAYS = 90
HISTORY_DAYS = 540
LEAST_FAILED = 20
"""Own history serves if at least this many drives failed in it after showing an error."""
GROWTH_DAYS = 14
SETTLED_DAYS = 60
QUIET_DAYS_KEPT = 10_000
MOST_DONORS = 100_000


@dataclass(frozen=True)
class Donors:
    """`table` has drive_id, model, day, years_ago, `days` (served after it, at most a step), `fails` and `ends`.

    `state` describes each on its day, and `next_state` a step later. Like drives have states close together.
    The first `levels` columns of a state say how ill the drive is, and the rest how that has been changing.
    """

    table: pl.DataFrame
    state: Floats
    next_state: Floats
    step_days: int
    levels: int
    is_own: bool
    frailty: Mapping[str | None, float] = field(default_factory=dict)
    """By drive model, how many times their odds of failing today's drives have."""

    def states_after(self, states: Floats, donors: Integers) -> Floats:
        """The states of drives that each took its donor's step. A drive's own levels grow as the donor's did.

        Mild states are the commonest, so a drive that took its donor's levels would get better with each step.
        """
        later = self.next_state[donors]
        later[:, : self.levels] += (states - self.state[donors])[:, : self.levels]
        return later


def own_donors(store: Store, counters: Sequence[str], execution: Execution) -> Donors | None:
    """From a store that ends before the fleet began to act; None if it has too little history."""
    if (store.last_date - store.first_date).days < 2 * STEP_DAYS + service_days(
        store.interval_days
    ) or not counters:
        return None
    table = sample_days(store, counters, store.first_date, STEP_DAYS, execution)
    if table.filter("fails", "has_errors")["drive_id"].n_unique() < LEAST_FAILED:
        return None
    state, next_state = (table[name].to_numpy() for name in ("state", "next_state"))
    return Donors(table, state, next_state, STEP_DAYS, levels=len(counters) + 1, is_own=True)


def sample_days(
    store: Store, counters: Sequence[str], since: date, step_days: int, execution: Execution
) -> pl.DataFrame:
    """A `Donors.table`, with `has_errors`, `rose`, `state` and `next_state`. A day is kept by its state alone."""
    last_day = day_number(store.last_date) - int(service_days(store.interval_days))
    shards = store.shards(columns=len(counters))
    work = partial(
        _sample_shard,
        counters=counters,
        start=max(since, to_date(last_day - HISTORY_DAYS)),
        last_day=last_day,
        step_days=step_days,
        quiet_share=QUIET_DAYS_KEPT / min(store.rows, HISTORY_DAYS * store.drives().height),
    )
    parts = execution.map(work, shards, label="Finding drives like those pulled", total=len(shards))
    # The drive models take turns, so that a sickly one does not crowd out the others.
    turn = pl.col("priority").rank().over("model")
    return pl.concat(parts).bottom_k(MOST_DONORS, by=[turn, "priority"]).sort("drive_id", "day")


def _sample_shard(
    shard: Shard, *, counters: Sequence[str], start: date, last_day: int, step_days: int, quiet_share: float
) -> pl.DataFrame:
    end = shard.drives["last_date"].sort()[-1]
    history = History.read(shard, counters, start=start, end=end, lookback_days=SETTLED_DAYS)
    drives, days = history.drives, history.days
    has_errors, rose = _errors_and_rises(days, counters)
    share = np.select([rose, days.within_days_of(rose, 7), has_errors], [1, 0.3, 0.05], quiet_share)
    seeds = drive_seeds(drives["serial_number"], 0)
    priority = row_priorities(seeds[days.drive], days.day) / 2.0**64 / share
    failure_day = day_numbers(drives["failure_date"])
    is_known = (days.day >= day_number(start)) & (days.day <= last_day - step_days)
    rows = np.flatnonzero((priority < 1) & is_known & (days.day < failure_day[days.drive]))

    drive, day = days.drive[rows], days.day[rows]
    fails = failure_day[drive] <= day + step_days
    served_until = np.where(fails, failure_day[drive], day_numbers(drives["last_date"])[drive])
    later = days.key.searchsorted(days.key[rows] + step_days, "right") - 1
    return pl.DataFrame(
        {
            "drive_id": drives["drive_id"].gather(drive),
            "model": drives["model"].gather(drive),
            "day": day,
            "years_ago": (last_day - day) / 365,
            "days": np.minimum(served_until - day, step_days),
            "fails": fails,
            "ends": fails | (served_until < day + step_days),
            "has_errors": has_errors[rows],
            "rose": rose[rows],
            "priority": priority[rows],
            "state": counter_states(days, rows, counters),
            "next_state": counter_states(days, later, counters),
        }
    )


def _errors_and_rises(days: DriveDays, counters: Sequence[str]) -> tuple[Flags, Flags]:
    """For each row: whether a counter is above 0, and whether one is above the drive's previous reading."""
    flags = days.frame.select(
        has_errors=pl.any_horizontal(False, *(pl.col(name) > 0 for name in counters)),
        rose=pl.any_horizontal(False, *(pl.col(name) > pl.col(name).shift() for name in counters))
        & (pl.col("drive") == pl.col("drive").shift()),
    ).fill_null(False)
    return np.broadcast_to(flags["has_errors"].to_numpy(), len(days)), flags["rose"].to_numpy()


def counter_states(days: DriveDays, rows: Integers, counters: Sequence[str]) -> Floats:
    """A row each: in logarithms, the counters' levels and recent growth, and the days since one rose.

    Unreadable sectors say most about a drive's future, so their sum counts once more, and for more. So does its
    rise since the last reading: many drives fail within days of a jump.
    """
    first = days.drive_starts[days.drive_starts.searchsorted(rows, "right") - 1]
    before = np.maximum(days.window_starts(rows, GROWTH_DAYS) - 1, first)
    level, earlier, previous = (
        np.column_stack([days.column(name).gather(at).fill_null(0).to_numpy() for name in counters])
        for at in (rows, before, np.maximum(rows - 1, first))
    )
    is_unreadable = np.isin(counters, UNREADABLE)
    columns = []
    for counts in (np.maximum(level, 0), np.maximum(level - earlier, 0)):
        columns += [0.3 * np.log1p(counts), 0.7 * np.log1p(counts[:, is_unreadable].sum(axis=1))]
    settled = days.days_since(_errors_and_rises(days, counters)[1], rows, limit_days=SETTLED_DAYS)
    jump = np.maximum(level - previous, 0)[:, is_unreadable].sum(axis=1)
    return np.column_stack([*columns, 0.5 * np.log1p(jump), 0.7 * np.log1p(settled)])


def shipped_donors() -> Donors:
    """From the shipped run's replay. It has the built-in model's scores, and no counters to lend."""
    folder = SHIPPED_RUN / "replay"
    periods = [pl.read_parquet(folder / name / "drives.parquet") for name in ("past", "validation")]
    lives = pl.concat(periods).unique("drive_id", keep="last").select("drive_id", "last_date", "failed")
    highs = pl.read_parquet(folder / "past" / "highs.parquet").select(
        "drive_id", "date", "score", "on_arrival"
    )
    first_date = highs["date"].min()
    quiet = periods[0].join(highs.filter("on_arrival"), on="drive_id", how="anti")
    quiet = quiet.select(
        "drive_id", date=pl.max_horizontal("first_date", first_date), score=0.0, on_arrival=True
    )
    served = (pl.col("last_date") - pl.col("date")).dt.total_days()
    table = (
        pl.concat([highs, quiet])
        .join(lives, on="drive_id")
        .sort("drive_id", "date")
        .with_columns(
            model=pl.lit(""),
            day=pl.col("date").cast(pl.Int64),
            years_ago=0.0,
            days=served.clip(0, SHIPPED_STEP_DAYS),
            fails=pl.col("failed") & (served <= SHIPPED_STEP_DAYS),
        )
        # That fleet was being retired, which says nothing of another.
        .filter(served > 0, pl.col("fails") | (served >= SHIPPED_STEP_DAYS))
        .with_columns(ends="fails")
    )
    scores = table["score"].to_numpy()
    state = _score_states(scores, rose=~table["on_arrival"].to_numpy())
    next_state = _score_states(scores, rose=np.zeros(len(scores)))
    return Donors(table, state, next_state, SHIPPED_STEP_DAYS, levels=1, is_own=False)


def shipped_states(days: DriveDays, rows: Integers, counters: Sequence[str]) -> Floats:
    """The states of these rows, to set beside those of `shipped_donors`."""
    [scores] = score_rows([shipped().model()], days, rows).values()
    has_errors, rose = _errors_and_rises(days, counters)
    # The model cannot score the counters of SAS and NVMe. A drive that was pulled with some is taken to be ill.
    scores = np.where((scores == 0) & has_errors[rows], 0.5, scores)
    return _score_states(scores, rose=days.within_days_of(rose, GROWTH_DAYS)[rows])


def _score_states(scores: Floats, *, rose: Floats | Flags) -> Floats:
    return np.column_stack([np.log(np.maximum(scores, 1e-4) / np.maximum(1 - scores, 1e-4)), 2.0 * rose])
