"""The changes that make data loss rarer, each with its yearly cost, and the MTTDL after any of them together."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import polars as pl

from ...reliability.layouts import MAX_PARITY_DRIVES
from ..config.candidates import NO_PREDICTOR
from ..config.schema import Prices
from ..results.number_formats import drives_text, figure, money, threshold_text
from .choice import Choice
from .datacenter import Datacenter, ErasureDatacenter
from .layouts import DriveRates, years_between
from .pricing import drive_rates_at
from .risk import drives_of_model, with_model_retired
from .system import StorageSystem

Kind = Literal["predictor", "parity", "repair", "scrub", "mix", "retire", "copy_first", "parallel_repair"]
MOST_EXTRA_PARITY = 3
FASTER_REPAIR = 2
FASTER_SCRUB = 4
SMALLEST_GAIN = 1.005
"""Less than this is no gain, and is worth no price."""


@dataclass(frozen=True)
class Plan:
    """A system and an operating point, with the changes that its datacenter cannot hold."""

    system: StorageSystem
    point: pl.DataFrame
    extra_parity: int = 0
    is_mixed: bool = False
    retired_row: int | None = None

    @classmethod
    def as_it_is(cls, choice: Choice) -> "Plan":
        """The reported period's system, with no predictor."""
        return cls(choice.reported.system, choice.reported.point(NO_PREDICTOR, None))

    def changed(self, **changes: object) -> "Plan":
        return replace(self, system=self.system.changed(**changes))


@dataclass(frozen=True)
class Lever:
    """One change to a plan. Its `annual_cost` is None until the setting `price_key` is given."""

    kind: Kind
    change: str
    apply: Callable[[Plan], Plan]
    annual_cost: float | None = None
    cost_basis: str = ""
    price_key: str | None = None
    note: str | None = None


def plan_years(plan: Plan, bound: str = "") -> float:
    """The plan's MTTDL, or a bound on it."""
    system = plan.system
    if plan.extra_parity and system.groups:
        # Where a new shard would lie is not known, so real groups gain what separate groups of their shape would.
        alike = replace(plan, system=StorageSystem(_like_the_groups(system), system.mix))
        gain = plan_years(alike, bound) / plan_years(replace(alike, extra_parity=0), bound)
        return float(years_between(np.asarray(1 / gain / plan_years(replace(plan, extra_parity=0), bound))))
    if plan.extra_parity and (safer := system.datacenter.with_more_redundancy(plan.extra_parity)):
        system = replace(system, datacenter=safer)
    return float(years_between(system.layout.loss_rate(_drive_rates(plan, bound)))[0])


def _drive_rates(plan: Plan, bound: str) -> DriveRates:
    system = plan.system
    rates = drive_rates_at(plan.point, system, bound=bound)
    if system.mix is None or (plan.retired_row is None and not plan.is_mixed):
        return rates
    before = drive_rates_at(plan.point, system.by_model(), bound=bound)
    after = before if plan.retired_row is None else with_model_retired(before, system.mix, plan.retired_row)
    if not (system.is_pooled or plan.is_mixed):
        return after
    # The pooled rates, which come last, move as the models' mean does.
    share = np.append(system.mix.share, 0)
    failures = [share @ each.failures_per_year for each in (before, after)]
    missed = [share @ (each.failures_per_year * (1 - each.tpr[0])) for each in (before, after)]
    pooled_failures = before.failures_per_year[-1] * failures[1] / failures[0]
    pooled_missed = (1 - before.tpr[0, -1]) * (missed[1] / failures[1]) / (missed[0] / failures[0])
    return replace(
        rates,
        failures_per_year=np.full_like(rates.failures_per_year, pooled_failures),
        tpr=np.full_like(rates.tpr, np.clip(1 - pooled_missed, 0, 1)),
    )


def _like_the_groups(system: StorageSystem) -> Datacenter:
    """Separate groups of the commonest size and parity among the real ones."""
    assert system.groups is not None
    shapes = system.groups.members.table.group_by("group").agg(pl.col("shard").n_unique(), pl.first("parity"))
    size, parity, _ = shapes.group_by("shard", "parity").len().sort("len", "shard", "parity").row(-1)
    groups = max(round(system.datacenter.drives / size), 1)
    kept = system.datacenter.model_dump(exclude={"replicas", "racks", "nodes_per_rack"})
    shape = {"data": size - parity, "parity": parity, "groups": groups}
    return ErasureDatacenter.model_validate(kept | shape | {"model": "ctmc", "placement": "by_model"})


def find_levers(choice: Choice, prices: Prices) -> list[list[Lever]]:
    """Each lever's steps, smallest first."""
    system = choice.reported.system
    datacenter = system.datacenter
    hours = datacenter.repair_hours / FASTER_REPAIR
    change = f"Rebuild in {figure(hours)} hours instead of {figure(datacenter.repair_hours)}"
    repair = Lever("repair", change, lambda plan: plan.changed(repair_hours=hours))
    levers = [
        _predictor(choice),
        _at_a_price(repair, prices, "faster_repair"),
        _at_a_price(_scrub(system), prices, "faster_scrub"),
        _mix(system, prices),
    ]
    if datacenter.replacement == "pull-first":
        change = "Copy each warned drive before it is pulled"
        note = "It gains only together with a predictor."
        lever = Lever("copy_first", change, lambda plan: plan.changed(replacement="copy-first"), note=note)
        levers.append(_at_a_price(lever, prices, "copy_first"))
    if datacenter.repairs == "one-at-a-time":
        change = "Rebuild a group's failed drives at the same time"
        lever = Lever("parallel_repair", change, lambda plan: plan.changed(repairs="parallel"))
        levers.append(_at_a_price(lever, prices, "parallel_repair"))
    parity = _parity(system, prices)
    return [[lever] for lever in levers] + [_retire(choice, prices)] + [parity] * bool(parity)


