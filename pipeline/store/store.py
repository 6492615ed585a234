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
from ..reading.tables import failure_lists
from ..reading.terms.columns import LOCATION, in_attribute_order, is_attribute, is_extra
from ..reading.terms.names import serial_key
from ..reading.terms.notes import Note, Notes
from ..reading.terms.options import InputOptions
from .catalog import load_catalog
from .fleet import Roster, find_fleet
from .format_1 import check_format_1
from .keyed_files import read_table
from .keys import SLOTS, rows_in
from .location import Location
from .manifest import Manifest
from .merging import first_dates
from .service import LONG_GAP_DAYS, Days, bulk_end, day_numbers, fleet_end, last_of_run, to_date
from .shards import Shard

SHARD_CELLS = 16_000_000
FILTERS = {"models", "since", "until", "boot_drives"}

_INTERNAL = ("slot", "resets")
_LEAST_COLUMNS = 6
"""A row's key, date and sort order take memory however few columns are read."""


def stored_failures(location: Location, manifest: Manifest) -> pl.DataFrame:
    if manifest.failures_file:
        return read_table(location, manifest.failures_file)
    return pl.DataFrame(schema=failure_lists.SCHEMA)


def updated_failures(stored: pl.DataFrame, options: InputOptions, notes: Notes | None = None) -> pl.DataFrame:
    """The stored list with the one in the options, which corrects any serial number that is in both."""
    if not options.failures:
        if options.ticket_delay_days:
            raise DrivecastError(
                "input.ticket_delay_days moves the dates of a list: give it with --failures."
            )
        return stored
    listed = failure_lists.read_failure_list(options.failures, options, notes).with_columns(
        pl.col("failure_date") - dt.timedelta(options.ticket_delay_days)
    )
    typed = serial_key(pl.col("serial_number"))
    others = stored.filter(~typed.is_in(listed.select(typed).to_series().implode()))
    return pl.concat([others, listed]).sort("serial_number", "model")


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
        *,
        listed: pl.DataFrame,
        options: InputOptions,
        notes: Sequence[Note],
    ) -> None:
        self._location, self._manifest, self._fleet = location, manifest, fleet
        self._listed, self._options = listed, options
        self.rows = int(fleet.drives["days"].sum())
        self.interval_days = int(fleet.drives["interval_days"].to_numpy().min())
        self.first_date, self.last_date = self._span()
        self.notes = (*notes, *self._stray_dates())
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

    def _stray_dates(self) -> tuple[Note, ...]:
        is_late = pl.col("last_date") > self.last_date
        strays = self._fleet.drives.filter(is_late | (pl.col("first_date") < self.first_date))
        dated = pl.format(
            "{} on {}", "serial_number", pl.when(is_late).then("last_date").otherwise("first_date")
        )
        notes = Notes()
        notes.add("stray_dates", strays.height, strays.sort("serial_number").select(dated).to_series())
        return notes.all()

    @staticmethod
    def load(location: Location, manifest: Manifest, options: InputOptions) -> "Store":
        if not manifest.segments:
            raise DrivecastError(f"The store {location.root} has no rows yet. Ingest some data first.")
        check_format_1(location, manifest)
        notes, catalog = Notes(), load_catalog(location, manifest.catalog_file)
        notes.extend(manifest.notes if manifest.cache_of else ())
        listed = updated_failures(stored_failures(location, manifest), options, notes)
        fleet = find_fleet(location, manifest.segments, catalog, listed=listed, options=options, notes=notes)
        if fleet.drives.is_empty():
            raise nothing_selected(catalog, options)
        return Store(location, manifest, fleet, listed=listed, options=options, notes=notes.all())

    @cached_property
    def fingerprint(self) -> str:
        """Of the content: the same rows give the same one, whatever files and order they came in."""
        view = self._options.model_dump_json(include=FILTERS)
        content = f"{self._manifest.checksum} {self.rows} {view} {self._listed.rows()}"
        return hashlib.sha256(content.encode()).hexdigest()[:16]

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
        if not self._options.has_filters or not names:
            return stored
        firsts = [pl.col("date").filter(pl.col(name).is_not_null()).min().alias(name) for name in names]
        found = pl.concat(shard.read(names).days.select(firsts) for shard in self.shards(columns=len(names)))
        return {name: date for name, date in found.min().row(0, named=True).items() if date}

    def drives(self) -> pl.DataFrame:
        """One row a drive, in the shards' order. A listed `failure_date` may be after `last_date`."""
        return self._fleet.drives.drop(_INTERNAL)

    def with_drives(self, *columns: pl.Expr) -> "Store":
        """A view in which `drives()`, and each shard's drives, have these columns added or changed."""
        view = copy.copy(self)
        view._fleet = replace(self._fleet, drives=self._fleet.drives.with_columns(columns))
        return view

    def shards(self, *, max_cells: int = SHARD_CELLS, columns: int | None = None) -> list[Shard]:
        """As many shards as keep rows x `columns` (by default, all attributes) within `max_cells`.

        A drive is never split. Drives come in the same order however many shards there are.
        """
        columns = len(self.attributes()) if columns is None else columns
        drives, members = self._fleet.drives, self._fleet.members
        slots, keys = drives["slot"].to_numpy(), members["key"].to_numpy()
        # A shard also reads, and drops, the rows that the filters leave out.
        stored_rows = sum(segment.rows for segment in self._manifest.segments)
        most_rows = max(max_cells // max(columns, _LEAST_COLUMNS), 1)
        widest = max(SLOTS * most_rows // stored_rows * 2, 1)
        rows_before = np.concatenate([[0], drives["days"].to_numpy().cumsum()])
        target = min(most_rows, 1.02 * self.rows / -(-self.rows // most_rows))
        shards, start = [], 0
        while start < len(slots):
            stop = int(rows_before.searchsorted(rows_before[start] + target, "right")) - 1
            stop_slot = min(slots[stop] if stop < len(slots) else SLOTS, slots[start] + widest)
            stop = int(slots.searchsorted(max(stop_slot, slots[start] + 1)))
            span = range(int(slots[start]), int(slots[stop - 1]) + 1)
            own = members[rows_in(keys, span)].with_columns(pl.col("drive") - start)
            own_drives = drives[start:stop].drop(_INTERNAL)
            shards.append(Shard(self._location, self._manifest.segments, span, own_drives, own))
            start = stop
        return shards
