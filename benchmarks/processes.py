"""Time a whole command, start-up included, and take its peak memory."""

import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Usage:
    seconds: float
    gigabytes: float
    output: str


def run_python(*arguments: object, folder: Path) -> Usage:
    """In a new `folder`, so that each run makes its own store and MLflow database."""
    folder.mkdir()
    output, errors = folder / "stdout.txt", folder / "stderr.txt"
    with output.open("w") as stdout, errors.open("w") as stderr:
        start = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, *map(str, arguments)], cwd=folder, stdout=stdout, stderr=stderr
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode or "MLflow logging failed" in errors.read_text():
        raise RuntimeError(errors.read_text())
    return Usage(
        seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9, output.read_text()
    )


def run_drivecast(data: Path, *settings: str, folder: Path) -> Usage:
    flags = [word for setting in settings for word in ("--set", setting)]
    return run_python("-m", "drivecast", "run", data, *flags, "--out", "run", "--json", folder=folder)
