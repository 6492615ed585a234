"""`drivecast run`."""

from typing import Annotated

import typer

import drivecast

from .decision import show_run
from .options import (
    Actions,
    AsJson,
    Cache,
    ConfigFile,
    Data,
    Failures,
    RunOut,
    Scheduler,
    Settings,
    Trust,
    config_from,
)
from .output import progress_bars


def run(
    data: Data,
    out: RunOut,
    refit: Annotated[
        bool,
        typer.Option("--refit", help="Then train and choose again up to the last day: the model to deploy."),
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
    """
    with progress_bars() as progress:
        changes = config_from(config_file, settings, failures, actions)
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
