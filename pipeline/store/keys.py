"""The hashes that place a drive in the store. They are part of its format and must never change."""

import numpy as np
import polars as pl
import pyarrow as pa
from numpy.typing import NDArray

from .arrays import Indices

Keys = NDArray[np.uint64]

SLOT_SHIFT = 40
SLOTS = 1 << (64 - SLOT_SHIFT)
"""A key's top 24 bits are its slot, which depends on the serial number alone."""

_BYTE_MASKS = np.array([(1 << 8 * count) - 1 for count in range(9)], np.uint64)


def mix(values: Keys) -> Keys:
    """SplitMix64's output function (Steele, Lea and Flood, 2014)."""
    mixed = values + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        mixed ^= mixed >> np.uint64(shift)
        mixed *= np.uint64(factor)
    mixed ^= mixed >> np.uint64(31)
    return mixed


def hash_text(text: pl.Series) -> Keys:
    """Mix the length, then each eight bytes of UTF-8 in turn. Polars' own hash changes between versions."""
    array = text.fill_null("").rechunk().to_arrow().cast(pa.large_binary())
    _, offset_buffer, data = array.buffers()
    offsets = np.frombuffer(offset_buffer, np.int64)[array.offset : array.offset + len(array) + 1]
    padded = (data.to_pybytes() if data else b"") + bytes(8)
    word_at: Keys = np.ndarray(len(padded) - 7, "<u8", padded, strides=(1,))
    starts = offsets[:-1]
    lengths = np.diff(offsets)
    hashes = mix(lengths.astype(np.uint64))
    for done in range(0, lengths.max(initial=0), 8):
        rows = slice(None) if lengths.min() > done else np.flatnonzero(lengths > done)
        words = word_at[starts[rows] + done] & _BYTE_MASKS[np.minimum(lengths[rows] - done, 8)]
        hashes[rows] = mix(hashes[rows] ^ words)
    return hashes


def hash_repetitive_text(text: pl.Series) -> Keys:
    distinct = (text := text.fill_null("")).unique()
    if len(distinct) > len(text) // 8:
        return hash_text(text)
    codes: NDArray[np.uint32] = text.cast(pl.Enum(distinct)).to_physical().to_numpy()
    return hash_text(distinct)[codes]


def label_keys(labels: pl.DataFrame) -> tuple[Keys, Keys]:
    """For each serial number, model and capacity: the key of all three, and of the serial number."""
    serial = hash_text(labels["serial_number"])
    capacity = labels["capacity_bytes"].fill_null(0).to_numpy().astype(np.uint64)
    whole = mix(mix(serial ^ capacity) + hash_repetitive_text(labels["model"]))
    low_bits = np.uint64((1 << SLOT_SHIFT) - 1)
    return (serial & ~low_bits) | (whole & low_bits), serial


def slots_of(keys: Keys) -> Indices:
    return (keys >> np.uint64(SLOT_SHIFT)).view(np.int64)


def rows_in(keys: Keys, slots: range) -> slice:
    """Where these slots lie among sorted keys."""
    bounds = [slot << SLOT_SHIFT for slot in (slots.start, slots.stop)]
    return slice(*(len(keys) if b >> 64 else int(keys.searchsorted(np.uint64(b))) for b in bounds))


def split_slots(count: int) -> list[range]:
    count = min(max(count, 1), SLOTS)
    return [range(SLOTS * index // count, SLOTS * (index + 1) // count) for index in range(count)]
