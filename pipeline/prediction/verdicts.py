"""A drive's own word that it is failing, which stands whatever a model scores."""

import numpy as np
import polars as pl

from ...features.drive_days import DriveDays, Flags, Integers
from ..reading.terms.columns import FAILING_ATTRIBUTES, VERDICT
from ..reading.terms.nvme import CRITICAL_WARNING, TEMPERATURE_WARNING
from .latest import latest

VERDICT_COLUMNS = (VERDICT, FAILING_ATTRIBUTES, CRITICAL_WARNING)

# By bit of the Critical Warning byte in NVMe's health log.
_CRITICAL_WARNINGS = (
    "spare capacity is low",
    "temperature is out of range",
    "reliability is degraded",
    "it has become read-only",
    "its volatile memory backup has failed",
    "its persistent memory is read-only or unreliable",
)
_DEGRADED = 1 << 2


def says_failing(days: DriveDays, rows: Integers) -> Flags:
    """Whether each row's drive says that it is failing. A reading with no verdict leaves the last one standing.

    smartctl also fails an NVMe drive that is only hot, which passes when it cools. That does not count.
    """
    if VERDICT not in days.frame.columns:
        return np.zeros(len(rows), dtype=np.bool_)
    is_only_hot = latest(days, CRITICAL_WARNING, rows).eq_missing(TEMPERATURE_WARNING)
    return ((latest(days, VERDICT, rows) > 0).fill_null(False) & ~is_only_hot).to_numpy()


def verdict_words(days: DriveDays, rows: Integers) -> pl.Series:
    """What each row would give as the reason, if its drive says that it is failing."""
    warning = pl.lit(days.column(CRITICAL_WARNING).gather(rows))
    attributes = pl.lit(days.column(FAILING_ATTRIBUTES).gather(rows).cast(pl.String))
    causes = pl.concat_str(
        pl.format("attribute {} under threshold", attributes),
        *(pl.when(warning & (1 << bit) > 0).then(pl.lit(w)) for bit, w in enumerate(_CRITICAL_WARNINGS)),
        _wear_alone(days, rows),
        separator=", ",
        ignore_nulls=True,
    )
    said = "the drive reports that it is failing"
    return pl.select(
        pl.when(causes != "").then(pl.format(f"{said}: {{}}", causes)).otherwise(pl.lit(said))
    ).to_series()


def _wear_alone(days: DriveDays, rows: Integers) -> pl.Expr:
    """Words for an NVMe drive that calls itself degraded only because its rated endurance is used, as many do."""
    names = (CRITICAL_WARNING, "nvme_percentage_used", "nvme_media_errors", "nvme_available_spare")
    warning, used, errors, spare = (pl.lit(latest(days, name, rows)) for name in names)
    spares = (
        pl.when(spare >= 100).then(pl.lit("full spares")).otherwise(pl.format("{}% of its spares", spare))
    )
    words = pl.format("but wear alone set that, with no media error and {}", spares)
    return pl.when(warning == _DEGRADED, used >= 100, errors == 0).then(words)