def _at_a_price(lever: Lever, prices: Prices, name: str) -> Lever:
    key = f"prices.{name}"
    return replace(lever, annual_cost=getattr(prices, name), cost_basis=f"as given in {key}", price_key=key)


def _buying(lever: Lever, drives: float, datacenter: Datacenter, prices: Prices) -> Lever:
    """The lever at the cost of these new drives. A replacement that is free under warranty gives no price."""
    key = "datacenter.replacement_cost" if prices.drive is None else "prices.drive"
    price = (datacenter.replacement_cost or None) if prices.drive is None else prices.drive
    if price is None:
        return replace(lever, price_key="prices.drive")
    years = prices.drive_life_years
    life = f"{figure(years)} years (prices.drive_life_years)"
    basis = f"{drives_text(drives)} drives at {money(price)} ({key}), over {life}"
    return replace(lever, annual_cost=drives * price / years, cost_basis=basis)


def _predictor(choice: Choice) -> Lever:
    """The lever of following the chosen predictor, or else the best that lost to no predictor."""
    datacenter = choice.decision.datacenter
    best = next(candidate for candidate in choice.decision.ranked if candidate.kind != "none")
    seen = best.reported
    point = choice.reported.point(NO_PREDICTOR if best.threshold is None else best.name, best.threshold)
    basis = (
        f"{drives_text(seen.annual_replacements)} needless pulls at {money(datacenter.replacement_cost)} "
        "(datacenter.replacement_cost)"
    )
    if seen.annual_savings:
        basis += (
            f", less {money(seen.annual_savings)} saved on failures (datacenter.unannounced_failure_cost)"
        )
    change = f"Follow {best.name}" + f" at {threshold_text(best.threshold)}" * (best.threshold is not None)
    cost = seen.annual_cost - seen.annual_savings
    return Lever("predictor", change, lambda plan: replace(plan, point=point), cost, basis)


def _parity(system: StorageSystem, prices: Prices) -> list[Lever]:
    datacenter = _like_the_groups(system) if system.groups else system.datacenter
    note = (
        f"As for separate groups of {datacenter.data}+{datacenter.parity}, the commonest shape."
        if system.groups
        else None
    )

    def step(extra: int) -> Lever | None:
        safer = datacenter.with_more_redundancy(extra)
        if safer is None or (safer.parity or 0) > MAX_PARITY_DRIVES:
            return None
        added = safer.layout.drives - datacenter.layout.drives
        what = "replica" if system.datacenter.replicas else "parity drive"
        where = "" if system.datacenter.replicas else " to each group"
        change = f"Add one {what}{where}" if extra == 1 else f"Add {extra} {what}s{where}"
        lever = Lever("parity", change, lambda plan: replace(plan, extra_parity=extra), note=note)
        return _buying(lever, added, datacenter, prices)

    return [lever for lever in map(step, range(1, MOST_EXTRA_PARITY + 1)) if lever]


def _scrub(system: StorageSystem) -> Lever:
    datacenter = system.datacenter
    days = datacenter.scrub_days / FASTER_SCRUB
    note = None
    if datacenter.read_error_rate or system.either_loss() is None:
        note = "Its gain needs a rate of sector errors: set datacenter.sector_errors_per_year."
    elif not datacenter.counts_sectors:
        note = "It saves only sectors, which the objective leaves out."
    change = f"Scrub every {figure(days)} days instead of {figure(datacenter.scrub_days)}"
    return Lever("scrub", change, lambda plan: plan.changed(scrub_days=days), note=note)


def _has_one_model(system: StorageSystem) -> bool:
    return system.mix is None or system.mix.table.height < 2


def _mix(system: StorageSystem, prices: Prices) -> Lever:
    units = "racks" if system.datacenter.replicas else "groups"
    change = f"Mix the drive models across {units}"
    if _has_one_model(system):
        return Lever("mix", change, lambda plan: plan, note="The data shows only one drive model.")
    if system.is_pooled:
        gain = float(system.mttdl_years() / system.by_model().mttdl_years())
        note = (
            f"The figures take this to be done. If the {units} each hold one model, it gains {figure(gain)} times: "
            "set datacenter.placement=by_model."
        )
        return Lever("mix", change, lambda plan: plan, note=note)
    return _at_a_price(Lever("mix", change, lambda plan: replace(plan, is_mixed=True)), prices, "mix")


def _retire(choice: Choice, prices: Prices) -> list[Lever]:
    """The levers of replacing a drive model: the one that gains the most for each drive, then the most in all."""
    baseline = Plan.as_it_is(choice)
    system = baseline.system
    if _has_one_model(system):
        change = "Replace the worst drive model"
        return [Lever("retire", change, lambda plan: plan, note="The data shows only one drive model.")]
    assert system.mix is not None
    names = system.mix.table["name"]
    rows = range(len(names))
    gains = np.array([plan_years(replace(baseline, retired_row=row)) for row in rows]) / plan_years(baseline)
    drives = np.array([drives_of_model(row, system, choice.evidence["validation"]) for row in rows])
    largest = int(gains.argmax())
    value = np.where(gains >= SMALLEST_GAIN, np.log(gains) / np.maximum(drives, 1), 0)
    best = int(value.argmax()) if value.any() else largest

    def step(row: int) -> Lever:
        change = f"Replace {names[row]} with drives like the rest"
        lever = Lever("retire", change, lambda plan: replace(plan, retired_row=row))
        return _buying(lever, float(drives[row]), system.datacenter, prices)

    return [step(row) for row in dict.fromkeys((best, largest))]
