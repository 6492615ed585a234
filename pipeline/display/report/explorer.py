"""The figures behind the report's controls. Python works out every one, so the page holds no maths."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from ....reliability.durability import HOURS_PER_YEAR
from ...config.schema import Config, Objective
from ...decision.choice import Choice
from ...decision.datacenter import Datacenter
from ...decision.evidence import Evidence, has_outside_scores
from ...decision.points import BOUNDS
from ...decision.pricing import allowed_share, best_first, mttdl_at, with_objective
from ...decision.ranking import rank
from ...decision.results import Decision
from ...decision.thresholds import thresholds_of
from ...decision.wording import budget_text, objective_text

REPAIR_HOURS = (2.0, 6.0, 12.0, 24.0, 48.0, 72.0, 168.0, 336.0)
BUDGET_SHARES = (0.0, 0.001, 0.0025, 0.005, 0.0075, 0.01, 0.015, 0.02, 0.03, 0.05, 0.1)
THRESHOLDS_A_CANDIDATE = 80
MOST_POINTS = 800
"""With the lists above, this bounds the page's size for any fleet."""
MOST_BSTU_REPAIRS = 8
"""The work of `bstu` grows steeply with the nodes under repair at once, so longer repairs are left to `choose`."""
_FIGURES = [f"{name}{bound}" for name in ("tpr", "annual_cost", "needless_share") for bound in BOUNDS]


@dataclass(frozen=True)
class _Stop:
    """A place on the budget's slider. `settings` make `choose` use its objective, and `key` names it in a link."""

    objective: Objective
    key: str = "own"
    settings: tuple[str, ...] = ()


_Picks = tuple[int, dict[str, int]]
"""The row that `choose` takes, and the one that it takes for each candidate."""


def explorer_data(choice: Choice, config: Config) -> dict[str, Any]:
    decision = choice.decision
    datacenter = decision.datacenter
    stops = _stops(decision.objective, datacenter)
    repairs = _repair_hours(datacenter)
    points = choice.evidence["validation"].points.with_row_index("row")
    validation = replace(choice.evidence["validation"], points=points)
    chosen = validation.point(decision.chosen.name, decision.chosen.threshold)["row"][0]
    offered = _within_reach(_unpinned(validation, decision, config), stops, datacenter)
    picks = _picks(replace(validation, points=offered), stops, repairs)
    picked = {row for by_stop in picks for best, own in by_stop for row in (best, *own.values())}
    shown = points.filter(pl.col("row").is_in([chosen, *picked, *_spread(points)]))
    place = {row: index for index, row in enumerate(shown["row"])}
    periods = {name: _period(evidence, shown["row"], repairs) for name, evidence in choice.evidence.items()}

    def outcome(stop: _Stop, repair: int, best: int, own: dict[str, int]) -> dict[str, Any]:
        floors = pl.Series("mttdl_years_low", periods["validation"]["mttdl_years_low"][repair])
        meets = with_objective(shown.with_columns(floors), datacenter, stop.objective)["feasible"]
        return {
            "best": place[best],
            "own": {name: place[row] for name, row in own.items()},
            "meets": "".join("01"[each] for each in meets),
        }

    is_pinned = decision.chosen_by == "user"
    return {
        "candidate": shown["candidate"].to_list(),
        "threshold": [value if np.isfinite(value) else None for value in shown["threshold"]],
        "periods": periods,
        "drives": datacenter.drives,
        "repair_hours": repairs,
        "stops": [
            {
                "key": stop.key,
                "settings": stop.settings,
                "label": _label(stop.objective, datacenter),
                "objective": objective_text(stop.objective, datacenter),
                "by_repair": [outcome(stop, repair, *by_stop[at]) for repair, by_stop in enumerate(picks)],
            }
            for at, stop in enumerate(stops)
        ],
        "start": {
            "stop": next(at for at, stop in enumerate(stops) if not stop.settings),
            "repair": repairs.index(datacenter.repair_hours),
            "candidate": decision.chosen.name if is_pinned else None,
            "point": place[chosen] if is_pinned else None,
        },
    }


def _repair_hours(datacenter: Datacenter) -> list[float]:
    failures_an_hour = datacenter.drives * datacenter.annual_failure_rate / HOURS_PER_YEAR
    longest = np.inf
    if datacenter.model == "bstu":
        longest = max(MOST_BSTU_REPAIRS / failures_an_hour, datacenter.repair_hours)
    return sorted({datacenter.repair_hours, *(hours for hours in REPAIR_HOURS if hours <= longest)})


