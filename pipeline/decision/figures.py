"""All that is reported of one threshold in one period."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from ...reliability.durability import (
    HOURS_PER_YEAR,
    annual_loss_probability,
    loss_events_per_petabyte_year,
    nines,
)
from ...reliability.loss_events import loss_events
from ...reliability.roc_form import fit_p
from ..config.candidates import NO_PREDICTOR
from ..replay.outcomes import Outcomes
from ..replay.record import Replay
from ..replay.roc import NO_SKILL, OPERATING_FPRS, Roc, auc_bounds
from ..replay.split import PAST
from .acted import acted_in
from .datacenter import ErasureDatacenter
from .evidence import Evidence
from .layouts import LONGEST_YEARS
from .outside.curves import Curve
from .points import BOUNDS
from .pricing import drive_rates_at, mttdl_at
from .results import CandidateResult, Loss, PeriodFacts, PeriodResult, Pool
from .system import StorageSystem

TYPICAL_READ_ERROR_RATE = 1e-15
LEAD_PERCENTILES = (10, 25, 50, 75, 90)


def period_result(evidence: Evidence, candidate: str, threshold: float | None) -> PeriodResult:
    point = evidence.point(candidate, threshold)
    row = point.row(0, named=True)
    if candidate == NO_PREDICTOR:
        curve: dict[str, Any] = _roc_figures(NO_SKILL, NO_SKILL) | {"auc_low": 0.5, "auc_high": 0.5}
    else:
        curve = _curve_figures(evidence.scores[candidate], row["threshold"])
    curve |= _drive_counts(evidence.scores.get(candidate) or next(iter(evidence.scores.values())))
    if evidence.span and evidence.span.latest.imputations:
        curve["failed_drives"] = row["followed"]["failures"]
    return PeriodResult(
        **curve,
        **{key: value for key, value in row.items() if key in PeriodResult.model_fields},
        **_yearly_counts(row, evidence),
        **_durability_figures(point, evidence),
        **_events(point, evidence.system),
    )


def period_facts(
    chosen: CandidateResult,
    train: PeriodFacts | None,
    replays: Mapping[str, Replay],
    evidence: Mapping[str, Evidence],
) -> dict[str, PeriodFacts]:
    """Each period's dates and counts, with what following the chosen threshold did in it."""
    periods = {"train": train} if train else {}
    for name, replay in replays.items():
        if name != PAST:
            periods[name] = PeriodFacts(
                start=replay.period.start,
                end=replay.period.end,
                annual_failure_rate=evidence[name].own_rate if name in evidence else None,
                drive_years=replay.fleet.drive_years,
                sector_error_episodes=replay.fleet.sector_error_episodes,
                silent_failures=replay.silent_failures(evidence["validation"].lead_days),
                left_alarming=replay.left_alarming,
                followed=getattr(chosen, name).followed if name in evidence else None,
                acted=acted_in([replay]),
            )
    return periods


def _drive_counts(scores: Outcomes | Curve) -> dict[str, Any]:
    if isinstance(scores, Curve):
        return dict(zip(("failed_drives", "healthy_drives"), scores.counts or (), strict=False))
    return {
        "failed_drives": scores.failed_drives,
        "healthy_drives": len(scores.healthy_peak),
        "healthy_drive_days": scores.healthy_drive_days,
    }


def _curve_figures(scores: Outcomes | Curve, threshold: float) -> dict[str, Any]:
    """The figures of the whole ROC, and the threshold's lead times."""
    if isinstance(scores, Curve):
        return _roc_figures(scores.roc, scores.roc) | scores.given_figures()
    figures = _roc_figures(scores.roc, scores.equal_exposure_roc)
    figures["auc_low"], figures["auc_high"] = auc_bounds(scores.failed_peak, scores.healthy_peak)
    if len(leads := scores.lead_days(threshold)):
        percentiles = {f"p{q}": float(np.percentile(leads, q)) for q in LEAD_PERCENTILES}
        figures["lead_days"] = {"mean": float(leads.mean())} | percentiles
    return figures


def _roc_figures(roc: Roc, equal_exposure: Roc) -> dict[str, Any]:
    fit = fit_p(equal_exposure.fpr, equal_exposure.tpr)
    return {
        "auc": roc.auc,
        "auc_equal_exposure": equal_exposure.auc,
        "p": fit.p,
        "p_rmse": fit.rmse,
        "p_rmse_operating": fit.rmse_operating,
        "tpr_at_fpr": {str(fpr): roc.tpr_at(fpr) for fpr in OPERATING_FPRS},
        "mean_tpr": roc.mean_tpr,
    }


