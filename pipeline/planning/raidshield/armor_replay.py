"""ARMOR replayed on a fleet's history, beside PLATE alone at the same number of replacements."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import polars as pl
from numpy.random import Generator
from numpy.typing import NDArray

from ....errors import DrivecastError
from ....reliability.checks import Flags, Floats, in_range, whole_number
from ....reliability.layouts import MAX_DATA_DRIVES, MAX_PARITY_DRIVES
from ...execution.progress import Progress, counted
from ...reading.members import Members
from ...results.base import Result, Rows
from ...results.charts import Chart, Panel, Series
from ...store import Store
from ...store.service import day_number, to_date
from ..inputs import membership
from ..inputs.histories import Histories, read_histories
from .armor import MAX_HORIZON_DAYS, MAX_SPARES, read_sectors
from .group_plan import plan_groups, shards_lost
from .plate_curves import PLATE_SECTORS, failure_probabilities, sector_curve

DECILES = tuple(range(10, 100, 10))


@dataclass(frozen=True)
class Trial:
    """How ARMOR is tried. With `group_size`, the groups are dealt at random."""

    group_size: int | None
    parity: int | None
    spares: int | None
    horizon_days: int
    vulnerable_risk: float
    seed: int

    def __post_init__(self) -> None:
        whole_number("horizon_days", self.horizon_days, 1, MAX_HORIZON_DAYS)
        whole_number("spares", self.spares or 0, 0, MAX_SPARES)
        in_range("vulnerable_risk", self.vulnerable_risk, 0, 1)
        whole_number("seed", self.seed, 0, 2**63 - 1)


@dataclass(frozen=True)
class GroupsSaved:
    """Counts of bad groups, which went on to as many failures as their parity. A replacement averts one."""

    as_of: date
    groups: int
    replacements: int
    expected_bad_groups: float
    bad_groups: int
    saved_by_plate: int
    saved_by_armor: int
    saved_by_both: int


@dataclass(frozen=True, repr=False)
class GroupsEvaluation(Result):
    horizon_days: int
    seed: int | None
    """Null when the groups are real."""
    deciles: dict[str, tuple[float, ...] | None]
    """The nine deciles of risk, among `good` groups, which had no failure, and among `bad` ones."""
    flagged: dict[str, float | None]
    """The share of each kind whose risk was above `vulnerable_risk`."""
    auc: float | None
    total: GroupsSaved
    periods: tuple[GroupsSaved, ...]
    synthetic: bool
    warnings: tuple[str, ...]

    def chart(self) -> Chart:
        labels = {"good": "Groups with no failure", "bad": "Groups that used up their parity"}
        deciles = [
            Series(labels[kind], DECILES, each, style="marked") for kind, each in self.deciles.items() if each
        ]
        dates = [period.as_of for period in self.periods]
        saved = []
        for name, key in (("PLATE", "saved_by_plate"), ("ARMOR", "saved_by_armor")):
            so_far = np.cumsum([getattr(period, key) for period in self.periods])
            saved.append(Series(name, dates, so_far.tolist(), style="marked"))
        title = f"With the same {self.total.replacements:,} replacements"
        panels = [
            Panel("Risk beforehand", "Percentile of the groups", "Risk", deciles, log_y=True),
            Panel(title, "", "Bad groups saved so far", saved),
        ]
        return Chart(f"ARMOR on {'real' if self.seed is None else 'seeded'} groups", panels)

    def _tables(self) -> dict[str, Any]:
        deciles = (
            {"percentile": percentile, **{kind: each and each[index] for kind, each in self.deciles.items()}}
            for index, percentile in enumerate(DECILES)
        )
        return {"periods": Rows(self.periods, GroupsSaved), "deciles": Rows(deciles, ())}

    def _headline(self) -> dict[str, object]:
        saved = {key: getattr(self.total, key) for key in ("bad_groups", "saved_by_plate", "saved_by_armor")}
        return saved | self._attributes("auc", "periods", "warnings")


def replay_armor(
    store: Store,
    trial: Trial,
    listed: Members | None,
    first: date,
    until: date | str | None,
    progress: Progress,
) -> GroupsEvaluation:
    horizon_days = trial.horizon_days
    random = np.random.default_rng(trial.seed)
    truth = read_histories(store, until)
    eves = range(day_number(first) - 1, truth.as_of_day - horizon_days + 1, horizon_days)
    if not eves or (first - store.first_date).days <= horizon_days:
        raise DrivecastError(
            f"The evaluation starts on {first}, and the data runs from {store.first_date} to "
            f"{truth.as_of}. It needs more than {horizon_days} days before its start and as many after: "
            "move it, or shorten --horizon-days."
        )
    replays = []
    for eve in counted(eves, label="Evaluating", total=len(eves), progress=progress):
        known = read_sectors(store, to_date(eve), with_vaults=listed is None and trial.group_size is None)
        found = _groups_then(known, listed, trial, random)
        fails = known.in_service() & truth.fails_within(eve, horizon_days)[truth.rows_of(known)]
        replays.append(_replay(known, found, membership.by_member(found, fails, False), trial))
    periods, risks, outcomes = zip(*replays, strict=True)
    warnings = [*store.warnings, *found.warnings]
    if trial.group_size is not None:
        warnings.append(
            "These groups are seeded, not real: failures that share an enclosure or a batch are missing."
        )
    risk = np.concatenate(risks)
    outcome = np.concatenate(outcomes)
    kinds = {"good": np.sort(risk[outcome == "good"]), "bad": risk[outcome == "bad"]}
    below = sum(np.searchsorted(kinds["good"], kinds["bad"], side=side).sum() for side in ("left", "right"))
    pairs = len(kinds["good"]) * len(kinds["bad"])
    counts = {key: sum(getattr(each, key) for each in periods) for key in vars(periods[0]) if key != "as_of"}
    return GroupsEvaluation(
        horizon_days,
        None if trial.group_size is None else trial.seed,
        {
            kind: tuple(np.percentile(each, DECILES).tolist()) if len(each) else None
            for kind, each in kinds.items()
        },
        {
            kind: float((each > trial.vulnerable_risk).mean()) if len(each) else None
            for kind, each in kinds.items()
        },
        float(below / 2 / pairs) if pairs else None,
        GroupsSaved(periods[0].as_of, **counts),
        periods,
        store.synthetic,
        tuple(warnings),
    )


def _groups_then(fleet: Histories, listed: Members | None, trial: Trial, random: Generator) -> Members:
    if trial.group_size is None:
        found = membership.members_in(fleet, listed, trial.parity)
        if found.table.is_empty():
            raise DrivecastError(
                "The data has no groups by vault and slot: give --members, or seed groups with --group-size."
            )
        return found
    group_size = whole_number("group_size", trial.group_size, 2, MAX_DATA_DRIVES)
    parity = membership.DEFAULT_PARITY if trial.parity is None else trial.parity
    whole_number("parity", parity, 0, MAX_PARITY_DRIVES)
    in_service = fleet.in_service()
    shuffled = (random.permutation(rows[in_service[rows]]) for rows in fleet.by_model.values())
    rows = np.concatenate([each[: len(each) - len(each) % group_size] for each in shuffled])
    if not len(rows):
        raise DrivecastError(
            f"No model has {group_size} drives in service on {fleet.as_of}: lower --group-size."
        )
    placed = pl.DataFrame({"row": rows, "group": (np.arange(len(rows)) // group_size).astype(str)})
    return membership.members_at(fleet, placed, parity, strict=True)


def _replay(
    known: Histories, members: Members, fails: Flags, trial: Trial
) -> tuple[GroupsSaved, Floats, NDArray[np.str_]]:
    """One period's counts, and each group's risk and outcome. `fails` marks the members that go on to fail."""

    def if_in_service(by_drive: Floats) -> Floats:
        return membership.by_member(members, np.where(known.in_service(), by_drive, np.nan), np.nan)

    curve = sector_curve(known, trial.horizon_days)
    typical = curve[0].probability_any_day
    sectors = np.nan_to_num(if_in_service(known.drives["count"].to_numpy()))
    probability = if_in_service(failure_probabilities(known, curve, trial.horizon_days))
    worst_first = np.argsort(-sectors, kind="stable")
    worn = sectors[worst_first] >= (PLATE_SECTORS if trial.spares is None else 1)
    by_plate = np.zeros(len(sectors), dtype=np.bool_)
    by_plate[worst_first[worn][: trial.spares]] = True
    plan = plan_groups(
        members,
        np.nan_to_num(probability, nan=typical),
        spares=int(by_plate.sum()),
        new_probability=typical,
        tie_break=sectors,
    )
    at_least, risk = (plan.groups[name].to_numpy() for name in ("at_least", "risk"))
    failed = shards_lost(members, fails)
    bad = failed >= at_least
    plate = bad & (shards_lost(members, fails & ~by_plate) < at_least)
    armor = bad & (shards_lost(members, fails & ~plan.replaced) < at_least)
    counts = (int(each.sum()) for each in (bad, plate, armor, plate & armor))
    period = GroupsSaved(known.as_of, len(bad), int(by_plate.sum()), float(risk.sum()), *counts)
    return period, risk, np.where(bad, "bad", np.where(failed == 0, "good", "neither"))
