"""`drivecast batches`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import drivecast

from ...errors import DrivecastError
from ..results.number_formats import percent
from .options import (
    Actions,
    AsJson,
    ConfigFile,
    DataDrives,
    Failures,
    Members,
    Parity,
    Plot,
    Settings,
    Until,
    config_from,
    out_option,
)
from .output import print_line, print_records, print_table, progress_bars, save_table, show

if TYPE_CHECKING:
    from ..planning.batches.batch_alarms import BatchWatch
    from ..planning.batches.paris_long import Batches

GROUPS_SHOWN = 10


def batches(
    data: Annotated[
        list[str] | None,
        typer.Argument(metavar="[DATA]...", help="Readings, or a row a drive, to watch for bad batches."),
    ] = None,
    data_drives: DataDrives = None,
    parity: Parity = None,
    members: Members = None,
    inventory: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Drives to place or watch: a table of serial_number and batch."),
    ] = None,
    out: Annotated[Path | None, out_option("Save the placement as CSV.")] = None,
    repair_hours: Annotated[
        float | None, typer.Option(help="The time to replace and rebuild a drive.  [default: 24]")
    ] = None,
    defect_mttf_hours: Annotated[float, typer.Option(help="A defective drive's mean life.")] = 168.0,
    mttf_hours: Annotated[
        float | None, typer.Option(help="A sound drive's mean life.  [default: 100000]")
    ] = None,
    ratio: Annotated[
        float, typer.Option(help="Alarm on failure rates over this many times the reference.")
    ] = 2.0,
    false_alarms_per_year: Annotated[float, typer.Option(help="Allowed for the whole fleet.")] = 0.05,
    until: Until = None,
    config_file: ConfigFile = None,
    settings: Settings = None,
    failures: Failures = None,
    actions: Actions = None,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Spot bad batches, and spread batches so that groups survive.

    A table of --members has a batch column too, unless DATA gives each drive's model.

    Examples:
      drivecast batches smart/
      drivecast batches --data-drives 7 --parity 1
      drivecast batches --members groups.csv --parity 2
      drivecast batches --inventory stock.csv --data-drives 8 --parity 2 --out placement.csv
    """
    from ..planning.inputs.configured import configured, keys_read

    members = members or None
    given = {"data": data_drives, "parity": parity, "members": members, "inventory": inventory}
    read = keys_read(**given, repair_hours=repair_hours, mttf_hours=mttf_hours)
    config = config_from(config_file, settings, uses=("input", *read))
    if out is not None and (inventory is None or configured(config, **given)["data"] is None):
        raise DrivecastError("--out saves a placement, which needs --inventory, --data-drives and --parity.")
    with progress_bars() as progress:
        result = drivecast.batches(
            data or None,
            data_drives=data_drives,
            parity=parity,
            members=members,
            inventory=inventory,
            repair_hours=repair_hours,
            defect_mttf_hours=defect_mttf_hours,
            mttf_hours=mttf_hours,
            ratio=ratio,
            false_alarms_per_year=false_alarms_per_year,
            until=until,
            config=config,
            failures=failures,
            actions=actions,
            progress=progress,
        )
    if out is not None and result.placement is not None:
        save_table(result.placement, out)
    show(result, _print_batches, as_json=as_json, plot=plot)


def _print_batches(result: "Batches") -> None:
    if result.watch:
        _print_watch(result.watch)
    if result.layout or result.groups:
        print_line(
            "The chance of surviving a defect's first failure, if defective drives last "
            f"{result.defect_mttf_hours:g} hours and a repair takes {result.repair_hours:g}:",
            style="bold",
        )
    if result.groups:
        rows = [
            {
                "Group": each.group,
                "Drives": str(each.drives),
                "Batches": str(each.batches),
                "Largest batch": each.largest_batch,
                "Its drives": str(each.largest_batch_drives),
                "Survival": f"{each.survival:.4f}",
            }
            for each in result.groups[:GROUPS_SHOWN]
        ]
        print_records(rows, text_columns=(0, 3))
        print_line(
            f"These are the {len(rows)} most exposed of {len(result.groups):,} groups; --json has all."
        )
    elif result.layout:
        by_count = [
            (str(each.batches), str(each.largest_batch_drives), f"{each.survival:.4f}")
            for each in result.layout
        ]
        print_table(("Batches", "Drives from the largest", "Survival"), by_count, text_columns=())
    if result.placement is not None:
        print_line("--out FILE or --json gives each drive's group.")


def _print_watch(watch: "BatchWatch") -> None:
    active = sum(alarm.active for alarm in watch.alarms)
    print_line(
        f"{len(watch.alarms):,} of {watch.batches:,} batches have failed over {watch.ratio:g} times as fast "
        f"as their peers or their own past; {active:,} still do on {watch.as_of}.",
        style="bold",
    )
    rows = [
        {
            "Batch": alarm.batch,
            "Drives": f"{alarm.drives:,}",
            "First alarm": str(alarm.triggers[0].date),
            "Yearly rate": percent(alarm.triggers[0].afr, digits=3),
            "Against": percent(alarm.triggers[0].reference_afr, digits=3),
            "Of its": alarm.triggers[0].against,
            "Failed later": f"{alarm.failures_after:,} of {alarm.failures:,}",
            "Last alarm": str(alarm.last_date),
        }
        for alarm in watch.alarms
    ]
    if rows:
        print_records(rows, text_columns=(0, 5))
