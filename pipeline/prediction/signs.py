"""Signs of an ill drive that count whichever model is in use, and remarks that say nothing of its health."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from ...features.attributes import SCSI_UNCORRECTED
from ...features.drive_days import DriveDays, Flags, Integers
from ...features.windows import CARRY_DAYS
from ..candidates.history import History
from ..reading.terms.columns import (
    ENDURANCE_USED,
    FAILING_ATTRIBUTES,
    LOGGED_UNREADABLE,
    NO_FAILED_TEST,
    OVERHEATED,
    PAST_ATTRIBUTES,
    SELF_TEST,
    SPARE_LEFT,
    SPARE_THRESHOLD,
)
from ..reading.terms.nvme import CRITICAL_WARNING, TEMPERATURE_WARNING
from .latest import latest
from .reasons import growth_starts
from .verdicts import says_failing

_REMAPPED = ("smart_5_raw", "scsi_grown_defect_list")
_UNREADABLE = (
    *("smart_187_raw", "smart_197_raw", "smart_198_raw"),
    *("scsi_pending_defects", *SCSI_UNCORRECTED, "nvme_media_errors"),
)
WATCH_LEVELS = dict.fromkeys(_REMAPPED, 100) | dict.fromkeys(_UNREADABLE, 10)
"""A counter is a sign from this level on, or when it has lately risen."""
WORN_PERCENT = 90
SPARE_MARGIN_PERCENT = 10
USUAL_SPARE_THRESHOLD = 10
"""Stands in where a collector passes on the spares without their threshold."""

_FLICKERS = {"smart_197_raw": "MX500"}
"""The drive models on which a counter goes from 0 to 1 and back in ordinary use, as smartctl's database notes."""
_ENDURANCE = (ENDURANCE_USED, "nvme_percentage_used", "scsi_percentage_used_endurance_indicator")
# Tables and smartd's logs name no attribute. These makers keep the life left in one normalised value.
_LIFE_LEFT = {
    "smart_177_normalized": r"(?i)SAMSUNG.*SSD|\bMZ-?7",
    "smart_202_normalized": r"(?i)MTFDD|\bCT\d{3,4}[BM]X",
    "smart_233_normalized": r"(?i)\bSSDS[AC]",
}
_HELIUM = tuple(f"smart_{number}_normalized" for number in (22, 23, 24))
_HELIUM_RAW = "smart_22_raw"
_TEMPERATURE = r"(?i)^(190|194)\b|temp"
_HARMLESS = {
    "smart_199_raw": "interface CRC errors: {}, which point to the cable and not the drive",
    "nvme_unsafe_shutdowns": "unsafe shutdowns: {}, which are no fault of the drive",
    "nvme_num_err_log_entries": "error log entries: {}, which are mostly commands that the drive refused",
}
_HOT_MINUTES = ("nvme_warning_temp_time", "nvme_critical_comp_time")

_REPORTED = (
    *(SELF_TEST, LOGGED_UNREADABLE, FAILING_ATTRIBUTES, PAST_ATTRIBUTES, CRITICAL_WARNING, "medium"),
    *(*_ENDURANCE, *_LIFE_LEFT, SPARE_LEFT, SPARE_THRESHOLD),
    *("nvme_available_spare", "nvme_available_spare_threshold"),
    *(*_HELIUM, _HELIUM_RAW, *_HARMLESS, *_HOT_MINUTES),
)
SIGN_COLUMNS = (*WATCH_LEVELS, *_REPORTED)


@dataclass(frozen=True)
class Signs:
    counters: dict[str, Integers]
    """For each counter, the places among the rows at which it is a sign. `explain` words these."""
    others: pl.Series
    """For each row, its other signs in words."""
    remarks: pl.Series
    """For each row, what is worth knowing and is no sign."""

    @property
    def found(self) -> Flags:
        return self.outside(())

    def outside(self, attributes: Sequence[str]) -> Flags:
        """Whether each row has a sign other than a count in one of these attributes."""
        found = np.array(self.others.list.len().to_numpy() > 0)
        for name, places in self.counters.items():
            found[places] |= name not in attributes
        return found


def find_signs(history: History, rows: Integers) -> Signs:
    """The signs at each of these rows of the history."""
    days = history.days
    present = [name for name in WATCH_LEVELS if name in days.frame.columns]
    starts = growth_starts(days, rows)
    counters = {name: _counter_signs(history, name, rows, starts) for name in present}
    reported = pl.DataFrame({name: latest(days, name, rows) for name in _REPORTED}).with_columns(
        history.drives["model"].gather(days.drive[rows]),
        _failing_attributes(days, rows, present).alias(FAILING_ATTRIBUTES),
    )
    # The verdict of a failing drive names its attributes already.
    reported = reported.with_columns(pl.when(pl.Series(~says_failing(days, rows))).then(FAILING_ATTRIBUTES))
    words = reported.select(
        others=pl.concat_list(_other_signs()).list.drop_nulls(),
        remarks=pl.concat_list(_remarks()).list.drop_nulls(),
    )
    return Signs(counters, words["others"], words["remarks"])


