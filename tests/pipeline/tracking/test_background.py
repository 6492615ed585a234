import subprocess
import sys

import pytest

import drivecast

pytestmark = pytest.mark.slow
PROGRAM = """
import atexit, sys
from drivecast.pipeline.cli.app import main
{before}
atexit.register(lambda: print("mlflow" in sys.modules))
main()
"""
SETTINGS = ["--set", "tracking.enabled=true", "--set", "candidates=[sector_errors]"]


@pytest.mark.parametrize(
    ("before", "loads_mlflow"),
    [("", False), ("sys.executable = '/bin/false'", True)],
    ids=["in a second process", "here, if that cannot run"],
)
def test_a_run_is_logged(fleet_run, tmp_path, before, loads_mlflow):
    (tmp_path / "signal.py").write_text("raise SystemExit('the user has their own signal.py')")
    program = [sys.executable, "-P", "-c", PROGRAM.format(before=before)]
    command = [*program, "choose", fleet_run.path, "--out", "run", *SETTINGS]
    assert subprocess.check_output(command, cwd=tmp_path, text=True).endswith(f"\n{loads_mlflow}\n")
    config = {"tracking.uri": f"sqlite:///{tmp_path}/mlflow.db"}
    assert [run.name for run in drivecast.compare(experiment="drivecast", config=config).runs] == [
        "sector_errors"
    ]


def test_a_command_that_fails_leaves_no_database(cli, tmp_path):
    cli("run", "nowhere.csv", "--out", "run", status=2)
    cli("choose", "--auc", "0.9", "--out", "run", status=2)
    assert not list(tmp_path.glob("ml*"))
