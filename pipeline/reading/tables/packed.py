"""What can be told of a raw value from its column alone, in any format: its packing and its bounds.

Decoding a decoded value changes nothing, so an export reads back the same.
"""

from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

from ..terms import vendors
from ..terms.columns import VERDICT
from ..terms.nvme import CRITICAL_WARNING, LASTING_WARNINGS
from .cells import blank_out, fewer

Noting = Callable[[str, pl.Series, pl.Series], None]
"""Told the kind of change, the values as they were, and which of them changed."""


@dataclass(frozen=True)
class Packing:
    count_bits: int
    """The count is in this many low bits."""
    plain_bits: int
    """A value that fits in this many bits is a count already."""


_WORD = Packing(16, 16)
_HOURS = Packing(24, 24)
_TEMPERATURE = Packing(8, 8)
_SECTORS = Packing(16, 24)

# Seagate's 1, 7 and 195 hold errors above bit 32 and operations below it. Both halves are of use and
# other vendors report a plain count there, so they stay whole; the features split them by vendor.
PACKINGS = {
    "smart_3_raw": _WORD,
    "smart_5_raw": _SECTORS,
    "smart_9_raw": _HOURS,
    "smart_188_raw": _WORD,
    "smart_190_raw": _TEMPERATURE,
    "smart_194_raw": _TEMPERATURE,
    "smart_196_raw": _SECTORS,
    "smart_240_raw": _HOURS,
}
COUNTERS = {
    *(f"smart_{n}_raw" for n in (5, 10, 11, 171, 172, 181, 182, 183, 184, 187, 188, 189, 196, 197, 198, 199)),
    *(f"scsi_{operation}_total_uncorrected_errors" for operation in ("read", "write", "verify")),
    *("scsi_grown_defect_list", "scsi_pending_defects", "nvme_media_errors"),
}
"""Of sectors and errors. No drive lives to count IMPOSSIBLE_COUNT of them."""
IMPOSSIBLE_COUNT = 1 << 24
ALL_ONES = ((1 << 32) - 1, (1 << 48) - 1)
"""What firmware leaves in a counter that it does not keep."""

COLDEST_BYTE = 256 - 60
"""A temperature is a signed byte, of which smartctl believes down to -60."""
_ABSOLUTE_ZERO = -273


def is_packed(values: pl.Series) -> pl.Series | None:
    """Which values of an attribute's column are packed; None if none is."""
    if (packing := PACKINGS.get(values.name)) is None:
        return None
    largest = values.max()
    if not isinstance(largest, int) or largest < 1 << packing.plain_bits:
        return None
    return (values >= 1 << packing.plain_bits).fill_null(False)


def decode(rows: pl.DataFrame, note: Noting) -> pl.DataFrame:
    """The rows with their counts unpacked, and without values that are no count."""
    columns = {values.name: values for values in rows}
    _drop_other_meanings(columns, note)
    _split_sandforce_rates(columns, note)
    for name in [name for name in columns if name in PACKINGS or name in COUNTERS]:
        columns[name] = _decoded(columns[name], note)
    if CRITICAL_WARNING in columns:
        warned = ((columns[CRITICAL_WARNING].cast(pl.Int64) & LASTING_WARNINGS) > 0).cast(pl.UInt8)
        columns[VERDICT] = columns[VERDICT].fill_null(warned) if VERDICT in columns else warned
    return pl.DataFrame(columns)


def _all_below(values: pl.Series, bound: int) -> bool:
    """Whether all are from 0 to below the bound. It takes one pass: unsigned, a negative number is huge."""
    largest = (values.reinterpret(signed=False) if values.dtype == pl.Int64 else values).max()
    return not isinstance(largest, int) or largest < bound


def _decoded(values: pl.Series, note: Noting) -> pl.Series:
    packing = PACKINGS.get(values.name)
    plain = 1 << packing.plain_bits if packing else IMPOSSIBLE_COUNT
    if _all_below(values, COLDEST_BYTE if packing == _TEMPERATURE else plain):
        return values
    raw = values = values.cast(pl.Int64)
    unusable = values <= _ABSOLUTE_ZERO if packing == _TEMPERATURE else (values < 0) | values.is_in(ALL_ONES)
    if packing and (packed := is_packed(values)) is not None:
        note("packed_values", raw, packed & ~unusable)
        values = (values & ((1 << packing.count_bits) - 1)).zip_with(packed, values)
    if packing == _TEMPERATURE:
        values = (values - 256).zip_with((values >= COLDEST_BYTE).fill_null(False), values)
    elif values.name in COUNTERS:
        unusable |= values >= IMPOSSIBLE_COUNT
    note("impossible_counts" if values.name in COUNTERS else "unusable_values", raw, unusable)
    return blank_out(values, unusable)


def _drop_other_meanings(columns: dict[str, pl.Series], note: Noting) -> None:
    """Blank the attributes under whose number a known model keeps something else."""
    if "model" not in columns:
        return
    for model in fewer(columns["model"]).unique().drop_nulls():
        for number in vendors.other_meanings(model):
            for name in columns.keys() & {f"smart_{number}_raw", f"smart_{number}_normalized"}:
                values = columns[name]
                is_other = columns["model"].eq_missing(model) & values.is_not_null()
                if name.endswith("_raw"):
                    note("other_meanings", values, is_other)
                columns[name] = blank_out(values, is_other)


def _split_sandforce_rates(columns: dict[str, pl.Series], note: Noting) -> None:
    """Keep only the errors of SandForce's rates. The sectors read are below them in 187, above them in 198."""
    for number, plain_bits in ((187, 16), (198, 32)):
        values = columns.get(f"smart_{number}_raw")
        if values is None or _all_below(values, 1 << plain_bits):
            continue
        values = values.cast(pl.Int64)
        normalized = columns.get(f"smart_{number}_normalized", values.clear(len(values)))
        is_rate = normalized.is_between(vendors.RATE_SCALE[0], vendors.RATE_SCALE[-1]).fill_null(False)
        is_rate &= (values >= vendors.LEAST_SECTORS_READ).fill_null(False)
        if "model" in columns:
            is_rate |= columns["model"].str.contains(vendors.RATE_MODELS[number]).fill_null(False)
        is_rate &= (values >= 1 << plain_bits).fill_null(False) & ~values.is_in(ALL_ONES)
        is_rate = is_rate.fill_null(False)
        note("packed_values", values, is_rate)
        errors = values // (1 << 32) if number == 187 else values % (1 << 32)
        columns[values.name] = errors.zip_with(is_rate, values)
