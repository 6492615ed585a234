"""The list of a store's files. Replacing it is the one step that changes a store."""

import datetime as dt
import json
import zlib
from collections.abc import Callable
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, StringConstraints, ValidationError

from ...errors import DrivecastError
from ..reading.terms.notes import Note
from .location import Location

FORMAT = 3
MANIFEST = "manifest.json"
SEGMENTS = "segments"
COMMITS = "commits"
_TABLES = ("catalog_file", "failures_file", "actions_file")

FileName = Annotated[str, StringConstraints(pattern=r"^[0-9a-f]{32}(-[0-9a-f]{8})?\.[a-z]+\.arrow$")]


class StoreDamaged(DrivecastError):
    """A store's file is missing, or is not as it was written."""


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Part(_Record):
    """A segment's rows for a range of slots, and their summary."""

    rows_file: FileName
    labels_file: FileName
    first_slot: int
    last_slot: int


class Segment(_Record):
    """Rows that were written together. No drive-day is in two segments."""

    parts: tuple[Part, ...]
    rows: int
    first_date: dt.date
    last_date: dt.date
    columns: dict[str, dt.date]
    """The first day on which each column has a value."""
    checksum: int
    level: int = 0
    """How many rounds of compaction made it."""
    stated: frozenset[str] = Field(default=frozenset(), exclude=True)
    """While it is being ingested: the columns in which a blank replaces a stored value."""

    @property
    def name(self) -> str:
        return self.parts[0].rows_file

    @property
    def files(self) -> set[str]:
        return {name for part in self.parts for name in (part.rows_file, part.labels_file)}


class Change(_Record):
    """One command's change to a store, with what is needed to take it back."""

    description: str
    time: dt.datetime
    added: tuple[FileName, ...]
    """The first file of each segment that it added."""
    removed: tuple[Segment, ...]
    tables: dict[str, FileName | None]
    """The manifest's tables as they were before, by field. So is `fetched`."""
    fetched: dict[str, tuple[dt.date, dt.date]]

    def __str__(self) -> str:
        return f"{self.description}, made at {self.time:%Y-%m-%d %H:%M} UTC"

    @property
    def files(self) -> set[str]:
        return set(filter(None, self.tables.values())).union(*(segment.files for segment in self.removed))


class Manifest(_Record):
    kind: Literal["drivecast-store"] = "drivecast-store"
    format: int = FORMAT
    generation: int = 0
    segments: tuple[Segment, ...] = ()
    catalog_file: FileName | None = None
    failures_file: FileName | None = None
    actions_file: FileName | None = None
    notes: tuple[Note, ...] = ()
    """What the last ingest dropped or mended."""
    cache_of: str | None = None
    """Set in a cache: a digest of the sources and options that it was built from."""
    fetched: dict[str, tuple[dt.date, dt.date]] = {}
    """By a digest of a Prometheus address: the first and last day fetched. The last may be partial."""
    retired: dict[FileName, float] = {}
    """Files that earlier generations used, and since when, in Unix time, none does."""
    changes: tuple[Change, ...] = ()
    """The last changes, oldest first."""

    @property
    def files(self) -> set[str]:
        tables = {name for field in _TABLES if (name := getattr(self, field))}
        return tables.union(*(segment.files for segment in self.segments))

    @property
    def held_files(self) -> set[str]:
        """The files in use, and those that a reader of an earlier generation or an undo may need."""
        return self.files.union(self.retired, *(change.files for change in self.changes))

    def change_from(self, previous: "Manifest", description: str) -> Change:
        """The change that leads from the previous manifest to this one."""
        had, has = ({segment.name for segment in one.segments} for one in (previous, self))
        return Change(
            description=description,
            time=dt.datetime.now(dt.UTC).replace(microsecond=0),
            added=tuple(sorted(has - had)),
            removed=tuple(segment for segment in previous.segments if segment.name not in has),
            tables={field: getattr(previous, field) for field in _TABLES},
            fetched=previous.fetched,
        )

    def undone(self) -> "Manifest":
        """The manifest as it was before its last change."""
        *earlier, last = self.changes
        kept = (segment for segment in self.segments if segment.name not in last.added)
        segments = tuple(sorted((*kept, *last.removed), key=lambda segment: segment.first_date))
        before = {"segments": segments, "fetched": last.fetched, "notes": (), "changes": tuple(earlier)}
        return self.model_copy(update=before | last.tables)

    @property
    def checksum(self) -> int:
        return sum(segment.checksum for segment in self.segments) % 2**64

    def with_files(self, rename: Callable[[str], str]) -> "Manifest":
        def renamed(record: Any, *fields: str) -> Any:
            names = {field: rename(name) for field in fields if (name := getattr(record, field))}
            return record.model_copy(update=names)

        segments = tuple(
            s.model_copy(update={"parts": tuple(renamed(p, "rows_file", "labels_file") for p in s.parts)})
            for s in self.segments
        )
        tables: Manifest = renamed(self, *_TABLES)
        return tables.model_copy(update={"segments": segments})


def is_store(location: Location) -> bool:
    if location.exists(_commit_name(1)):
        return True
    if not location.exists(MANIFEST):
        return False
    return location.exists(SEGMENTS) or b'"drivecast-store"' in location.read(MANIFEST)


def _commit_name(generation: int) -> str:
    return f"{COMMITS}/{generation:09}.json"


def _crc(document: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(document, sort_keys=True, separators=(",", ":")).encode())


def _parse(location: Location, name: str) -> Manifest:
    content = location.read(name)
    try:
        document = json.loads(content)
        found = document["format"]
        if found in (2, FORMAT) and document.pop("crc32") != _crc(document):
            raise ValueError("it does not match its checksum")
        if found in (1, 2, FORMAT):
            return Manifest.model_validate(document)
    except (ValueError, LookupError, TypeError, RecursionError) as error:
        reason = error.errors()[0]["msg"] if isinstance(error, ValidationError) else error
        raise damaged(
            location, name, f"it lacks {error}" if isinstance(error, KeyError) else reason
        ) from error
    raise DrivecastError(
        f"{location.root} is a store of format {found}, and this drivecast reads format 1 to {FORMAT}. "
        f"If a newer drivecast wrote it, upgrade. If not, {name} is damaged: restore it from a backup."
    )


def damaged(location: Location, name: str, reason: object) -> StoreDamaged:
    return StoreDamaged(
        f"The store {location.root} is damaged: cannot read {name} ({reason}). Restore it from a backup, "
        "or ingest the data into a new folder. If it is a run's cache, delete it and run again."
    )


def load_manifest(location: Location) -> Manifest:
    manifest = _parse(location, MANIFEST) if location.exists(MANIFEST) else Manifest()
    while location.exists(name := _commit_name(manifest.generation + 1)):
        manifest = _parse(location, name)
    return manifest


def save_manifest(location: Location, manifest: Manifest) -> None:
    """Raises FileExistsError if another writer got to this generation of a remote store first."""
    document = manifest.model_dump(mode="json")
    content = json.dumps(document | {"crc32": _crc(document)}, separators=(",", ":")).encode()
    if not location.is_local:
        # An object store has no locks, but only one writer can create a given object.
        try:
            location.write(name := _commit_name(manifest.generation), content, exclusive=True)
        except FileExistsError:
            # A client that lost the answer to its write sends it again, and meets its own object.
            if location.read(name) != content:
                raise
    location.replace(MANIFEST, content, by_way_of=SEGMENTS)
