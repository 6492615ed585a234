"""One shard's drives on the day of a prediction."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta

import numpy as np
import polars as pl

from ...features.drive_days import DriveDays, Flags, Integers, ranges
from ...features.windows import CARRY_DAYS
from ..candidates.history import History
from ..reading.terms.columns import LOCATION
from ..run_folder.models import DeployedModel
from ..store import Shard, Store
from ..store.service import day_number, day_numbers, is_overdue, service_days
from .advice import advice, find_kept
from .assessment import FAILING, SILENT, alarms, assess
from .attendance import ACTION_DATES, IS_OUT
from .drift import count_readings
from .drive_kinds import KIND_NAMES
from .latest import places
from .reasons import all_reasons, explain, other_causes
from .routing import columns_read, route_rows
from .signs import find_signs
from .trends import (
    CABLE_ERRORS,
    GAUGES,
    MOST_DRIVES_WITH_GAUGES,
    TREND_DAYS,
    counted_errors,
    error_counters,
    histories,
    recent_readings,
    trends,
)
from .verdicts import says_failing

LEFT = "left"
LEFT_DAYS = 30
"""How long a drive that drops out of service with an alarm is still named."""


@dataclass(frozen=True)
class DayPlan:
    """What to read and score for one day. A `snapshot` has one reading of most drives, so no next one is due."""

    models: Sequence[DeployedModel]
    as_of: date
    columns: Sequence[str]
    snapshot: bool
    with_trends: bool
    also_drawn: Sequence[str]
    """The columns that have trends beside the error counters."""

    @property
    def today(self) -> int:
        return day_number(self.as_of)

    @property
    def counters(self) -> list[str]:
        return counted_errors(self.columns)

    @property
    def watched(self) -> list[str]:
        """The attributes whose drift matters: what the model reads, present or not, and the error counters."""
        return list(dict.fromkeys([*self.models[0].card.attributes, *self.counters]))

    def has_no_schedule(self, drives: pl.DataFrame) -> Flags:
        return np.asarray((drives["days"].to_numpy() == 1) & self.snapshot)


def plan_day(store: Store, models: Sequence[DeployedModel], as_of: date, *, with_trends: bool) -> DayPlan:
    """The plan for a day. Beside what the models need, it reads every error counter and place, to show them."""
    present = [*store.attributes(before=as_of + timedelta(1)), *store.location_columns]
    wanted = {*columns_read(models[0].card), *error_counters(store.attributes()), *LOCATION}
    readings = store.drives().filter(pl.col("first_date") <= as_of)["days"]
    drawn = (CABLE_ERRORS, *GAUGES) if len(readings) <= MOST_DRIVES_WITH_GAUGES else (CABLE_ERRORS,)
    also_drawn = [name for name in drawn if with_trends and name in present]
    columns = [name for name in present if name in wanted or name in also_drawn]
    snapshot = 2 * (readings == 1).sum() > len(readings)
    return DayPlan(models, as_of, columns, snapshot, with_trends, also_drawn)


def days_needed(deployed: DeployedModel, interval_days: int) -> int:
    """The days of history that a prediction reads: back to the oldest reading that is scored, and its look-back."""
    in_service_days = int(service_days(interval_days))
    oldest = in_service_days + max(in_service_days, LEFT_DAYS)
    return max(oldest + max(deployed.predictor.lookback_days, CARRY_DAYS), TREND_DAYS)


@dataclass(frozen=True)
class Scored:
    """Some of the drives on the day. Each field is a list of frames, to be joined with those of other shards."""

    listed: list[pl.DataFrame] = field(default_factory=list)
    """A drive that left with an alarm has the status LEFT."""
    trends: list[pl.DataFrame] = field(default_factory=list)
    histories: list[pl.DataFrame] = field(default_factory=list)
    seen: list[pl.DataFrame] = field(default_factory=list)
    """Every drive that was lately read, listed or not: where it last was, and what was done about it."""
    readings: list[pl.DataFrame] = field(default_factory=list)
    """From `count_readings`."""


def predict_shard(shard: Shard, *, plan: DayPlan) -> Scored:
    """Score a shard's drives, which must have the columns of `with_attendance`."""
    lookback_days = days_needed(plan.models[0], int(shard.drives["interval_days"].to_numpy().max()))
    start = None if plan.snapshot else plan.as_of
    recent = History.read(shard, plan.columns, start=start, end=plan.as_of, lookback_days=lookback_days)
    # These few may need a reading of long ago: the last before the silence, or the one that was kept.
    looks_far = (pl.col("stranded") | pl.col("kept_date").is_not_null()) & ~IS_OUT
    scored = Scored(readings=[count_readings(recent, plan.watched, plan.today)])
    _add_drives(scored, recent, ~looks_far, plan)
    if (far := shard.drives.select(looks_far).to_series()).any():
        whole = History.read(shard.only(far), plan.columns, start=None, end=plan.as_of)
        _add_drives(scored, whole, looks_far, plan)
    return scored


