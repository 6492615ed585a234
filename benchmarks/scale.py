"""`drivecast run` on a generated fleet, and on one with ten times the drives."""

import json
import shutil
from pathlib import Path

from .processes import run_drivecast, run_python


def measure(work: Path, *, tiny: bool) -> dict[str, float]:
    drives, days = (400, 300) if tiny else (54_200, 720)
    figures: dict[str, float] = {}
    for name, count in (("small", drives), ("large", 10 * drives)):
        generate = (
            "-m",
            "drivecast",
            "generate",
            "--drives",
            count,
            "--days",
            days,
            "--out",
            "fleet",
            "--json",
        )
        rows = json.loads(run_python(*generate, folder=work / name).output)["rows"]
        usage = run_drivecast(work / name / "fleet", "candidates=[xgboost]", folder=work / name / "job")
        figures |= {
            f"{name}_rows": rows,
            f"{name}_seconds": usage.seconds,
            f"{name}_gigabytes": usage.gigabytes,
        }
        shutil.rmtree(work / name)
    for what in ("rows", "seconds", "gigabytes"):
        figures[f"{what}_ratio"] = figures[f"large_{what}"] / figures[f"small_{what}"]
    return figures
