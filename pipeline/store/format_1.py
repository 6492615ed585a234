"""Format 1 has no checksums of its files, so its content is checked against what else it recorded."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np
import polars as pl

from ...features.drive_days import run_starts
from ..execution.workers import LocalWorkers
from .catalog import SCHEMA, load_catalog, with_segments
from .keyed_files import read_table
from .keys import label_keys, slots_of
from .labels import LABEL
from .location import Location
from .manifest import MANIFEST, SEGMENTS, Manifest, Part, Segment, StoreDamaged, damaged
from .merging import joined
from .segments import segment_of
from .summaries import by_label

_COUNTED = ("first_date", "last_date", "days", "failure_date")
_LISTED = {"serial_number": pl.String, "model": pl.String, "failure_date": pl.Date}


def check_format_1(location: Location, manifest: Manifest) -> None:
    """Read a store of format 1 whole, and raise if its files disagree. Later formats check as they read."""
    if manifest.format != 1 or not manifest.segments:
        return
    for _ in LocalWorkers().map(partial(_check_segment, location), manifest.segments):
        pass
    with _checking(location, manifest.catalog_file, "the segments"):
        _require(_catalog_agrees(location, manifest))
    if manifest.failures_file:
        with _checking(location, manifest.failures_file, "the form of a list of failures"):
            listed = read_table(location, manifest.failures_file)
            _require(dict(listed.schema) == _LISTED and bool(listed.rows()))


def _require(holds: bool) -> None:
    if not holds:
        raise ValueError


@contextmanager
def _checking(location: Location, name: str | None, against: str) -> Iterator[None]:
    try:
        yield
    except (StoreDamaged, MemoryError):
        raise
    # Garbled names, types and values can fail in any way.
    except (Exception, pl.exceptions.PanicException) as error:
        raise damaged(location, f"{SEGMENTS}/{name}", f"it does not match {against}") from error


def _check_segment(location: Location, segment: Segment) -> None:
    found = [_as_found(location, part) for part in segment.parts]
    with _checking(location, " or ".join(part.rows_file for part in segment.parts), MANIFEST):
        _require(joined(found, segment.level).model_dump() == segment.model_dump())


def _as_found(location: Location, part: Part) -> Segment:
    """What the manifest would say of this part if it were written now."""
    rows, labels = read_table(location, part.rows_file), read_table(location, part.labels_file)
    with _checking(location, part.labels_file, "its own keys"):
        _require(all(map(np.array_equal, label_keys(labels), labels.select("key", "serial_key"))))
    with _checking(location, part.rows_file, f"{part.labels_file} or {MANIFEST}"):
        keys = rows["key"].to_numpy()
        starts = run_starts(keys)
        _require(np.array_equal(keys[starts], labels["key"]))
        _require(slots_of(keys[[0, -1]]).tolist() == [part.first_slot, part.last_slot])
        summary = by_label(rows, labels.select(LABEL), starts).drop("recent")
        _require(summary.schema == labels.schema and summary.equals(labels))
        return segment_of(part, rows, summary, starts)


def _catalog_agrees(location: Location, manifest: Manifest) -> bool:
    stored = load_catalog(location, manifest.catalog_file)
    if any(stored.schema[name] != dtype for name, dtype in SCHEMA.items()):
        return False
    counted = with_segments(stored.clear(), location, manifest.segments)
    if any(segment.level for segment in manifest.segments):
        # Compaction may drop a day that two spellings of one drive both have, and leave the catalog as it is.
        shared = stored.filter(pl.col("serial_key").is_duplicated())["serial_key"]
        is_alone = ~pl.col("serial_key").is_in(shared.implode())
        stored, counted = stored.filter(is_alone), counted.filter(is_alone)
    return stored.select(*LABEL, *_COUNTED).equals(counted.select(*LABEL, *_COUNTED))
