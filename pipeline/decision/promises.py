"""What a threshold can be promised to do in the next period, from the periods before it."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import polars as pl

from ...reliability.durability import DAYS_PER_YEAR
from ...reliability.forecast_bounds import Drift, count_ceiling, share_floor
from ..config.candidates import NO_PREDICTOR
from ..replay.following import Span
from ..replay.split import Period
from ..store.service import day_number, day_numbers, to_date
from .evidence import Evidence
from .needless_pulls import SETTLING_DAYS, new_alarms
from .placement import ModelMix
from .pricing import finite_tpr, mttdl_at
from .results import Promise
from .system import StorageSystem

QUARTER_DAYS = 91
# With no earlier period to go by: from one to the next, a rate typically moves by 30%, and the odds of a catch by 25%.
PRIOR_RATE_DRIFT = 0.3
PRIOR_ODDS_DRIFT = 0.25
SELECTION_BIAS = 0.56
"""Standard errors by which a chosen point looks better than it is: the mean of the better of two equal rivals."""

Counts = tuple[list[float], list[float]]
"""For each quarter, oldest first: some events, and the drives or drive-years that they came from."""


def promise(evidence: Evidence, candidate: str, threshold: float | None, *, scale: float = 1.0) -> Promise:
    """The promise for the period after validation, and as long. It is wider for a smaller datacenter.

    `scale` is the share of that period's drive-days that will be there to judge the promise.
    """
    size = min(evidence.system.datacenter.drives / max(evidence.fleet.drives, 1), 1) if evidence.fleet else 1
    scale = min(scale, size)
    point = evidence.point(candidate, threshold)
    row = point.row(0, named=True)
    tpr = float(finite_tpr(point)[0])
    tpr_floor = promised_tpr(evidence, candidate, threshold, scale=scale)

    # The failure rate and the share missed move apart, so the MTTDL need not take the worst of both.
    shifts = np.log([failure_rate_factor(evidence, scale), (1 - tpr_floor) / (1 - tpr)])
    rate_factor, miss_factor = np.exp(shifts**2 / np.hypot(*shifts))
    system = evidence.system
    worse = system.changed(annual_failure_rate=system.datacenter.annual_failure_rate * rate_factor)
    years = mttdl_at(point, worse, np.array([max(1 - (1 - tpr) * miss_factor, 0.0)]))

    span = _alarms_span(evidence, candidate)
    alarms = alarms_by_quarter(span, candidate, row["threshold"]) if span else ([], [])
    cost = _cost_ceiling(row, Drift.of_rates(*alarms, prior=PRIOR_RATE_DRIFT), evidence, size, scale)
    days = asdict(evidence.span.latest.period.following()) if evidence.span else {}
    return Promise(tpr=tpr_floor, annual_cost=cost, mttdl_years=years[0], **days)


def promised_tpr(evidence: Evidence, candidate: str, threshold: float | None, *, scale: float = 1.0) -> float:
    """The floor on the TPR, for `scale` times validation's failures."""
    point = evidence.point(candidate, threshold)
    catches: Counts = ([], [])
    if span := _alarms_span(evidence, candidate):
        catches = catches_by_quarter(span, candidate, point["threshold"][0], evidence.lead_days)
    drift = Drift.of_shares(*catches, prior=PRIOR_ODDS_DRIFT)
    tpr = float(finite_tpr(point)[0])
    failures = evidence.failed_drives or math.inf
    return share_floor(tpr, failures, drift, luck=SELECTION_BIAS, exposure_ratio=1 / scale)


def _alarms_span(evidence: Evidence, candidate: str) -> Span | None:
    """The history, if it tells when this candidate alarmed."""
    span = evidence.span
    return span if span and span.knows_alarms and candidate != NO_PREDICTOR else None


def failure_rate_factor(evidence: Evidence, scale: float = 1.0) -> float:
    """How many times the datacenter's failure rate the next period's may be."""
    by_quarter = _failures_by_quarter(evidence.span, evidence.system) if evidence.span else ([], [])
    drift = Drift.of_rates(*by_quarter, prior=PRIOR_RATE_DRIFT)
    if evidence.fleet is None or evidence.system.datacenter.failure_rate_source == "config":
        return math.exp(drift.quantile * drift.spread)
    failures, years = evidence.fleet.with_earlier()
    next_years = scale * evidence.fleet.service_days / DAYS_PER_YEAR
    return count_ceiling(failures, drift, exposure_ratio=years / next_years) / failures


