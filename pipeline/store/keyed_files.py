"""Arrow IPC files whose rows are sorted by key, so that a range of slots can be read alone."""

import json
import uuid
from bisect import bisect_left
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa

from ...errors import DrivecastError
from ...features.drive_days import ranges
from .arrays import as_arrow
from .checksums import CheckedFile, with_checksums
from .keys import Keys, rows_in, slots_of
from .location import Location
from .manifest import MANIFEST, SEGMENTS, Manifest, StoreDamaged, damaged

MOST_BATCHES = 128
LEAST_BATCH_ROWS = 16_384

_CHECK_BYTES = 1 << 22


def write_table(location: Location, frame: pl.DataFrame, *, role: str, writer: str) -> str:
    """Write a new file and return its name, which starts with the writer's own 16 digits."""
    table = frame.rechunk().to_arrow()
    step = max(LEAST_BATCH_ROWS, -(-frame.height // MOST_BATCHES))
    if "key" in frame.columns:
        first_slots = slots_of(frame["key"].gather_every(step).to_numpy()).tolist()
        table = table.replace_schema_metadata({"first_slots": json.dumps(first_slots)})
    sink = pa.BufferOutputStream()
    options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
    with pa.ipc.new_file(sink, table.schema, options=options) as file:
        file.write_table(table, max_chunksize=step)
    return _write(location, sink.getvalue(), role, writer)


def _write(location: Location, arrow_file: Any, role: str, writer: str) -> str:
    content, crc = with_checksums(arrow_file)
    name = f"{writer}{uuid.uuid4().hex[-16:]}-{crc:08x}.{role}.arrow"
    location.write(f"{SEGMENTS}/{name}", content)
    return name


def crc_of(name: str) -> int | None:
    """The checksum in a file's name; None for a file of format 1."""
    digits = name.partition(".")[0].partition("-")[2]
    return int(digits, 16) if digits else None


def checked_copy(location: Location, name: str, *, writer: str) -> str:
    """The name of this file with checksums: its own, or for a file of format 1 that of a new copy."""
    if crc_of(name) is not None:
        return name
    return _write(location, location.read(f"{SEGMENTS}/{name}"), name.split(".")[1], writer)


@contextmanager
def _opened(location: Location, name: str) -> Iterator[Any]:
    try:
        with location.open(f"{SEGMENTS}/{name}") as file:
            crc = crc_of(name)
            yield file if crc is None else CheckedFile(file, crc)
    except PermissionError as error:
        raise DrivecastError(f"Cannot read {location.root}/{SEGMENTS}/{name}: permission denied.") from error
    except FileNotFoundError as error:
        raise damaged(location, f"{SEGMENTS}/{name}", f"{MANIFEST} names it, but it is missing") from error
    except (OSError, ValueError, LookupError, pa.ArrowException) as error:
        if isinstance(error, MemoryError) and crc_of(name) is not None:
            raise
        raise damaged(location, f"{SEGMENTS}/{name}", error) from error


def is_sound(location: Location, manifest: Manifest) -> bool:
    """Whether every byte of every file matches a checksum."""
    try:
        for name in manifest.files:
            with _opened(location, name) as file:
                while file.read(_CHECK_BYTES):
                    pass
    except StoreDamaged:
        return False
    return manifest.format > 1


def read_table(location: Location, name: str, columns: Collection[str] | None = None) -> pl.DataFrame:
    with _opened(location, name) as file:
        options = _only(pa.ipc.open_file(file).schema, columns)
        table = pa.ipc.open_file(file, options=options).read_all()
        if columns is None and crc_of(name) is None:
            return _validated(table)
        return pl.DataFrame(table).rechunk()


def _validated(table: Any) -> pl.DataFrame:
    """The table as a frame, once checked. Polars would crash on a garbled length or offset."""
    table.validate(full=True)
    if "key" in table.column_names:
        firsts = np.array([_keys_of(batch)[0] for batch in table.to_batches()], np.uint64)
        if json.loads((table.schema.metadata or {})[b"first_slots"]) != slots_of(firsts).tolist():
            raise ValueError("its index does not match its rows")
    try:
        return pl.DataFrame(table).rechunk()
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise ValueError(error) from error


def _only(schema: Any, columns: Collection[str] | None) -> Any:
    fields = [index for index, name in enumerate(schema.names) if columns is None or name in columns]
    return pa.ipc.IpcReadOptions(included_fields=fields, use_threads=False)


def read_slots(
    location: Location, name: str, slots: range, columns: Collection[str] | None, keys: Keys | None = None
) -> list[Any]:
    """Record batches of the rows in these slots, with those of the columns that the file has."""
    with _opened(location, name) as file:
        schema = pa.ipc.open_file(file).schema
        first_slots = json.loads(schema.metadata[b"first_slots"])
        first = max(bisect_left(first_slots, slots.start) - 1, 0)
        numbers = range(first, bisect_left(first_slots, slots.stop))
        reader = pa.ipc.open_file(file, options=_only(schema, columns))
        batches = [reader.get_batch(number) for number in numbers]
    if keys is None:
        return [batch[rows_in(_keys_of(batch), slots)] for batch in batches]
    ends = (
        (batch, _keys_of(batch).searchsorted(keys), _keys_of(batch).searchsorted(keys, "right"))
        for batch in batches
    )
    return [batch.take(as_arrow(ranges(starts, stops))) for batch, starts, stops in ends]


def _keys_of(batch: Any) -> Keys:
    # Array.to_numpy would import pandas.
    return np.frombuffer(batch.column("key").buffers()[1], np.uint64, batch.num_rows)
