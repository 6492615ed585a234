"""Seagate's packed error rates, which the store keeps as they came."""

import re

import polars as pl

PACKED = ("smart_1_raw", "smart_7_raw", "smart_195_raw")
OPERATIONS_RANGE = 1 << 32


def is_seagate(model: str | None) -> bool:
    return bool(re.match(r"(?i)seagate|ST\d|OOS\d", model or ""))


def unpack_error_counts(days: pl.DataFrame, models: pl.Series) -> pl.DataFrame:
    """Keep the errors above bit 32 and drop the operations below. `models` is by drive number."""
    packed = [name for name in PACKED if name in days.columns]
    if not packed:
        return days
    seagate = pl.Series([is_seagate(model) for model in models], dtype=pl.Boolean).gather(days["drive"])
    return days.with_columns(
        pl.when(seagate).then(pl.col(name) // OPERATIONS_RANGE).otherwise(name).alias(name) for name in packed
    )
