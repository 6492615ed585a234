"""A list of failed drives, for sources that record no failures."""

from pathlib import Path

import polars as pl

from ...errors import DrivecastError
from .options import InputOptions
from .user_tables import read_user_table, table_columns

SCHEMA = pl.Schema({"serial_number": pl.String, "model": pl.String, "failure_date": pl.Date})

_DATE_NAMES = ("failure_date", "failed_on", "failed_at", "date_failed", "fail_date", "failed_date", "date")


def read_failure_list(path: str | Path, options: InputOptions) -> pl.DataFrame:
    """One row a drive, with its earliest listed failure."""
    names = table_columns(path, options=options)
    date = next((name for name in _DATE_NAMES if name in names), "failure_date")
    table = read_user_table(
        path,
        required={"serial_number": "text", date: "date"},
        optional={"model": "text", "failure": "flag"},
        options=options,
    )
    if "failure" in table.columns:
        table = table.filter("failure")
    for name, other in (("serial_number", date), (date, "serial_number")):
        if (incomplete := table.filter(pl.col(name).is_null())).height:
            raise DrivecastError(
                f"{path}: the failure with {other} {incomplete[other][0]} has no {name}. "
                "Fill it in, or remove the row."
            )
    model = pl.col("model") if "model" in table.columns else pl.lit(None, pl.String)
    earliest = table.group_by("serial_number", model=model).agg(failure_date=pl.col(date).min())
    return earliest.sort("serial_number", "model")
