"""Devices that give the same serial number and are not the same drive, as when serial numbers are masked."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ....features.drive_days import Flags
from ..terms.columns import HOURS, SECOND
from ..terms.notes import EXAMPLES, Notes
from .packed import COUNTERS

_SAME_ROUND_SECONDS = 300
_MOST_HOURS_A_DAY = 26
_TWO_ACTUATORS = r"ST1[468]000NM0(001|002|012|081|092|272)\b"
"""Each half of these is a SCSI device with counts of its own. So may be that of a drive with no model."""
_DRIVE = ("serial_number", "model")
_DRIVE_DAY = (*_DRIVE, "date")


def with_twins_apart(rows: pl.DataFrame, notes: Notes, source: pl.Series | None = None) -> pl.DataFrame:
    """The rows, with the serial number of each such device followed by `@` and its place.

    Two places on one day are usually one drive: it has two paths, or was moved. They are two drives if their
    counters differ at the same time, or their power-on times by over a day. `source` names each row's file,
    which stands in for a device that the row does not name.
    """
    has_places = source is not None or "device" in rows.columns
    if not has_places or not rows.select(_DRIVE_DAY).is_duplicated().any():
        return rows
    counters = [name for name in rows.columns if name in COUNTERS]
    needed = {"host": pl.String, "device": pl.String, SECOND: pl.Int32, HOURS: pl.Int32}
    absent = {name: pl.lit(None, dtype) for name, dtype in needed.items() if name not in rows.columns}
    placed = rows.with_columns(**absent).with_columns(place=pl.coalesce("device", pl.lit(source)))
    # A file's folder is often another each day, so its name alone is the better one where that is enough.
    short = pl.coalesce("device", pl.col("place").str.replace(r"^.*/", ""))
    is_enough = (short.n_unique() == pl.col("place").n_unique()).over(_DRIVE_DAY)
    place = pl.when(is_enough).then(short).otherwise("place")
    placed = placed.with_columns(place=pl.concat_str("host", place, separator=":", ignore_nulls=True))
    clashes = placed.with_columns(clash=_are_two_drives(counters).fill_null(False).over(_DRIVE_DAY))
    # A device keeps its name on the other days too.
    is_twin = pl.col("clash") | (pl.col("clash").any().over(_DRIVE) & pl.col("device").is_not_null())
    twins = clashes.select(pl.when(is_twin).then(pl.format("{}@{}", "serial_number", "place"))).to_series()
    names = twins.drop_nulls().unique().sort()
    notes.add("twin_devices", len(names), names.head(EXAMPLES))
    return rows.with_columns(serial_number=pl.coalesce(twins, "serial_number"))


def hidden_twins(rows: pl.DataFrame, replaced: NDArray[Any], kept: NDArray[Any]) -> Flags:
    """For each pair of row numbers, whether the `replaced` row had more errors, in another place, than the `kept`.

    Rows that were not read together, as in two ingests, can no longer be named apart when they meet.
    """
    places = [rows[name] for name in ("host", "device") if name in rows.columns]
    is_elsewhere, has_more = np.zeros((2, len(kept)), dtype=np.bool_)
    for place in places:
        is_elsewhere |= (place.gather(replaced) != place.gather(kept)).fill_null(False).to_numpy()
    for name in COUNTERS.intersection(rows.columns) if is_elsewhere.any() else ():
        has_more |= (rows[name].gather(replaced) > rows[name].gather(kept)).fill_null(False).to_numpy()
    return np.asarray(is_elsewhere & has_more)


def _are_two_drives(counters: list[str]) -> pl.Expr:
    """For the rows of one serial number and day."""
    spread = {name: pl.max(name) - pl.min(name) for name in (SECOND, HOURS, *counters)}
    is_one_unit = ~pl.first("model").str.contains(_TWO_ACTUATORS).fill_null(True)
    differences = ((spread[name] > 0) & (is_one_unit | (not name.startswith("scsi_"))) for name in counters)
    ages_differ = spread[HOURS] > _MOST_HOURS_A_DAY
    at_once = (spread[SECOND] <= _SAME_ROUND_SECONDS).fill_null(pl.col("device").n_unique() > 1)
    # The lines of one log are one drive's, even if it counts minutes where hours are expected.
    are_apart = pl.col("place").str.replace(r", line \d+$", "").n_unique() > 1
    differ_at_once = at_once & pl.any_horizontal(ages_differ, *differences) & (pl.col("place").n_unique() > 1)
    return differ_at_once | (ages_differ & are_apart)
