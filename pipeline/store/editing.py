"""One change to a store: rows and tickets go in, days go out, and the catalog follows."""

import datetime as dt
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from ...errors import DrivecastError
from ..reading.terms.notes import Notes
from ..reading.terms.options import DEFAULT_OPTIONS, InputOptions
from .catalog import load_catalog, with_segments
from .fetching import Fetched
from .fleet import find_fleet, select_labels
from .format_1 import check_format_1
from .keyed_files import read_table, write_table
from .location import Location
from .manifest import Manifest, Segment, load_manifest
from .merging import Merger, Selection
from .recounting import StoredRows
from .service import LONG_GAP_DAYS, bulk_end, day_numbers, last_of_run, to_date
from .store import Store, nothing_selected
from .tickets import Tickets
from .writing import commit

COMMIT_ATTEMPTS = 20
Span = tuple[dt.date, dt.date]


@dataclass(frozen=True)
class Edit:
    """What one command does to a store. `description` is what `--undo` will call it."""

    description: str
    tickets: Callable[[Tickets], Tickets]
    segments: Sequence[Segment] = ()
    options: InputOptions = DEFAULT_OPTIONS
    """Its filters choose among the new rows."""
    fetched: Fetched = field(default_factory=dict)
    drop: Span | None = None
    cache_of: str | None = None
    """A cache keeps none of its old rows."""


def apply(edit: Edit, merger: Merger) -> tuple[Store, int]:
    """The store after the edit, and how many rows it gained. It starts again if another writer commits first."""
    for _ in range(COMMIT_ATTEMPTS):
        previous = load_manifest(merger.location)
        notes = Notes()
        notes.extend(merger.notes.all())
        with suppress(FileExistsError):
            return _applied(edit, previous, replace(merger, notes=notes))
    raise DrivecastError(f"Other writers keep changing {merger.location.root}. Nothing was added: try again.")


def _applied(edit: Edit, previous: Manifest, merger: Merger) -> tuple[Store, int]:
    location = merger.location
    notes = merger.notes
    base = Manifest() if edit.cache_of else previous
    check_format_1(location, base)
    catalog = load_catalog(location, base.catalog_file)
    old_tickets = Tickets.stored(location, base)
    tickets = edit.tickets(old_tickets)
    if tickets.failures.height or tickets.log.height:
        # This store is told of its failures in another way.
        notes.discard("no_failure_column")
    new = edit.segments
    if edit.options.has_filters and new:
        new = _filtered(merger.settle((), new), base, catalog, tickets, edit.options, merger)
    _note_far_days(location, new, catalog, notes)
    segments = merger.settle(_without(base.segments, edit, merger), new)
    catalog = _recatalogued(catalog, location, base.segments, segments)
    fleet = find_fleet(StoredRows(location, segments), catalog, tickets, DEFAULT_OPTIONS)
    if fleet.drives.is_empty() and fleet.unread.height == catalog.height > 0:
        raise DrivecastError(f"No drive-day could be read. {' '.join(note.message for note in notes.all())}")
    if fleet.drives.is_empty():
        raise nothing_selected(catalog, edit.options)
    manifest = base
    fetched = base.fetched | edit.fetched
    has_new_rows = Manifest(segments=tuple(segments)).checksum != base.checksum
    if has_new_rows or not tickets.equals(old_tickets) or fetched != base.fetched:

        def written(table: pl.DataFrame, role: str) -> str | None:
            return write_table(location, table, role=role, writer=merger.writer) if table.height else None

        reading_notes = notes.all()
        manifest = Manifest(
            segments=tuple(merger.compact(segments)),
            catalog_file=written(fleet.catalog, "catalog"),
            failures_file=written(tickets.failures, "failures"),
            actions_file=written(tickets.actions, "actions"),
            notes=reading_notes,
            cache_of=edit.cache_of,
            fetched=fetched,
        )
        manifest = commit(location, previous, manifest, merger.writer, edit.description)
    rows_added = sum(segment.rows for segment in segments) - sum(segment.rows for segment in base.segments)
    return Store(location, manifest, fleet, tickets, DEFAULT_OPTIONS, notes.all()), rows_added


def _recatalogued(
    catalog: pl.DataFrame, location: Location, stored: Sequence[Segment], segments: Sequence[Segment]
) -> pl.DataFrame:
    """The catalog of these segments. It can only be added to, so it is made again if any has gone."""
    had = {segment.name for segment in stored}
    if had <= {segment.name for segment in segments}:
        return with_segments(catalog, location, [one for one in segments if one.name not in had])
    return with_segments(catalog.clear(), location, segments)


def _filtered(
    new: Sequence[Segment],
    base: Manifest,
    catalog: pl.DataFrame,
    tickets: Tickets,
    options: InputOptions,
    merger: Merger,
) -> list[Segment]:
    """The new rows that the filters keep. Filters go by drive, so all of a drive's labels must be known."""
    catalog = with_segments(catalog, merger.location, new)
    rows = StoredRows(merger.location, [*base.segments, *new])
    keys = select_labels(rows, catalog, tickets, options, Notes())[0].filter("kept")["key"]
    selection = Selection(keys, options.since or dt.date.min, options.until or dt.date.max)
    in_dates = [s for s in new if s.first_date <= selection.until and selection.since <= s.last_date]
    kept = merger.merge((), in_dates, selection) if in_dates else []
    if not kept:
        raise nothing_selected(catalog, options)
    merger.notes.add("filtered_rows", sum(segment.rows for segment in new) - kept[0].rows)
    return kept


def _without(stored: Sequence[Segment], edit: Edit, merger: Merger) -> Sequence[Segment]:
    """The stored segments without the days that the edit drops."""
    if edit.drop is None:
        return stored
    first, last = edit.drop
    kept = []
    for segment in stored:
        if segment.last_date < first or last < segment.first_date:
            kept.append(segment)
        elif segment.first_date < first or last < segment.last_date:
            kept += merger.merge([segment], (), Selection(None, first, last))
    if not edit.segments and sum(one.rows for one in kept) == sum(one.rows for one in stored):
        raise DrivecastError(f"The store has no reading from {first} to {last}, so nothing was dropped.")
    if not edit.segments and not kept:
        raise DrivecastError(
            f"Every reading of the store is from {first} to {last}, so nothing was dropped. "
            "To start again, ingest into a new folder."
        )
    return kept


def _note_far_days(location: Location, new: Sequence[Segment], catalog: pl.DataFrame, notes: Notes) -> None:
    """New days that no run of readings joins to the store's last, as when a file has the wrong year."""
    if catalog.is_empty() or not new:
        return
    end = bulk_end(day_numbers(catalog["last_date"]), 1)
    near = dt.timedelta(LONG_GAP_DAYS)
    if all(to_date(end) - near <= one.first_date and one.last_date <= to_date(end) + near for one in new):
        return
    files = (part.rows_file for segment in new for part in segment.parts)
    dates = pl.concat(read_table(location, file, ["date"])["date"].unique() for file in files)
    days = np.unique(day_numbers(dates))
    latest = last_of_run(end, days[days > end], longest_gap=LONG_GAP_DAYS)
    earliest = -last_of_run(-end, -days[days < end], longest_gap=LONG_GAP_DAYS)
    far = days[(days < earliest) | (days > latest)]
    if len(far):
        notes.add("far_days", len(far), [f"{to_date(far[0])}, where the store ended on {to_date(end)}"])
