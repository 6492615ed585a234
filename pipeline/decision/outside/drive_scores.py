"""Evidence from one score a drive."""

import numpy as np
import polars as pl

from ....errors import DrivecastError
from ....reliability.durability import DAYS_PER_YEAR
from ...replay.outcomes import Outcomes
from ...replay.record import Fleet


def outcomes_from(table: pl.DataFrame, *, period_days: float, min_lead_days: int) -> tuple[Outcomes, Fleet]:
    """The outcomes and fleet of `score` and `failure`, with any `serial_number`, `first_score` and `lead_hours`."""
    absent = [name for name in ("first_score", "lead_hours") if name not in table.columns]
    table = table.with_columns(pl.lit(None, pl.Float64).alias(name) for name in absent)
    table = table.cast({"failure": pl.Boolean}).fill_nan(None)
    _check(table)
    failed, healthy = table.filter("failure"), table.filter(~pl.col("failure"))
    in_time = pl.col("score").is_not_null() & (pl.col("lead_hours") >= 24 * min_lead_days).fill_null(True)
    warned = failed.with_row_index().filter(in_time)
    peak = healthy["score"].to_numpy()
    outcomes = Outcomes(
        healthy_peak=peak,
        backlog_score=healthy["first_score"].drop_nulls().to_numpy(),
        backlog_peak=healthy.drop_nulls("first_score")["score"].to_numpy(),
        newcomer_score=np.empty(0),
        healthy_drive_days=round(healthy.height * period_days),
        healthy_drive_years=healthy.height * period_days / DAYS_PER_YEAR,
        block_peak=peak,
        block_days=np.ones(healthy.height),
        early_peak=np.full(failed.height, -np.inf),
        warning_drive=warned["index"].to_numpy().astype(np.int64),
        warning_score=warned["score"].to_numpy(),
        warning_lead_days=warned["lead_hours"].fill_null(np.nan).to_numpy() / 24,
    )
    # A drive that fails serves half of the period, on average.
    service_days = max(round((healthy.height + failed.height / 2) * period_days), 1)
    return outcomes, Fleet(table.height, failed.height, service_days, capacity_bytes=None)


def _check(table: pl.DataFrame) -> None:
    if table["failure"].null_count():
        raise DrivecastError("A drive in the score table has no `failure` value: give 1 or 0 for each.")
    if table["failure"].n_unique() < 2:
        raise DrivecastError("The score table needs both failed and healthy drives (`failure` 1 and 0).")
    serials = table.get_column("serial_number", default=pl.Series(dtype=pl.String)).drop_nulls()
    if len(repeated := serials.filter(serials.is_duplicated())):
        raise DrivecastError(
            f"The score table has drive {repeated[0]} more than once. "
            "Give each drive's peak score, or add a `date` column for daily scores."
        )
    faults = {
        "an infinite score": pl.col("score").is_infinite(),
        "a healthy drive with no score": pl.col("score").is_null() & ~pl.col("failure"),
        "a first_score above its peak score": (pl.col("first_score") > pl.col("score")) & ~pl.col("failure"),
    }
    for fault, condition in faults.items():
        if len(rows := table.with_row_index(offset=1).filter(condition)["index"]):
            raise DrivecastError(
                f"The score table has {fault}, first in row {rows[0]} of its data. Mend that row."
            )
