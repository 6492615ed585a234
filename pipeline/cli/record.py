"""`drivecast record`."""

from typing import TYPE_CHECKING, Annotated

import typer

import drivecast

from .options import AsJson, StoreAddress
from .output import print_json, print_line, print_warnings, progress_bars

if TYPE_CHECKING:
    from ..store.recording import DriveState


def record(
    action: Annotated[str, typer.Argument(metavar="ACTION", help="pulled, kept, failed or clear.")],
    serial_numbers: Annotated[list[str], typer.Argument(metavar="SERIAL...", help="The drives.")],
    store: StoreAddress,
    date: Annotated[
        str | None,
        typer.Option("--date", metavar="DATE", help="The day it was done, as YYYY-MM-DD.  [default: today]"),
    ] = None,
    note: Annotated[str | None, typer.Option(metavar="TEXT", help="Kept with it in the log.")] = None,
    model: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which drive, where two share a serial number.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Say that drives were pulled, were kept or failed.

    pulled: taken out, still working. kept: seen, and left in. failed: died in service. clear: withdraws
    the drive's earlier actions and failure.

    Examples:
      drivecast record pulled ZA1B2C3D ZA1B2C4E --store fleet --note "ticket 4711"
      drivecast record clear ZA1B2C3D --store fleet
    """
    with progress_bars() as progress:
        result = drivecast.record(
            action, serial_numbers, store, date=date, note=note, model=model, progress=progress
        )
    print_warnings(result.warnings)
    if as_json:
        print_json(result.to_json())
        return
    print_line(f"Recorded {result.action} on {result.date}. In {store}:")
    for drive in result.drives:
        print_line(f"  {drive.serial_number} ({drive.model}) {_in_words(drive)}.")


def _in_words(drive: "DriveState") -> str:
    if drive.failure_date:
        return f"failed on {drive.failure_date}"
    if drive.pulled_date:
        return f"was pulled on {drive.pulled_date}"
    return f"was kept on {drive.kept_date}" if drive.kept_date else "has no failure and no action"