def _add_drives(scored: Scored, history: History, wanted: pl.Expr, plan: DayPlan) -> None:
    days = history.days
    rows = (days.drive_stops - 1)[history.drives.select(wanted).to_series().to_numpy()]
    drives = history.drives[days.drive[rows]]
    seen = drives.select("drive_id", "serial_number", "model", *ACTION_DATES)
    scored.seen.append(seen.with_columns(*places(days, rows), last_seen=days.frame["date"].gather(rows)))
    days_gone = plan.today - days.day[rows] - service_days(drives["interval_days"])
    is_recent = (days_gone <= LEFT_DAYS) | plan.has_no_schedule(drives) | drives["stranded"].to_numpy()
    is_listed = is_recent & ~drives.select(IS_OUT).to_series().to_numpy()
    for deployed, own in route_rows(plan.models, history, rows[is_listed]):
        table, causes = _judged(deployed, history, own, plan)
        scored.listed.append(table)
        if plan.with_trends:
            _add_trends(scored, history, table, causes, plan)


def _judged(
    deployed: DeployedModel, history: History, rows: Integers, plan: DayPlan
) -> tuple[pl.DataFrame, dict[str, Integers]]:
    """The drives to list; and for each attribute that some scores rest on, those drives' numbers."""
    days = history.days
    drives = history.drives[days.drive[rows]]
    before = _previous(days, rows)
    both = np.union1d(before, rows)
    score_before, score = deployed.score(days, both)[both.searchsorted([before, rows])]
    assessed = assess(deployed, history, rows, score)
    signs = find_signs(history, rows)
    kept = find_kept(deployed, days, rows, drives["kept_date"])
    alarm = assessed["alarm"].to_numpy()

    interval = drives["interval_days"].to_numpy()
    days_silent = plan.today - days.day[rows]
    days_missed = np.maximum(days_silent - drives["grace_days"].to_numpy(), 0)
    is_long_silent = days_silent > service_days(interval)
    is_late = is_long_silent | (is_overdue(days_missed, interval) & ~plan.has_no_schedule(drives))
    # Keeping a drive answers the silence that it is in, and not one that begins later.
    still = assessed["days_frozen"].to_numpy()
    doubt_began = np.where(is_late | (still > 0), days.day[rows] - still, 0)
    is_answered = kept.holds & (day_numbers(drives["kept_date"]) >= doubt_began)
    has_left = is_long_silent & (is_answered | ~drives["stranded"].to_numpy())
    is_named = ~is_answered & (alarm | (signs.found & plan.has_no_schedule(drives)))

    is_new = alarm & ~is_late & ~kept.holds
    had_alarm = _alarmed_before(deployed, days, rows[is_new], service_days(interval[is_new]))
    is_new[is_new] = kept.just_ended[is_new] | ~had_alarm
    was_alarming = (score_before >= deployed.level) | says_failing(days, before)
    changes = _changes(days, rows, is_new=is_new, is_cleared=was_alarming & ~alarm)
    changes = {name: holds & (days_missed == 0) for name, holds in changes.items()}
    changes["fell_silent"] = is_late & ~is_long_silent & ~is_overdue(days_missed - 1, interval)

    causes = other_causes(deployed, days, rows, score)
    findings = explain(deployed.predictor.attributes, days, rows, causes | signs.counters)
    late = pl.lit(pl.Series(is_late))
    plural = pl.when(pl.Series(days_silent != 1)).then(pl.lit("s")).otherwise(pl.lit(""))
    silence = pl.when(late).then(pl.format("no reading for {} day{}", pl.Series(days_silent), plural))
    rule = f"the {KIND_NAMES[deployed.kind]} rule alarms at {deployed.level:g}" if deployed.kind else None
    by_rule = pl.when(pl.col("score") > 0).then(pl.lit(rule, pl.String))
    table = assessed.select(
        drives["serial_number"],
        drives["model"],
        "score",
        probability=pl.when(~late).then("probability"),
        alarm="alarm",
        new_alarm=pl.Series(is_new),
        status=pl.coalesce(
            pl.when(pl.Series(has_left)).then(pl.lit(LEFT)),
            pl.when(late & (pl.col("status") != FAILING)).then(pl.lit(SILENT)),
            "status",
        ),
        last_seen=days.frame["date"].gather(rows),
        reasons=all_reasons(silence, signs.others, findings, by_rule, kept.words, "doubts", signs.remarks),
        **places(days, rows).to_dict(),
        change=pl.coalesce(pl.when(pl.Series(holds)).then(pl.lit(name)) for name, holds in changes.items()),
        scored_by=pl.lit(deployed.card.name),
        threshold=pl.lit(deployed.card.threshold, pl.Float64),
        kept_date=pl.when(pl.Series(kept.holds)).then(drives["kept_date"]),
        drive_id=drives["drive_id"],
        kind=pl.lit(deployed.kind, pl.String),
        has_findings=findings.list.len() > 0,
        is_understated=pl.Series(signs.outside(deployed.card.attributes) & ~alarm),
        is_late=late,
        is_answered=pl.Series(is_answered),
    ).with_columns(advice=advice(is_kept=kept.holds, has_signs=signs.found))
    gauges = {name: days.drive[rows[indices]] for name, indices in causes.items() if name in plan.columns}
    return table.filter(is_named | ~has_left), gauges


