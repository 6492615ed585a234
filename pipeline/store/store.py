"""A store opened for reading: one generation of it, seen through the input filters."""

import copy
import datetime as dt
import hashlib
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import polars as pl

from ...errors import DrivecastError
from ..execution.cache import frame_digest
from ..reading.terms.columns import LOCATION, in_attribute_order, is_attribute, is_extra
from ..reading.terms.notes import Note, Notes
from ..reading.terms.options import InputOptions
from .catalog import load_catalog
from .fleet import Roster, find_fleet
from .format_1 import check_format_1
from .keys import SLOTS, rows_in
from .location import Location
from .manifest import SEGMENTS, Manifest
from .merging import first_dates
from .recounting import StoredRows
from .service import (
    LEAST_SERVICE_DAYS,
    LONG_GAP_DAYS,
    Days,
    bulk_end,
    day_numbers,
    fleet_end,
    fleet_interval,
    last_of_run,
    to_date,
)
from .shards import Shard
from .tickets import Tickets

SHARD_CELLS = 16_000_000
FILTERS = {"models", "since", "until", "boot_drives"}

_INTERNAL = ("slot", "resets", "recent")
_LEAST_COLUMNS = 6
"""A row's key, date and sort order take memory however few columns are read."""


def require_extras(options: InputOptions, columns: Collection[str]) -> None:
    """Refuse an `input.extra` that names a column with no value among these."""
    if absent := [name for name in options.extra_columns if name not in columns]:
        raise DrivecastError(
            f"input.extra names {', '.join(absent)}, for which the data has no value. Check the spelling "
            "against the header. If the data is a store, ingest the files again with this setting."
        )


def nothing_selected(catalog: pl.DataFrame, options: InputOptions) -> DrivecastError:
    first, last = catalog.select(pl.min("first_date"), pl.max("last_date")).row(0)
    models = catalog["model"].drop_nulls().value_counts().sort("count", "model", descending=True)["model"]
    chosen = options.model_dump(mode="json", include=FILTERS, exclude_defaults=True)
    filters = ", ".join(f"input.{name}={value}" for name, value in chosen.items())
    return DrivecastError(
        f"No row is left by {filters or 'the listed failures, which all precede the readings'}. The data "
        f"runs from {first} to {last}; its commonest models are {', '.join(models.head(5)) or 'not named'}."
    )


