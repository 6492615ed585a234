"""Which RAID or erasure groups are vulnerable, and which drives to replace first (Ma et al., ARMOR)."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from ....features.attributes import describe
from ....reliability.checks import Floats
from ...reading.members import Members
from ...reading.tables.drive_lists import some_of
from ...results.base import TWO_SIDED, Intervals, Result, Rows
from ...results.charts import Chart, Panel, Series
from ...store import Store
from ..inputs.histories import REALLOCATED_SECTORS, Histories, counters_like, read_histories
from ..inputs.membership import by_member, vault_columns
from ..inputs.run_rates import RunProbabilities
from .group_plan import GroupPlan, plan_groups
from .plate_curves import SECTOR_EDGES, SectorLevel, failure_probabilities, sector_curve

HORIZON_DAYS = 60
MAX_HORIZON_DAYS = 3650
VULNERABLE_RISK = 0.32
MAX_SPARES = 1_000_000
FEW_FAILURES = 30
CHARTED_GROUPS = 12


@dataclass(frozen=True)
class GroupRisk:
    """`risk` is the chance that `at_least` drives fail within the horizon; `risk_after` follows the plan."""

    group: str
    drives: int
    parity: int
    at_least: int
    risk: float
    risk_after: float
    vulnerable: bool


@dataclass(frozen=True)
class Replacement:
    serial_number: str
    group: str
    probability: float
    reallocated_sectors: int | None
    """On a SAS drive its grown defects, and on an NVMe drive its media errors."""
    groups: int = 1
    """How many groups the drive is in. `group` is the riskiest of them."""


@dataclass(frozen=True, repr=False)
class Groups(Result):
    as_of: date
    horizon_days: int
    source: str
    """Where the probabilities come from: `reallocated_sectors` or `run`."""
    curve: tuple[SectorLevel, ...]
    groups: tuple[GroupRisk, ...]
    """The riskiest first."""
    replacements: tuple[Replacement, ...]
    total_risk: float
    total_risk_after: float
    synthetic: bool
    warnings: tuple[str, ...]
    counters: tuple[str, ...] = (REALLOCATED_SECTORS,)
    """The attributes that count as reallocated sectors in this fleet."""
    intervals: Intervals = TWO_SIDED

    @property
    def counter_label(self) -> str:
        return " or ".join(describe(name).label for name in self.counters)

    def chart(self) -> Chart:
        panels = _curve_panels(self.curve, self.horizon_days, self.counter_label) if self.curve else []
        if shown := self.groups[:CHARTED_GROUPS]:
            names = [group.group for group in shown]
            series = [Series("Now", names, [group.risk for group in shown], style="points")]
            if self.replacements:
                label = f"After {len(self.replacements):,} replacements"
                series.append(Series(label, names, [group.risk_after for group in shown], style="points"))
            panels.append(
                Panel("The riskiest groups", "", "Chance of as many failures as parity drives", series)
            )
        return Chart(f"Risk in the {self.horizon_days} days after {self.as_of}", panels)

    def _tables(self) -> dict[str, Any]:
        return {
            "groups": Rows(self.groups, GroupRisk),
            "replacements": Rows(self.replacements, Replacement),
            "curve": Rows(self.curve, SectorLevel),
        }

    def _headline(self) -> dict[str, object]:
        return self._attributes(
            "as_of", "horizon_days", "total_risk", "total_risk_after", "groups", "replacements", "warnings"
        )


def assess_groups(
    fleet: Histories,
    found: Members,
    scored: RunProbabilities | None,
    *,
    horizon_days: int,
    spares: int,
    vulnerable_risk: float,
    counters: tuple[str, ...],
    synthetic: bool,
    warnings: Sequence[str],
) -> Groups:
    """Each group's risk and the drives to replace, by a run that `scored` them, or else by PLATE's curves."""
    warnings = [*warnings, *fleet.sample_warnings, *found.warnings]
    curve: tuple[SectorLevel, ...] = ()
    if scored is None:
        curve = sector_curve(fleet, horizon_days)
        probability = failure_probabilities(fleet, curve, horizon_days)
        typical = new = curve[0].probability_any_day
        if fleet.lives.failures < FEW_FAILURES:
            warnings.append(f"The curves rest on only {fleet.lives.failures} failures: treat them as rough.")
    else:
        probability = scored.probability
        horizon_days = scored.horizon_days
        typical = float(np.nanmean(probability))
        new = float(np.nanmedian(probability))
        synthetic |= scored.synthetic
        warnings += scored.warnings
    warnings = list(dict.fromkeys(warnings))
    risks: list[GroupRisk] = []
    replacements: list[Replacement] = []
    if found.table.is_empty():
        warnings.append(
            "The data has no groups by vault and slot, so only the curves are shown. Give --members to "
            "rank groups."
        )
    else:
        chance = _member_chances(found, fleet, probability, typical, new, warnings)
        counts = by_member(found, np.where(fleet.is_pulled, np.nan, fleet.drives["count"].to_numpy()), np.nan)
        stays = by_member(found, fleet.is_kept & fleet.in_service(), False) & (chance > new)
        if spares and stays.any():
            serials = some_of(found.drives["serial_number"].filter(stays).to_list())
            warnings.append(f"{stays.sum():,} members were kept, so the plan leaves them in: {serials}.")
        plan = plan_groups(
            found, chance, spares=spares, new_probability=new, tie_break=np.nan_to_num(counts), stays=stays
        )
        ranked = plan.groups.sort("risk", descending=True, maintain_order=True)
        risks = [GroupRisk(**row, vulnerable=row["risk"] > vulnerable_risk) for row in ranked.to_dicts()]
        replacements = _replacements(found, fleet, plan, chance, counts)
        if len(replacements) < spares:
            warnings.append(
                f"Only {len(replacements):,} of the {spares:,} spares would cut any group's risk."
            )
    return Groups(
        fleet.as_of,
        horizon_days,
        "reallocated_sectors" if scored is None else "run",
        curve,
        tuple(risks),
        tuple(replacements),
        sum(group.risk for group in risks),
        sum(group.risk_after for group in risks),
        synthetic,
        tuple(warnings),
        counters,
    )


def read_sectors(store: Store, until: date | str | None, *, with_vaults: bool) -> Histories:
    locations = vault_columns(store) if with_vaults else ()
    counters = counters_like(store, REALLOCATED_SECTORS)
    return read_histories(store, until, counters=counters, edges=SECTOR_EDGES, locations=locations)


def _replacements(
    members: Members, fleet: Histories, plan: GroupPlan, chance: Floats, counts: Floats
) -> list[Replacement]:
    """The plan's drives, in order of the risk of each one's riskiest group, and then of its own."""
    in_data = fleet.drives["serial_number"].gather(members.drives["row"])
    drives = members.drives.with_row_index("drive").select(
        pl.col("drive").cast(pl.Int64),
        serial_number=pl.coalesce(in_data, "serial_number"),
        probability=chance,
        reallocated_sectors=pl.Series(counts).fill_nan(None).cast(pl.Int64),
    )
    ranks = plan.groups.select("group", rank=pl.col("risk").rank("ordinal", descending=True))
    rows = (
        members.table.join(drives.filter(plan.replaced), on="drive")
        .join(ranks, on="group")
        .with_columns(groups=pl.col("group").n_unique().over("drive"))
        .sort("rank", -pl.col("probability"), -pl.col("reallocated_sectors").fill_null(0), "drive")
        .unique("drive", keep="first", maintain_order=True)
    )
    return [Replacement(**row) for row in rows.drop("drive", "shard", "parity", "pool", "rank").to_dicts()]


def _member_chances(
    members: Members, fleet: Histories, probability: Floats, typical: float, new: float, warnings: list[str]
) -> Floats:
    """Each member's failure probability. Adds a warning for each kind of doubt."""
    failed = by_member(members, fleet.has_failed, False)
    pulled = by_member(members, fleet.is_pulled, False)
    silent = by_member(members, ~fleet.in_service(), False) & ~failed & ~pulled
    chance = np.where(pulled, new, by_member(members, probability, np.nan))
    for doubtful, problem in (
        (failed, "have already failed, and count as certain failures"),
        (pulled, "were pulled, and count as new drives until the list names their replacements"),
        (silent, "have stopped reporting"),
        (np.isnan(chance) & ~failed, "have no probability of their own, and get the fleet's mean"),
    ):
        if doubtful.any():
            serials = some_of(members.drives["serial_number"].filter(doubtful).to_list())
            warnings.append(f"{doubtful.sum():,} members {problem}: {serials}.")
    return np.where(failed, 1.0, np.nan_to_num(chance, nan=typical))


