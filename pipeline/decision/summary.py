"""The sentences of a decision's summary."""

import math
from collections.abc import Mapping

from ..config.candidates import BUILTIN, NO_PREDICTOR
from ..config.schema import Objective
from ..results.number_formats import drives_text, figure, money, percent, threshold_text
from .datacenter import Datacenter
from .ranking import Ranking
from .results import CandidateResult, Decision, PeriodFacts, PeriodResult, Remedies, Risk
from .wording import budget_text, objective_text, pulls_text

UNCLEAR = "The data cannot tell the candidates apart"
MUCH = 1.5
"""Figures that differ by this factor would be acted on differently."""


def advice_text(
    ranked: list[CandidateResult],
    ranking: Ranking,
    objective: Objective,
    datacenter: Datacenter,
    remedies: Remedies | None,
    evaluation: Decision | None,
) -> str:
    """What to do and what to expect of it, after any doubt that the data leaves."""
    best = ranked[0]
    if remedies:
        return (
            f"No operating point reaches an MTTDL of {figure(objective.mttdl_years or 0)} years. The closest that "
            f"needlessly replaces at most {percent(objective.max_needless_share)} of the fleet a year, {best.name}, "
            f"can be trusted for {figure(best.validation.mttdl_years_low)} at "
            f"{money(best.validation.annual_cost)} a year; {_remedies_text(remedies)}."
        )
    failures = best.validation.failed_drives
    few = f"only {failures} failure{'s' * (failures != 1)}"
    doubt = f"{UNCLEAR}: validation has {few}. " * ranking.is_unclear
    aim = objective_text(objective, datacenter)
    missed = "" if best.feasible else f" That misses the objective, which is {aim}."
    if best.name == NO_PREDICTOR and ranking.chosen_by == "user":
        return f"As asked, use no predictor.{missed}"
    if best.name == NO_PREDICTOR:
        return f"{doubt}Deploy no predictor: {_why_none(ranked, objective, datacenter)}."

    waits = f", with swaps every {datacenter.act_every_days} days" * (datacenter.act_every_days > 1)
    use = f"{best.name} and replace a drive when its score reaches {threshold_text(best.threshold)}{waits}."
    tried = evaluation.candidate() if evaluation else best
    if ranking.chosen_by == "user":
        advice = f"As asked, use {use}{missed}"
    elif ranking.chosen_by == "larger_fleets":
        advice = f"{doubt}Going by what works on larger fleets, use {use}"
    elif tried.test and tried.threshold is not None and tried.test.caught == 0:
        return (
            f"{doubt}Nothing shows that a predictor helps here. Validation chose {tried.name} at "
            f"{threshold_text(tried.threshold)}, but it warned of none of the test period's "
            f"{tried.test.failed_drives:,} failures, and its needless pulls cost {money(tried.test.annual_cost)} a "
            "year. Gather more history, or try a larger budget."
        )
    else:
        advice = f"{doubt}The best guess is to use {use}" if doubt else f"Deploy {use}"
    return f"{advice} {_outlook_text(best, datacenter)}"


def _outlook_text(best: CandidateResult, datacenter: Datacenter) -> str:
    seen = best.reported
    when = "the test period" if best.test else "the data that chose it"
    gain = f"which makes data loss {figure(seen.mttdl_gain)} times rarer"
    if seen.annual_pulls is None:
        return f"In {when} that caught {_caught(seen)}, {gain}, for {_cost(seen)} in needless replacements."
    return (
        f"Going by {when}, you will pull about {pulls_text(seen)} drives a year "
        f"({percent(seen.annual_pulls / datacenter.drives)} of the fleet): "
        f"{drives_text(seen.annual_prevented or 0)} would have failed, and {drives_text(seen.annual_replacements)} "
        f"would not, which costs {_cost(seen)}. About {drives_text(seen.annual_unannounced or 0)} "
        f"failures a year will still come unannounced. It gave timely warning of {_caught(seen)}, {gain}."
        + f" Failures that turn into planned swaps save {money(seen.annual_savings)} a year."
        * bool(seen.annual_savings)
    )


def _caught(seen: PeriodResult) -> str:
    likely = f" (likely {percent(seen.tpr_low)} to {percent(seen.tpr_high)})"
    return f"{percent(seen.tpr)} of failures{likely * (seen.tpr_low < seen.tpr_high)}"