class Store:
    """`first_date` and `last_date` are the fleet's, and `interval_days` is how often it is read.

    Shards hold stray rows outside those dates too, so that an export loses nothing.
    """

    def __init__(
        self,
        location: Location,
        manifest: Manifest,
        fleet: Roster,
        tickets: Tickets,
        options: InputOptions,
        reading_notes: Sequence[Note],
    ) -> None:
        if fleet.drives.is_empty():
            raise nothing_selected(fleet.catalog, options)
        self._location = location
        self._manifest = manifest
        self._fleet = fleet
        self._options = options
        self._reading_notes = reading_notes
        self.tickets = tickets.until(options.until)
        self.rows = int(fleet.drives["days"].sum())
        self.interval_days = fleet_interval(fleet.drives["interval_days"], fleet.drives["last_date"])
        self.first_date, self.last_date = self._span()
        notes = Notes()
        notes.extend((*reading_notes, *fleet.notes))
        self._note_stray_dates(notes)
        self._note_lone_last_day(notes)
        self.notes = notes.all()
        self.warnings = tuple(note.message for note in self.notes)

    def _span(self) -> tuple[dt.date, dt.date]:
        """Where the fleet's readings begin and end. A wrong clock on a few drives moves neither."""
        drives = self._fleet.drives
        first, last = (day_numbers(drives[name]) for name in ("first_date", "last_date"))
        end = fleet_end(last, self.interval_days, lambda day: self._days_read(start=to_date(day + 1)))
        # The beginning is the end of the same history read backwards. Few first drives are no fault.
        start = -bulk_end(-first, self.interval_days)
        if start - first.min() > LONG_GAP_DAYS:
            start = -last_of_run(-start, -self._days_read(end=to_date(start - 1)), longest_gap=LONG_GAP_DAYS)
        else:
            start = first.min()
        return to_date(min(start, end)), to_date(end)

    def _days_read(self, *, start: dt.date = dt.date.min, end: dt.date = dt.date.max) -> Days:
        within = (pl.col("last_date") >= start) & (pl.col("first_date") <= end)
        shards = (shard for shard in self.shards(columns=0) if shard.drives.select(within.any()).item())
        dates = pl.concat(shard.read([], start=start, end=end).days["date"].unique() for shard in shards)
        return day_numbers(dates)

    def _note_stray_dates(self, notes: Notes) -> None:
        is_late = pl.col("last_date") > self.last_date
        strays = self._fleet.drives.filter(is_late | (pl.col("first_date") < self.first_date))
        stray_date = pl.when(is_late).then("last_date").otherwise("first_date")
        dated = pl.format("{} on {}", "serial_number", stray_date)
        notes.add("stray_dates", strays.height, strays.sort("serial_number").select(dated).to_series())

    def _note_lone_last_day(self, notes: Notes) -> None:
        """Note a last day far from the rest. A file with the wrong year would hold every command on that day."""
        latest = self._fleet.drives.filter(last_date=self.last_date)
        is_alone = (pl.col("recent") == 1) & (pl.col("days") > LEAST_SERVICE_DAYS)
        if 2 * latest.filter(is_alone).height > latest.height:
            notes.add("lone_last_day", 1, [str(self.last_date)])

    @staticmethod
    def load(location: Location, manifest: Manifest, options: InputOptions) -> "Store":
        if not manifest.segments:
            raise DrivecastError(f"The store {location.root} has no rows yet. Ingest some data first.")
        check_format_1(location, manifest)
        notes = Notes()
        notes.extend(manifest.notes if manifest.cache_of else ())
        tickets = Tickets.stored(location, manifest)
        if options.failures or options.actions or options.ticket_delay_days:
            tickets = tickets.updated(Tickets.given(options, notes))
        catalog = load_catalog(location, manifest.catalog_file)
        fleet = find_fleet(StoredRows(location, manifest.segments), catalog, tickets, options)
        return Store(location, manifest, fleet, tickets, options, notes.all())

    def as_of(self, day: dt.date) -> "Store":
        """The store as it stood at the end of a day: no later reading, ticket or action has any effect.

        Columns that `with_drives` added are not carried over.
        """
        last_stored = max(segment.last_date for segment in self._manifest.segments)
        last_seen = min(last_stored, self._options.until or last_stored)
        if last_seen <= day and self.tickets.until(day).equals(self.tickets):
            return self
        options = self._options.model_copy(update={"until": min(day, self._options.until or day)})
        rows = StoredRows(self._location, self._manifest.segments)
        fleet = find_fleet(rows, self._fleet.catalog, self.tickets, options)
        view = Store(self._location, self._manifest, fleet, self.tickets, options, self._reading_notes)
        view._first_dates = {name: first for name, first in self._first_dates.items() if first <= day}
        return view

    @cached_property
    def fingerprint(self) -> str:
        """Of the content: the same rows give the same one, whatever files and order they came in."""
        view = self._options.model_dump_json(include=FILTERS)
        content = f"{self._manifest.checksum} {self.rows} {view} {self.tickets.failures.rows()}"
        if self.tickets.log.height:
            actions = self.tickets.actions.drop("note").sort("serial_number", maintain_order=True)
            content += str(actions.rows())
        return hashlib.sha256(content.encode()).hexdigest()[:16]

    def cache_key(self) -> tuple[object, ...]:
        """What tells this view of the data from any other. Files are named at random, and never rewritten."""
        files = sorted(self._manifest.files)
        # A file that was damaged since must be read again, to be refused.
        stamps = [self._location.stamp(f"{SEGMENTS}/{name}") for name in files]
        return files, stamps, self._options.model_dump_json(), frame_digest(self.drives())

    @property
    def address(self) -> str | None:
        """Its folder or URL. None for a cache or a temporary store, which the user does not keep."""
        return None if self._manifest.cache_of else self._location.root

    @property
    def synthetic(self) -> bool:
        return self._fleet.drives["model"].str.starts_with("SYNTH").any()

    @property
    def location_columns(self) -> list[str]:
        return [name for name in LOCATION if name in self._first_dates]

    def attributes(self, before: dt.date | None = None) -> list[str]:
        """The health columns, the user's own too, that have a value on some day before this one."""
        dated = self._first_dates.items()
        return in_attribute_order(
            n for n, first in dated if (is_attribute(n) or is_extra(n)) and first < (before or dt.date.max)
        )

    @cached_property
    def _first_dates(self) -> dict[str, dt.date]:
        stored = first_dates(self._manifest.segments)
        names = [name for name in stored if is_attribute(name) or is_extra(name) or name in LOCATION]
        if not self._options.model_copy(update={"until": None}).has_filters or not names:
            until = self._options.until or dt.date.max
            return {name: first for name, first in stored.items() if first <= until}
        firsts = [pl.col("date").filter(pl.col(name).is_not_null()).min().alias(name) for name in names]
        found = pl.concat(shard.read(names).days.select(firsts) for shard in self.shards(columns=len(names)))
        return {name: date for name, date in found.min().row(0, named=True).items() if date}

    def drives(self) -> pl.DataFrame:
        """One row a drive, in the shards' order.

        A life ends at the earlier of `failure_date` and `pulled_date`, and the other is null. Rows after it
        are left out, so that `last_date` may be before `last_read_date`. `kept_date` is the latest. All three
        are as they stand after any `clear`, and may be after the last reading.
        """
        return self._fleet.drives.drop(_INTERNAL)

    def actions(self) -> pl.DataFrame:
        """The log of these drives, in order: `drive_id`, `date`, `action`, `note` and `withdrawn`."""
        return self._fleet.actions

    def unread_devices(self) -> list[Shard]:
        """The days on which devices could not be read, as one shard or none. Its drives are `Roster.unread`."""
        if (devices := self._fleet.unread).is_empty():
            return []
        members = devices.select("key", drive=pl.int_range(pl.len(), dtype=pl.UInt32))
        return [
            Shard(self._location, self._manifest.segments, range(SLOTS), devices, members, is_sparse=True)
        ]

    def with_drives(self, *columns: pl.Expr) -> "Store":
        """A view in which `drives()`, and each shard's drives, have these columns added or changed."""
        view = copy.copy(self)
        view._fleet = replace(self._fleet, drives=self._fleet.drives.with_columns(columns))
        return view

    def share_within(self, start: dt.date, end: dt.date) -> float:
        """The share of the stored rows that reading these days goes through."""
        segments = self._manifest.segments
        read = sum(each.rows for each in segments if each.first_date <= end and start <= each.last_date)
        return max(read, 1) / sum(each.rows for each in segments)

    def shards(self, *, max_cells: int = SHARD_CELLS, columns: int | None = None) -> list[Shard]:
        """As many shards as keep rows x `columns` (by default, all attributes) within `max_cells`.

        A drive is never split. Drives come in the same order however many shards there are.
        """
        columns = len(self.attributes()) if columns is None else columns
        drives = self._fleet.drives
        slots = drives["slot"].to_numpy()
        keys = self._fleet.members["key"].to_numpy()
        # A shard also reads, and drops, the rows that the filters leave out.
        stored_rows = sum(segment.rows for segment in self._manifest.segments)
        most_rows = max(max_cells // max(columns, _LEAST_COLUMNS), 1)
        widest = max(SLOTS * most_rows // stored_rows * 2, 1)
        rows_before = np.concatenate([[0], drives["days"].to_numpy().cumsum()])
        target = min(most_rows, 1.02 * self.rows / -(-self.rows // most_rows))
        shards = []
        start = 0
        while start < len(slots):
            stop = int(rows_before.searchsorted(rows_before[start] + target, "right")) - 1
            stop_slot = min(slots[stop] if stop < len(slots) else SLOTS, slots[start] + widest)
            stop = int(slots.searchsorted(max(stop_slot, slots[start] + 1)))
            span = range(int(slots[start]), int(slots[stop - 1]) + 1)
            own = self._fleet.members[rows_in(keys, span)].with_columns(pl.col("drive") - start)
            own_drives = drives[start:stop].drop(_INTERNAL)
            shards.append(Shard(self._location, self._manifest.segments, span, own_drives, own))
            start = stop
        return shards
