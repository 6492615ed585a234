"""The fleet that speed and accuracy are measured on."""

import os
from dataclasses import dataclass
from pathlib import Path

import drivecast


@dataclass(frozen=True)
class Fleet:
    path: Path
    validation_start: str
    test_start: str


def benchmark_fleet(work: Path, *, tiny: bool) -> Fleet:
    if tiny:
        return Fleet(
            drivecast.generate(work / "fleet", drives=1500, days=365).path, "2023-07-01", "2023-10-01"
        )
    return Fleet(
        Path(os.environ["DRIVECAST_TEST_DATA"], "backblaze-fleet").resolve(), "2015-01-01", "2015-07-01"
    )
