"""Add data to a store."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from ...errors import DrivecastError
from ..execution.progress import Progress, counted, no_progress
from ..execution.workers import LocalWorkers, Workers
from ..reading.monitoring.prometheus_address import Prometheus
from ..reading.terms.columns import is_extra
from ..reading.terms.identity import check_one_file_was_named
from ..reading.terms.notes import Note, Notes
from ..reading.terms.options import DEFAULT_OPTIONS, InputOptions
from ..results.base import Result, Rows
from .editing import Edit, Span, apply
from .fetching import Fetched, plan_fetch
from .location import Location
from .manifest import Manifest, Segment, load_manifest
from .merging import Merger, first_dates
from .respelling import respellings
from .store import Store, require_extras
from .tasks import DataSource, Input, Piece, Readable, find_inputs, plan_pieces, read_piece
from .tickets import Tickets
from .writing import UNDO_STEPS, commit, require_store, writing

LOCAL_WORKERS = LocalWorkers()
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
    first_date: dt.date | None
    last_date: dt.date | None
    """Both are None only once the first ingest has been undone."""
    rows_added: int
    fingerprint: str
    warnings: tuple[str, ...]
    details: tuple[Note, ...]
    actions: int = 0
    undone: str | None = None
    """The change that was taken back."""
    next_undo: str | None = None
    """After an undo, the change that another would take back."""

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
    drop: Span | None = None,
    workers: Workers = LOCAL_WORKERS,
    progress: Progress = no_progress,
) -> IngestSummary:
    """Add the data to the store, which is created if need be. Either all of it goes in or none does.

    The stored readings of the days in `drop` are removed first, in the same step.
    """
    location = Location.of(store)
    notes = Notes()
    if drop:
        require_store(location)
    inputs = find_inputs(data, options, location, notes)
    with writing(location, progress) as writer:
        merger = Merger(location, writer, workers, progress, notes)
        result, rows_added = add(inputs, options, merger, drop=drop)
    return _summary(result, rows_added)


def undo(store: str | Path, progress: Progress = no_progress) -> IngestSummary:
    """Take back the store's last change."""
    location = Location.of(store)
    require_store(location)
    previous = load_manifest(location)
    if not previous.changes:
        raise DrivecastError(
            f"{location.root} has no change left to take back: it keeps the last {UNDO_STEPS}, and none from "
            "before format 3. Use --drop for days, or `drivecast record clear` for a drive's tickets."
        )
    with writing(location, progress) as writer:
        try:
            # Taking back what another writer has just added is never what was meant.
            if load_manifest(location).generation != previous.generation:
                raise FileExistsError
            manifest = commit(location, previous, previous.undone(), writer)
        except FileExistsError:
            raise DrivecastError(
                f"Another writer has just changed {location.root}, so nothing was taken back."
            ) from None
    rows_added = sum(one.rows for one in manifest.segments) - sum(one.rows for one in previous.segments)
    if manifest.segments:
        summary = _summary(Store.load(location, manifest, DEFAULT_OPTIONS), rows_added)
    else:
        summary = IngestSummary(0, 0, 0, None, None, rows_added, "", (), ())
    next_undo = str(manifest.changes[-1]) if manifest.changes else None
    return replace(summary, undone=str(previous.changes[-1]), next_undo=next_undo)


def _summary(result: Store, rows_added: int) -> IngestSummary:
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
        actions=result.tickets.log.height,
    )


def add(
    inputs: Sequence[Input],
    options: InputOptions,
    merger: Merger,
    *,
    cache_of: str | None = None,
    drop: Span | None = None,
) -> tuple[Store, int]:
    """The store with these inputs, and how many rows it gained. A cache keeps none of its old rows.

    Nothing is added to a store that is no cache unless it will have each column of `input.extra`.
    """
    location = merger.location
    # A fault in a list should show before the long read, not after it.
    given = _tickets(inputs, options, merger.notes).until(options.until if cache_of else None)
    stored = Manifest() if cache_of else load_manifest(location)
    # A daily job that forgets the setting must not leave a gap in a column that the store has.
    stored_extras = filter(is_extra, first_dates(stored.segments))
    options = options.model_copy(update={"extra": (*options.extra, *stored_extras)})
    pieces, fetched = _plan(inputs, options, stored.fetched)
    new = _read(pieces, options, merger, {})
    if new and not cache_of:
        require_extras(options, first_dates([*stored.segments, *new]))
    if spellings := respellings(location, stored.segments, new):
        # Keys are hashes of the serial number, so the rows are written again. Their notes are known.
        new = _read(pieces, options, replace(merger, notes=Notes()), spellings)
    is_up_to_date = not pieces and (options.failures or options.actions or fetched or drop)
    if not new and not (stored.segments and (is_up_to_date or _only_empty_files(merger.notes))):
        reasons = " ".join(note.message for note in merger.notes.all())
        raise DrivecastError(f"No drive-day could be read. {reasons or 'There are no files to read.'}")
    description = _described(new, given, drop)
    edit = Edit(description, lambda had: had.updated(given), new, options, fetched, drop, cache_of)
    return apply(edit, merger)


def _tickets(inputs: Sequence[Input], options: InputOptions, notes: Notes) -> Tickets:
    """Those of the stores among the inputs, and then those of the options."""
    tickets = Tickets()
    for store in (one for one in inputs if isinstance(one, Location)):
        tickets = tickets.updated(Tickets.stored(store, load_manifest(store)))
    return tickets.updated(Tickets.given(options, notes))


def _described(new: Sequence[Segment], given: Tickets, drop: Span | None) -> str:
    done = [f"--drop {drop[0]}..{drop[1]}"] if drop else []
    if new:
        first, last = min(one.first_date for one in new), max(one.last_date for one in new)
        done.append(f"of readings from {first} to {last}")
    for table, name in ((given.failures, "failures"), (given.log, "actions")):
        done += [f"of {name} ({table.height:,})"] if table.height else []
    return f"ingest {' and '.join(done)}".strip()


def _only_empty_files(notes: Notes) -> bool:
    """Whether the files had no rows, or every drive slept. That is no reason to fail a daily job."""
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
    read = partial(
        read_piece, options=options, location=merger.location, writer=merger.writer, respellings=spellings
    )
    results = merger.workers.map(read, pieces)
    segments = []
    for written, notes in counted(results, label="Reading", total=len(pieces), progress=merger.progress):
        segments += written
        merger.notes.extend(notes)
        check_one_file_was_named(merger.notes)
    return segments
