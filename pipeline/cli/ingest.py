"""`drivecast ingest`."""

from typing import Annotated

import typer

import drivecast

from ...errors import DrivecastError
from .options import (
    DATA_HELP,
    Actions,
    AsJson,
    ConfigFile,
    Failures,
    Scheduler,
    Settings,
    StoreAddress,
    config_from,
)
from .output import print_json, print_line, print_note, print_warnings, progress_bars


def ingest(
    store: StoreAddress,
    data: Annotated[list[str] | None, typer.Argument(metavar="[DATA]...", help=DATA_HELP)] = None,
    failures: Failures = None,
    actions: Actions = None,
    config_file: ConfigFile = None,
    settings: Settings = None,
    scheduler: Scheduler = None,
    undo: Annotated[
        bool, typer.Option("--undo", help="Take back the last ingest, drop or record; up to ten in turn.")
    ] = False,
    drop: Annotated[
        str | None,
        typer.Option(metavar="DATE[..DATE]", help="First remove the stored readings of this day, or span."),
    ] = None,
    upgrade: Annotated[
        bool,
        typer.Option("--upgrade", help="Bring a store to the current format, even with no data."),
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Add data to a store, and say what was dropped or mended.

    Examples:
      drivecast ingest data_Q1_2024.zip --store fleet
      drivecast ingest /var/lib/smartmontools --failures failed.csv --store fleet
      drivecast ingest --drop 2042-03-01 --store fleet
    """
    from ..config.loading import load_config
    from ..store import writing
    from ..store.location import Location

    config = load_config(config_from(config_file, settings, failures, actions, uses=("input", "threads")))
    if upgrade:
        with progress_bars() as progress:
            was_old = writing.upgrade(Location.of(store), progress)
        print_note(f"{store} {'now has' if was_old else 'already has'} the current format.")
    if undo and (failures or actions):
        raise DrivecastError("--undo takes back the last change, and adds nothing. Give it alone.")
    if not (data or config.input.failures or config.input.actions or undo or drop):
        if upgrade:
            return print_json({"upgraded": was_old}) if as_json else None
        raise DrivecastError("Name the data to add, or give a table with --failures or --actions.")
    with progress_bars() as progress:
        summary = drivecast.ingest(
            data or [], store, config=config, scheduler=scheduler, drop=drop, undo=undo, progress=progress
        )
    print_warnings(summary.warnings)
    if as_json:
        print_json(summary.to_json())
        return
    done = f"{'Removed' if summary.rows_added < 0 else 'Added'} {abs(summary.rows_added):,} rows"
    logged = f" and {summary.actions:,} actions" if summary.actions else ""
    holds = (
        f"holds {summary.rows:,} drive-days of {summary.drives:,} drives with {summary.failures:,} failures"
        f"{logged}, from {summary.first_date} to {summary.last_date}"
    )
    print_line(
        f"{f'Took back: {summary.undone}' if undo else done}. {store} {holds if summary.rows else 'is empty'}."
    )
    if summary.next_undo:
        print_line(f"Another --undo would take back: {summary.next_undo}.")
