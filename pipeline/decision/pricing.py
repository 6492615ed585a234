"""Give each operating point its MTTDL and yearly cost, and judge it by the objective."""

import numpy as np
import polars as pl

from ...features.windows import Floats
from ...reliability.cost import annual_cost
from ..config.schema import Objective
from .datacenter import Datacenter
from .layouts import DriveRates, years_between
from .points import BOUNDS
from .results import Chosen
from .system import StorageSystem

PRIOR_FAILURES = 4
"""A drive model's TPR is its own once it has many more failures than this, and the fleet's with far fewer."""
INFEASIBLE_SCORE = -1e6
"""Scores of points that miss the objective lie below this, and those of points that meet it, above."""


def price(rates: pl.DataFrame, system: StorageSystem, objective: Objective) -> pl.DataFrame:
    """The operating points with their costs and MTTDLs, `feasible` and `objective_score` (higher is better)."""
    datacenter = system.datacenter
    columns = {}
    for bound in BOUNDS:
        columns[f"annual_cost{bound}"] = annual_cost(
            replacement_cost=datacenter.replacement_cost,
            drives=datacenter.drives,
            backlog_share=rates[f"backlog_share{bound}"].to_numpy(),
            recurring_per_drive_year=rates[f"recurring_per_drive_year{bound}"].to_numpy(),
            payback_years=objective.payback_years,
        )
        columns[f"mttdl_years{bound}"] = mttdl_at(rates, system, finite_tpr(rates, bound))
    first_year_share = (rates["backlog_share"] + rates["recurring_per_drive_year"]).to_numpy()
    feasible, score = _judge(columns["annual_cost"], columns["mttdl_years_low"], datacenter, objective)
    if objective.kind != "budget":
        is_sensible = first_year_share <= objective.max_needless_share
        worst = min(score.min(), INFEASIBLE_SCORE)
        feasible, score = feasible & is_sensible, np.where(is_sensible, score, worst * (2 + first_year_share))
    return rates.with_columns(**columns, feasible=feasible, objective_score=score)


def mttdl_at(rates: pl.DataFrame, system: StorageSystem, tpr: Floats | None = None) -> Floats:
    """Each point's MTTDL in years, at its own TPR or at `tpr`."""
    return years_between(system.layout.loss_rate(drive_rates_at(rates, system, tpr)))


def drive_rates_at(rates: pl.DataFrame, system: StorageSystem, tpr: Floats | None = None) -> DriveRates:
    """What a layout needs of each point. Another `tpr` scales every drive model's missed share alike."""
    measured = finite_tpr(rates)
    tpr = measured if tpr is None else tpr
    # With no catch there is no lead time, yet the upper bound on the TPR needs one: it gets the best.
    lead_hours = np.where(rates["tpr"] > 0, rates["lead_hours"], np.inf)
    if system.is_pooled or "model_caught" not in rates.columns:
        return system.drive_rates(tpr, lead_hours)
    caught, failed = (rates[name].to_numpy() for name in ("model_caught", "model_failed"))
    missed = 1 - (caught + PRIOR_FAILURES * measured[:, None]) / (failed + PRIOR_FAILURES)
    model_tpr = 1 - np.clip(missed * ((1 - tpr) / (1 - measured))[:, None], 0, 1)
    return system.drive_rates(tpr, lead_hours, model_tpr)


def finite_tpr(rates: pl.DataFrame, bound: str = "") -> Floats:
    """A TPR of 1 would mean that data is never lost. Where every one of n failures was caught, the MTTDL
    is that of missing half of one."""
    tpr = rates[f"tpr{bound}"].to_numpy()
    if bound or "caught" not in rates.columns:
        return tpr
    return np.where(tpr < 1, tpr, 1 - 0.5 / np.maximum(rates["caught"].to_numpy(), 1))


def budget_of(objective: Objective, datacenter: Datacenter) -> float:
    return objective.budget_share * datacenter.fleet_price if objective.budget is None else objective.budget


def _judge(
    cost: Floats, mttdl: Floats, datacenter: Datacenter, objective: Objective
) -> tuple[np.ndarray, Floats]:
    """A budget is what one expects to spend, so it takes the estimate. A target is a floor: it takes the bound."""
    if objective.kind == "budget":
        feasible = cost <= budget_of(objective, datacenter)
        return feasible, np.where(feasible, np.log10(mttdl), INFEASIBLE_SCORE - cost / datacenter.fleet_price)
    if objective.kind == "target":
        shortfall = np.log10(objective.mttdl_years or 0) - np.log10(mttdl)
        feasible = mttdl >= (objective.mttdl_years or 0)
        return feasible, np.where(feasible, 0.0 - cost / datacenter.fleet_price, INFEASIBLE_SCORE - shortfall)
    return np.ones(len(cost), dtype=np.bool_), -(
        cost + (objective.cost_per_loss or 0) / np.maximum(mttdl, 1e-200)
    )


def best_first(points: pl.DataFrame) -> pl.DataFrame:
    """Ties go to the lower cost, then to the earlier row: put simpler candidates and higher thresholds first."""
    return points.sort("objective_score", "annual_cost", descending=[True, False], maintain_order=True)


def chosen_in(points: pl.DataFrame) -> Chosen:
    """The first point."""
    name, threshold, feasible = points.select("candidate", "threshold", "feasible").row(0)
    return Chosen(name=name, threshold=threshold if np.isfinite(threshold) else None, feasible=feasible)
