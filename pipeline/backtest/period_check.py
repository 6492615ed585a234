"""One period's promise beside what happened."""

from datetime import date

from ..config.schema import Config
from ..decision.coincidences import coincidences
from ..decision.evidence import Evidence
from ..decision.pricing import budget_of
from ..decision.results import Coincidences, Document, Figures, Followed, Held, PeriodResult, Promise


class PeriodCheck(Document):
    """The actual MTTDL is at the period's own failure rate, unless one is given.

    `followed` leaves out drives pulled earlier.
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
    mean_tpr: dict[str, float]
    followed: Followed | None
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
    """`evidence` is of the period in which it `happened`. `least_tpr` replaces the promised TPR in the objective."""
    assert evidence.span is not None
    replay = evidence.span.latest
    objective = config.objective
    datacenter = evidence.system.datacenter
    actual = happened.figures(datacenter)
    if objective.kind == "budget":
        # A budget is an expectation, so chance may pass it. And it is easy to keep by catching nothing.
        is_affordable = happened.annual_cost_low <= budget_of(objective, datacenter)
        meets = is_affordable and happened.tpr_high >= (promised.tpr if least_tpr is None else least_tpr)
    elif objective.kind == "target":
        meets = actual.mttdl_years >= (objective.mttdl_years or 0)
    else:
        saved_losses = (happened.mttdl_gain - 1) / actual.mttdl_years
        meets = actual.annual_cost <= (objective.cost_per_loss or 0) * saved_losses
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
        meets_objective=meets,
        mean_tpr=mean_tpr,
        followed=happened.followed,
        coincidences=coincidences(replay, evidence.system, config.datacenter.coincidence_days),
    )
