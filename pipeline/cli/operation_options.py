"""The options of `mttdl` and `simulate` that say how a fleet is operated."""

from typing import Annotated

import typer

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
