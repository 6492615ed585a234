"""Which failures a candidate missed: by drive model, by age, and by whether they showed any error."""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
import polars as pl

from ...reliability.durability import HOURS_PER_YEAR
from ..replay.record import Replay
from .results import CandidateResult, MissedGroup, Misses

OLDEST_YEARS = 5
AGES = (
    "under 1 year",
    *(f"{years} to {years + 1} years" for years in range(1, OLDEST_YEARS)),
    f"{OLDEST_YEARS} years or more",
)
WITH_ERRORS, NO_ERRORS = "showed errors", "showed no error"
UNKNOWN = "unknown"


def find_misses(
    ranked: Sequence[CandidateResult], replays: Mapping[str, Replay], lead_days: int
) -> Misses | None:
    """The misses of the best candidate that predicts anything, in the period that the decision reports.

    A way of grouping that the replay has no facts for is left out.
    """
    candidate = next((candidate for candidate in ranked if candidate.kind != "none"), None)
    if candidate is None or not replays:
        return None
    period = "test" if candidate.test else "validation"
    replay = replays[period]
    threshold = np.inf if candidate.threshold is None else candidate.threshold
    is_missed = replay.outcomes(candidate.name, lead_days).failed_peak < threshold
    failed = replay.failed_drives(lead_days).with_columns(missed=is_missed)
    # Each drive's place in the listing, and its group.
    groupings: dict[Literal["model", "age", "errors"], tuple[pl.Expr, pl.Expr]] = {
        "model": (-pl.col("missed").sum().over("model").cast(pl.Int64), pl.col("model").fill_null(UNKNOWN))
    }
    if "power_on_hours" in failed.columns:
        years = (pl.col("power_on_hours") // HOURS_PER_YEAR).cast(pl.Int64).clip(0, OLDEST_YEARS)
        groupings["age"] = years, years.replace_strict(dict(enumerate(AGES)), default=UNKNOWN)
    if (errors := replay.showed_errors(lead_days)) is not None:
        failed = failed.with_columns(errors=errors)
        words = pl.when("errors").then(pl.lit(WITH_ERRORS)).when(~pl.col("errors")).then(pl.lit(NO_ERRORS))
        groupings["errors"] = ~pl.col("errors"), words.otherwise(pl.lit("not read in time"))
    groups = []
    for by, (place, group) in groupings.items():
        counts = (
            failed.with_columns(place=place, group=group)
            .group_by("group")
            .agg(pl.first("place"), failures=pl.len(), missed=pl.sum("missed"))
            .sort("place", "group", nulls_last=True)
            .drop("place")
        )
        groups += [MissedGroup(by=by, **row) for row in counts.iter_rows(named=True)]
    return Misses(
        candidate=candidate.name,
        period=period,
        failures=failed.height,
        missed=int(is_missed.sum()),
        groups=tuple(groups),
    )
