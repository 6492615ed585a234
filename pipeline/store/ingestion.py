"""Add data to a store."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import polars as pl

from ...errors import DrivecastError
from ..execution.progress import Progress, counted, no_progress
from ..execution.workers import LocalWorkers, Workers
from ..reading.monitoring.prometheus_address import Prometheus
from ..reading.terms.columns import is_extra
from ..reading.terms.identity import check_one_file_was_named
from ..reading.terms.notes import Note, Notes
from ..reading.terms.options import InputOptions
from ..results.base import Result, Rows
from .catalog import load_catalog, with_segments
from .fetching import Fetched, plan_fetch
from .fleet import find_fleet, select_labels
from .format_1 import check_format_1
from .keyed_files import write_table
from .location import Location
from .manifest import Manifest, Segment, load_manifest
from .merging import Merger, Selection, first_dates
from .respelling import respellings
from .store import Store, nothing_selected, require_extras, stored_failures, updated_failures
from .tasks import DataSource, Input, Piece, Readable, ReadTask, find_inputs, plan_pieces, run_task
from .writing import commit, writing

DEFAULT_OPTIONS = InputOptions()
LOCAL_WORKERS = LocalWorkers()
COMMIT_ATTEMPTS = 20
_HARMLESS_NOTES = {
    *("empty_files", "readings_without_data", "stale_readings"),
    *("no_failure_column", "text_around_json"),
}


@dataclass(frozen=True, repr=False)
class IngestSummary(Result):
    """The store's totals after an ingest, and what was dropped or mended."""

    rows: int
    drives: int
    failures: int
    first_date: dt.date
    last_date: dt.date
    rows_added: int
    fingerprint: str
    warnings: tuple[str, ...]
    details: tuple[Note, ...]

    def to_json(self) -> dict[str, Any]:
        details = {note.kind: {"count": note.count, "examples": list(note.examples)} for note in self.details}
        return super().to_json() | {"details": details}

    def _tables(self) -> dict[str, Any]:
        return {"details": Rows(self.details, Note)}

    def _headline(self) -> dict[str, object]:
        return self._attributes(
            "rows", "rows_added", "drives", "failures", "first_date", "last_date", "warnings"
        )


def ingest(
    data: DataSource,
    store: str | Path,
    *,
    options: InputOptions = DEFAULT_OPTIONS,
    workers: Workers = LOCAL_WORKERS,
    progress: Progress = no_progress,
) -> IngestSummary:
    """Add the data to the store, which is created if need be. Either all of it goes in or none does."""
    location, notes = Location.of(store), Notes()
    inputs = find_inputs(data, options, location, notes)
    with writing(location, progress) as writer:
        merger = Merger(location, writer, workers, progress, notes)
        result, rows_added = add(inputs, options, merger, needs_extras=True)
    drives = result.drives()
    return IngestSummary(
        rows=result.rows,
        drives=drives.height,
        failures=drives["failure_date"].count(),
        first_date=result.first_date,
        last_date=result.last_date,
        rows_added=rows_added,
        fingerprint=result.fingerprint,
        warnings=result.warnings,
        details=result.notes,
    )


def add(
    inputs: Sequence[Input],
    options: InputOptions,
    merger: Merger,
    *,
    cache_of: str | None = None,
    needs_extras: bool = False,
) -> tuple[Store, int]:
    """The store with these inputs, and how many rows it gained. A cache keeps none of its old rows.

    With `needs_extras`, nothing is added unless the store will have each column of `input.extra`.
    """
    location = merger.location
    # A fault in the list should show before the long read, not after it.
    updated_failures(stored_failures(location, Manifest()), options)
    stored = Manifest() if cache_of else load_manifest(location)
    # A daily job that forgets the setting must not leave a gap in a column that the store has.
    stored_extras = filter(is_extra, first_dates(stored.segments))
    options = options.model_copy(update={"extra": (*options.extra, *stored_extras)})
    pieces, fetched = _plan(inputs, options, stored.fetched)
    new = _read(pieces, options, merger, {})
    if needs_extras and new:
        require_extras(options, first_dates([*stored.segments, *new]))
    if spellings := respellings(location, stored.segments, new):
        # Keys are hashes of the serial number, so the rows are written again. Their notes are known.
        new = _read(pieces, options, replace(merger, notes=Notes()), spellings)
    for _ in range(COMMIT_ATTEMPTS):
        previous = load_manifest(location)
        base = Manifest() if cache_of else previous
        check_format_1(location, base)
        is_up_to_date = not pieces and (options.failures or fetched)
        if not new and not (base.segments and (is_up_to_date or _only_empty_files(merger.notes))):
            reasons = " ".join(note.message for note in merger.notes.all())
            raise DrivecastError(f"No drive-day could be read. {reasons or 'There are no files to read.'}")
        notes = Notes()
        notes.extend(merger.notes.all())
        attempt = Merger(location, merger.writer, merger.workers, merger.progress, notes)
        try:
            return _extend(
                base, previous, new, options, attempt, cache_of=cache_of, fetched=base.fetched | fetched
            )
        except FileExistsError:
            continue
    raise DrivecastError(f"Other writers keep changing {location.root}. Nothing was added: try again.")


