"""Commands that put a decision to daily use."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from ...errors import DrivecastError
from .options import (
    AsJson,
    Cache,
    ConfigFile,
    Data,
    Failures,
    RunFolder,
    Scheduler,
    Settings,
    Trust,
    config_from,
)
from .output import INFEASIBLE_STATUS, json_text, print_json, print_warnings, progress_bars

app = typer.Typer()


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"
    PROMETHEUS = "prometheus"
    CEPH = "ceph"


@app.command()
def predict(
    run: RunFolder,
    data: Data,
    as_of: Annotated[
        str | None, typer.Option(metavar="DATE", help="The day to score. Default: the data's last.")
    ] = None,
    candidate: Annotated[
        str | None, typer.Option(help="Use this candidate instead of the chosen one.")
    ] = None,
    output_format: Annotated[
        Format, typer.Option("--format", help="How to write the drives.")
    ] = Format.TABLE,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Replace this file in one step, instead of printing.")
    ] = None,
    top: Annotated[
        int, typer.Option(min=0, help="The table shows every alarm, and at least this many drives.")
    ] = 20,
    config: ConfigFile = None,
    settings: Settings = None,
    failures: Failures = None,
    trust: Trust = None,
    as_json: AsJson = False,
) -> None:
    """Rank today's drives by risk, with probabilities, alarms and reasons.

    \b
    Example: drivecast predict runs/2024 fleet --format prometheus --out drivecast.prom
    """
    from ..prediction import formats
    from ..prediction import predict as predicting
    from .operation_view import print_prediction

    output_format = Format.JSON if as_json else output_format
    if out and output_format is Format.TABLE:
        raise DrivecastError("--out needs --format csv, json, prometheus or ceph.")
    with progress_bars() as progress:
        changes = config_from(config, settings, failures)
        result = predicting.predict(
            run, data, as_of=as_of, candidate=candidate, config=changes, trust=trust or (), progress=progress
        )
    print_warnings(result.warnings)
    if output_format is Format.TABLE:
        print_prediction(result, top=top)
        return
    writers = {
        Format.CSV: formats.as_csv,
        Format.PROMETHEUS: formats.as_prometheus,
        Format.CEPH: formats.as_ceph_commands,
    }
    text = (
        json_text(result.to_json()) + "\n" if output_format is Format.JSON else writers[output_format](result)
    )
    if out:
        formats.replace_file(out, text)
    else:
        sys.stdout.buffer.write(text.encode())


@app.command()
def backtest(
    data: Data,
    run: Annotated[
        Path | None, typer.Option(metavar="RUN_DIR", help="Check this run on newer data; train nothing.")
    ] = None,
    months: Annotated[int, typer.Option(help="The length of a period.")] = 3,
    since: Annotated[str | None, typer.Option(metavar="DATE", help="Judge no earlier day.")] = None,
    until: Annotated[str | None, typer.Option(metavar="DATE", help="Use no later day.")] = None,
    config: ConfigFile = None,
    settings: Settings = None,
    failures: Failures = None,
    trust: Trust = None,
    store: Cache = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Show what each period's choice promised beside what happened.

    \b
    Example: drivecast backtest fleet --until 2024-06-30
    Example: drivecast backtest fleet --run runs/2024
    """
    from ..backtest import rolling
    from .operation_view import print_backtest

    with progress_bars() as progress:
        result = rolling.backtest(
            data,
            run=run,
            config=config_from(config, settings, failures),
            months=months,
            since=since,
            until=until,
            trust=trust or (),
            store=store,
            scheduler=scheduler,
            progress=progress,
        )
    print_warnings(result.warnings)
    if as_json:
        print_json(result.to_json())
    else:
        print_backtest(result, of_one_run=run is not None)
    if run and not result.meets_objective:
        raise typer.Exit(INFEASIBLE_STATUS)
