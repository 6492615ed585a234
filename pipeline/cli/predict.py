"""`drivecast predict`."""

import shutil
import sys
import textwrap
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

import drivecast

from ...errors import DrivecastError
from ..execution.outputs import plain, write_output
from ..results.number_formats import percent, threshold_text
from .options import (
    Actions,
    AsJson,
    ConfigFile,
    Data,
    Failures,
    OutFile,
    Settings,
    Trust,
    Until,
    config_from,
)
from .output import json_text, print_line, print_table, print_warnings, progress_bars

TABLE_WIDTH = 150
"""A narrower terminal would fold serial numbers in a table, so it gets a list."""
Drive = dict[str, Any]


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"
    PROMETHEUS = "prometheus"
    CEPH = "ceph"
    HTML = "html"


def predict(
    run: Annotated[
        Path, typer.Argument(metavar="RUN_DIR", help="A folder written by `run`, its MLflow URI, or builtin.")
    ],
    data: Data,
    until: Until = None,
    candidate: Annotated[
        str | None, typer.Option(metavar="NAME", help="Use this candidate instead of the chosen one.")
    ] = None,
    output_format: Annotated[
        Format, typer.Option("--format", metavar="NAME", help="table, csv, json, prometheus, ceph or html.")
    ] = Format.TABLE,
    out: OutFile = None,
    top: Annotated[
        int,
        typer.Option(min=0, help="The table shows every drive to pull, and this many of each other advice."),
    ] = 20,
    ceph_devices: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="For --format ceph: the output of `ceph device ls -f json`."),
    ] = None,
    ceph_act: Annotated[
        bool, typer.Option("--ceph-act", help="Have Ceph mark the alarms' OSDs out, not only record them.")
    ] = False,
    config_file: ConfigFile = None,
    settings: Settings = None,
    failures: Failures = None,
    actions: Actions = None,
    trust: Trust = None,
    as_json: AsJson = False,
) -> None:
    """Say which drives to pull or watch today, and why.

    Examples:
      drivecast predict builtin smartctl-output/
      drivecast predict runs/2024 fleet --format html --out fleet.html
    """
    from ..prediction import formats
    from ..prediction.ceph import ceph_commands, check_ceph_options

    output_format = Format.JSON if as_json else output_format
    if out and output_format is Format.TABLE:
        raise DrivecastError("--out needs --format csv, json, html, prometheus or ceph.")
    if (ceph_devices or ceph_act) and output_format is not Format.CEPH:
        raise DrivecastError("--ceph-devices and --ceph-act need --format ceph.")
    check_ceph_options(ceph_devices, act=ceph_act)
    with progress_bars() as progress:
        changes = config_from(config_file, settings, failures, actions)
        result = drivecast.predict(
            run,
            data,
            until=until,
            candidate=candidate,
            config=changes,
            trust=trust or (),
            progress=progress,
            trends=output_format is Format.HTML,
        )
    print_warnings(result.warnings)
    match output_format:
        case Format.TABLE:
            print_prediction(result, top=top)
        case Format.CSV:
            write_output(out, formats.as_csv(result))
        case Format.JSON:
            write_output(out, json_text(result.to_json()) + "\n")
        case Format.PROMETHEUS:
            write_output(out, formats.as_prometheus(result))
        case Format.HTML:
            from ..display.fleet_page import fleet_page

            write_output(out, fleet_page(result))
        case Format.CEPH:
            commands = ceph_commands(result, ceph_devices, act=ceph_act)
            print_warnings(commands.warnings)
            write_output(out, commands.text)


def print_prediction(prediction: "drivecast.Prediction", *, top: int) -> None:
    import polars as pl

    advice = pl.col("advice")
    table = prediction.table.with_columns(prediction.background.shown_probability())
    table = table.sort(advice == "ok", maintain_order=True)
    row = pl.int_range(pl.len())
    # Sound drives only fill a list that is shorter than `top`.
    place = pl.when(advice == "ok").then(row).otherwise(row.over(advice))
    shown = table.filter((advice == "pull") | (place < top)).to_dicts()
    print_line(_headline(prediction), style="bold")
    width = shutil.get_terminal_size().columns
    if sys.stdout.isatty() and width < TABLE_WIDTH:
        _print_list(shown, prediction.horizon_days, width)
    else:
        _print_table(shown, prediction.horizon_days)
    if len(shown) < table.height:
        print_line(f"{table.height - len(shown):,} more drives are not shown. --format csv lists them all.")
    for note in prediction.notes:
        print_line(note)


def _print_table(drives: list[Drive], horizon_days: int) -> None:
    chance = f"Fails in {horizon_days} days"
    columns = {
        "Serial number": [drive["serial_number"] for drive in drives],
        "Model": [drive["model"] or "" for drive in drives],
        "Where": [_where(drive) for drive in drives],
        "Advice": [drive["advice"] for drive in drives],
        "Alarm": [_alarm(drive) for drive in drives],
        "Score": [
            "-" if d["status"] in ("no_data", "unreadable") else threshold_text(d["score"]) for d in drives
        ],
        chance: ["unknown" if d["probability"] is None else percent(d["probability"]) for d in drives],
        "Reasons": ["; ".join(drive["reasons"]) for drive in drives],
    }
    if not any(columns["Where"]):
        del columns["Where"]
    words = [place for place, name in enumerate(columns) if name not in ("Score", chance)]
    print_table(list(columns), zip(*columns.values(), strict=True), text_columns=words)


def _print_list(drives: list[Drive], horizon_days: int, width: int) -> None:
    print_line(
        f"\n{'Advice':8}{'Alarm':8}{'Risk':>7}  Drive, and why (risk: of failing in {horizon_days} days)"
    )
    indent = " " * 25
    for drive in drives:
        chance = "-" if drive["probability"] is None else percent(drive["probability"])
        name = "  ".join(filter(None, (drive["serial_number"], drive["model"], _where(drive))))
        line = f"{drive['advice']:8}{_alarm(drive):8}{chance:>7}  {name}"
        print_line(plain(line), style="bold red" * (drive["advice"] == "pull"))
        reasons = plain("; ".join(drive["reasons"]))
        for line in textwrap.wrap(reasons, max(width, 40), initial_indent=indent, subsequent_indent=indent):
            print_line(line)
    print_line()


def _where(drive: Drive) -> str:
    return " ".join(filter(None, (drive["host"], drive["device"])))


def _headline(prediction: "drivecast.Prediction") -> str:
    table = prediction.table
    failing = table.filter(status="failing").height
    return (
        f"On {prediction.as_of}, {table['alarm'].sum():,} of {table.height:,} drives have an alarm; "
        f"new: {table['new_alarm'].sum():,}"
        + f"; failing by their own report: {failing:,}" * bool(failing)
        + ". Advice: "
        + ", ".join(f"{count:,} {advice}" for advice, count in prediction.counts.items())
        + "."
    )


def _alarm(drive: Drive) -> str:
    if drive["status"] == "failing":
        return "FAILING"
    if drive["alarm"]:
        return "NEW" if drive["new_alarm"] else "yes"
    return "no" if drive["status"] == "ok" else "?"