def _only_empty_files(notes: Notes) -> bool:
    """A day with no rows, or on which every drive slept, is no reason to fail a daily job."""
    kinds = {note.kind for note in notes.all()}
    return bool(kinds) and kinds <= _HARMLESS_NOTES


def _plan(inputs: Sequence[Input], options: InputOptions, had: Fetched) -> tuple[list[Piece], Fetched]:
    """The pieces to read, and the days that the servers among the inputs will then have given."""
    readable: list[Readable] = []
    fetched: Fetched = {}
    for one in inputs:
        if isinstance(one, Prometheus):
            windows, days = plan_fetch(one, options, had)
            readable += windows
            fetched |= days
        else:
            readable.append(one)
    return plan_pieces(readable), fetched


def _read(
    pieces: Sequence[Piece], options: InputOptions, merger: Merger, spellings: Mapping[str, str]
) -> list[Segment]:
    tasks = [ReadTask(piece, options, merger.location, merger.writer, spellings) for piece in pieces]
    results = merger.workers.map(run_task, tasks)
    segments = []
    for written, notes in counted(results, label="Reading", total=len(tasks), progress=merger.progress):
        segments += written
        merger.notes.extend(notes)
        check_one_file_was_named(merger.notes)
    return segments


def _filtered(
    new: Sequence[Segment], catalog: pl.DataFrame, listed: pl.DataFrame, options: InputOptions, merger: Merger
) -> list[Segment]:
    """Filters go by drive, not by row, so they wait until all of a drive's labels are known."""
    catalog = with_segments(catalog, merger.location, new)
    keys = select_labels(catalog, listed, options, Notes()).filter("kept")["key"]
    selection = Selection(keys, options.since or dt.date.min, options.until or dt.date.max)
    in_dates = [s for s in new if s.first_date <= selection.until and selection.since <= s.last_date]
    kept = merger.merge((), in_dates, selection) if in_dates else []
    if not kept:
        raise nothing_selected(catalog, options)
    merger.notes.add("filtered_rows", sum(segment.rows for segment in new) - kept[0].rows)
    return kept


def _extend(
    base: Manifest,
    previous: Manifest,
    new: Sequence[Segment],
    options: InputOptions,
    merger: Merger,
    *,
    cache_of: str | None,
    fetched: Fetched,
) -> tuple[Store, int]:
    location, notes = merger.location, merger.notes
    catalog, old_list = load_catalog(location, base.catalog_file), stored_failures(location, base)
    listed = updated_failures(old_list, options, notes)
    if options.has_filters and new:
        new = _filtered(merger.settle((), new), catalog, listed, options, merger)
    segments = merger.settle(base.segments, new)
    stored = {id(segment) for segment in base.segments}
    added = [segment for segment in segments if id(segment) not in stored]
    if len(segments) - len(added) < len(stored):
        catalog, added = catalog.clear(), segments
    catalog = with_segments(catalog, location, added)
    reading_notes = notes.all()
    fleet = find_fleet(location, segments, catalog, listed=listed, options=DEFAULT_OPTIONS, notes=notes)
    if fleet.drives.is_empty():
        raise nothing_selected(catalog, options)
    rows_added = sum(segment.rows for segment in segments) - sum(segment.rows for segment in base.segments)
    manifest = base
    has_changed = Manifest(segments=tuple(segments)).checksum != base.checksum or not listed.equals(old_list)
    if has_changed or fetched != base.fetched:
        manifest = Manifest(
            segments=tuple(merger.compact(segments)),
            catalog_file=write_table(location, fleet.catalog, role="catalog", writer=merger.writer),
            failures_file=write_table(location, listed, role="failures", writer=merger.writer)
            if listed.height
            else None,
            notes=reading_notes,
            cache_of=cache_of,
            fetched=fetched,
        )
        manifest = commit(location, previous, manifest, merger.writer)
    return Store(
        location, manifest, fleet, listed=listed, options=DEFAULT_OPTIONS, notes=notes.all()
    ), rows_added
