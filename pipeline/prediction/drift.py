"""Drift: attributes whose share of reporting, or of non-zero, drives has moved far.

A collector that writes zeros or blanks silences every alarm, and nothing else would show it. Today's shares are
set against two baselines. Validation's is taken model by model, so a fleet that changes its mix has not drifted.
The same drives' own earlier readings need no run, and show a fault within a day, even in a small fleet.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl

from ...features.attributes import Role, describe
from ...features.drive_days import Integers
from ..candidates.history import History
from ..reading.terms.columns import in_attribute_order
from ..results.number_formats import percent
from ..store.labels import LIFETIME_COUNTERS
from ..store.service import is_overdue
from .assessment import known_spelling

Measure = Literal["reporting", "non_zero"]
VALIDATION, EARLIER = "validation", "earlier_readings"

DAYS_BACK = (0, 1, 7, 15, 30, 60, 90)
"""Each drive's last reading is compared with those of so many days before."""
KEPT_SHARE = 2 / 3
"""Of the drives that reported an attribute, or had it above zero, no more than this share still do: a fall."""
FAR_FACTOR = 10
"""Errors come with age and go with pulled drives, so their rise, or a fall since validation, must be this large."""
LEAST_RISE = 0.25
"""A rise must take in this share of the drives."""
LEAST_DRIVES = 3
CHANCE = 0.001
"""Where drives also change by themselves, chance must explain a move less often than this."""
_STATES = (False, True, None)


@dataclass(frozen=True)
class Drift:
    """Of `drives`, the `count` that have the `measure` now, and the count that the `baseline` would give."""

    attribute: str
    measure: Measure
    baseline: str
    drives: int
    count: int
    baseline_count: float

    @property
    def share(self) -> float:
        return self.count / self.drives

    @property
    def baseline_share(self) -> float:
        return self.baseline_count / self.drives

    @property
    def has_fallen(self) -> bool:
        return self.count <= min(KEPT_SHARE * self.baseline_count, self.baseline_count - LEAST_DRIVES)

    @property
    def has_vanished(self) -> bool:
        return self.has_fallen and FAR_FACTOR * self.count <= self.baseline_count

    @property
    def has_soared(self) -> bool:
        """Whether it rose far. Incidents, such as high-fly writes, never count: they spread among sound drives too."""
        least = max(
            FAR_FACTOR * self.baseline_count, self.baseline_count + LEAST_RISE * self.drives, LEAST_DRIVES
        )
        return self.count >= least and describe(self.attribute).role is not Role.INCIDENTS

    @property
    def words(self) -> str:
        verb = "reported by" if self.measure == "reporting" else "non-zero on"
        then = "in the run's validation" if self.baseline == VALIDATION else "in their earlier readings"
        return (
            f"{self.attribute} ({describe(self.attribute).label}) is {verb} {percent(self.share)} of "
            f"{self.drives:,} drives, against {percent(self.baseline_share)} {then}"
        )


def drift_warnings(drifts: Sequence[Drift]) -> list[str]:
    if not drifts:
        return []
    return [
        f"The readings have drifted: {'; '.join(drift.words for drift in drifts)}. Check the collection before "
        "trusting these alarms, or their absence. If the fleet itself has changed, train again."
    ]


def drift_table(drifts: Sequence[Drift]) -> pl.DataFrame:
    schema = {
        **dict.fromkeys(("attribute", "measure", "baseline"), pl.String()),
        "drives": pl.Int64(),
        **dict.fromkeys(("share", "baseline_share"), pl.Float64()),
    }
    return pl.DataFrame({name: [getattr(drift, name) for drift in drifts] for name in schema}, schema=schema)


def count_readings(history: History, attributes: Sequence[str], today: int) -> pl.DataFrame:
    """How many `drives` of each model had each attribute in each state, `then` and `now`.

    A state is null for no value, and otherwise whether the value is non-zero. `now` is a drive's last reading,
    and `then` that of `days_back` before, or its first. Only `days_back` 0 counts the drives that have gone:
    where alarms are acted on, they hold most of the errors.
    """
    days = history.days
    last = days.drive_stops - 1
    is_present = ~is_overdue(today - days.day[last], history.drives["interval_days"].to_numpy())
    models = history.drives["model"].unique().sort()
    model = models.search_sorted(history.drives["model"]).to_numpy()
    shape = (len(attributes), len(DAYS_BACK), len(models), len(_STATES), len(_STATES))
    counts = np.zeros(shape, np.int64)
    earlier = np.maximum([days.window_starts(last, back) - 1 for back in DAYS_BACK], days.drive_starts)
    step, drive = np.nonzero((is_present & (earlier < last)) | (np.array(DAYS_BACK) == 0)[:, None])
    then_rows = pl.Series(earlier[step, drive], dtype=pl.UInt32)
    for index, name in enumerate(attributes):
        then = _states(days.column(name).gather(then_rows))
        now = _states(days.column(name).gather(last))[drive]
        cells = np.ravel_multi_index((step, model[drive], then, now), shape[1:])
        counts[index] = np.bincount(cells, minlength=counts[index].size).reshape(shape[1:])
    axes = {
        "attribute": pl.Series(attributes, dtype=pl.String),
        "days_back": pl.Series(DAYS_BACK),
        "model": models,
        "then": pl.Series(_STATES),
        "now": pl.Series(_STATES),
    }
    places = counts.nonzero()
    keys = {name: values.gather(at) for (name, values), at in zip(axes.items(), places, strict=True)}
    return pl.DataFrame(keys).with_columns(drives=counts[places])


