"""Each drive's last weeks, in as few readings as will draw them."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from ...features.attributes import Role, describe
from ...features.drive_days import DriveDays, Integers
from ..reading.terms.columns import TEMPERATURE
from .verdicts import VERDICT_COLUMNS

TREND_DAYS = 90
CABLE_ERRORS = "smart_199_raw"
GAUGES = (TEMPERATURE,)
MOST_DRIVES_WITH_GAUGES = 2000
"""A gauge moves on most days, so a larger fleet's would swell the page."""
TRENDS = {"attribute": pl.String, "date": pl.Date, "value": pl.Int64}
HISTORIES = {"readings": pl.UInt32, "first_date": pl.Date, "zeros": pl.List(pl.String)}


def error_counters(attributes: Sequence[str]) -> list[str]:
    return [name for name in attributes if describe(name).role is Role.ERRORS]


def counted_errors(attributes: Sequence[str]) -> list[str]:
    """The error counters that count something, as a drive's verdict and its warning flags do not."""
    return [name for name in error_counters(attributes) if name not in VERDICT_COLUMNS]


def recent_readings(days: DriveDays, *, since: int) -> pl.DataFrame:
    """The rows from that day on, and each drive's last however old it is."""
    is_shown = days.day >= since
    is_shown[days.drive_stops - 1] = True
    return days.frame.filter(is_shown)


def trends(
    recent: pl.DataFrame, attributes: Sequence[str], *, causes: Mapping[str, Integers]
) -> pl.DataFrame:
    """The `attributes` that were ever above zero, and each attribute of `causes` for its drive numbers.

    A reading that equals both of its neighbours is left out.
    """
    parts = [pl.DataFrame(schema={"drive": pl.UInt32, **TRENDS})]
    for name in dict.fromkeys((*attributes, *causes)):
        series = recent.select("drive", attribute=pl.lit(name), date="date", value=name).drop_nulls()
        shown = series.filter(pl.col("value") > 0)["drive"].unique() if name in attributes else causes[name]
        series = series.filter(pl.Series(np.isin(series["drive"].to_numpy(), np.asarray(shown))))
        is_corner = (
            pl.col(column).ne_missing(pl.col(column).shift(step))
            for column in ("drive", "value")
            for step in (1, -1)
        )
        parts.append(series.filter(pl.any_horizontal(is_corner)))
    return pl.concat(parts, how="vertical_relaxed")  # The user's own columns hold fractions.


def histories(recent: pl.DataFrame, counters: Sequence[str]) -> pl.DataFrame:
    """Each drive's count of `readings`, its `first_date`, and as `zeros` the counters that it gave as 0 throughout."""
    drives = recent.group_by("drive").agg(
        *map(pl.max, counters), readings=pl.len(), first_date=pl.min("date")
    )
    zeros = (pl.when(pl.col(name) == 0).then(pl.lit(name)) for name in counters)
    named = pl.concat_list(zeros).list.drop_nulls() if counters else pl.lit([], pl.List(pl.String))
    return drives.select("drive", "readings", "first_date", zeros=named)
