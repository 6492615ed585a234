"""Devices that give the same serial number and are not the same drive, as when serial numbers are masked."""

import polars as pl

from ..terms.columns import HOURS, SECOND
from ..terms.notes import EXAMPLES, Notes
from .packed import COUNTERS

_SAME_ROUND_SECONDS = 300
_MOST_HOURS_A_DAY = 26
_TWO_ACTUATORS = r"ST1[468]000NM0(001|002|012|081|092|272)\b"
"""Each half of these is a SCSI device with counts of its own. So may be that of a drive with no model."""
_DRIVE = ("serial_number", "model")


def with_twins_apart(rows: pl.DataFrame, notes: Notes, source: pl.Series | None = None) -> pl.DataFrame:
    """The rows, with the serial number of each such device followed by `@` and its place.

    Two places on one day are usually one drive: it has two paths, or was moved. They are two drives if their
    counters differ at the same time, or their power-on times by over a day. `source` names each row's file,
    which stands in for a device that the row does not name.
    """
    counters = [name for name in rows.columns if name in COUNTERS]
    if (source is None and "device" not in rows.columns) or not rows.select(
        *_DRIVE, "date"
    ).is_duplicated().any():
        return rows

    def column(name: str, dtype: type[pl.DataType] = pl.String) -> pl.Expr:
        return pl.col(name) if name in rows.columns else pl.lit(rows["date"].clear(rows.height).cast(dtype))

    device, second, hours = column("device"), column(SECOND, pl.Int32), column(HOURS, pl.Int32)
    place = pl.concat_str(
        column("host"), pl.coalesce(device, pl.lit(source)), separator=":", ignore_nulls=True
    )
    named = rows.select(*_DRIVE, "date", *counters, place=place, device=device, second=second, hours=hours)
    spread = {name: pl.max(name) - pl.min(name) for name in ("second", "hours", *counters)}
    at_once = (spread["second"] <= _SAME_ROUND_SECONDS).fill_null(pl.col("device").n_unique() > 1)
    is_one_unit = ~pl.first("model").str.contains(_TWO_ACTUATORS).fill_null(True)
    counts_differ = pl.any_horizontal(
        False, *((spread[name] > 0) & (is_one_unit | (not name.startswith("scsi_"))) for name in counters)
    )
    is_clash = (pl.col("place").n_unique() > 1) & (
        (at_once & counts_differ) | (spread["hours"] > _MOST_HOURS_A_DAY)
    )
    clashes = named.with_columns(is_clash.fill_null(False).over(*_DRIVE, "date").alias("clash"))
    # A device keeps its name on the other days too. A file is another one each day.
    is_twin = pl.col("clash") | (pl.col("clash").any().over(_DRIVE) & pl.col("device").is_not_null())
    twins = clashes.select(pl.when(is_twin).then(pl.format("{}@{}", "serial_number", "place"))).to_series()
    names = twins.drop_nulls().unique().sort()
    notes.add("twin_devices", len(names), names.head(EXAMPLES))
    return rows.with_columns(serial_number=pl.coalesce(twins, "serial_number"))