def _states(values: pl.Series) -> Integers:
    """Each value's place in `_STATES`."""
    return (values != 0).cast(pl.Int64).fill_null(_STATES.index(None)).to_numpy()


def find_drift(counts: pl.DataFrame, validation: pl.DataFrame | None) -> tuple[Drift, ...]:
    """One `Drift` for each attribute that has moved, from all shards' `count_readings`.

    `validation` is that period's `reporting` table, if the run was made on this fleet.
    """
    found = _against_earlier(counts)
    if validation is not None:
        found += _against_validation(counts, validation)
    # A lost attribute says more than its zeros, and a wide move more than a narrow one.
    found.sort(key=lambda drift: (drift.measure == "reporting", abs(drift.share - drift.baseline_share)))
    gravest = {drift.attribute: drift for drift in found}
    return tuple(gravest[name] for name in in_attribute_order(gravest))


def _against_earlier(counts: pl.DataFrame) -> list[Drift]:
    then, now = pl.col("then"), pl.col("now")
    totals = (
        counts.filter(pl.col("days_back") > 0)
        .group_by("attribute", "days_back")
        .agg(
            compared=pl.sum("drives"),
            reported_then=_drives(then.is_not_null()),
            reported_now=_drives(now.is_not_null()),
            reported_both=_drives(then.is_not_null() & now.is_not_null()),
            stayed=_drives(then & now),
            fell=_drives(then & ~now),
            rose=_drives(~then & now),
        )
    )
    found = []
    emptied = []
    for row in totals.sort("days_back").iter_rows(named=True):
        name = row["attribute"]
        reporting = Drift(
            name, "reporting", EARLIER, row["compared"], row["reported_now"], row["reported_then"]
        )
        if reporting.has_fallen:
            found.append(reporting)
        above_now = row["stayed"] + row["rose"]
        above_then = row["stayed"] + row["fell"]
        non_zero = Drift(name, "non_zero", EARLIER, row["reported_both"], above_now, above_then)
        is_beyond_chance = _chance(row["fell"], row["rose"], 0.5) <= CHANCE
        # A lifetime counter does not return to zero by itself.
        is_telling = is_beyond_chance or name in LIFETIME_COUNTERS
        if (non_zero.has_fallen and is_telling) or (non_zero.has_soared and is_beyond_chance):
            found.append(non_zero)
        elif non_zero.has_fallen and not above_now:
            emptied.append(non_zero)
    # A few pending sectors may clear together, but hardly just when another attribute breaks.
    return found + emptied if found else []


def _against_validation(counts: pl.DataFrame, validation: pl.DataFrame) -> list[Drift]:
    """The drifts since validation, against each drive model's own shares. Models that it lacked are left out."""
    known = validation["model"].unique(maintain_order=True).to_list()
    spellings = {model: known_spelling(model, known) for model in counts["model"].unique()}
    today = (
        counts.filter(days_back=0)
        .group_by(pl.col("model").replace_strict(spellings, return_dtype=pl.String), "attribute")
        .agg(
            listed=pl.sum("drives"),
            reported=_drives(pl.col("now").is_not_null()),
            above=_drives(pl.col("now")),
        )
    )
    was_reported = pl.col("drives") > 0
    # Runs of formats 1 and 2 did not count the non-zero drives.
    has_non_zero = "non_zero" in validation.columns
    above_then = pl.col("non_zero") if has_non_zero else pl.col("drives") * 0
    totals = (
        today.join(validation, on=["model", "attribute"])
        .group_by("attribute")
        .agg(
            pl.sum("listed", "reported"),
            usually_reported=(pl.col("listed") * pl.col("drives") / pl.col("of_drives")).sum(),
            comparable=pl.col("reported").filter(was_reported).sum(),
            above=pl.col("above").filter(was_reported).sum(),
            usually_above=(pl.col("reported") * above_then / pl.col("drives")).filter(was_reported).sum(),
            above_then=above_then.sum(),
            reported_then=pl.sum("drives"),
        )
    )
    found = []
    for row in totals.iter_rows(named=True):
        name = row["attribute"]
        reporting = Drift(
            name, "reporting", VALIDATION, row["listed"], row["reported"], row["usually_reported"]
        )
        if reporting.has_fallen:
            found.append(reporting)
        non_zero = Drift(name, "non_zero", VALIDATION, row["comparable"], row["above"], row["usually_above"])
        if has_non_zero and (non_zero.has_soared or non_zero.has_vanished):
            # Both counts are samples. If nothing moved, each non-zero drive is today's by this chance.
            scale = row["comparable"] / row["reported_then"]
            if row["above_then"]:
                scale = non_zero.baseline_count / row["above_then"]
            if _chance(row["above"], row["above_then"], scale / (1 + scale)) <= CHANCE:
                found.append(non_zero)
    return found


def _drives(condition: pl.Expr) -> pl.Expr:
    return pl.col("drives").filter(condition).sum()


def _chance(heads: int, tails: int, chance_of_heads: float) -> float:
    """Chernoff's bound on the chance of so uneven a count. It is exact where either count is 0."""
    tosses = heads + tails
    expected = (tosses * chance_of_heads, tosses * (1 - chance_of_heads))
    pairs = zip((heads, tails), expected, strict=True)
    return math.exp(-sum(count * math.log(count / mean) for count, mean in pairs if count))
