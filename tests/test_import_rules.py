import ast
import subprocess
import sys
from pathlib import Path

import pytest

import drivecast

ROOT = Path(__file__).parents[1]


def imports(path):
    package = ["drivecast", *path.relative_to(ROOT).parts[:-1]]
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else []
            yield from (".".join([*base, *filter(None, [node.module]), alias.name]) for alias in node.names)


def importers(name, *folders):
    files = [path for folder in folders for path in (ROOT / folder).rglob("*.py")]
    assert files
    found = (path for path in files if any(f"{used}.".startswith(f"{name}.") for used in imports(path)))
    return {path.parent.relative_to(ROOT).as_posix() for path in found}


@pytest.mark.parametrize(("folder", "other"), [("features", "reliability"), ("reliability", "features")])
def test_features_and_reliability_stand_alone(folder, other):
    assert importers(f"drivecast.{folder}", "pipeline")
    assert not importers(f"drivecast.{other}", folder)
    assert not importers("drivecast.pipeline", folder)


@pytest.mark.parametrize(("library", "owner"), [("mlflow", "tracking"), ("rich", "cli"), ("typer", "cli")])
def test_one_stage_owns_each_edge(library, owner):
    assert importers(library, "features", "reliability", "pipeline") == {f"pipeline/{owner}"}


@pytest.mark.parametrize(
    "arguments",
    ["--help", "run --help", "mttdl --model ctmc --data 8 --parity 2 --mttf-hours 43800 --repair-hours 24"],
)
def test_light_commands_load_no_heavy_library(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "drivecast", *arguments.split()]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    loaded = {line.rpartition("|")[2].strip().partition(".")[0] for line in lines}
    assert "typer" in loaded
    assert not loaded & {"mlflow", "xgboost", "sklearn"}


def test_every_public_name_loads():
    assert [getattr(drivecast, name).__name__ for name in drivecast.__all__] == drivecast.__all__
