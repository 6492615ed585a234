"""One period's promise beside what happened."""

from datetime import date

from ..config.schema import Objective
from ..decision.datacenter import Datacenter
from ..decision.pricing import budget_of
from ..decision.results import CandidateResult, PeriodResult, Result
from ..replay.split import Period


class Figures(Result):
    tpr: float
    annual_cost: float
    mttdl_years: float


class Held(Result):
    tpr: bool
    annual_cost: bool
    mttdl_years: bool


class PeriodCheck(Result):
    """`promised` has the validation bounds. The actual MTTDL is at the period's own failure rate."""

    start: date
    end: date
    name: str
    threshold: float | None
    failed_drives: int | None
    annual_failure_rate: float
    promised: Figures
    actual: Figures
    held: Held
    meets_objective: bool
    mean_tpr: dict[str, float]


def check_promise(
    chosen: CandidateResult,
    happened: PeriodResult,
    period: Period,
    *,
    annual_failure_rate: float,
    datacenter: Datacenter,
    objective: Objective,
    mean_tpr: dict[str, float],
) -> PeriodCheck:
    bounds = chosen.validation
    promised = Figures(
        tpr=bounds.tpr_low, annual_cost=bounds.annual_cost_high, mttdl_years=bounds.mttdl_years_low
    )
    mttdl_years = happened.mttdl_years_at_period_rate or happened.mttdl_years
    actual = Figures(tpr=happened.tpr, annual_cost=happened.annual_cost, mttdl_years=mttdl_years)
    if objective.kind == "budget":
        # Staying within a budget is easy for a predictor that has stopped catching anything.
        meets = actual.annual_cost <= budget_of(objective, datacenter) and happened.tpr_high >= promised.tpr
    elif objective.kind == "target":
        meets = mttdl_years >= (objective.mttdl_years or 0)
    else:
        saved_losses = (happened.mttdl_gain - 1) / mttdl_years
        meets = actual.annual_cost <= (objective.cost_per_loss or 0) * saved_losses
    return PeriodCheck(
        start=period.start,
        end=period.end,
        name=chosen.name,
        threshold=chosen.threshold,
        failed_drives=happened.failed_drives,
        annual_failure_rate=annual_failure_rate,
        promised=promised,
        actual=actual,
        held=Held(
            tpr=actual.tpr >= promised.tpr,
            annual_cost=actual.annual_cost <= promised.annual_cost,
            mttdl_years=actual.mttdl_years >= promised.mttdl_years,
        ),
        meets_objective=meets,
        mean_tpr=mean_tpr,
    )
