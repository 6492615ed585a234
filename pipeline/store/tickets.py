"""What people have said of drives: the list of failures, and the log of actions."""

import datetime as dt
from dataclasses import dataclass, field

import polars as pl

from ...errors import DrivecastError
from ..reading.tables import action_lists, failure_lists
from ..reading.tables.action_lists import CLEAR, FAILED, KEPT, PULLED
from ..reading.terms.names import serial_key
from ..reading.terms.notes import Notes
from ..reading.terms.options import InputOptions
from .keyed_files import read_table
from .location import Location
from .manifest import Manifest

ACTION = pl.col("action")
_SERIAL_KEY = serial_key(pl.col("serial_number"))


@dataclass(frozen=True, eq=False)
class Tickets:
    """A list of failures and a log of actions, by the serial numbers that people typed."""

    failures: pl.DataFrame = field(default_factory=lambda: pl.DataFrame(schema=failure_lists.SCHEMA))
    log: pl.DataFrame = field(
        default_factory=lambda: pl.DataFrame(schema={**action_lists.SCHEMA, "is_given": pl.Boolean})
    )
    """In the order of events. Faults are reported only in rows that this command was given (`is_given`)."""

    @staticmethod
    def stored(location: Location, manifest: Manifest) -> "Tickets":
        """Those that a store keeps."""
        tables = {}
        if manifest.failures_file:
            tables["failures"] = read_table(location, manifest.failures_file)
        if manifest.actions_file:
            log = read_table(location, manifest.actions_file)
            tables["log"] = log.with_columns(is_given=bool(manifest.cache_of))
        return Tickets(**tables)

    @staticmethod
    def given(options: InputOptions, notes: Notes | None = None) -> "Tickets":
        """Those of `input.failures` and `input.actions`, with failures moved back by the ticket delay."""
        if options.ticket_delay_days and not (options.failures or options.actions):
            raise DrivecastError(
                "input.ticket_delay_days moves the dates of a list: give it with --failures or --actions."
            )
        delay = dt.timedelta(options.ticket_delay_days)
        tables = {}
        if options.failures:
            listed = failure_lists.read_failure_list(options.failures, options, notes)
            tables["failures"] = listed.with_columns(pl.col("failure_date") - delay)
        if options.actions:
            date = pl.when(ACTION == FAILED).then(pl.col("date") - delay).otherwise("date")
            log = action_lists.read_action_list(options.actions, options, notes)
            tables["log"] = log.with_columns(date, is_given=True).sort("date", maintain_order=True)
        return Tickets(**tables)

    @property
    def actions(self) -> pl.DataFrame:
        """The log as it is stored and exported."""
        return self.log.drop("is_given")

    def equals(self, other: "Tickets") -> bool:
        return self.failures.equals(other.failures) and self.actions.equals(other.actions)

    def updated(self, newer: "Tickets") -> "Tickets":
        """These with newer ones. A newer list corrects the failures of each serial number that it names.

        An action that is already in the log keeps its place, so a table can be given again every night
        without reviving what a `clear` withdrew.
        """
        corrected = newer.failures.select(_SERIAL_KEY).to_series()
        others = self.failures.filter(~_SERIAL_KEY.is_in(corrected.implode()))
        failures = pl.concat([others, newer.failures]).sort("serial_number", "model", "failure_date")
        identity = ("key", "model", "date", "action")
        repeat = pl.int_range(pl.len()).over(identity)
        logs = (one.log.with_columns(key=_SERIAL_KEY).with_columns(repeat=repeat) for one in (self, newer))
        log = (
            pl.concat(logs)
            .group_by(*identity, "repeat", maintain_order=True)
            .agg(pl.first("serial_number"), pl.col("note").drop_nulls().last(), pl.col("is_given").any())
        )
        return Tickets(failures, log.select(self.log.columns).sort("date", maintain_order=True))

    def recorded(self, rows: pl.DataFrame) -> "Tickets":
        """With these rows as the last of their day. One that only repeats its drive's last is not added."""
        drive_day = (_SERIAL_KEY, "model", "date")
        log = pl.concat([self.log, rows.with_columns(is_given=True)]).sort("date", maintain_order=True)
        is_repeated = (pl.col("is_given").shift(-1) & (ACTION.shift(-1) == ACTION)).over(drive_day)
        log = log.with_columns(is_repeated=is_repeated.fill_null(False))
        earlier_note = pl.when("is_repeated").then("note").shift().over(drive_day)
        log = log.with_columns(note=pl.coalesce("note", earlier_note))
        return Tickets(self.failures, log.remove("is_repeated").drop("is_repeated"))

    def until(self, day: dt.date | None) -> "Tickets":
        """Without those dated after the day."""
        if day is None:
            return self
        return Tickets(
            self.failures.filter(pl.col("failure_date") <= day), self.log.filter(pl.col("date") <= day)
        )

    def events(self) -> pl.DataFrame:
        """The log and the listed failures (`is_listed`) together, numbered in order of time by `event`."""
        listed = self.failures.rename({"failure_date": "date"}).with_columns(
            action=pl.lit(FAILED), is_given=True, is_listed=True
        )
        both = pl.concat([self.log.clear(), listed, self.log], how="diagonal")
        ordered = both.with_columns(pl.col("is_listed").fill_null(False)).sort("date", maintain_order=True)
        return ordered.with_row_index("event")


def latest_possible_day(last_read: dt.date) -> dt.date:
    """The last day that may have come, in any time zone. Generated readings can run ahead of the clock."""
    return max(dt.date.today(), last_read) + dt.timedelta(1)


def is_withdrawn(drive: str) -> pl.Expr:
    """For events with a column that names their drive: whether a `clear` of it comes later."""
    last_clear = pl.col("event").filter(ACTION == CLEAR).max().over(drive)
    return (pl.col("event") < last_clear).fill_null(False)


def standing(events: pl.DataFrame, drive: str) -> pl.DataFrame:
    """For each drive, what its events come to: `cleared_date`, `ticket_date`, `pulled_date` and `kept_date`.

    `ticket_date` is its first failure. One dated after its pull was not a failure in service, and is left out.
    """

    def dates(action: str) -> pl.Expr:
        return pl.col("date").filter(ACTION.eq(action))

    drives = (
        events.remove(is_withdrawn(drive))
        .group_by(drive)
        .agg(
            cleared_date=dates(CLEAR).max(),
            ticket_date=dates(FAILED).min(),
            pulled_date=dates(PULLED).min(),
            kept_date=dates(KEPT).max(),
        )
    )
    return drives.with_columns(not_after("ticket_date", "pulled_date"))


def with_one_ending(drives: pl.DataFrame) -> pl.DataFrame:
    """Only the earlier of `failure_date` and `pulled_date`. A drive that fails and is swapped has failed."""
    failed = drives.with_columns(not_after("failure_date", "pulled_date"))
    return failed.with_columns(pulled_date=pl.when(pl.col("failure_date").is_null()).then("pulled_date"))


def not_after(name: str, limit: str | pl.Expr) -> pl.Expr:
    """A column of dates, with null for those after the limit. A null limit is none."""
    limit = pl.col(limit) if isinstance(limit, str) else limit
    return pl.when((pl.col(name) <= limit) | limit.is_null()).then(name).alias(name)