def _yearly_counts(row: Mapping[str, Any], evidence: Evidence) -> dict[str, Any]:
    """The drives pulled in a year, and the failures prevented and not."""
    datacenter = evidence.system.datacenter
    needless = row["needless_share"] * datacenter.drives
    if not (followed := row.get("followed")):
        return {"annual_replacements": needless}
    is_given = datacenter.failure_rate_source == "config"
    failures = datacenter.drives * (datacenter.annual_failure_rate if is_given else evidence.own_rate or 0)
    prevented = failures * followed["prevented"] / max(followed["failures"], 1)
    return {
        "annual_replacements": needless,
        "annual_pulls": prevented + needless,
        "annual_prevented": prevented,
        "annual_unannounced": failures - prevented,
    }


def _durability_figures(point: pl.DataFrame, evidence: Evidence) -> dict[str, Any]:
    """The gain, the MTTDL in other units, and the MTTDL under other assumptions."""
    system = evidence.system
    datacenter = system.datacenter
    unwarned_years = float(system.mttdl_years())
    hours = point["mttdl_years"][0] * HOURS_PER_YEAR
    figures: dict[str, Any] = {
        f"mttdl_gain{bound}": min(point[f"mttdl_years{bound}"][0] / unwarned_years, LONGEST_YEARS)
        for bound in BOUNDS
    }
    figures["annual_loss_probability"] = annual_loss_probability(hours)
    figures["nines"] = nines(hours)
    mixed = StorageSystem(datacenter.changed(placement="mixed"))
    figures["pulls_per_year"] = drive_rates_at(point, mixed).pulls_per_year.item()
    can_pull_first = datacenter.model == "ctmc"
    what_ifs = {
        "by_model": system.by_model() if system.mix else None,
        "with_sector_errors": system.with_sector_errors(),
        "pull_first": system.changed(replacement="pull-first") if can_pull_first else None,
    }
    for name, other in what_ifs.items():
        if other:
            years = float(mttdl_at(point, other)[0])
            figures[f"mttdl_years_{name}"] = years
            figures[f"mttdl_gain_{name}"] = min(years / float(other.mttdl_years()), LONGEST_YEARS)
    if evidence.own_rate:
        at_own_rate = system.changed(annual_failure_rate=evidence.own_rate)
        figures["mttdl_years_at_period_rate"] = mttdl_at(point, at_own_rate)[0]
    if usable := (datacenter.capacity_bytes or 0) * datacenter.layout.usable_drives:
        figures["loss_events_per_petabyte_year"] = loss_events_per_petabyte_year(hours, usable_bytes=usable)
        if isinstance(datacenter, ErasureDatacenter):
            rate = datacenter.read_error_rate or TYPICAL_READ_ERROR_RATE
            misread = system.changed(model="ctmc", read_error_rate=rate)
            figures["mttdl_years_with_read_errors"] = mttdl_at(point, misread)[0]
    return {key: float(value) for key, value in figures.items()}


def _events(point: pl.DataFrame, system: StorageSystem) -> dict[str, Any]:
    """The loss of a group and, if its rate is known, of a sector; whichever the objective counts."""
    groups = system.changed(loss="group", read_error_rate=0.0)
    either = system.either_loss()
    lost_bytes = None
    if capacity := system.datacenter.capacity_bytes:
        lost_drives = groups.layout.data_loss_rate(drive_rates_at(point, groups))[0]
        lost_bytes = capacity * lost_drives / HOURS_PER_YEAR
    events = loss_events(
        HOURS_PER_YEAR * float(mttdl_at(point, groups)[0]),
        HOURS_PER_YEAR * float(mttdl_at(point, either)[0]) if either else None,
        lost_bytes,
    )
    return {
        name: Loss(**vars(replace(event, mttdl_years=min(event.mttdl_years, LONGEST_YEARS))))
        for name, event in zip(("group_loss", "sector_loss"), events, strict=True)
        if event
    }


def pool_results(evidence: Evidence, chosen: CandidateResult) -> tuple[Pool, ...]:
    system = evidence.system
    point = evidence.point(chosen.name, chosen.threshold)
    pools = []
    for name, groups in system.groups.pools().items() if system.groups else ():
        alone = replace(system, groups=groups)
        years = float(mttdl_at(point, alone)[0])
        pools.append(
            Pool(
                pool=name,
                groups=len(np.unique(groups.memberships.group)),
                mttdl_years=years,
                mttdl_gain=min(years / float(alone.mttdl_years()), LONGEST_YEARS),
                annual_loss_probability=float(annual_loss_probability(years * HOURS_PER_YEAR)),
            )
        )
    return tuple(pools)
