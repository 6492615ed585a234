"""Give each operating point its MTTDL and yearly cost, and judge it by the objective."""

from dataclasses import replace

import numpy as np
import polars as pl

from ...features.windows import Floats
from ...reliability.cost import annual_cost
from ...reliability.operation import MAX_PER_YEAR
from ..config.schema import Objective
from .datacenter import Datacenter
from .layouts import DriveRates, years_between
from .points import BOUNDS, REMOVED
from .results import Chosen
from .system import StorageSystem

PRIOR_FAILURES = 4
"""A drive model's TPR is its own once it has many more failures than this, and the fleet's with far fewer."""
_OTHER_BOUND = {"": "", "_low": "_high", "_high": "_low"}
INFEASIBLE_SCORE = -1e6
"""Scores of points that miss the objective lie below this, and those of points that meet it, above."""


def price(rates: pl.DataFrame, system: StorageSystem, objective: Objective) -> pl.DataFrame:
    """The operating points with their costs and MTTDLs, `feasible` and `objective_score` (higher is better)."""
    datacenter = system.datacenter
    for bound in BOUNDS:
        backlog = rates[f"backlog_share{bound}"].to_numpy()
        recurring = rates[f"recurring_per_drive_year{bound}"].to_numpy()
        cost = annual_cost(
            replacement_cost=datacenter.replacement_cost,
            drives=datacenter.drives,
            backlog_share=backlog,
            recurring_per_drive_year=recurring,
            payback_years=objective.payback_years,
        )
        share = backlog / objective.payback_years + recurring
        rates = rates.with_columns(**{f"needless_share{bound}": share, f"annual_cost{bound}": cost})
    years = {f"mttdl_years{bound}": mttdl_at(rates, system, bound=bound) for bound in BOUNDS}
    failures = datacenter.drives * datacenter.annual_failure_rate
    savings = pl.col("tpr") * failures * datacenter.unannounced_failure_cost
    return with_objective(rates.with_columns(**years, annual_savings=savings), datacenter, objective)


def with_objective(points: pl.DataFrame, datacenter: Datacenter, objective: Objective) -> pl.DataFrame:
    """Priced points with `feasible` and `objective_score` for this objective."""
    feasible, score = _judge(points, datacenter, objective)
    if objective.kind != "budget":
        first_year_share = (points["backlog_share"] + points["recurring_per_drive_year"]).to_numpy()
        is_sensible = first_year_share <= objective.max_needless_share
        worst = min(score.min(), INFEASIBLE_SCORE)
        feasible = feasible & is_sensible
        score = np.where(is_sensible, score, worst * (2 + first_year_share))
    return points.with_columns(feasible=feasible, objective_score=score)


def mttdl_at(
    rates: pl.DataFrame, system: StorageSystem, tpr: Floats | None = None, *, bound: str = ""
) -> Floats:
    """Each point's MTTDL in years, or a bound on it; at its own TPR or at `tpr`."""
    return years_between(system.layout.loss_rate(drive_rates_at(rates, system, tpr, bound=bound)))


def drive_rates_at(
    rates: pl.DataFrame, system: StorageSystem, tpr: Floats | None = None, *, bound: str = ""
) -> DriveRates:
    """What a layout needs of each point. Another `tpr` scales every drive model's missed share alike."""
    measured = finite_tpr(rates)
    tpr = finite_tpr(rates, bound) if tpr is None else tpr
    # With no catch there is no lead time, yet the upper bound on the TPR needs one: it gets the best.
    lead_hours = np.where(rates["tpr"].to_numpy() > 0, rates["lead_hours"].to_numpy(), np.inf)
    model_tpr = None
    if not system.is_pooled and "model_caught" in rates.columns:
        caught, failed = (rates[name].to_numpy() for name in ("model_caught", "model_failed"))
        missed = 1 - (caught + PRIOR_FAILURES * measured[:, None]) / (failed + PRIOR_FAILURES)
        model_tpr = 1 - np.clip(missed * ((1 - tpr) / (1 - measured))[:, None], 0, 1)
    return replace(
        system.drive_rates(tpr, lead_hours, model_tpr),
        other_pulls=_other_pulls(rates, system.datacenter, bound)[:, None],
        sector_error_share=_sector_error_share(rates, system.datacenter, bound)[:, None],
    )