def _curve_panels(curve: tuple[SectorLevel, ...], horizon_days: int, counted: str) -> list[Panel]:
    reached = [level for level in curve[1:] if level.drives]
    sectors, low, high, any_day = (
        [getattr(level, key) for level in reached]
        for key in ("sectors", "probability_low", "probability_high", "probability_any_day")
    )
    on_reaching = [level.failed / level.drives for level in reached]
    chances = [
        Series("On reaching it, 95% interval", sectors, on_reaching, low, high, "marked"),
        Series("On any day at or above it", sectors, any_day, style="marked"),
    ]
    timed = {level.sectors: level.days_to_failure for level in reached if level.days_to_failure}
    days = {key: [each[key] for each in timed.values()] for key in ("10", "25", "50", "75", "90")}
    counts = list(timed)
    times = [
        Series("Median, and 25th to 75th percentile", counts, days["50"], days["25"], days["75"], "marked"),
        Series("10th and 90th percentile", counts, days["10"], style="dashed", colour=0),
        Series("", counts, days["90"], style="dashed", colour=0),
    ]
    x_label = counted[0].upper() + counted[1:]
    y_label = f"Share failing within {horizon_days} days"
    return [
        Panel("Failure probability", x_label, y_label, chances, log_x=True),
        Panel("Time to failure, of those that failed", x_label, "Days from reaching it", times, log_x=True),
    ]
