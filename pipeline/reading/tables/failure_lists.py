"""A list of failed drives, for sources that record no failures."""

from pathlib import Path

import polars as pl

from ....errors import DrivecastError
from ..terms.notes import EXAMPLES, Notes
from ..terms.options import InputOptions
from .user_tables import read_user_table

SCHEMA = pl.Schema({"serial_number": pl.String, "model": pl.String, "failure_date": pl.Date})

_DATE = "failure_date"
_DATE_NAMES = (
    *("failed_on", "failed_at", "date_failed", "fail_date", "failed_date"),
    *("date_of_failure", "failure_time", "fault_time", "date"),
)
FLAG_NAMES = ("failed", "is_failed", "has_failed", "is_failure", "fail", "dead", "is_dead")


def read_failure_list(path: str | Path, options: InputOptions, notes: Notes | None = None) -> pl.DataFrame:
    """Each listed failure once. A drive's later ones count if a `clear` withdraws its first."""
    table = read_user_table(
        path,
        required={"serial_number": "text", _DATE: "date"},
        optional={"model": "text", "failure": "flag"},
        aliases={_DATE: _DATE_NAMES, "failure": FLAG_NAMES},
        options=options,
    )
    if "failure" in table.columns:
        # Blanks mean "no" only beside rows that say "yes". Otherwise the column was just not filled in.
        has_failed = table["failure"].fill_null(not table["failure"].any())
        unflagged = table.filter(~has_failed & table[_DATE].is_not_null())["serial_number"].drop_nulls()
        (notes or Notes()).add("unflagged_failures", len(unflagged), unflagged.head(EXAMPLES))
        table = table.filter(has_failed)
    for name, other in (("serial_number", _DATE), (_DATE, "serial_number")):
        if (incomplete := table.filter(pl.col(name).is_null())).height:
            raise DrivecastError(
                f"{path}: the failure with {other} {incomplete[other][0]} has no {name}. "
                "Fill it in, or remove the row."
            )
    model = pl.col("model") if "model" in table.columns else pl.lit(None, pl.String)
    return table.select("serial_number", model.alias("model"), _DATE).unique().sort(SCHEMA.names())