def _failing_attributes(days: DriveDays, rows: Integers, counters: Sequence[str]) -> pl.Series:
    """The failing attributes that each drive last named. A later reading clears them only if it has counters."""
    if FAILING_ATTRIBUTES in days.frame.columns and counters:
        cleared = pl.when(pl.any_horizontal(pl.col(counters).is_not_null())).then(pl.lit(""))
        said = pl.col(FAILING_ATTRIBUTES).cast(pl.String).fill_null(cleared)
        days = DriveDays(days.frame.select("drive", "date", said))
    return latest(days, FAILING_ATTRIBUTES, rows, within_days=CARRY_DAYS if counters else 0)


def _counter_signs(history: History, name: str, rows: Integers, starts: Integers) -> Integers:
    """The places among the rows at which the counter is high, or has risen since their `starts`."""
    days = history.days
    holds = np.array((latest(days, name, rows) >= WATCH_LEVELS[name]).fill_null(False).to_numpy())
    after, before = days.rises(name)
    if name in _FLICKERS:
        models = history.drives["model"].gather(days.drive[after])
        is_flicker = models.str.contains(_FLICKERS[name]) & (days.frame[name].gather(after) == 1)
        is_real = ~is_flicker.fill_null(False).to_numpy()
        after, before = after[is_real], before[is_real]
    # Of the rises up to each row, only the last can be recent.
    last_start = np.append(-1, before)[after.searchsorted(rows, "right")]
    return np.flatnonzero(holds | (last_start >= starts))


def _attributes(column: str, *, of_temperature: bool) -> pl.Expr:
    """Those of the attributes named in a column that are temperatures, or that are not; null if none."""
    is_wanted = pl.element().str.contains(_TEMPERATURE) == of_temperature
    named = pl.col(column).str.split(", ").list.eval(pl.element().filter(is_wanted)).list.join(", ")
    return pl.when(named != "").then(named)


def _other_signs() -> list[pl.Expr]:
    test = pl.col(SELF_TEST)
    logged = pl.col(LOGGED_UNREADABLE)
    by_maker = (
        pl.when(pl.col("model").str.contains(models), pl.col(name) > 0).then(100 - pl.col(name))
        for name, models in _LIFE_LEFT.items()
    )
    used = pl.coalesce(*_ENDURANCE, *by_maker)
    spare = pl.coalesce(SPARE_LEFT, "nvme_available_spare")
    least = pl.coalesce(SPARE_THRESHOLD, "nvme_available_spare_threshold", USUAL_SPARE_THRESHOLD)
    # A drive that does not keep its spares reports 0 for both. Some put the threshold at 99.
    is_short = (spare <= least + SPARE_MARGIN_PERCENT) & (spare < 100) & (spare + least > 0)
    helium = pl.coalesce(pl.min_horizontal(_HELIUM), _HELIUM_RAW)
    is_hot = (pl.col(CRITICAL_WARNING) & TEMPERATURE_WARNING > 0) | (pl.col(FAILING_ATTRIBUTES) == OVERHEATED)
    return [
        pl.when(test != NO_FAILED_TEST).then(pl.format("a self-test failed ({})", test)),
        pl.format("attribute {} under threshold", _attributes(FAILING_ATTRIBUTES, of_temperature=False)),
        pl.when(logged > 0).then(
            pl.format("unreadable sectors in the error log, in the last 30 days of use: {}", logged)
        ),
        pl.when(helium.is_between(1, 99), pl.col("medium").ne_missing("ssd")).then(
            pl.format("helium is at {}% of its full level", helium)
        ),
        pl.when(used >= WORN_PERCENT).then(pl.format("{}% of its endurance is used", used)),
        pl.when(is_short).then(pl.format("spare blocks are at {}%, with a threshold of {}%", spare, least)),
        pl.when(is_hot).then(pl.lit("the drive warns of its temperature: check its cooling")),
    ]


def _remarks() -> list[pl.Expr]:
    is_hot = _attributes(FAILING_ATTRIBUTES, of_temperature=True) != OVERHEATED
    was_hot = _attributes(PAST_ATTRIBUTES, of_temperature=True).is_not_null() | (
        pl.max_horizontal(_HOT_MINUTES) > 0
    )
    return [
        pl.format(
            "attribute {} was once under threshold", _attributes(PAST_ATTRIBUTES, of_temperature=False)
        ),
        pl.when(is_hot)
        .then(pl.lit("it is over its temperature limit: check its cooling"))
        .when(was_hot)
        .then(pl.lit("it has overheated in the past")),
        *(pl.when(pl.col(name) > 0).then(pl.format(words, name)) for name, words in _HARMLESS.items()),
    ]
