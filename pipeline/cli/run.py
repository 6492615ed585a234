"""`drivecast run`."""

from pathlib import Path
from typing import Annotated

import typer

import drivecast

from ...errors import DrivecastError
from .decision import show_run
from .dry_run import print_dry_run
from .options import (
    Actions,
    AsJson,
    Cache,
    ConfigFile,
    Data,
    Failures,
    Scheduler,
    Settings,
    Trust,
    config_from,
)
from .output import progress_bars, show


def run(
    data: Data,
    out: Annotated[
        Path | None,
        typer.Option("--out", metavar="DIR", help="The run folder to write. Required, but for a dry run."),
    ] = None,
    refit: Annotated[
        bool,
        typer.Option("--refit", help="Then train and choose again up to the last day: the model to deploy."),
    ] = False,
    dry_run: Annotated[
        bool,
        typer.Option("--dry-run", help="Only show the split, its failures, the candidates and the features."),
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
    """Train the candidates, and choose one and its threshold.

    Examples:
      drivecast run data_Q*_2024.zip --config raid6-budget --out runs/2024
      drivecast run fleet --refit --out runs/latest
      drivecast run fleet --refit --dry-run
    """
    from ..tracking.background import preparing_mlflow

    changes = config_from(config_file, settings, failures, actions)
    if dry_run:
        with progress_bars() as progress:
            planned = drivecast.dry_run(
                data, config=changes, refit=refit, store=store, scheduler=scheduler, progress=progress
            )
        show(planned, print_dry_run, as_json=as_json)
        return
    if out is None:
        raise DrivecastError("Name the run folder to write with --out DIR, or add --dry-run.")
    with preparing_mlflow(changes), progress_bars() as progress:
        result = drivecast.run(
            data,
            out=out,
            config=changes,
            refit=refit,
            trust=trust or (),
            store=store,
            scheduler=scheduler,
            progress=progress,
        )
    show_run(result, as_json=as_json)
