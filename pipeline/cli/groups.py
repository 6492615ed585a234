"""`drivecast groups`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated

import typer

import drivecast

from ...errors import DrivecastError
from ..results.number_formats import full_figure, percent
from .options import (
    Actions,
    AsJson,
    ConfigFile,
    Data,
    Failures,
    FromRun,
    Members,
    Plot,
    Seed,
    Settings,
    Trust,
    Until,
    config_from,
)
from .output import print_line, print_records, print_table, progress_bars, show

if TYPE_CHECKING:
    from ..planning.raidshield.armor import Groups
    from ..planning.raidshield.armor_replay import GroupsEvaluation

GROUPS_SHOWN = 10


def groups(
    data: Data,
    members: Members = None,
    parity: Annotated[
        int | None, typer.Option(help="Parity drives in a group.  [default: 2; 3 for vaults]")
    ] = None,
    spares: Annotated[int | None, typer.Option(help="Plan the best use of this many spares.")] = None,
    horizon_days: Annotated[int | None, typer.Option(help="How far to look ahead.  [default: 60]")] = None,
    vulnerable_risk: Annotated[float, typer.Option(help="Flag groups whose risk is above this.")] = 0.32,
    until: Until = None,
    run: FromRun = None,
    trust: Trust = None,
    backtest_from: Annotated[
        str | None, typer.Option(metavar="DATE", help="Instead, replay ARMOR beside PLATE from this date.")
    ] = None,
    group_size: Annotated[
        int | None, typer.Option(help="Evaluate on seeded groups of this many drives.")
    ] = None,
    seed: Seed = 0,
    config_file: ConfigFile = None,
    settings: Settings = None,
    failures: Failures = None,
    actions: Actions = None,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Rank RAID or erasure groups by risk, and plan replacements.

    Risk comes from reallocated sectors (SAS: grown defects; NVMe: media errors) or, with --run, from that
    run's probabilities. Without --members, groups come from the data's vault and slot.

    Examples:
      drivecast groups smart/ --members groups.csv --parity 2 --spares 20
      drivecast groups smart/ --backtest-from 2024-01-01 --group-size 14
    """
    from ..planning.inputs.configured import keys_read
    from ..planning.raidshield.armor import HORIZON_DAYS

    members = members or None
    read = keys_read(members=members, parity=parity, group_size=group_size)
    config = config_from(config_file, settings, failures, actions, uses=("input", *read))
    if backtest_from is not None:
        if run is not None:
            raise DrivecastError(
                "The evaluation learns from reallocated sectors as it goes: leave out --run."
            )
        with progress_bars() as progress:
            evaluation = drivecast.evaluate_groups(
                data,
                start=backtest_from,
                members=members,
                group_size=group_size,
                parity=parity,
                spares=spares,
                horizon_days=HORIZON_DAYS if horizon_days is None else horizon_days,
                vulnerable_risk=vulnerable_risk,
                seed=seed,
                until=until,
                config=config,
                progress=progress,
            )
        show(evaluation, _print_evaluation, as_json=as_json, plot=plot)
        return
    if group_size is not None:
        raise DrivecastError(
            "--group-size seeds made-up groups, which serve only --backtest-from. Give --members."
        )
    with progress_bars() as progress:
        result = drivecast.groups(
            data,
            members=members,
            parity=parity,
            spares=spares or 0,
            horizon_days=horizon_days,
            vulnerable_risk=vulnerable_risk,
            until=until,
            run=run,
            trust=trust or (),
            config=config,
            progress=progress,
        )
    show(result, _print_groups, as_json=as_json, plot=plot)


def _print_groups(result: "Groups") -> None:
    if result.groups:
        vulnerable = sum(group.vulnerable for group in result.groups)
        print_line(
            f"{vulnerable:,} of {len(result.groups):,} groups are vulnerable in the {result.horizon_days} "
            f"days after {result.as_of}. The riskiest (--json has all):",
            style="bold",
        )
        rows = [
            (
                each.group,
                str(each.drives),
                str(each.at_least),
                percent(each.risk, digits=3),
                percent(each.risk_after, digits=3),
            )
            for each in result.groups[:GROUPS_SHOWN]
        ]
        print_table(("Group", "Drives", "Failures, at least", "Risk", "After the plan"), rows)
    if result.replacements:
        print_line(
            f"Replacing these {len(result.replacements):,} drives cuts the summed risk from "
            f"{full_figure(result.total_risk)} to {full_figure(result.total_risk_after)}:",
            style="bold",
        )
        plan = [
            (
                each.serial_number,
                each.group + (f" and {each.groups - 1:,} more" if each.groups > 1 else ""),
                percent(each.probability, digits=3),
                full_figure(each.reallocated_sectors),
            )
            for each in result.replacements
        ]
        print_table(
            ("Serial number", "Group", "Chance of failing", "Sectors or errors"), plan, text_columns=(0, 1)
        )
    if result.curve:
        print_line(f"Failure within {result.horizon_days} days, by {result.counter_label}:", style="bold")
        levels = [
            {
                "At least": f"{each.sectors:,}",
                "Drives": f"{each.drives:,}",
                "Failed": f"{each.failed:,}",
                "On reaching it": percent(each.probability, digits=3),
                "On any day": percent(each.probability_any_day, digits=3),
                "Days left: 10/25/50/75/90%": _days_left(each.days_to_failure or {}),
            }
            for each in result.curve
        ]
        print_records(levels, text_columns=())


def _days_left(by_percentile: Mapping[str, float]) -> str:
    return "/".join(f"{days:.0f}" for days in by_percentile.values()) or "-"


def _print_evaluation(result: "GroupsEvaluation") -> None:
    from ..planning.raidshield.armor_replay import DECILES

    total = result.total
    print_line(
        f"Of {total.bad_groups:,} groups that went on to use up their parity, ARMOR would have saved "
        f"{total.saved_by_armor:,} and PLATE {total.saved_by_plate:,}, with {total.replacements:,} "
        "replacements each.",
        style="bold",
    )
    rows = [
        {
            "As of": "All" if each is total else str(each.as_of),
            "Groups": f"{each.groups:,}",
            "Replaced": f"{each.replacements:,}",
            "Expected bad": f"{each.expected_bad_groups:,.0f}",
            "Bad": f"{each.bad_groups:,}",
            "PLATE saved": f"{each.saved_by_plate:,}",
            "ARMOR saved": f"{each.saved_by_armor:,}",
            "Both": f"{each.saved_by_both:,}",
        }
        for each in (*result.periods, total)
    ]
    print_records(rows)
    print_line(f"Deciles of risk beforehand (AUC {full_figure(result.auc)}):", style="bold")
    deciles = [
        (kind, *(percent(risk, digits=3) for risk in each), percent(result.flagged[kind], digits=3))
        for kind, each in result.deciles.items()
        if each
    ]
    print_table(("Groups", *(f"{decile}%" for decile in DECILES), "Flagged"), deciles)
