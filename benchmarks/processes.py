"""Time a whole command, start-up included, and take its peak memory."""

import compileall
import os
import subprocess
import sys
import time
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from pathlib import Path

from drivecast.pipeline.tracking.wheel import PACKAGES

RELEASE = "9b46582"


@dataclass(frozen=True)
class Usage:
    seconds: float
    cpu_seconds: float
    gigabytes: float
    output: str


def unpack_release(work: Path, commit: str = RELEASE) -> Path:
    """A folder from which Python imports a release, by default 0.2.0, taken from this clone's history."""
    package = work / "release" / "drivecast"
    for source in ("drivecast", "pipeline", "features", "reliability", "configs"):
        (target := package if source == "drivecast" else package / source).mkdir(parents=True)
        command = ["git", "-C", Path(__file__).parents[1], "archive", f"{commit}:{source}"]
        archive = subprocess.run(command, capture_output=True, check=True).stdout
        subprocess.run(["tar", "-x", "-C", target], input=archive, check=True)
    _compile(package)
    return package.parent


@cache
def _compile(folder: Path) -> None:
    """As installing does. Where Python writes no bytecode, each start would otherwise compile the source."""
    compileall.compile_dir(folder, quiet=1)


def run_python(*arguments: object, folder: Path, release: Path | None = None) -> Usage:
    """In `folder`, which has a cache and an MLflow database of its own."""
    folder.mkdir(exist_ok=True)
    for package in PACKAGES:
        _compile(Path(import_module(package).__path__[0]))
    environment = os.environ | {"DRIVECAST_CACHE": str(folder / "cache")}
    environment |= {"PYTHONPATH": str(release)} if release else {}
    output, errors = folder / "stdout.txt", folder / "stderr.txt"
    with output.open("w") as stdout, errors.open("w") as stderr:
        start = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, *map(str, arguments)], cwd=folder, env=environment, stdout=stdout, stderr=stderr
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode or "MLflow logging failed" in errors.read_text():
        raise RuntimeError(errors.read_text())
    gigabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    return Usage(seconds, usage.ru_utime + usage.ru_stime, gigabytes, output.read_text())


def run_drivecast(data: Path, *settings: str, folder: Path) -> Usage:
    return run_python(
        "-m", "drivecast", "run", data, *set_flags(*settings), "--out", "run", "--json", folder=folder
    )


def set_flags(*settings: str) -> list[str]:
    return [word for setting in settings for word in ("--set", setting)]
