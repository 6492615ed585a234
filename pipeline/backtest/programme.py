"""Whether the pulls that were really made keep a run's promise, which its advice alone might well have kept."""

from ...reliability.bounds import proportion_upper
from ...reliability.durability import DAYS_PER_YEAR
from ..config.schema import Objective
from ..decision.evidence import Evidence
from ..decision.pricing import budget_of
from ..results.number_formats import drives_text, money, percent
from ..store.service import day_number
from .period_check import PeriodCheck

LEAST_PULLS = 5
LEAST_SHARE_OF_ADVISED = 0.25
"""Fewer pulls than this are no programme: the run is being tried on paper."""


def with_programme(
    check: PeriodCheck, evidence: Evidence, least_tpr: float, objective: Objective
) -> tuple[PeriodCheck, list[str]]:
    """The check, failed if the programme falls short; and a warning if there are too few pulls to judge one."""
    assert evidence.span is not None
    span = evidence.span
    acted = check.acted
    pulls = span.latest.pulls
    if not (pulls and acted and acted.prevented is not None and check.threshold is not None):
        return check, []
    alarm_day = span.first_alarms(check.name, [span.latest]).days(check.threshold, span.drives.height)
    advised = int(((alarm_day <= day_number(check.end)) & (span.last_day >= day_number(pulls.since))).sum())
    if pulls.pulled < max(LEAST_PULLS, LEAST_SHARE_OF_ADVISED * advised):
        return check, [
            f"The run advised {advised:,} pulls and the log has {pulls.pulled:,}, so the verdict is on its advice, "
            "not on what was done."
        ]
    if check.shortfall:
        return check, []

    most_prevented = acted.prevented_high or 0
    failures = pulls.unannounced_since + most_prevented
    datacenter = evidence.system.datacenter
    years = max((check.end - check.start).days / DAYS_PER_YEAR, 1)
    unadvised_share = (pulls.pulled - advised) / max(span.latest.fleet.drives, 1) / years
    least_cost = evidence.point(check.name, check.threshold)["annual_cost_low"][0]
    least_cost += unadvised_share * datacenter.fleet_price
    if proportion_upper(most_prevented, failures) < least_tpr:
        missed = (
            f"the pulls that were made prevented about {drives_text(acted.prevented)} failures, under the promised "
            f"{percent(least_tpr)} by more than chance. Following the advice would have caught "
            f"{percent(check.actual.tpr)}"
        )
    elif objective.kind == "budget" and least_cost > (budget := budget_of(objective, datacenter)):
        missed = (
            f"{pulls.pulled:,} drives were pulled where {advised:,} were advised, which costs at least "
            f"{money(least_cost)} a year, over the budget of {money(budget)}"
        )
    else:
        return check, []
    return check.model_copy(update={"meets_objective": False, "shortfall": missed}), []
