"""The list of a store's files. Replacing it is the one step that changes a store."""

import datetime as dt
import json
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, StringConstraints, ValidationError

from ...errors import DrivecastError
from ..reading.notes import Note
from .location import Location

FORMAT = 1
MANIFEST = "manifest.json"
SEGMENTS = "segments"
COMMITS = "commits"

FileName = Annotated[str, StringConstraints(pattern=r"^[0-9a-f]{32}\.[a-z]+\.arrow$")]


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True)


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

    @property
    def files(self) -> set[str]:
        return {name for part in self.parts for name in (part.rows_file, part.labels_file)}


class Manifest(_Record):
    kind: Literal["drivecast-store"] = "drivecast-store"
    format: int = FORMAT
    generation: int = 0
    segments: tuple[Segment, ...] = ()
    catalog_file: FileName | None = None
    failures_file: FileName | None = None
    notes: tuple[Note, ...] = ()
    """What the last ingest dropped or mended."""
    cache_of: str | None = None
    """Set in a cache: a digest of the sources and options that it was built from."""
    retired: dict[FileName, float] = {}
    """Files that earlier generations used, and since when, in Unix time, none does."""

    @property
    def files(self) -> set[str]:
        tables = {name for name in (self.catalog_file, self.failures_file) if name}
        return tables.union(*(segment.files for segment in self.segments))

    @property
    def checksum(self) -> int:
        return sum(segment.checksum for segment in self.segments) % 2**64


def is_store(location: Location) -> bool:
    if location.exists(_commit_name(1)):
        return True
    if not location.exists(MANIFEST):
        return False
    return location.exists(SEGMENTS) or b'"drivecast-store"' in location.read(MANIFEST)


def _commit_name(generation: int) -> str:
    return f"{COMMITS}/{generation:09}.json"


def _parse(location: Location, name: str) -> Manifest:
    content = location.read(name)
    try:
        document = json.loads(content)
        found = document["format"]
        if found == FORMAT:
            return Manifest.model_validate(document)
    except (ValueError, LookupError, TypeError, RecursionError) as error:
        reason = error.errors()[0]["msg"] if isinstance(error, ValidationError) else repr(error)
        raise damaged(location, name, reason) from error
    raise DrivecastError(
        f"{location.root} is a store of format {found}, and this drivecast reads format {FORMAT}. "
        "A newer drivecast wrote it: upgrade."
    )


def damaged(location: Location, name: str, reason: object) -> DrivecastError:
    return DrivecastError(
        f"The store {location.root} is damaged: cannot read {name} ({reason}). "
        "Restore it from a backup, or ingest the data into a new folder."
    )


def load_manifest(location: Location) -> Manifest:
    manifest = _parse(location, MANIFEST) if location.exists(MANIFEST) else Manifest()
    while location.exists(name := _commit_name(manifest.generation + 1)):
        manifest = _parse(location, name)
    return manifest


def save_manifest(location: Location, manifest: Manifest) -> None:
    """Raises FileExistsError if another writer got to this generation of a remote store first."""
    content = manifest.model_dump_json().encode()
    if not location.is_local:
        # An object store has no locks, but only one writer can create a given object.
        location.write(_commit_name(manifest.generation), content, exclusive=True)
    location.replace(MANIFEST, content, by_way_of=SEGMENTS)
