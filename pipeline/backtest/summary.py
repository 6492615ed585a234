"""A backtest's periods together: the promises that held, and what following them did."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import fmean
from typing import Any

import numpy as np
import polars as pl

from ...features.drive_days import Integers
from ...features.labels import NEVER
from ..config.schema import Config
from ..decision.acted import acted_in, acted_text, acted_warnings
from ..decision.coincidences import summed
from ..decision.datacenter import Datacenter
from ..decision.evidence import Evidence
from ..decision.leavers import HOW_TO_TELL, are_many_leavers
from ..decision.results import Acted, Coincidences, DataFacts, Document, Followed, Held
from ..replay.following import Span
from ..replay.record import Replay
from ..replay.split import Period
from ..results.base import ONE_SIDED, Intervals, Rows
from ..run_folder.run import Tracked
from ..store.service import day_number
from .gain import Gain
from .period_check import PeriodCheck


class Backtest(Document):
    """A backtest's result. `held` counts the periods that kept each promise; `meets_objective` is the last one's.

    `followed`, `drive_years` and `coincidences` are the whole span's. A drive pulled in one period may prove
    to fail in a later one, so the span has more `prevented` and fewer `extra` than its periods together.
    `acted` is what the log of actions shows was really done, and `summary` says so in a sentence.
    """

    periods: tuple[PeriodCheck, ...]
    held: dict[str, int]
    meets_objective: bool
    summary: str = ""
    followed: Followed
    acted: Acted | None = None
    drive_years: float
    coincidences: Coincidences
    datacenter: Datacenter
    gain_over_best_rule: dict[str, Gain]
    data: DataFacts
    warnings: tuple[str, ...]
    intervals: Intervals = ONE_SIDED
    """Of the datacenter's failure rate. Each gain names its own."""
    tracked: Tracked | None = None

    def _tables(self) -> dict[str, Any]:
        return {
            "periods": Rows(self.periods, PeriodCheck),
            "gain_over_best_rule": Rows.keyed("candidate", self.gain_over_best_rule, Gain),
        }

    def _headline(self) -> dict[str, object]:
        held = {f"held_{promise}": periods for promise, periods in self.held.items()}
        return self._attributes("periods", "meets_objective") | held | self._attributes("warnings")


@dataclass
class CheckedPeriods:
    """The replays of the periods, with a check for each that could be judged."""

    replays: list[Replay] = field(default_factory=list)
    choices: list[tuple[str, float | None]] = field(default_factory=list)
    checks: list[PeriodCheck] = field(default_factory=list)
    datacenters: list[Datacenter] = field(default_factory=list)
    gains: dict[str, Gain] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    evidence: Evidence | None = None
    """Of the one period in which a run was checked."""


def summarise(checked: CheckedPeriods, config: Config, data: DataFacts) -> Backtest:
    spans = Span(checked.replays).acting_every(config.datacenter.act_every_days).imputations()
    span = spans[0]
    pull_days = [_pull_days(each, checked.choices) for each in spans]

    def followed(period: Period) -> Followed:
        draws = [
            each.consequences(days, period, config.lead_days)
            for each, days in zip(spans, pull_days, strict=True)
        ]
        mean = {name: round(fmean(draw[name] for draw in draws)) for name in draws[0]}
        return Followed(**mean | {"extra": mean["pulled"] - mean["prevented"]})

    promised_tpr = {check.start: check.promised.tpr for check in checked.checks}
    acted = acted_in(
        checked.replays, [promised_tpr.get(replay.period.start, 0) for replay in checked.replays]
    )
    periods = [
        check.model_copy(update={"followed": followed(Period(check.start, check.end))})
        for check in checked.checks
    ]
    left, failures = span.drives.select(pl.sum("left_alarming", "failed")).row(0)
    if config.labels.left_alarming is None and are_many_leavers(left, failures):
        checked.warnings.append(
            f"{left:,} drives left with no failure while their error counters were rising, and count as sound. "
            + HOW_TO_TELL
        )
    return Backtest(
        periods=tuple(periods),
        held={key: sum(getattr(period.held, key) for period in periods) for key in Held.model_fields},
        meets_objective=periods[-1].meets_objective,
        summary=acted_text(acted, f"From {span.period.start} to {span.period.end}"),
        followed=followed(span.period),
        acted=acted,
        drive_years=span.drive_years(day_number(span.period.start), day_number(span.period.end)),
        coincidences=summed(period.coincidences for period in periods),
        datacenter=checked.datacenters[-1],
        gain_over_best_rule=checked.gains,
        data=data,
        warnings=(*checked.warnings, *acted_warnings(checked.replays)),
    )


def _pull_days(span: Span, choices: Sequence[tuple[str, float | None]]) -> Integers:
    """The day on which each drive is pulled, following each period's choice."""
    days = np.full(span.drives.height, NEVER)
    for replay, (name, threshold) in zip(span.replays, choices, strict=True):
        if threshold is not None:
            days = np.minimum(days, span.first_alarms(name, [replay]).days(threshold, len(days)))
    return days
