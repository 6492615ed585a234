"""`drivecast compare`."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import drivecast

from ..results.number_formats import figure, money, percent, threshold_text
from .options import Actions, AsJson, Cache, ConfigFile, Failures, Scheduler, Settings, Trust, config_from
from .output import INFEASIBLE_STATUS, print_line, print_records, progress_bars, show

if TYPE_CHECKING:
    from ..backtest.paired import Difference
    from ..backtest.side_by_side import SharedDays
    from ..commands.compare import RankedRun
    from ..config.schema import Objective

On = Annotated[
    list[str] | None,
    typer.Option("--on", metavar="DATA", help="Replay each chosen model on this data. Repeatable."),
]
Since = Annotated[
    str | None,
    typer.Option(
        metavar="DATE", help="With --on: the first day.  [default: the first that none trained or chose on]"
    ),
]


def compare(
    runs: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[RUN_DIR]...", help="Folders written by `run`, or their MLflow URIs."),
    ] = None,
    experiment: Annotated[
        str | None, typer.Option(metavar="NAME", help="Also take every run of this MLflow experiment.")
    ] = None,
    on: On = None,
    since: Since = None,
    config_file: ConfigFile = None,
    settings: Settings = None,
    failures: Failures = None,
    actions: Actions = None,
    trust: Trust = None,
    store: Cache = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Rank runs, and say which are better or worse than the first by more than chance.

    The datacenter is the first run's, with your changes.

    Examples:
      drivecast compare runs/a runs/b --set datacenter.repair_hours=12
      drivecast compare models:/drives@live runs/b --on fleet
    """
    with progress_bars() as progress:
        result = drivecast.compare(
            runs or (),
            experiment=experiment,
            config=config_from(config_file, settings, failures, actions),
            on=on or None,
            since=since,
            trust=trust or (),
            store=store,
            scheduler=scheduler,
            progress=progress,
        )
    show(result, _print_comparison, as_json=as_json)
    if not result.runs[0].feasible:
        raise typer.Exit(INFEASIBLE_STATUS)


def _print_comparison(result: "drivecast.Comparison") -> None:
    from ..decision.wording import objective_text

    aim = f"{objective_text(result.objective, result.datacenter)}, for {result.datacenter.description}"
    if result.runs[0].on:
        print_line(f"Each at its own threshold, ranked on the data given for {aim}:")
    else:
        print_line(f"Ranked on validation for {aim}:")
    print_records([_run_row(entry) for entry in result.runs], text_columns=(0, 1))
    if not all(entry.feasible for entry in result.runs):
        print_line("* misses the objective")
    differences = {entry.run: entry.difference for entry in result.runs if entry.difference}
    if differences and result.period:
        print_differences(differences, result.baseline, result.period, result.objective)


def print_differences(
    differences: Mapping[str, "Difference"], baseline: str, period: "SharedDays", objective: "Objective"
) -> None:
    from ..backtest.paired import difference_text, estimate_text

    print_line(
        f"Against {baseline}, on the same drives from {period.start} to {period.end}, with 95% intervals:"
    )
    rows = [
        {
            "Run": label,
            "Verdict": found.verdict,
            "Drives pulled": estimate_text(found.pulls),
            "Failures prevented": estimate_text(found.prevented),
            "Cost of needless pulls": estimate_text(found.cost, money),
        }
        for label, found in differences.items()
    ]
    print_records(rows, text_columns=(0, 1))
    for label, found in differences.items():
        print_line(f"The verdict on {label} rests on {difference_text(found, objective)}.")
    if not period.unseen:
        print_line("A run that trained or chose on some of these days is flattered by them.")


def _run_row(entry: "RankedRun") -> dict[str, str]:
    """The run's figures on the data that was given, or else on its validation."""
    row = {
        "Run": entry.run + "*" * (not entry.feasible),
        "Candidate": entry.name,
        "Threshold": threshold_text(entry.threshold),
    }
    if entry.on:
        return row | {
            "Caught": percent(entry.on.actual.tpr),
            "Cost a year": money(entry.on.actual.annual_cost),
            "MTTDL, years": figure(entry.on.actual.mttdl_years),
            "Meets the objective": "yes" if entry.on.meets_objective else "no",
        }
    return row | {
        "Caught, at least": percent(entry.validation.tpr_low),
        "Cost a year": money(entry.validation.annual_cost),
        "MTTDL, at least": figure(entry.validation.mttdl_years_low),
        "Caught in test": percent(entry.test.tpr) if entry.test else "-",
    }
