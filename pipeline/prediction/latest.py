"""What a drive last reported of a column that some of its readings lack."""

import numpy as np
import polars as pl

from ...features.drive_days import DriveDays, Integers
from ...features.windows import CARRY_DAYS
from ..reading.terms.columns import LOCATION, REPORTED_TEXT

PLACES = ("host", "device", "location")


def latest(days: DriveDays, name: str, rows: Integers, *, within_days: int | None = CARRY_DAYS) -> pl.Series:
    """The column's value at each row, or else at its drive's last reading that had one."""
    if name not in days.frame.columns:
        return pl.Series(dtype=pl.String if name in LOCATION else pl.Int64).clear(len(rows))
    column = days.frame[name]
    own = column.gather(rows)
    if not own.has_nulls() or column.null_count() == len(column):
        return own
    given = np.flatnonzero(column.is_not_null().to_numpy())
    last = given[np.maximum(given.searchsorted(rows, "right") - 1, 0)]
    is_own = (last <= rows) & (days.drive[last] == days.drive[rows])
    if within_days is not None:
        is_own &= days.day[rows] - days.day[last] <= within_days
    return column.gather(last).zip_with(pl.Series(is_own), own)


def places(days: DriveDays, rows: Integers) -> pl.DataFrame:
    """host, device and location (the other places, in words), each as it was last given."""
    racked = [name for name in LOCATION if name not in REPORTED_TEXT]
    given = {name: latest(days, name, rows, within_days=None) for name in ("host", "device", *racked)}
    labels = {name: name.removesuffix("_id").replace("pod_slot_num", "slot") for name in racked}
    location = pl.concat_str(
        (pl.format(f"{label} {{}}", name) for name, label in labels.items()),
        separator=", ",
        ignore_nulls=True,
    )
    return pl.DataFrame(given).select("host", "device", location=pl.when(location != "").then(location))
