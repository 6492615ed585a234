"""One row for each label in the store, kept up to date from the segments' summaries alone."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from .keyed_files import read_table
from .labels import LABEL, LIFETIME_COUNTERS
from .location import Location
from .manifest import Segment

SCHEMA = pl.Schema(
    {
        "key": pl.UInt64,
        "serial_key": pl.UInt64,
        "serial_number": pl.String,
        "model": pl.String,
        "capacity_bytes": pl.Int64,
        "first_date": pl.Date,
        "last_date": pl.Date,
        "days": pl.Int32,
        "resets": pl.Int32,
        "failure_date": pl.Date,
        # How many rows there are up to the day `cut`, and the last one's date. It saves reading a failed
        # drive's history again at each ingest to count the rows that came after its failure.
        "cut": pl.Date,
        "cut_days": pl.Int32,
        "cut_last_date": pl.Date,
    }
)


def load_catalog(location: Location, name: str | None) -> pl.DataFrame:
    return read_table(location, name) if name else pl.DataFrame(schema=SCHEMA)


def with_segments(catalog: pl.DataFrame, location: Location, segments: Sequence[Segment]) -> pl.DataFrame:
    for segment in sorted(segments, key=lambda segment: segment.first_date):
        parts = [read_table(location, part.labels_file) for part in segment.parts]
        catalog = _with_summary(catalog, pl.concat(parts, how="diagonal_relaxed", rechunk=True))
    return catalog


def _with_summary(catalog: pl.DataFrame, summary: pl.DataFrame) -> pl.DataFrame:
    counters = [name for name in LIFETIME_COUNTERS if f"last_{name}" in summary.columns]
    absent = [f"last_{name}" for name in counters if f"last_{name}" not in catalog.columns]
    catalog = catalog.with_columns(pl.lit(None, pl.Int64).alias(name) for name in absent)
    keys, known = summary["key"].to_numpy(), catalog["key"].to_numpy()
    places = known.searchsorted(keys)
    is_new = np.append(known, np.uint64(0))[places] != keys
    if is_new.any():
        added = summary.select(LABEL).filter(is_new)
        catalog = pl.concat([catalog, added], how="diagonal", rechunk=True)
        catalog = catalog[np.argsort(catalog["key"].to_numpy(), kind="stable").astype(np.uint32)]
        places += np.cumsum(is_new) - is_new
    rows = np.full(catalog.height, -1)
    rows[places] = np.arange(len(keys))
    aligned = summary.drop(LABEL)[pl.Series(rows).cast(pl.UInt32, strict=False)]

    def new(name: str) -> pl.Expr:
        return pl.lit(aligned[name])

    is_later = (new("first_date") > pl.col("last_date")).fill_null(pl.col("last_date").is_null())
    falls = [new(f"first_{name}") < pl.col(f"last_{name}") for name in counters]
    fell = (is_later & pl.any_horizontal(pl.lit(False), *falls)).cast(pl.Int32)
    return catalog.with_columns(
        *(
            pl.coalesce(pl.when(is_later).then(new(name)), name).cast(pl.Int64).alias(name)
            for name in (f"last_{counter}" for counter in counters)
        ),
        first_date=pl.min_horizontal("first_date", new("first_date")),
        last_date=pl.max_horizontal("last_date", new("last_date")),
        failure_date=pl.min_horizontal("failure_date", new("failure_date")),
        days=pl.sum_horizontal("days", new("days")),
        resets=pl.sum_horizontal("resets", new("resets"), fell),
        cut=pl.when(new("first_date") <= pl.col("cut")).then(None).otherwise("cut"),
    )