def _other_pulls(rates: pl.DataFrame, datacenter: Datacenter, bound: str) -> Floats:
    """For each drive-year: the needless pulls, and those that come too long before a failure to count as a catch."""
    needless = np.minimum(rates[f"needless_share{_OTHER_BOUND[bound]}"].to_numpy(), MAX_PER_YEAR / 2)
    if "followed" not in rates.columns:
        return np.asarray(needless)
    followed = rates["followed"].struct.unnest()
    prevented_share = followed["prevented"].to_numpy() / np.maximum(followed["failures"].to_numpy(), 1)
    early_share = np.maximum(prevented_share - rates["tpr"].to_numpy(), 0)
    return np.asarray(needless + datacenter.annual_failure_rate * early_share)


def _sector_error_share(rates: pl.DataFrame, datacenter: Datacenter, bound: str) -> Floats:
    """The share of sector errors left after pulls. A given rate stays whole: SMART may never show its errors."""
    if datacenter.sector_error_source != "data" or REMOVED not in rates.columns:
        return np.ones(rates.height)
    return np.asarray(1 - rates[f"{REMOVED}{bound}"].to_numpy())


def finite_tpr(rates: pl.DataFrame, bound: str = "") -> Floats:
    """Each point's TPR. A TPR of 1 would mean no loss, ever: catching all counts as missing half a failure."""
    tpr = rates[f"tpr{bound}"].to_numpy()
    if bound or "caught" not in rates.columns:
        return tpr
    return np.where(tpr < 1, tpr, 1 - 0.5 / np.maximum(rates["caught"].to_numpy(), 1))


def budget_of(objective: Objective, datacenter: Datacenter) -> float:
    return objective.budget_share * datacenter.fleet_price if objective.budget is None else objective.budget


def allowed_share(objective: Objective, datacenter: Datacenter) -> float:
    """The budget as a share of the drives. Money does not limit free replacements, so `max_needless_share` does."""
    if objective.budget is None:
        return objective.budget_share
    return (
        objective.budget / datacenter.fleet_price if datacenter.fleet_price else objective.max_needless_share
    )


def _judge(points: pl.DataFrame, datacenter: Datacenter, objective: Objective) -> tuple[np.ndarray, Floats]:
    """Whether each point meets the objective, and its score.

    A budget is what one expects to spend, so it takes the estimate. A target is a floor: it takes the bound.
    """
    share = points["needless_share"].to_numpy()
    cost = points["annual_cost"].to_numpy()
    mttdl = points["mttdl_years_low"].to_numpy()
    if objective.kind == "budget":
        if datacenter.fleet_price:
            feasible = cost <= budget_of(objective, datacenter)
        else:
            feasible = share <= allowed_share(objective, datacenter)
        return feasible, np.where(feasible, np.log10(mttdl), INFEASIBLE_SCORE - share)
    cost = cost - points["annual_savings"].to_numpy()
    if objective.kind == "target":
        shortfall = np.log10(objective.mttdl_years or 0) - np.log10(mttdl)
        feasible = mttdl >= (objective.mttdl_years or 0)
        cost_share = cost / (datacenter.fleet_price or datacenter.drives)
        return feasible, np.where(feasible, 0.0 - cost_share, INFEASIBLE_SCORE - shortfall)
    losses = (objective.cost_per_loss or 0) / np.maximum(mttdl, 1e-200)
    return np.ones(len(cost), dtype=np.bool_), -(cost + losses)


def best_first(points: pl.DataFrame) -> pl.DataFrame:
    """The points by score. Ties go to the lower cost, the higher MTTDL, then the earlier, simpler candidate."""
    keys = ("objective_score", "needless_share", "mttdl_years_low")
    return points.sort(keys, descending=[True, False, True], maintain_order=True)


def chosen_in(points: pl.DataFrame) -> Chosen:
    """The first point's candidate and threshold."""
    name, threshold, feasible = points.select("candidate", "threshold", "feasible").row(0)
    return Chosen(name=name, threshold=threshold if np.isfinite(threshold) else None, feasible=feasible)
