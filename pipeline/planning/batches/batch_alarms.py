"""Which batches are failing far faster than their peers or their own past, and since when."""

from dataclasses import dataclass, field
from datetime import date

import numpy as np

from ....reliability.checks import Floats
from ....reliability.durability import DAYS_PER_YEAR
from ....reliability.rate_alarms import RateChecks, Tally, check_rates
from ...results.base import NOT_IN_JSON
from ...results.charts import GREY, Panel, Series
from ...store.service import to_date
from ..inputs.histories import Histories

CHARTED_ALARMS = 4


@dataclass(frozen=True)
class Trigger:
    """The first check at which one comparison raised an alarm, with the 90 days behind it."""

    against: str
    """`peers` or `past`."""
    date: date
    failures: int
    afr: float
    reference_afr: float
    p_value: float


@dataclass(frozen=True)
class BatchAlarm:
    batch: str
    drives: int
    failures: int
    first_date: date
    last_date: date
    active: bool
    """Whether the latest check raised it too."""
    failures_after: int
    """Those that came after `first_date`: what acting on the alarm could have forestalled."""
    triggers: tuple[Trigger, ...]
    afr_by_check: tuple[float, ...] = field(metadata=NOT_IN_JSON, repr=False)


@dataclass(frozen=True)
class BatchWatch:
    as_of: date
    batches: int
    ratio: float
    false_alarms_per_year: float
    alarms: tuple[BatchAlarm, ...]
    """The earliest first."""
    check_dates: tuple[date, ...] = field(metadata=NOT_IN_JSON, repr=False)
    fleet_afr_by_check: tuple[float, ...] = field(metadata=NOT_IN_JSON, repr=False)

    def panel(self) -> Panel:
        whole = [100 * afr for afr in self.fleet_afr_by_check]
        series = [Series("Whole fleet", self.check_dates, whole, colour=GREY)]
        worst = sorted(self.alarms, key=lambda alarm: -alarm.failures)[:CHARTED_ALARMS]
        for colour, alarm in enumerate(worst):
            rates = [100 * afr for afr in alarm.afr_by_check]
            series.append(Series(alarm.batch, self.check_dates, rates, colour=colour))
            at_alarm = rates[self.check_dates.index(alarm.first_date)]
            series.append(Series("", [alarm.first_date], [at_alarm], style="points", colour=colour))
        title = "The flagged batches with most failures, over 90 days; a dot is a first alarm"
        return Panel(title, "", "Failures per 100 drive-years", series, log_y=True)


def watch_batches(
    fleet: Histories, batch_of: list[str], *, ratio: float, false_alarms_per_year: float
) -> BatchWatch:
    """Replay the weekly checks over the whole history. `batch_of` names each drive's batch."""
    names = sorted(set(batch_of))
    position = {name: index for index, name in enumerate(names)}
    batch = np.array([position[name] for name in batch_of])
    origin = int(fleet.first_day.min())
    first, last = fleet.first_day - origin, fleet.last_day - origin
    failures, arrivals = np.zeros((2, len(names), fleet.as_of_day - origin + 2))
    np.add.at(failures, (batch, last), fleet.lives.failed)
    np.add.at(arrivals, (batch, first), 1)
    np.add.at(arrivals, (batch, last + 1), -1)
    daily = Tally(failures[:, :-1], arrivals.cumsum(axis=1)[:, :-1])
    checks = check_rates(daily, ratio=ratio, false_alarms_per_year=false_alarms_per_year)
    dates = tuple(to_date(origin + day) for day in checks.days)
    raised = np.any([comparison.alarm for comparison in checks.comparisons.values()], axis=0)
    alarms = []
    for index in np.flatnonzero(raised.any(axis=1)).tolist():
        when = np.flatnonzero(raised[index])
        alarms.append(
            BatchAlarm(
                names[index],
                int((batch == index).sum()),
                int(failures[index].sum()),
                dates[when[0]],
                dates[when[-1]],
                bool(raised[index, -1]),
                int(failures[index, checks.days[when[0]] + 1 :].sum()),
                _triggers(checks, index, dates),
                _afr(checks.window.failures[index], checks.window.drive_days[index]),
            )
        )
    alarms.sort(key=lambda alarm: alarm.first_date)
    fleet_afr = _afr(checks.window.failures.sum(axis=0), checks.window.drive_days.sum(axis=0))
    return BatchWatch(fleet.as_of, len(names), ratio, false_alarms_per_year, tuple(alarms), dates, fleet_afr)


def _afr(failures: Floats, drive_days: Floats) -> tuple[float, ...]:
    return tuple((DAYS_PER_YEAR * failures / np.maximum(drive_days, 1)).tolist())


def _triggers(checks: RateChecks, index: int, dates: tuple[date, ...]) -> tuple[Trigger, ...]:
    triggers = []
    for against, comparison in checks.comparisons.items():
        if comparison.alarm[index].any():
            at = int(comparison.alarm[index].argmax())
            failures = int(checks.window.failures[index, at])
            afr = _afr(checks.window.failures[index], checks.window.drive_days[index])[at]
            reference = _afr(comparison.reference.failures[index], comparison.reference.drive_days[index])[at]
            p_value = float(comparison.p_value[index, at])
            triggers.append(Trigger(against, dates[at], failures, afr, reference, p_value))
    return tuple(sorted(triggers, key=lambda trigger: trigger.date))
