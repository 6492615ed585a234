"""The figures behind the report's controls. Python works out every one, so the page holds no maths."""

from typing import Any

import numpy as np
import polars as pl

from ...decision.choice import Choice
from ...decision.points import BOUNDS
from ...decision.pricing import best_first, budget_of, price

REPAIR_HOURS = (2.0, 6.0, 12.0, 24.0, 48.0, 72.0, 168.0, 336.0)
BUDGET_SHARES = (0.0, 0.001, 0.0025, 0.005, 0.0075, 0.01, 0.015, 0.02, 0.03, 0.05, 0.1)
THRESHOLDS_A_CANDIDATE = 80
MOST_POINTS = 800
"""With the lists above, this bounds the page's size for any fleet."""
_FIGURES = [f"{name}{bound}" for name in ("tpr", "annual_cost") for bound in BOUNDS]


def explorer_data(choice: Choice) -> dict[str, Any]:
    decision = choice.decision
    datacenter, objective = decision.datacenter, decision.objective
    own_budget = budget_of(objective, datacenter)
    budgets = sorted({own_budget, *(share * datacenter.fleet_price for share in BUDGET_SHARES)})
    repairs = sorted({datacenter.repair_hours, *REPAIR_HOURS})

    points = choice.evidence["validation"].points.with_row_index("row")
    by_durability = best_first(points.with_columns(objective_score=pl.col("mttdl_years_low").log10()))
    picks = [by_durability.filter(pl.col("annual_cost") <= budget)["row"][0] for budget in budgets]
    own = best_first(points).unique("candidate", keep="first", maintain_order=True)["row"].to_list()
    shown = points.filter(pl.col("row").is_in([*picks, *own, *_spread(points)]))
    position = {row: index for index, row in enumerate(shown["row"])}

    periods = {}
    for name, evidence in choice.evidence.items():
        table = evidence.points[shown["row"]]
        systems = [evidence.system.changed(repair_hours=hours) for hours in repairs]
        repriced = [price(table, system, objective) for system in systems]
        periods[name] = table.select(_FIGURES).to_dict(as_series=False) | {
            f"mttdl_years{bound}": [each[f"mttdl_years{bound}"].to_list() for each in repriced]
            for bound in BOUNDS
        }
        periods[name]["no_predictor_years"] = [float(system.mttdl_years()) for system in systems]
    return {
        "candidate": shown["candidate"].to_list(),
        "threshold": [value if np.isfinite(value) else None for value in shown["threshold"]],
        "periods": periods,
        "budgets": budgets,
        "budget_points": [position[row] for row in picks],
        "repair_hours": repairs,
        "replacement_cost": datacenter.replacement_cost,
        "own_points": {points["candidate"][row]: position[row] for row in own},
        "start": {
            "point": position[own[0]],
            "budget": budgets.index(own_budget),
            "repair": repairs.index(datacenter.repair_hours),
        },
    }


def _spread(points: pl.DataFrame) -> list[int]:
    """Some thresholds of each candidate, evenly spaced among all of them."""
    groups = points.partition_by("candidate")
    most = max(min(THRESHOLDS_A_CANDIDATE, MOST_POINTS // len(groups)), 2)
    return [
        row
        for group in groups
        for row in group["row"].gather(np.linspace(0, group.height - 1, most).astype(int))
    ]
