"""How one predictor differs from another on the same drives and days, and whether chance explains it.

Most drives fare the same under both, so the pair is far better known than either alone. The intervals come from a
Bayesian bootstrap of the drives.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from ...features.labels import NEVER
from ...features.windows import Floats
from ...reliability.durability import DAYS_PER_YEAR
from ..config.schema import Config, Objective
from ..decision.evidence import Evidence
from ..decision.pricing import budget_of
from ..decision.results import Document
from ..decision.system import StorageSystem
from ..replay.following import Span
from ..replay.record import Replay
from ..results.base import TWO_SIDED, Intervals
from ..results.number_formats import drives_text, money
from ..store.service import day_number
from .gain import INTERVAL_PERCENTILES

Verdict = Literal["better", "worse", "same"]
DRAWS = 10_000
_SHARES = np.linspace(0, 0.99, 100)
"""The shares of failures prevented at which the MTTDL is worked out."""


class Estimate(Document):
    estimate: float
    low: float
    high: float


class Difference(Document):
    """One run less the baseline. `pulls`, `prevented` and `cost`, of needless pulls, are totals for the period.

    `advantage` gives the verdict, and is above 0 where the run serves the objective better. For a budget it is in
    failures prevented within the budget; otherwise in money saved a year.
    """

    advantage: Estimate
    pulls: Estimate
    prevented: Estimate
    cost: Estimate
    intervals: Intervals = TWO_SIDED

    @property
    def verdict(self) -> Verdict:
        return "better" if self.advantage.low > 0 else "worse" if self.advantage.high < 0 else "same"


@dataclass(frozen=True)
class Side:
    """One of the two: a candidate at a threshold, and what a replayed period shows of it."""

    evidence: Evidence
    name: str
    threshold: float | None

    @property
    def replay(self) -> Replay:
        assert self.evidence.span is not None
        return self.evidence.span.latest

    @cached_property
    def span(self) -> Span:
        """The period alone."""
        return Span([self.replay])

    def figure(self, column: str) -> float:
        return float(self.evidence.point(self.name, self.threshold)[column][0])


def are_paired(first: Replay, second: Replay) -> bool:
    """Whether both know each drive's first alarm, for the same drives, days and failures."""
    columns = ("drive_id", "last_date", "failed")
    return (
        first.tables.highs is not None
        and second.tables.highs is not None
        and first.period == second.period
        and first.tables.drives.select(columns).equals(second.tables.drives.select(columns))
    )


def difference(baseline: Side, other: Side, system: StorageSystem, config: Config) -> Difference:
    """`other` less `baseline`, whose replays must be paired, priced for this system and the config's objective."""
    pair = (baseline, other)
    failures = baseline.replay.failed_drives(config.lead_days).height
    recurring_weight = max(DAYS_PER_YEAR / baseline.replay.period.days, 1)
    by_drive = np.stack([_outcomes(side, config.lead_days, recurring_weight) for side in pair], axis=1)
    prevented, needless, yearly = np.moveaxis(_resampled_totals(by_drive, recurring_weight), -1, 0)
    merit = np.empty(prevented.shape)
    for place, side in enumerate(pair):
        # The yearly cost is as a decision prices it, and varies as the needless pulls do.
        fleet_ratio = system.datacenter.drives / side.evidence.system.datacenter.drives
        cost = side.figure("annual_cost") * fleet_ratio * (yearly[:, place] + 1) / (yearly[0, place] + 1)
        lead_hours = side.figure("lead_hours") if side.figure("tpr") else np.inf
        merit[:, place] = _merit(prevented[:, place], cost, failures, lead_hours, system, config.objective)
    return Difference(
        advantage=_estimate(merit),
        pulls=_estimate(prevented + needless),
        prevented=_estimate(prevented),
        cost=_estimate(needless * system.datacenter.replacement_cost),
    )


def _outcomes(side: Side, lead_days: int, recurring_weight: float) -> Floats:
    """For each drive: whether its pull prevented a failure or was needless, and its weight in a year's cost."""
    span = side.span
    pull_day = np.full(span.drives.height, NEVER)
    if side.threshold is not None:
        pull_day = span.first_alarms(side.name, span.replays).days(side.threshold, len(pull_day))
    pulled = pull_day != NEVER
    prevented = pulled & (span.failure_day != NEVER) & (span.failure_day - lead_days >= pull_day)
    needless = pulled & ~prevented
    is_backlog = pull_day == day_number(span.period.start)
    return np.column_stack([prevented, needless, needless * np.where(is_backlog, 1, recurring_weight)])


def _resampled_totals(by_drive: Floats, recurring_weight: float) -> Floats:
    """The totals by draw, side and outcome. The first draw is the data itself."""
    patterns, counts = np.unique(by_drive[by_drive.any(axis=(1, 2))], axis=0, return_counts=True)
    # One imagined drive for each way to disagree, so that a few that all lean one way prove nothing.
    imagined = np.zeros((4, 2, 3))
    imagined[[0, 1], [0, 1]] = (1, 0, 0)
    imagined[[2, 3], [0, 1]] = (0, 1, recurring_weight)
    random = np.random.default_rng(0)
    seen = np.vstack([counts, random.gamma(counts, size=(DRAWS, len(counts)))])
    unseen = np.vstack([np.zeros(4), random.exponential(size=(DRAWS, 4))])
    return np.asarray(np.tensordot(seen, patterns, 1) + np.tensordot(unseen, imagined, 1))


def _merit(
    prevented: Floats,
    cost: Floats,
    failures: int,
    lead_hours: float,
    system: StorageSystem,
    objective: Objective,
) -> Floats:
    """How well a threshold serves the objective; higher is better.

    A threshold seldom lands on the budget or the target, and must not win by passing it. So it is first brought
    there, by acting on only a share of its alarms, or by pulling other drives at random.
    """
    datacenter = system.datacenter
    if objective.kind == "budget":
        budget = budget_of(objective, datacenter)
        return np.asarray(prevented * np.divide(budget, cost, out=np.ones(len(cost)), where=cost > budget))
    share = np.clip(prevented / failures, 1e-9, _SHARES[-1])
    log_years = np.log(system.mttdl_years(_SHARES, lead_hours))
    if objective.kind == "total_cost":
        return np.asarray(
            -cost - (objective.cost_per_loss or 0) * np.exp(-np.interp(share, _SHARES, log_years))
        )
    needed = np.interp(np.log(objective.mttdl_years or 0), log_years, _SHARES)
    at_random = (needed - share) / (1 - share) * (datacenter.fleet_price - cost)
    return -np.where(share >= needed, cost * needed / share, cost + at_random)


def _estimate(sides: Floats) -> Estimate:
    observed, *drawn = sides[:, 1] - sides[:, 0]
    low, high = np.percentile(drawn, INTERVAL_PERCENTILES)
    return Estimate(estimate=observed, low=min(low, observed), high=max(high, observed))


def estimate_text(value: Estimate, show: Callable[[float], str] = drives_text) -> str:
    """Such as "+12 (-3 to +27)"."""
    estimate, low, high = (
        ("-" if number < 0 else "+") + show(abs(number)) for number in (value.estimate, value.low, value.high)
    )
    return f"{estimate} ({low} to {high})"


def difference_text(found: Difference, objective: Objective) -> str:
    """The interval that gives the verdict, with its unit."""
    if objective.kind == "budget":
        return f"{estimate_text(found.advantage)} failures prevented within the budget"
    return f"{estimate_text(found.advantage, money)} saved a year"
