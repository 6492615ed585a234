"""The store's row shuffling, in NumPy: on narrow columns it is several times quicker than Polars'."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa
from numpy.typing import NDArray

Indices = NDArray[np.int64]

DAY_BITS = 17


def run_starts(values: NDArray[Any]) -> Indices:
    """Where each run of equal values starts."""
    changed = np.ones(len(values), np.bool_)
    np.not_equal(values[1:], values[:-1], out=changed[1:])
    return np.flatnonzero(changed)


def run_lengths(starts: Indices, total: int) -> Indices:
    return np.diff(starts, append=total)


def day_numbers(dates: pl.Series) -> NDArray[np.int32]:
    return dates.to_physical().to_numpy()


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


@dataclass(frozen=True)
class Sorting:
    order: Indices
    """Row positions by group and then day. Ties keep their order."""
    has_ties: bool


def sort_runs(groups: Indices, starts: Indices, days: NDArray[np.int32]) -> Sorting:
    """Sort rows that come in runs, given each run's group and start. Whole runs move, where they can."""
    lengths = run_lengths(starts, len(days))
    firsts = groups << DAY_BITS | days[starts]
    runs = stable_order(firsts)
    if len(starts) == len(days):
        return Sorting(runs, bool((np.diff(firsts[runs]) == 0).any()))
    rises = days[1:] > days[:-1]
    rises[starts[1:] - 1] = True
    lasts = groups << DAY_BITS | days[starts + lengths - 1]
    if rises.all() and (firsts[runs][1:] > lasts[runs][:-1]).all():
        order = np.repeat(starts[runs] - (lengths[runs].cumsum() - lengths[runs]), lengths[runs])
        order += np.arange(len(days))
        return Sorting(order, False)
    places = np.repeat(groups << DAY_BITS, lengths) | days
    order = stable_order(places)
    return Sorting(order, bool((np.diff(places[order]) == 0).any()))


def buffers(values: pl.Series) -> tuple[NDArray[Any], bytes | None]:
    """A column of integers or dates as an array, and the bits that say which values are not null."""
    array = values.to_physical().to_arrow()
    numbers = np.frombuffer(array.buffers()[1], str(array.type), len(array) + array.offset)
    present = array.is_valid() if array.null_count else None
    if present is not None and present.offset:
        present = pa.concat_arrays([present])
    return numbers[array.offset :], None if present is None else present.buffers()[1].to_pybytes()


def unpack(bits: bytes, count: int) -> NDArray[np.uint8]:
    return np.unpackbits(np.frombuffer(bits, np.uint8), count=count, bitorder="little")


def take(frame: pl.DataFrame, rows: Indices, *, widen: bool = False) -> pl.DataFrame:
    """These rows of the frame. With `widen`, integers become Int64."""
    # Columns that the same drive models report have the same nulls.
    masks: dict[bytes | None, Any] = {None: None}
    columns = []
    for values in frame:
        if not (values.dtype.is_integer() or values.dtype == pl.Date) or not len(rows):
            taken = values.gather(rows.astype(np.uint32))
            columns.append(taken.cast(pl.Int64) if widen and taken.dtype.is_integer() else taken)
            continue
        numbers, bits = buffers(values)
        if bits is not None and bits not in masks:
            present = unpack(bits, frame.height).take(rows, mode="wrap")
            masks[bits] = pa.py_buffer(np.packbits(present, bitorder="little"))
        numbers = numbers.take(rows, mode="wrap")
        if widen and values.dtype != pl.Date:
            numbers = numbers.astype(np.int64, copy=False)
        kind = pa.date32() if values.dtype == pl.Date else pa.from_numpy_dtype(numbers.dtype)
        array = pa.Array.from_buffers(kind, len(rows), [masks[bits], pa.py_buffer(numbers)])
        columns.append(pl.Series(values.name, array))
    return pl.DataFrame(columns)