def _cost(seen: PeriodResult) -> str:
    likely = f" (likely {money(seen.annual_cost_low)} to {money(seen.annual_cost_high)})"
    return f"{money(seen.annual_cost)} a year{likely * (seen.annual_cost_low < seen.annual_cost_high)}"


def evaluation_text(evaluation: Decision | None) -> str:
    """How the procedure behind a refit did on days that it had not seen."""
    if evaluation is None:
        return ""
    tried = evaluation.candidate()
    days = evaluation.dated_periods["test"]
    opening = f"Tried on the unseen days from {days.start} to {days.end}, the same procedure"
    if not (tried.test and tried.promised):
        return f"{opening} met no failure to be judged by."
    if tried.threshold is None:
        return f"{opening} chose no predictor."
    kept = sum(held for _, held in tried.promised.held_by(tried.test.figures(evaluation.datacenter)))
    return (
        f"{opening} chose {tried.name}, which warned of {_caught(tried.test)} for {_cost(tried.test)}, and kept "
        f"{kept} of its 3 promises."
    )


def age_text(best: CandidateResult, periods: Mapping[str, PeriodFacts]) -> str:
    """How old the data behind the choice is, if a test period followed it."""
    if "test" not in periods:
        return ""
    is_trained = best.kind == "learned" and best.name != BUILTIN and "train" in periods
    last = periods["train" if is_trained else "validation"].end
    return (
        f"The {'model learnt from' if is_trained else 'choice rests on'} data up to {last}, which is "
        f"{(periods['test'].end - last).days:,} days old by the last day: run with --refit for one to deploy today."
    )


def by_model_text(seen: PeriodResult, datacenter: Datacenter, risk: Risk | None) -> str:
    """A sentence on the drive model that holds the risk, if the pooled failure rate hides much."""
    if risk is None:
        return ""
    worst = risk.models[0]
    holds = f"{worst.model} holds {percent(worst.risk_share)} of the risk"
    if datacenter.placement != "mixed":
        fleet = sum(model.drives for model in risk.models)
        is_notable = len(risk.models) > 1 and worst.risk_share > MUCH * worst.drives / fleet
        return f"{holds}, with {worst.drives:,} drives." * is_notable
    years = seen.mttdl_years_by_model or seen.mttdl_years
    gain = seen.mttdl_gain_by_model or seen.mttdl_gain
    if max(seen.mttdl_years / years, seen.mttdl_gain / gain, gain / seen.mttdl_gain) < MUCH:
        return ""
    gained = f" and the gain is {figure(gain)}" * (seen.tpr > 0)
    return (
        f"If each {'rack' if datacenter.replicas else 'group'} holds one drive model, data loss is "
        f"{figure(seen.mttdl_years / years)} times as frequent{gained}; {holds}."
    )


def _why_none(ranked: list[CandidateResult], objective: Objective, datacenter: Datacenter) -> str:
    rivals = [candidate for candidate in ranked[1:] if candidate.validation.tpr > 0]
    if objective.kind == "target":
        return f"the MTTDL is already {figure(ranked[0].validation.mttdl_years)} years without one"
    if not rivals:
        return "no candidate warned of a failure in time"
    if objective.kind == "total_cost":
        return "every one costs more in needless replacements than it saves in data loss"
    cheapest = min(rivals, key=lambda candidate: candidate.validation.annual_cost)
    return (
        f"none stays within {budget_text(objective, datacenter)}, as even the cheapest, "
        f"{cheapest.name}, is expected to cost {money(cheapest.validation.annual_cost)}"
    )


def _remedies_text(remedies: Remedies) -> str:
    options = []
    if remedies.tpr is not None:
        options.append(f"a TPR of {math.ceil(1e4 * remedies.tpr) / 1e4:g}")
    if remedies.repair_hours is not None:
        options.append(f"repairs in {math.floor(100 * remedies.repair_hours) / 100:g} hours")
    if remedies.parity is not None:
        options.append(f"{remedies.parity} parity drives")
    if remedies.replicas is not None:
        options.append(f"{remedies.replicas} replicas")
    if not options:
        return "no one change of TPR, repair or parity would"
    return f"it would take {', or '.join(options)}"
