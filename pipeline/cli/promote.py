"""`drivecast promote`."""

from pathlib import Path
from typing import Annotated

import typer

import drivecast

from ..results.number_formats import threshold_text
from .compare import On, Since, print_differences
from .options import Actions, AsJson, Cache, ConfigFile, Failures, Scheduler, Settings, Trust, config_from
from .output import INFEASIBLE_STATUS, print_line, progress_bars, show


def promote(
    run: Annotated[
        Path,
        typer.Argument(metavar="RUN_DIR", help="A folder written by `run`, or its MLflow URI."),
    ],
    model: Annotated[str, typer.Option(metavar="NAME", help="The registered model in MLflow.")],
    alias: Annotated[str, typer.Option("--alias", metavar="ALIAS", help="The alias to move, such as live.")],
    on: On = None,
    since: Since = None,
    force: Annotated[
        bool, typer.Option("--force", help="Promote it whatever the checks say, and record that.")
    ] = False,
    config_file: ConfigFile = None,
    settings: Settings = None,
    failures: Failures = None,
    actions: Actions = None,
    trust: Trust = None,
    store: Cache = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Register a run's model and move an alias to it, if it passes the checks.

    The alias stays, and the status is 3, if the run missed its objective, if its data is faulty, or if it is worse
    than the model that holds the alias.

    Examples:
      drivecast promote runs/week-12 --model drives --alias live --on fleet
    """
    with progress_bars() as progress:
        result = drivecast.promote(
            run,
            model=model,
            alias=alias,
            on=on or None,
            since=since,
            force=force,
            config=config_from(config_file, settings, failures, actions),
            trust=trust or (),
            store=store,
            scheduler=scheduler,
            progress=progress,
        )
    show(result, _print_promotion, as_json=as_json)
    if not result.promoted:
        raise typer.Exit(INFEASIBLE_STATUS)


def _print_promotion(result: "drivecast.Promotion") -> None:
    name = f"{result.model}@{result.alias}"
    if result.promoted:
        chosen = f"{result.chosen.name} at {threshold_text(result.chosen.threshold)}"
        print_line(f"{name} is now version {result.version}: {chosen}.", style="bold")
    else:
        held = f"stays at version {result.previous_version}" if result.previous_version else "is not set"
        print_line(f"Refused: {name} {held}.", style="bold")
    for reason in result.reasons:
        print_line(f"{'Overridden: ' * result.forced}{reason}", style="yellow")
    if result.difference and result.period:
        baseline = f"version {result.previous_version}"
        print_differences({"this run": result.difference}, baseline, result.period, result.objective)