def _add_trends(
    scored: Scored, history: History, table: pl.DataFrame, causes: dict[str, Integers], plan: DayPlan
) -> None:
    ids = history.drives["drive_id"]
    is_listed = ids.is_in(table["drive_id"].implode())
    own = DriveDays(history.days.frame.filter(is_listed.gather(history.days.drive)))
    recent = recent_readings(own, since=plan.today - TREND_DAYS)
    lines = trends(recent, [*plan.counters, *plan.also_drawn], causes=causes)
    for frames, frame in ((scored.trends, lines), (scored.histories, histories(recent, plan.counters))):
        frames.append(frame.drop("drive").with_columns(ids.gather(frame["drive"])))


def _alarmed_before(deployed: DeployedModel, days: DriveDays, rows: Integers, within_days: Integers) -> Flags:
    """Whether each row's drive had an alarm at its reading before, or within so many days before."""
    starts = np.minimum(np.searchsorted(days.key, days.key[rows] - within_days), _previous(days, rows))
    earlier = ranges(starts, rows)
    return np.isin(days.drive[rows], days.drive[earlier[alarms(deployed, days, earlier)]])


def _previous(days: DriveDays, rows: Integers) -> Integers:
    """The drive's reading before each row, or the row itself where none was read."""
    return np.maximum(rows - 1, days.drive_starts[days.drive[rows]])


def _changes(days: DriveDays, rows: Integers, *, is_new: Flags, is_cleared: Flags) -> dict[str, Flags]:
    """What each row shows that the drive's reading before did not, the gravest first."""
    before = _previous(days, rows)
    counters = days.frame.select(counted_errors(days.frame.columns))
    rose = np.zeros(len(rows), dtype=np.bool_)
    for now, then in zip(counters[rows], counters[before], strict=True) if counters.width else ():
        rose |= (now > then).fill_null(False).to_numpy()
    return {
        "now_failing": says_failing(days, rows) & (~says_failing(days, before) | (before == rows)),
        "new_alarm": is_new,
        "more_errors": rose,
        "cleared": is_cleared,
    }
