"""One period's promise beside what happened."""

from datetime import date

from ..config.schema import Config, Objective
from ..decision.acted import acted_in
from ..decision.coincidences import coincidences
from ..decision.datacenter import Datacenter
from ..decision.evidence import Evidence
from ..decision.pricing import budget_of
from ..decision.results import Acted, Coincidences, Document, Figures, Followed, Held, PeriodResult, Promise
from ..results.number_formats import figure, money, percent


class PeriodCheck(Document):
    """A period's promise and outcome. The actual MTTDL is at the period's own failure rate, unless one is given.

    `followed` leaves out drives pulled earlier. `shortfall` says how the objective was missed, if it was.
    """

    start: date
    end: date
    name: str
    threshold: float | None
    failed_drives: int | None
    annual_failure_rate: float
    promised: Promise
    actual: Figures
    held: Held
    meets_objective: bool
    shortfall: str | None
    mean_tpr: dict[str, float]
    followed: Followed | None
    acted: Acted | None = None
    coincidences: Coincidences


def check_promise(
    name: str,
    threshold: float | None,
    promised: Promise,
    happened: PeriodResult,
    evidence: Evidence,
    config: Config,
    mean_tpr: dict[str, float],
    least_tpr: float | None = None,
) -> PeriodCheck:
    """The promise beside what `happened` in the period of `evidence`. Any `least_tpr` is the objective's floor."""
    assert evidence.span is not None
    replay = evidence.span.latest
    datacenter = evidence.system.datacenter
    actual = happened.figures(datacenter)
    floor = promised.tpr if least_tpr is None else least_tpr
    missed = shortfall(happened, floor, config.objective, datacenter)
    return PeriodCheck(
        start=replay.period.start,
        end=replay.period.end,
        name=name,
        threshold=threshold,
        failed_drives=happened.failed_drives,
        annual_failure_rate=evidence.own_rate or 0,
        promised=promised,
        actual=actual,
        held=promised.held_by(actual),
        meets_objective=missed is None,
        shortfall=missed,
        mean_tpr=mean_tpr,
        followed=happened.followed,
        acted=acted_in([replay], [promised.tpr]),
        coincidences=coincidences(replay, evidence.system, config.datacenter.coincidence_days),
    )


def shortfall(
    happened: PeriodResult, least_tpr: float, objective: Objective, datacenter: Datacenter
) -> str | None:
    """How a period missed the objective, in words; None if it met it."""
    actual = happened.figures(datacenter)
    cost = f"it cost {money(actual.annual_cost)} a year"
    if objective.kind == "budget":
        # A budget is an expectation, so chance may pass it. And it is easy to keep by catching nothing.
        if happened.annual_cost_low > (budget := budget_of(objective, datacenter)):
            return f"{cost}, over its budget of {money(budget)} by more than chance"
        if happened.tpr_high < least_tpr:
            return f"it caught {percent(actual.tpr)}, under the promised {percent(least_tpr)} by more than chance"
    elif objective.kind == "target":
        if actual.mttdl_years < (target := objective.mttdl_years or 0):
            return f"its MTTDL was {figure(actual.mttdl_years)} years, under the target of {figure(target)}"
    else:
        saved = (objective.cost_per_loss or 0) * (happened.mttdl_gain - 1) / actual.mttdl_years
        if actual.annual_cost > saved:
            return f"{cost}, to save {money(saved)} in losses"
    return None
