"""`drivecast export`."""

from contextlib import ExitStack
from dataclasses import replace
from typing import Annotated

import typer

from ...errors import DrivecastError
from ..execution.progress import no_progress
from .options import Actions, ConfigFile, Data, Failures, OutFile, Scheduler, Settings, config_from
from .output import print_warnings, progress_bars


def export(
    data: Data,
    out: OutFile = None,
    as_features: Annotated[
        bool, typer.Option("--features", help="Print each drive-day's features and label instead.")
    ] = False,
    as_log: Annotated[bool, typer.Option("--action-log", help="Print the log of actions instead.")] = False,
    failures: Failures = None,
    actions: Actions = None,
    config_file: ConfigFile = None,
    settings: Settings = None,
    scheduler: Scheduler = None,
) -> None:
    """Print the cleaned drive-days as CSV.

    They are sorted by serial number and then date. An --out that ends in .parquet gets Parquet.

    Examples:
      drivecast export fleet --set input.models=ST4000DM000 --out st4000.csv
      drivecast export fleet --features --config study.yaml --out features.parquet
      drivecast export fleet --action-log --out actions.csv
    """
    from ..config.effects import flat_keys, outside
    from ..config.loading import load_config
    from ..reading.tables.writing import write_pieces
    from ..store.export import action_log, exported
    from ..store.store import require_extras
    from ..store.workspace import working_on

    if as_log and as_features:
        raise DrivecastError("Give --features or --action-log, not both.")
    # The features are those of a run, so a run's settings may all be given.
    changes = config_from(
        config_file, settings, failures, actions, uses=None if as_features else ("input", "threads")
    )
    config = load_config(changes)
    with ExitStack() as stack:
        with progress_bars() as progress:
            opening = working_on(data, config, cache=None, scheduler=scheduler, progress=progress)
            store, execution = stack.enter_context(opening)
        require_extras(config.input, store.attributes())
        print_warnings(store.warnings)
        if as_features:
            from ..commands.feature_table import READS, feature_rows

            rows = feature_rows(store, config, replace(execution, progress=no_progress))
            print_warnings(rows.warnings)
            if unread := outside(flat_keys(changes), READS):
                print_warnings([f"The features do not depend on {', '.join(unread)}."])
            write_pieces(rows.pieces, out)
        else:
            write_pieces([action_log(store)] if as_log else exported(store), out)
