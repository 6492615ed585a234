"""Each drive's counters over the last weeks, as few readings as will draw them."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from ...features.attributes import Role, describe
from ...features.drive_days import DriveDays, Integers

TREND_DAYS = 90
SCHEMA = {"drive": pl.UInt32, "attribute": pl.String, "date": pl.Date, "value": pl.Int64}


def error_counters(attributes: Sequence[str]) -> list[str]:
    return [name for name in attributes if describe(name).role is Role.ERRORS]


def trends(
    days: DriveDays, counters: Sequence[str], *, since: int, causes: Mapping[str, Integers]
) -> pl.DataFrame:
    """The `counters` that were ever above zero, and each attribute of `causes` for its drive numbers.

    A drive's last reading counts however old it is. One that equals both of its neighbours is left out.
    """
    is_shown = days.day >= since
    is_shown[days.drive_stops - 1] = True
    recent = days.frame.filter(is_shown)
    parts = [pl.DataFrame(schema=SCHEMA)]
    for name in dict.fromkeys((*counters, *causes)):
        series = recent.select("drive", attribute=pl.lit(name), date="date", value=name).drop_nulls()
        shown = series.filter(pl.col("value") > 0)["drive"].unique() if name in counters else causes[name]
        series = series.filter(pl.Series(np.isin(series["drive"].to_numpy(), np.asarray(shown))))
        is_corner = (
            pl.col(column).ne_missing(pl.col(column).shift(step))
            for column in ("drive", "value")
            for step in (1, -1)
        )
        parts.append(series.filter(pl.any_horizontal(is_corner)))
    return pl.concat(parts, how="vertical_relaxed")  # The user's own columns hold fractions.
