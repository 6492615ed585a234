"""A decision in plain words."""

import math

from ..config.candidates import NO_PREDICTOR
from ..config.schema import Objective
from ..results.number_formats import drives_text, figure, money, percent, threshold_text
from .datacenter import Datacenter
from .pricing import budget_of
from .results import (
    CandidateResult,
    Coincidences,
    DataFacts,
    Figures,
    Followed,
    PeriodResult,
    Remedies,
    Risk,
    RiskRemedy,
)

SYNTHETIC_LABEL = "Synthetic data: these figures say nothing about real drives."
MUCH = 1.5
"""Figures that differ by this factor would be acted on differently."""
FEW_PAIRS = 5


def data_label(data: DataFacts | None) -> str | None:
    """What must stand beside every figure from this data."""
    labels = (SYNTHETIC_LABEL * data.synthetic, data.note) if data else ()
    return " ".join(label for label in labels if label) or None


def objective_text(objective: Objective, datacenter: Datacenter) -> str:
    if objective.kind == "budget":
        return f"the longest MTTDL within {money(budget_of(objective, datacenter))} a year"
    if objective.kind == "target":
        return f"the lowest cost that reaches an MTTDL of {figure(objective.mttdl_years or 0)} years"
    return f"the lowest total cost, at {money(objective.cost_per_loss or 0)} a data loss"


def summary(
    ranked: list[CandidateResult], objective: Objective, datacenter: Datacenter, remedies: Remedies | None
) -> str:
    best = ranked[0]
    if remedies:
        return (
            f"No operating point reaches an MTTDL of {figure(objective.mttdl_years or 0)} years. The closest that "
            f"needlessly replaces at most {percent(objective.max_needless_share)} of the fleet a year, {best.name}, "
            f"can be trusted for {figure(best.validation.mttdl_years_low)} at "
            f"{money(best.validation.annual_cost)} a year; {_remedies_text(remedies)}."
        )
    if best.name == NO_PREDICTOR:
        return f"Deploy no predictor: {_why_none(ranked, objective, datacenter)}."
    seen, when = best.reported, "the test period" if best.test else "the data that chose it"
    if best.test and seen.caught == 0:
        return (
            f"Nothing shows that a predictor helps here. Validation chose {best.name} at "
            f"{threshold_text(best.threshold)}, but it warned of none of the test period's {seen.failed_drives:,} "
            f"failures, and its needless pulls cost {money(seen.annual_cost)} a year. Gather more history, or try a "
            "larger budget."
        )
    advice = (
        f"Deploy {best.name} and replace a drive when its score reaches {threshold_text(best.threshold)}."
    )
    gain = f"which makes data loss {figure(seen.mttdl_gain)} times rarer"
    if seen.annual_pulls is None:
        return (
            f"{advice} In {when} that caught {percent(seen.tpr)} of failures, {gain}, for "
            f"{money(seen.annual_cost)} a year in needless replacements."
        )
    return (
        f"{advice} Going by {when}, you will pull about {pulls_text(seen)} drives a year "
        f"({percent(seen.annual_pulls / datacenter.drives)} of the fleet): "
        f"{drives_text(seen.annual_prevented or 0)} would have failed, and {drives_text(seen.annual_replacements)} "
        f"would not, which costs {money(seen.annual_cost)}. About {drives_text(seen.annual_unannounced or 0)} "
        f"failures a year will still come unannounced. It gave timely warning of {percent(seen.tpr)} of "
        f"failures, {gain}."
    )


def pulls_text(seen: PeriodResult) -> str:
    """The sum of its two parts as they are shown."""
    parts = (seen.annual_prevented or 0, seen.annual_replacements)
    return drives_text(sum(round(part, None if part >= 3 else 1) for part in parts))


def by_model_text(seen: PeriodResult, datacenter: Datacenter, risk: Risk | None) -> str:
    """What the pooled rate hides, if it is much; with a space before it."""
    if risk is None:
        return ""
    years, worst = seen.mttdl_years_by_model or seen.mttdl_years, risk.models[0]
    holds = f"{worst.model} holds {percent(worst.risk_share)} of the risk"
    if datacenter.placement != "mixed":
        is_notable = len(risk.models) > 1 and worst.risk_share > MUCH * worst.drives / sum(
            m.drives for m in risk.models
        )
        return f" {holds}, with {worst.drives:,} drives." * is_notable
    gain = seen.mttdl_gain_by_model or seen.mttdl_gain
    if max(seen.mttdl_years / years, seen.mttdl_gain / gain, gain / seen.mttdl_gain) < MUCH:
        return ""
    gained = f" and the gain is {figure(gain)}" * (seen.tpr > 0)
    return (
        f" If each group holds one drive model, the MTTDL is {figure(years)} years instead of "
        f"{figure(seen.mttdl_years)}{gained}; {holds}."
    )


def remedy_text(remedy: RiskRemedy, model: str, datacenter: Datacenter) -> str:
    price = money(remedy.drives * datacenter.replacement_cost)
    if remedy.kind == "mix":
        return "Mix the drive models across groups"
    if remedy.kind == "add_parity":
        what = "replica of the data on" if datacenter.replicas else "parity drive in each group of"
        return f"One more {what} {model}: {remedy.drives:,} drives, {price} once"
    if remedy.kind == "retire":
        return f"Replace {model} with drives like the rest: {remedy.drives:,} drives, {price} once"
    return f"Alarm on {model} at {threshold_text(remedy.threshold)}: {price} more a year"


def promise_text(promised: Figures) -> str:
    return (
        f"at least {percent(promised.tpr)} caught, at most {money(promised.annual_cost)} a year, "
        f"and an MTTDL of at least {figure(promised.mttdl_years)} years"
    )


def followed_text(followed: Followed) -> str:
    return (
        f"{followed.pulled:,} drives pulled, of which {followed.prevented:,} would have failed and "
        f"{followed.extra:,} would not; {followed.failures - followed.prevented:,} of {followed.failures:,} "
        "failures unannounced"
    )


def coincidence_text(pairs: Coincidences, datacenter: Datacenter) -> str:
    groups = "" if datacenter.placement == "members" else ", on average over the ways to fill the groups"
    ratio = (pairs.ratio_pooled if datacenter.placement == "mixed" else pairs.ratio_by_model) or 0
    verdict = (
        "That is too few to judge by."
        if datacenter.placement == "members" and max(pairs.observed, pairs.expected_by_model) < FEW_PAIRS
        else f"That is {figure(ratio)} times what the MTTDL assumes."
    )
    return (
        f"{figure(pairs.observed)} pairs of drives in one group failed within {pairs.days} days of each "
        f"other{groups}. The pooled rate expects {figure(pairs.expected_pooled)}, and rates by model "
        f"{figure(pairs.expected_by_model)}. {verdict}"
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
        f"none stays within {money(budget_of(objective, datacenter))} a year, as even the cheapest, "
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
    return (
        f"it would take {', or '.join(options)}"
        if options
        else "no one change of TPR, repair or parity would"
    )
