"""Raw SMART values that hold more than their count. Decoding a decoded value changes nothing."""

from dataclasses import dataclass

import polars as pl


@dataclass(frozen=True)
class Packing:
    count_bits: int
    """The count is in this many low bits."""
    plain_bits: int
    """A value that fits in this many bits is a count already."""


_HOURS = Packing(32, 32)
_TEMPERATURE = Packing(8, 8)
_SECTORS = Packing(16, 32)

# Seagate's 1, 7 and 195 hold errors above bit 32 and operations below it. Both halves are of use and
# other vendors report a plain count there, so they stay whole; the features split them by vendor.
PACKINGS = {
    "smart_5_raw": _SECTORS,
    "smart_9_raw": _HOURS,
    "smart_188_raw": Packing(16, 16),
    "smart_190_raw": _TEMPERATURE,
    "smart_194_raw": _TEMPERATURE,
    "smart_196_raw": _SECTORS,
    "smart_240_raw": _HOURS,
}


def is_packed(values: pl.Series) -> pl.Series | None:
    """Which values of an attribute's column are packed; None if none is."""
    packing, largest = PACKINGS.get(values.name), values.max()
    if packing is None or not isinstance(largest, int) or largest < 1 << packing.plain_bits:
        return None
    return (values >= 1 << packing.plain_bits).fill_null(False)


def decode(values: pl.Series) -> pl.Series:
    if (packed := is_packed(values)) is None:
        return values
    return (values & ((1 << PACKINGS[values.name].count_bits) - 1)).zip_with(packed, values)
