"""What each lever buys and costs a year, against no predictor, and the cheapest mix that reaches a target."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..config.schema import Objective, Prices
from ..results.base import ONE_SIDED, Intervals, Rows
from ..results.number_formats import figure, money
from .choice import Choice
from .layouts import LONGEST_YEARS
from .levers import SMALLEST_GAIN, Kind, Lever, Plan, find_levers, plan_years
from .results import Document
from .wording import data_label, loss_text


class Option(Document):
    """One change alone. `annual_cost` is None where `missing_price` must be set, or where it gains nothing."""

    kind: Kind
    change: str
    annual_cost: float | None
    mttdl_years: float
    mttdl_years_low: float
    gain: float
    cost_per_tenfold: float | None
    """The yearly cost of each factor of ten in `gain`: the lower, the better the value."""
    mttdl_years_with_sector_errors: float | None
    gain_with_sector_errors: float | None
    cost_basis: str | None
    missing_price: str | None
    note: str | None


class Mix(Document):
    """Several changes together. `mttdl_years_low` allows for chance in what a predictor catches."""

    kinds: tuple[Kind, ...]
    changes: tuple[str, ...]
    annual_cost: float
    mttdl_years: float
    mttdl_years_low: float
    gain: float


class Options(Document):
    """The changes weighed: `options` best value first, and `mixes` that each last longer than any cheaper one."""

    summary: str
    loss: str
    period: str
    baseline_mttdl_years: float
    options: tuple[Option, ...]
    target_mttdl_years: float | None
    cheapest_mix: Mix | None
    """None with no target, or if no mix of the priced options reaches it."""
    mixes: tuple[Mix, ...]
    data_note: str | None
    warnings: tuple[str, ...]
    intervals: Intervals = ONE_SIDED

    def _tables(self) -> dict[str, Any]:
        return {"options": Rows(self.options, Option), "mixes": Rows(self.mixes, Mix)}

    def _headline(self) -> dict[str, object]:
        best = {"best": self.options[0].change}
        return best | self._attributes("baseline_mttdl_years", "options", "warnings")


def weigh_options(choice: Choice, prices: Prices, target_years: float | None) -> Options:
    """Each option and the best mixes, in the period that the decision reports, at its failure rate."""
    decision = choice.decision
    baseline = Plan.as_it_is(choice)
    levers = find_levers(choice, prices)
    options = sorted((_option(steps[0], baseline) for steps in levers), key=_value)
    mixes = _best_mixes(levers, baseline)
    reaching = (mix for mix in mixes if target_years and mix.mttdl_years_low >= target_years)
    cheapest = next(reaching, None)
    period = "test" if "test" in choice.evidence else "validation"
    warnings = []
    if period == "validation":
        warnings.append("The predictor's figures come from the data that chose it, so they lean hopeful.")
    if not any(option.kind == "parity" for option in options):
        warnings.append(
            "More redundancy is not listed: the models stop at three replicas, on racks of two or more."
        )
    sentences = (_value_text(options), _target_text(target_years, cheapest, mixes[-1]), _prices_text(options))
    return Options(
        summary=" ".join(sentence for sentence in sentences if sentence),
        loss=loss_text(decision.datacenter),
        period=period,
        baseline_mttdl_years=plan_years(baseline),
        options=tuple(options),
        target_mttdl_years=target_years,
        cheapest_mix=cheapest,
        mixes=tuple(mixes),
        data_note=data_label(decision.data),
        warnings=tuple(warnings),
    )


def _gain(plan: Plan, baseline: Plan) -> float:
    return min(plan_years(plan) / plan_years(baseline), LONGEST_YEARS)


def _option(lever: Lever, baseline: Plan) -> Option:
    plan = lever.apply(baseline)
    gain = _gain(plan, baseline)
    either_years = either_gain = None
    if system := baseline.system.either_loss():
        either = replace(baseline, system=system)
        either_years = plan_years(lever.apply(either))
        either_gain = _gain(lever.apply(either), either)
    cost = lever.annual_cost
    is_worth_a_price = max(gain, either_gain or 1) >= SMALLEST_GAIN
    return Option(
        kind=lever.kind,
        change=lever.change,
        annual_cost=cost,
        mttdl_years=plan_years(plan),
        mttdl_years_low=plan_years(plan, "_low"),
        gain=gain,
        cost_per_tenfold=cost / math.log10(gain) if cost is not None and gain >= SMALLEST_GAIN else None,
        mttdl_years_with_sector_errors=either_years,
        gain_with_sector_errors=either_gain,
        cost_basis=None if cost is None else lever.cost_basis,
        missing_price=lever.price_key if cost is None and is_worth_a_price else None,
        note=lever.note,
    )


def _value(option: Option) -> tuple[float, float]:
    """A sort key: the priced options by their cost for each tenfold, then the rest by their gain."""
    return math.inf if option.cost_per_tenfold is None else option.cost_per_tenfold, -option.gain


def _best_mixes(levers: Sequence[Sequence[Lever]], baseline: Plan) -> list[Mix]:
    """The mixes that outlast all cheaper ones, cheapest first. Each has at most one priced step of each lever."""
    choices = [[None, *(step for step in steps if step.annual_cost is not None)] for steps in levers]
    baseline_years = plan_years(baseline)
    priced = []
    for steps in itertools.product(*choices):
        taken = [step for step in steps if step]
        priced.append((sum(step.annual_cost or 0 for step in taken), taken))
    mixes: list[Mix] = []
    for cost, taken in sorted(priced, key=lambda each: (each[0], len(each[1]))):
        plan = baseline
        for step in taken:
            plan = step.apply(plan)
        floor = plan_years(plan, "_low")
        if mixes and floor < SMALLEST_GAIN * mixes[-1].mttdl_years_low:
            continue
        years = plan_years(plan)
        mixes.append(
            Mix(
                kinds=tuple(step.kind for step in taken),
                changes=tuple(step.change for step in taken),
                annual_cost=cost,
                mttdl_years=years,
                mttdl_years_low=floor,
                gain=min(years / baseline_years, LONGEST_YEARS),
            )
        )
    return mixes


def _lowered(change: str) -> str:
    return change[0].lower() + change[1:]


def _buys(option: Option) -> str:
    cost = option.annual_cost or 0
    price = f"for {money(cost)} a year" if cost >= 0 else f"and saves {money(-cost)} a year"
    return f"makes loss {figure(option.gain)} times rarer {price}"


def _value_text(options: Sequence[Option]) -> str:
    best = options[0]
    predictor = next(option for option in options if option.kind == "predictor")
    if best.cost_per_tenfold is None:
        return "No option that has a price makes loss rarer, and that includes the predictor."
    if best is predictor:
        return (
            f"Of the options that have a price, the predictor is the best use of the money: it {_buys(best)}."
        )
    rival = _buys(predictor) if predictor.gain >= SMALLEST_GAIN else "gains nothing"
    return (
        f"A predictor is not the best use of the money. The best is to {_lowered(best.change)}, which "
        f"{_buys(best)}; the predictor {rival}."
    )


def mix_text(mix: Mix) -> str:
    """Its changes as one phrase."""
    return "; ".join(_lowered(change) for change in mix.changes) or "change nothing"


def _target_text(target_years: float | None, cheapest: Mix | None, longest: Mix) -> str:
    if target_years is None:
        return ""
    if cheapest is None:
        return (
            f"No mix of the priced options reaches {figure(target_years)} years: the most that one can be trusted "
            f"for is {figure(longest.mttdl_years_low)}."
        )
    if not cheapest.changes:
        return f"The target of {figure(target_years)} years is reached with no change."
    cost = cheapest.annual_cost
    price = f"costs {money(cost)}" if cost >= 0 else f"saves {money(-cost)}"
    return f"The cheapest way to {figure(target_years)} years {price} a year: {mix_text(cheapest)}."


def _prices_text(options: Sequence[Option]) -> str:
    keys = dict.fromkeys(option.missing_price for option in options if option.missing_price)
    asked = " ".join(f"--set {key}=AMOUNT" for key in keys)
    return f"To rank the rest, give their prices: {asked}." * bool(keys)


def target_of(objective: Objective) -> float | None:
    return objective.mttdl_years if objective.kind == "target" else None