def _cost_ceiling(
    row: Mapping[str, Any], drift: Drift, evidence: Evidence, size: float, scale: float
) -> float:
    """The promised yearly cost. The fleet's backlog is known, but that of a smaller `size` varies by chance."""
    datacenter = evidence.system.datacenter
    recurring = row["recurring_per_drive_year"]
    count = row.get("new_alarms")
    if count is None:
        more = recurring * math.expm1(drift.quantile * drift.spread)
    elif math.isinf(row["threshold"]):
        more = 0.0
    else:
        years = next_years = row["new_alarm_years"]
        if evidence.span:
            replay = evidence.span.latest
            known_years = (replay.period.days - replay.horizon_days) / DAYS_PER_YEAR
            next_years = max(replay.fleet.drives, 1) * known_years
        ratio = years / (scale * next_years)
        # Taking the higher of two rates already makes up for having picked the best.
        has_past = evidence.span and len(evidence.span.replays) > 1
        ceiling = count_ceiling(count, drift, luck=0 if has_past else SELECTION_BIAS, exposure_ratio=ratio)
        more = (ceiling - count) * recurring / count if count else max(ceiling / years - recurring, 0)
    backlog_error = math.sqrt(row["backlog_share"] * (1 - size) / datacenter.drives)
    more = math.hypot(more, drift.quantile * backlog_error)
    return float(row["annual_cost"] + more * datacenter.fleet_price)


def quarters(start: int, end: int, period: Period) -> list[tuple[int, int]]:
    """Whole quarters, or whole periods if those are shorter, counted back from `end`; oldest first."""
    days = min(period.days, QUARTER_DAYS)
    lasts = (last for last in range(end, start, -days) if last - start + 1 >= 0.8 * days)
    return [(max(last - days + 1, start), last) for last in lasts][::-1]


def _quarters_of(span: Span) -> list[tuple[int, int]]:
    return quarters(day_number(span.period.start), day_number(span.period.end), span.latest.period)


def catches_by_quarter(span: Span, candidate: str, threshold: float, lead_days: int) -> Counts:
    failed = pl.concat((replay.failed_drives(lead_days) for replay in span.replays), how="diagonal")
    failure_day = day_numbers(failed["failure_date"])
    peaks = np.concatenate([replay.outcomes(candidate, lead_days).failed_peak for replay in span.replays])
    fails = [(failure_day >= start) & (failure_day <= end) for start, end in _quarters_of(span)]
    return [(peaks[within] >= threshold).sum() for within in fails], [within.sum() for within in fails]


def alarms_by_quarter(span: Span, candidate: str, threshold: float) -> Counts:
    settled = day_number(span.period.start) + SETTLING_DAYS
    known = quarters(settled, day_number(span.period.end) - span.latest.horizon_days, span.latest.period)
    alarms = span.first_alarms(candidate, span.replays)
    counts = [new_alarms(span, alarms, start, end, np.array([threshold]))[0] for start, end in known]
    return counts, [span.drive_years(start, end) for start, end in known]


def _failures_by_quarter(span: Span, system: StorageSystem) -> Counts:
    days = _quarters_of(span)
    failures = [((span.failure_day >= start) & (span.failure_day <= end)).sum() for start, end in days]
    return failures, [span.drive_years(*each) / _concentration(system, span, *each) for each in days]


def _concentration(system: StorageSystem, span: Span, start: int, end: int) -> float:
    """The relative failure rate of the drive models that hold the risk, which is what drifts; 1 in mixed groups."""
    if system.is_pooled:
        return 1.0
    period = Period(to_date(start), to_date(end))
    drives = span.drives.with_columns(
        remains=(pl.col("first_date") <= period.end) & (pl.col("last_date") >= period.end),
        failed=pl.col("failed") & (pl.col("last_date") <= period.end),
        last_date=pl.min_horizontal("last_date", period.end),
    )
    mix = ModelMix.of(drives, period, system.datacenter.group_size)
    return mix.effective_rate(system.datacenter.failures_lost) if mix else 1.0
