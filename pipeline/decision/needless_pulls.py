"""How many sound drives a year of following a threshold would pull.

Scaling a period's false alarms up to a year overstates that in two ways. A drive is pulled only once, and many
of a period's alarms come from drives that had alarmed before. And many drives that outlive their alarm by a
horizon still fail within the year, so that pulling them was not needless.
"""

import numpy as np

from ...features.windows import Floats
from ...reliability.bounds import rate_lower, rate_upper
from ...reliability.durability import DAYS_PER_YEAR
from ..replay.following import FirstAlarms, Span
from ..replay.record import Tables
from ..replay.roc import reaching
from ..store.service import day_number

PRIOR_QUIET_YEARS = 50.0
"""Added to the drive-years that showed no false alarm, so that however few they are, under 1% a year is expected."""
PRIOR_SOUND_YEARS = 5.0
"""Alarming drives are taken to have served this long without failing: thin evidence earns no discount."""
SETTLING_DAYS = 45
"""In the first days of watching, drives with old trouble still pass for new alarms."""
HALF_YEAR_DAYS = 182


def needless_rates(span: Span, candidate: str, thresholds: Floats, *, forecast: bool) -> dict[str, Floats]:
    """The backlog and the recurring rate, as columns of operating points, for the span's last period.

    A `forecast` is for a year that begins as that period ends. Otherwise the year begins with the period.
    """
    replay = span.latest
    start = day_number(replay.period.start)
    last_known = day_number(replay.period.end) - replay.horizon_days

    first_ever = span.first_alarms(candidate, span.replays)
    count = new_alarms(span, first_ever, start, last_known, thresholds)
    years = np.full(len(thresholds), span.drive_years(start, last_known))
    rate = expected_rate(count, years, thresholds)
    early_count = new_alarms(span, span.first_alarms(candidate, [replay]), start, last_known, thresholds)
    early_rate = expected_rate(early_count, years, thresholds)
    since = max(last_known + 1 - HALF_YEAR_DAYS, day_number(span.period.start) + SETTLING_DAYS)
    if forecast and since < start:
        # A short period may be a quiet one. A model may know earlier days by heart, so they can only raise its rate.
        longer_count = new_alarms(span, first_ever, since, last_known, thresholds)
        longer_years = span.drive_years(since, last_known)
        is_higher = longer_count / longer_years > rate
        count = np.where(is_higher, longer_count, count)
        years = np.where(is_higher, longer_years, years)
        rate = expected_rate(count, years, thresholds)
    early_share = min((last_known - start + 1) / DAYS_PER_YEAR, 1.0)

    hazard = _later_hazard(span, first_ever, thresholds)
    horizon = min(replay.horizon_days / DAYS_PER_YEAR, 1.0)
    # The chance of lasting to the end of the year, for alarms spread evenly over it.
    lasting = horizon + -np.expm1(-hazard * (1 - horizon)) / hazard
    recurring = lasting * (early_share * early_rate + (1 - early_share) * rate)

    unseen_years = 1 - horizon if forecast else max(1 - replay.period.days / DAYS_PER_YEAR, 0.0)
    scores = _backlog_scores(replay.tables, candidate, forecast=forecast)
    backlog = reaching(scores, thresholds) / max(len(scores), 1) * np.exp(-hazard * unseen_years)
    return {
        "backlog_share": backlog,
        "backlog_share_low": backlog,
        "backlog_share_high": backlog,
        "recurring_per_drive_year": recurring,
        "recurring_per_drive_year_low": recurring * rate_lower(count, 1) / np.maximum(count, 1),
        "recurring_per_drive_year_high": recurring + lasting * (rate_upper(count, years) - rate),
        "new_alarms": count,
        "new_alarm_years": years,
    }


def expected_rate(false_alarms: Floats, drive_years: float | Floats, thresholds: Floats) -> Floats:
    """False alarms a drive-year. A threshold that can alarm is never free: with none seen, it gets half of one."""
    return np.maximum(
        false_alarms / drive_years, 0.5 * np.isfinite(thresholds) / (drive_years + PRIOR_QUIET_YEARS)
    )


def new_alarms(span: Span, alarms: FirstAlarms, start: int, end: int, thresholds: Floats) -> Floats:
    """How many first alarms came on these days, from drives that then outlived the horizon."""
    is_new = (alarms.day >= start) & (alarms.day <= end) & ~alarms.is_backlog
    outlives = span.failure_day[alarms.drive] > alarms.day + span.latest.horizon_days
    return np.rint(alarms.total(is_new & outlives, thresholds))


def _later_hazard(span: Span, alarms: FirstAlarms, thresholds: Floats) -> Floats:
    """The period's failures a year among drives that had outlived their first alarm by a horizon."""
    replay = span.latest
    watched_from = np.maximum(alarms.day + replay.horizon_days, day_number(replay.period.start) - 1)
    days = np.maximum(span.last_day[alarms.drive] - watched_from, 0)
    fails = (days > 0) & span.drives["failed"].to_numpy()[alarms.drive]
    years = alarms.total(days, thresholds) / DAYS_PER_YEAR + PRIOR_SOUND_YEARS
    return np.maximum(np.rint(alarms.total(fails, thresholds)) / years, 1e-12)


def _backlog_scores(tables: Tables, candidate: str, *, forecast: bool) -> Floats:
    """The scores as the year begins. For a forecast: of the drives that remain, on their last day known sound."""
    if not forecast:
        return tables.healthy[f"first.{candidate}"].filter(tables.healthy["in_service"]).to_numpy()
    scores = tables.healthy.select("drive_id", score=f"last.{candidate}")
    remaining = tables.drives.filter("remains").select("drive_id").join(scores, on="drive_id", how="left")
    return remaining["score"].fill_null(-np.inf).to_numpy()
