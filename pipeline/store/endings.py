"""Give each ticket to its drive, and work out how each drive's life ended: by failure, by a pull or not yet."""

import datetime as dt

import polars as pl

from ..reading.tables.action_lists import CLEAR, FAILED
from ..reading.terms.identity import same_model
from ..reading.terms.names import serial_key
from ..reading.terms.notes import EXAMPLES, Notes
from .recent_days import moved
from .recounting import StoredRows
from .service import bulk_end, day_numbers, latest_failures, reading_intervals, to_date
from .tickets import ACTION, is_withdrawn, latest_possible_day, standing, with_one_ending

LOG = ("date", "action", "note", "withdrawn")
_DATED = pl.format("{} on {}", "serial_number", "date")
_FIT = ("inexact", "misfit", "distance")


def note_drives(
    notes: Notes, kind: str, drives: pl.DataFrame, example: pl.Expr, count: int | None = None
) -> None:
    if drives.height:
        shown = drives.bottom_k(EXAMPLES, by="serial_number").sort("serial_number").select(example)
        notes.add(kind, drives.height if count is None else count, shown.to_series())


def whole_drives(labels: pl.DataFrame) -> pl.DataFrame:
    """One label for each `leader`, with the dates and counts of all that drive's labels."""
    if labels["leader"].n_unique() == labels.height:
        return labels
    behind = labels.select((pl.max("last_date").over("leader") - pl.col("last_date")).dt.total_days())
    recent = moved(labels["recent"].to_numpy(), behind.to_series().to_numpy())
    return labels.with_columns(
        pl.min("first_date").over("leader"),
        pl.max("last_date").over("leader"),
        pl.sum("days", "resets").over("leader"),
        recent=pl.lit(pl.Series(recent)).bitwise_or().over("leader"),
    ).unique("leader")


def matches(events: pl.DataFrame, labels: pl.DataFrame) -> pl.DataFrame:
    """Each event with the `leader` of every drive that fits it best: by spelling, then model, then dates.

    A failure belongs near a drive's last reading, and another action anywhere within its readings.
    """
    loose = serial_key(pl.col("serial_number"))
    known = labels.select(
        "first_date", "last_date", "leader", own="model", exact="serial_number", loose=loose
    )
    pairs = events.with_columns(loose=loose).join(known, on="loose")
    fits = [not named or same_model(own, named) for own, named in pairs.select("own", "model").iter_rows()]
    after = (pl.col("date") - pl.col("last_date")).dt.total_days()
    before = (pl.col("first_date") - pl.col("date")).dt.total_days()
    pairs = pairs.with_columns(
        inexact=pl.col("exact") != pl.col("serial_number"),
        misfit=~pl.Series(fits, dtype=pl.Boolean),
        distance=pl.when(ACTION == FAILED).then(after.abs()).otherwise(pl.max_horizontal(after, before, 0)),
    )
    for fault in map(pl.col, _FIT):
        pairs = pairs.filter(fault == fault.min().over("event"))
    return pairs.select(*events.columns, "leader").unique(["event", "leader"]).sort("event", "leader")


