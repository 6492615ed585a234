"""The options that only `mttdl` and `simulate` take."""

from pathlib import Path
from typing import Annotated, Any

import typer

from .options import config_from

# The layout.
Groups = Annotated[int | None, typer.Option(help="Independent groups.  [default: 1]")]
Replicas = Annotated[int | None, typer.Option(help="Copies of each block: 2 or 3.")]
Racks = Annotated[int | None, typer.Option(help="Racks that the replicas are spread over.")]
NodesPerRack = Annotated[int | None, typer.Option(help="Nodes in each rack.")]

# Failure, repair and warning.
MttfHours = Annotated[float | None, typer.Option(help="A drive's mean time to failure: 876000 is 1% a year.")]
RepairHours = Annotated[float | None, typer.Option(help="The mean time to replace and rebuild a drive.")]
CapacityBytes = Annotated[float | None, typer.Option(help="One drive's capacity, such as 4e12.")]
Bandwidth = Annotated[
    float | None,
    typer.Option(help="Rebuild speed, such as 50e6; with --capacity-bytes it sets the repair time."),
]
Tpr = Annotated[float | None, typer.Option(help="The share of failures that a predictor announces.")]
LeadHours = Annotated[float | None, typer.Option(help="The mean time from a warning to the failure.")]

# How the fleet is operated.
LocalGroups = Annotated[
    int | None,
    typer.Option(help="Local groups of a locally repairable code; --parity counts its global parities."),
]
SectorErrors = Annotated[
    float | None, typer.Option(help="New unreadable sectors a year for each drive, such as 0.03.")
]
ScrubDays = Annotated[float | None, typer.Option(help="How often every sector is read.  [default: 30]")]
ReadErrorRate = Annotated[
    float | None, typer.Option(help="Instead, a datasheet's errors per bit read, such as 1e-15.")
]
Replacement = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="copy-first, or pull-first: a warned drive is pulled uncopied.  [default: copy-first]",
    ),
]
Pulls = Annotated[
    float | None, typer.Option(help="With pull-first, the pulls a year for each drive, rightly made or not.")
]
Repairs = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="Within a group, parallel or one-at-a-time.  [default: parallel]"),
]
HostMttfHours = Annotated[
    float | None, typer.Option(help="The mean time until a host is lost with its drives.")
]
HostRepairHours = Annotated[float | None, typer.Option(help="The mean time to replace and rebuild a host.")]
DrivesPerHost = Annotated[int | None, typer.Option(help="Drives in a host, each in another group.")]


def layout_config(
    file: Path | None, settings: list[str] | None, given: dict[str, Any], *sections: str
) -> dict[str, Any] | None:
    """What --config and --set change, for a command that reads only the layout that `given` leaves open."""
    if file is None and not settings:
        return None
    from ..planning.inputs.configured import keys_read

    by_config_name = {"data" if name == "data_drives" else name: value for name, value in given.items()}
    return config_from(file, settings, uses=(*sections, *keys_read(**by_config_name)))