def _stops(own: Objective, datacenter: Datacenter) -> list[_Stop]:
    """The budgets in order. The run's own objective is among them, or comes first if it is no budget."""
    kind = ("objective.kind=budget",) * (own.kind != "budget")
    budgets = [
        _Stop(
            own.model_copy(update={"kind": "budget", "budget": None, "budget_share": share}),
            f"{share:g}",
            (*kind, f"objective.budget_share={share:g}"),
        )
        for share in BUDGET_SHARES
        if own.kind != "budget" or share != allowed_share(own, datacenter)
    ]
    if own.kind != "budget":
        return [_Stop(own), *budgets]
    return sorted([_Stop(own), *budgets], key=lambda stop: allowed_share(stop.objective, datacenter))


def _label(objective: Objective, datacenter: Datacenter) -> str:
    is_budget = objective.kind == "budget"
    return budget_text(objective, datacenter) if is_budget else "none: the run's own objective"


def _unpinned(validation: Evidence, decision: Decision, config: Config) -> pl.DataFrame:
    """The points without a threshold that only the user named: `choose` considers it only if it is named again."""
    own = decision.candidate()
    if decision.chosen_by != "user" or own.threshold is None:
        return validation.points
    is_trained = own.kind == "learned" and not has_outside_scores(config)
    usual = thresholds_of(own.name, validation.scores[own.name], None, is_trained=is_trained)
    if own.threshold in usual or not len(usual):
        return validation.points
    return validation.points.filter(
        (pl.col("candidate") != own.name) | (pl.col("threshold") != own.threshold)
    )


def _within_reach(points: pl.DataFrame, stops: list[_Stop], datacenter: Datacenter) -> pl.DataFrame:
    """Leave out the points that pull too much for any stop, unless they are their candidate's cheapest."""
    share = pl.col("needless_share")
    first_year = pl.col("backlog_share") + pl.col("recurring_per_drive_year")
    most = max(allowed_share(stop.objective, datacenter) for stop in stops)
    return points.filter(
        (share <= 1.001 * most)
        | (first_year <= stops[0].objective.max_needless_share)
        | (share == share.min().over("candidate"))
        | (first_year == first_year.min().over("candidate"))
    )


def _picks(validation: Evidence, stops: list[_Stop], repairs: list[float]) -> list[list[_Picks]]:
    """What `choose` would take, for each repair time and then each stop."""
    known: dict[tuple[str, bytes], _Picks] = {}
    picks = []
    for hours in repairs:
        system = validation.system.changed(repair_hours=hours)
        floors = mttdl_at(validation.points, system, bound="_low")
        points = validation.points.with_columns(mttdl_years_low=floors)
        order = np.unique(floors, return_inverse=True)[1]
        # A budget's choice depends only on the order of the MTTDLs, which few models let the repair time change.
        by_stop = []
        for stop in stops:
            key = stop.key, (order if stop.objective.kind == "budget" else floors).tobytes()
            if key not in known:
                scored = with_objective(points, system.datacenter, stop.objective)
                own = best_first(scored).unique("candidate", keep="first", maintain_order=True)
                ranked = rank(replace(validation, points=scored, system=system), stop.objective).points
                known[key] = ranked["row"][0], dict(own.select("candidate", "row").iter_rows())
            by_stop.append(known[key])
        picks.append(by_stop)
    return picks


def _period(evidence: Evidence, rows: pl.Series, repairs: list[float]) -> dict[str, Any]:
    """Each figure by point; the MTTDLs by repair time first."""
    table = evidence.points[rows]
    systems = [evidence.system.changed(repair_hours=hours) for hours in repairs]
    figures: dict[str, Any] = table.select(_FIGURES).to_dict(as_series=False)
    for bound in BOUNDS:
        figures[f"mttdl_years{bound}"] = [mttdl_at(table, system, bound=bound).tolist() for system in systems]
    figures["no_predictor_years"] = [float(system.mttdl_years()) for system in systems]
    return figures


def _spread(points: pl.DataFrame) -> list[int]:
    """Some thresholds of each candidate, evenly spaced among all of them."""
    groups = points.partition_by("candidate")
    most = max(min(THRESHOLDS_A_CANDIDATE, MOST_POINTS // len(groups)), 2)
    return [
        row
        for group in groups
        for row in group["row"].gather(np.linspace(0, group.height - 1, most).astype(int))
    ]
