import subprocess
import sys

import pytest

BSTU = [
    "mttdl",
    "--model",
    "bstu",
    "--replicas",
    "2",
    "--racks",
    "40",
    "--nodes-per-rack",
    "15",
    "--mttf-hours",
    "100000",
    "--repair-hours",
    "24",
]
GROUP = ["--data-drives", 17, "--parity", 3, "--mttf-hours", 876_000, "--repair-hours", 72]


def test_mttdl(cli):
    found = cli(*BSTU, "--tpr", 0.8, "--lead-hours", 360, "--json").json
    assert found["mttdl_hours"] == pytest.approx(20349.2854054, rel=1e-9)
    assert "2 replicas on 40 racks of 15 nodes: 0.174 years" in cli(*BSTU).stdout


def test_the_calculator_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "drivecast", *BSTU]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    loaded = {line.rpartition("|")[2].strip().partition(".")[0] for line in log.splitlines()}
    assert "numpy" in loaded
    assert not loaded & {"mlflow", "xgboost", "sklearn", "matplotlib", "pandas", "polars"}


def test_sweeps_and_figures(cli, tmp_path):
    swept = cli("mttdl", *GROUP, "--sweep", "tpr=0:0.9:4", "--sweep", "repair-hours=24,72", "--json").json[
        "sweep"
    ]
    assert [tuple(point["settings"].values()) for point in swept[:4]] == [
        (0, 24),
        (0, 72),
        (0.3, 24),
        (0.3, 72),
    ]
    assert "4,631" in cli("mttdl", "--figure", "basak-katz-table-1", "--plot", "table.pdf").stdout
    assert (tmp_path / "table.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["mttdl", *GROUP, "--tpr", "nan"], "tpr is nan"),
        (["mttdl", *GROUP, "--sweep", "tpr=0:1:1"], "LOW:HIGH"),
        (["mttdl", *GROUP, "--plot", "chart.gif"], ".png"),
        (["mttdl", "--figure", "bstu-5", "--tpr", 0.5], "own settings"),
    ],
)
def test_bad_input(cli, arguments, message):
    assert message in cli(*arguments, status=2).stderr


@pytest.mark.parametrize(("command", "tolerance"), [("mttdl", 5e-6), ("simulate", 0.1)])
def test_the_flags_of_operation(cli, command, tolerance):
    group = ["--data-drives", 8, "--parity", 2, "--mttf-hours", 438_000, "--repair-hours", 24, "--tpr", 0.4]
    pulls = ["--replacement", "pull-first", "--pulls-per-year", 0.018]
    found = cli(command, *group, *pulls, "--sector-errors-per-year", 0.03, "--scrub-days", 30, "--json").json
    assert found["mttdl_hours"] == pytest.approx(9.93355e9, rel=tolerance)