def with_endings(
    labels: pl.DataFrame, events: pl.DataFrame, rows: StoredRows, notes: Notes
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The labels with `failure_date`, `pulled_date` and `kept_date`; and the log, by `leader`."""
    if events.is_empty() or labels.is_empty():
        undated = dict.fromkeys(("pulled_date", "kept_date"), pl.lit(None, pl.Date))
        log = events.clear().with_columns(leader=pl.lit(0, pl.Int64), withdrawn=False)
        return labels.with_columns(**undated), log.select("leader", *LOG)
    drives = whole_drives(labels)
    drives = drives.with_columns(latest_failure=latest_failures(drives), interval=reading_intervals(drives))
    events = _assigned(events, labels, drives, notes)
    states = standing(events, "leader").join(drives, on="leader")
    states = _without_cleared_flags(states, labels, rows)
    ticket = pl.col("ticket_date")
    moved_back = pl.when(ticket.is_not_null()).then(pl.min_horizontal(ticket, "latest_failure"))
    states = with_one_ending(states.with_columns(failure_date=pl.min_horizontal("failure_date", moved_back)))
    _note_events(events, states, to_date(bulk_end(day_numbers(drives["last_date"]), 1)), notes)
    ended = states.select("leader", "pulled_date", "kept_date", ending="failure_date", has_events=True)
    labels = labels.join(ended, on="leader", how="left", maintain_order="left")
    failure = pl.when("has_events").then("ending").otherwise("failure_date")
    log = events.remove("is_listed").select("leader", *LOG)
    return labels.with_columns(failure_date=failure).drop("ending", "has_events"), log


def _assigned(events: pl.DataFrame, labels: pl.DataFrame, drives: pl.DataFrame, notes: Notes) -> pl.DataFrame:
    """The events that fit one drive, with its `leader`, and whether each was `withdrawn`."""
    matched = matches(events, labels).join(
        drives.select("leader", "first_date", "latest_failure"), on="leader"
    )
    unknown = events.join(matched, on="event", how="anti").filter("is_given")
    note_drives(notes, "unmatched_failures", unknown.filter("is_listed"), _DATED)
    note_drives(notes, "unmatched_actions", unknown.remove("is_listed"), _DATED)
    is_unclear = (ACTION != FAILED) & pl.col("event").is_duplicated()
    is_early = ~ACTION.is_in([FAILED, CLEAR]) & (pl.col("date") < pl.col("first_date"))
    # No `clear` could reach a ticket with the wrong year. A silent drive's failure is moved back instead.
    is_moved_back = (ACTION == FAILED) & pl.col("latest_failure").is_not_null()
    latest_day = latest_possible_day(drives.select(pl.max("last_date")).item())
    is_future = ~is_moved_back & (pl.col("date") > latest_day)
    faults = {"ambiguous_actions": is_unclear, "early_actions": is_early, "future_tickets": is_future}
    for kind, is_faulty in faults.items():
        note_drives(notes, kind, matched.filter(is_faulty, "is_given").unique("event"), _DATED)
        matched = matched.remove(is_faulty)
    single = matched.sort("event", "leader").unique("event", keep="first", maintain_order=True)
    return single.drop("first_date", "latest_failure").with_columns(withdrawn=is_withdrawn("leader"))


def _without_cleared_flags(states: pl.DataFrame, labels: pl.DataFrame, rows: StoredRows) -> pl.DataFrame:
    """The states, with a failure flag that a `clear` withdrew replaced by the next, which is read from the rows."""
    cleared = states.filter(pl.col("failure_date") <= pl.col("cleared_date")).select("leader", "cleared_date")
    if cleared.is_empty():
        return states
    own = labels.select("key", "leader", end="last_date").join(cleared, on="leader").sort("key")
    since: dt.date = cleared.select(pl.min("cleared_date")).item()
    flags = rows.failures(own, since).join(own, on="key")
    later = flags.filter(pl.col("date").is_between("cleared_date", "end", closed="right"))
    firsts = cleared.join(later.group_by("leader").agg(failure_date=pl.min("date")), on="leader", how="left")
    return states.update(firsts.drop("cleared_date"), on="leader", include_nulls=True)


def _note_events(events: pl.DataFrame, states: pl.DataFrame, fleet_end: dt.date, notes: Notes) -> None:
    facts = states.select("leader", "last_date", "latest_failure", "pulled_date", "interval")
    events = events.remove("withdrawn").join(facts, on="leader")
    failures = events.filter("is_given", action=FAILED)
    is_pulled = pl.col("pulled_date").is_not_null()
    note_drives(notes, "failures_after_pull", failures.filter(is_pulled), _DATED)
    failures = failures.remove(is_pulled)
    late = failures.filter(pl.col("date") > pl.col("latest_failure"))
    note_drives(notes, "late_failures", late, pl.format("{} to {}", _DATED, "latest_failure"))
    is_unseen = pl.col("latest_failure").is_null() & (pl.col("date") > pl.col("last_date"))
    note_drives(notes, "failures_after_last_reading", failures.filter("is_listed", is_unseen), _DATED)
    # Once its readings stop, it has gone after all, and the warning has its answer.
    is_still_read = (pl.lit(fleet_end) - pl.col("last_date")).dt.total_days() <= pl.col("interval")
    pulls = events.filter(pl.col("date") == pl.col("pulled_date"), pl.col("last_date") > pl.col("date"))
    reporting = pulls.filter(is_still_read | pl.col("is_given")).unique("leader")
    example = pl.format("{}, pulled on {} and read on {}", "serial_number", "date", "last_date")
    note_drives(notes, "read_after_pull", reporting, example)
