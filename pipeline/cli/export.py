"""`drivecast export`."""

from contextlib import ExitStack
from typing import Annotated

import typer

from ..execution.outputs import output_file
from .options import (
    Actions,
    ConfigFile,
    Data,
    Failures,
    OutFile,
    Scheduler,
    Settings,
    config_from,
)
from .output import (
    print_warnings,
    progress_bars,
)


def export(
    data: Data,
    out: OutFile = None,
    as_log: Annotated[bool, typer.Option("--action-log", help="Print the log of actions instead.")] = False,
    failures: Failures = None,
    actions: Actions = None,
    config_file: ConfigFile = None,
    settings: Settings = None,
    scheduler: Scheduler = None,
) -> None:
    """Print the cleaned drive-days as CSV.

    They are sorted by serial number and then date.

    Examples:
      drivecast export fleet --set input.models=ST4000DM000 --out st4000.csv
      drivecast export fleet --action-log --out actions.csv
    """
    from ..config.loading import load_config
    from ..execution.workers import open_workers
    from ..reading.tables.spreadsheet import write_csv
    from ..store import open_data
    from ..store.export import action_log, exported
    from ..store.store import require_extras

    options = load_config(
        config_from(config_file, settings, failures, actions, uses=("input", "threads"))
    ).input
    with open_workers(scheduler) as workers, ExitStack() as stack:
        with progress_bars() as progress:
            store = stack.enter_context(open_data(data, options=options, workers=workers, progress=progress))
        require_extras(options, store.attributes())
        print_warnings(store.warnings)
        with output_file(out) as stream:
            for number, rows in enumerate([action_log(store)] if as_log else exported(store)):
                write_csv(rows, stream, header=number == 0)
