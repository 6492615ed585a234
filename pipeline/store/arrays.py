"""The store's row shuffling, on bare arrays: on narrow columns that is several times quicker than Polars."""

from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ...features.drive_days import run_starts

Indices = NDArray[np.int64]

DAY_BITS = 17


def run_lengths(starts: Indices, total: int) -> Indices:
    return np.diff(starts, append=total)


def stable_order(values: Indices) -> Indices:
    """A stable argsort of non-negative values. NumPy's plain sort is several times quicker than its own."""
    index_bits = len(values).bit_length()
    if int(values.max(initial=0)).bit_length() + index_bits > 63:
        return np.argsort(values, kind="stable")
    order = values << index_bits
    order |= np.arange(len(values))
    order.sort()
    order &= (1 << index_bits) - 1
    return order


def ranked(keys: NDArray[np.uint64]) -> tuple[NDArray[np.uint64], Indices, Indices]:
    """As np.unique with indices and inverse, but without its slow stable sort."""
    order = np.argsort(keys)
    starts = run_starts(keys[order])
    ranks = np.empty(len(keys), np.int64)
    ranks[order] = np.repeat(np.arange(len(starts)), run_lengths(starts, len(keys)))
    return keys[order[starts]], order[starts], ranks


def sort_runs(groups: Indices, starts: Indices, days: NDArray[np.int32]) -> tuple[Indices, bool]:
    """Row positions by group and then day, and whether any rows tie. Ties keep their order.

    The rows come in runs, each with a group and a start. Whole runs move, where they can.
    """
    lengths = run_lengths(starts, len(days))
    firsts = groups << DAY_BITS | days[starts]
    runs = stable_order(firsts)
    if len(starts) == len(days):
        return runs, bool((np.diff(firsts[runs]) == 0).any())
    rises = days[1:] > days[:-1]
    rises[starts[1:] - 1] = True
    lasts = groups << DAY_BITS | days[starts + lengths - 1]
    if rises.all() and (firsts[runs][1:] > lasts[runs][:-1]).all():
        order = np.repeat(starts[runs] - (lengths[runs].cumsum() - lengths[runs]), lengths[runs])
        order += np.arange(len(days))
        return order, False
    places = np.repeat(groups << DAY_BITS, lengths) | days
    order = stable_order(places)
    return order, bool((np.diff(places[order]) == 0).any())


def buffers(values: pl.Series) -> tuple[NDArray[Any], bytes | None]:
    """A column of integers or dates as an array, and the bits that say which values are not null."""
    array = (values.cast(pl.Int32) if values.dtype == pl.Date else values).to_arrow()
    numbers = np.frombuffer(array.buffers()[1], str(array.type), len(array) + array.offset)
    present = array.is_valid() if array.null_count else None
    if present is not None and present.offset:
        present = pa.concat_arrays([present])
    return numbers[array.offset :], None if present is None else present.buffers()[1].to_pybytes()


def unpack(bits: bytes, count: int) -> NDArray[np.uint8]:
    return np.unpackbits(np.frombuffer(bits, np.uint8), count=count, bitorder="little")


def as_arrow(numbers: NDArray[Any]) -> Any:
    kind = pa.from_numpy_dtype(numbers.dtype)
    return pa.Array.from_buffers(kind, len(numbers), [None, pa.py_buffer(numbers)])


def take(frame: pl.DataFrame, rows: Indices, *, widen: bool = False) -> pl.DataFrame:
    """These rows of the frame, values and nulls apart. With `widen`, integers become Int64."""
    positions = rows.astype(np.uint32)
    indices = as_arrow(positions)
    # Columns that the same drive models report have the same nulls.
    validity: dict[bytes | None, Any] = {None: None}

    def column(values: pl.Series) -> pl.Series:
        if values.dtype == pl.String or not len(rows):
            return values.gather(positions)
        numbers, bits = buffers(values.cast(pl.UInt8) if values.dtype == pl.Boolean else values)
        if bits is not None and bits not in validity:
            present = pc.take(as_arrow(unpack(bits, frame.height)), indices, boundscheck=False)
            flags = np.frombuffer(present.buffers()[1], np.uint8, len(rows))
            validity[bits] = pa.py_buffer(np.packbits(flags, bitorder="little"))
        taken = pc.take(as_arrow(numbers), indices, boundscheck=False)
        is_widened = widen and values.dtype.is_integer()
        taken = taken.cast(pa.int64(), safe=False) if is_widened else taken
        array = pa.Array.from_buffers(taken.type, len(rows), [validity[bits], taken.buffers()[1]])
        return pl.Series(values.name, array).cast(pl.Int64 if is_widened else values.dtype)

    return pl.DataFrame([column(values) for values in frame])
