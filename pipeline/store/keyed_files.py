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

from .keys import SLOTS, Keys, rows_in, slots_of
from .location import Location
from .manifest import SEGMENTS, damaged

ALL_SLOTS = range(SLOTS)
MOST_BATCHES = 128
LEAST_BATCH_ROWS = 16_384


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
    name = f"{writer}{uuid.uuid4().hex[-16:]}.{role}.arrow"
    location.write(f"{SEGMENTS}/{name}", memoryview(sink.getvalue()))
    return name


@contextmanager
def _opened(location: Location, name: str) -> Iterator[Any]:
    try:
        with location.open(f"{SEGMENTS}/{name}") as file:
            yield file
    except (OSError, pa.ArrowInvalid) as error:
        raise damaged(location, f"{SEGMENTS}/{name}", error) from error


def read_table(location: Location, name: str, columns: Collection[str] | None = None) -> pl.DataFrame:
    with _opened(location, name) as file:
        return pl.DataFrame(_reader(file, columns).read_all()).rechunk()


def _reader(file: Any, columns: Collection[str] | None) -> Any:
    names = pa.ipc.open_file(file).schema.names
    fields = [index for index, name in enumerate(names) if columns is None or name in columns]
    return pa.ipc.open_file(file, options=pa.ipc.IpcReadOptions(included_fields=fields, use_threads=False))


def read_slots(location: Location, name: str, slots: range, columns: Collection[str] | None) -> list[Any]:
    """Record batches of the rows in these slots, with those of the columns that the file has."""
    with _opened(location, name) as file:
        reader = _reader(file, columns)
        first_slots = json.loads(reader.schema.metadata[b"first_slots"])
        numbers = range(
            max(bisect_left(first_slots, slots.start) - 1, 0), bisect_left(first_slots, slots.stop)
        )
        batches = [reader.get_batch(number) for number in numbers]
    return [batch[rows_in(_keys_of(batch), slots)] for batch in batches]


def _keys_of(batch: Any) -> Keys:
    # Array.to_numpy would import pandas.
    return np.frombuffer(batch.column("key").buffers()[1], np.uint64, batch.num_rows)
