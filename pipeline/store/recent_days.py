"""Which of its last days a drive was read on, as the bits of one number: bit n is n days before the last.

The bits of two stretches of history can be joined without their rows, so the catalog keeps them up to date.
"""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from .arrays import Indices

RECENT_DAYS = 60
_ALL = 2**RECENT_DAYS - 1


def daily_bits(days: Indices) -> Indices:
    """The bits of this many days in a row."""
    return np.asarray((1 << days.astype(np.int64).clip(0, RECENT_DAYS)) - 1)


def bits_of(owners: Indices, days: NDArray[np.int32], last_days: NDArray[np.int32]) -> Indices:
    """Each owner's bits, from rows of an owner and a day, each given once, and each owner's last day."""
    ago = last_days[owners] - days
    near = np.flatnonzero(ago < RECENT_DAYS)
    bits = np.zeros(len(last_days), np.int64)
    np.add.at(bits, owners[near], 1 << ago[near].astype(np.int64))
    return bits


def moved(bits: Indices, days: Indices) -> Indices:
    """The bits as seen from a last day that is this much later. Negative bits, which are unknown, stay so."""
    shifted = (bits << days.clip(0, RECENT_DAYS)) & _ALL
    return np.where((bits < 0) & (days < RECENT_DAYS), bits, shifted)


def recent_gaps(bits: pl.Series) -> pl.DataFrame:
    """The `mean` days between the readings, and the last three such gaps, latest first; null where unseen."""
    readings = bits.bitwise_count_ones()
    columns = {"mean": (63 - bits.bitwise_leading_zeros().cast(pl.Int64)) / (readings - 1).replace(0, None)}
    rest = bits
    ago = pl.zeros(len(bits), pl.Int64, eager=True)
    for name in ("last", "second", "third"):
        rest = (rest & (rest - 1)).replace(0, None)
        before = rest.bitwise_trailing_zeros().cast(pl.Int64)
        columns[name] = before - ago
        ago = before
    return pl.DataFrame(columns)
