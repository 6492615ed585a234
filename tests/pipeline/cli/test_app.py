import json
import os
import shlex
import subprocess
import sys
import venv
from importlib.metadata import version
from pathlib import Path
from unittest.mock import ANY

import pytest
from typer.testing import CliRunner

from drivecast.pipeline.cli.app import app

ROOT = Path(__file__).parents[3]


def test_the_version_and_an_unwritable_out_need_no_work():
    assert CliRunner().invoke(app, ["--version"]).output == f"drivecast {version('drivecast')}\n"
    result = CliRunner().invoke(app, ["export", "no-such-data", "--out", "no-such-folder/a.csv"])
    assert "Cannot write no-such-folder" in str(result.exception)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("run nowhere.csv --out run", "nowhere.csv"),
        ("run x --config nowhere.yaml --out run", "nowhere.yaml"),
        ("predict nowhere x.csv", "nowhere is not a folder"),
        ("choose --auc 0.9 --out run", "--period-days"),
        ("compare", "Name run folders"),
        ("run x --no-such-flag", "--no-such-flag"),
    ],
)
def test_bad_input_ends_in_2_with_its_cause(cli, arguments, cause):
    result = cli(*arguments.split(), "--json", status=2)
    assert cause in result.stderr
    assert json.loads(result.stdout) == {"error": ANY, "status": 2}
    assert cause in json.loads(result.stdout)["error"]


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_install_outside_the_checkout_runs_the_readme(tmp_path, source):
    def run(*command):
        result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
        assert result.returncode == 0, result.stderr
        return result.stdout

    requirement = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        run("git", "clone", "--quiet", ROOT, "clone")
        run(sys.executable, "-m", "build", "--outdir", "dist", "clone")
        [requirement] = (tmp_path / "dist").glob("*.whl")
    venv.create(tmp_path / "env", with_pip=True)
    python = tmp_path / "env" / "bin" / "python"
    run(python, "-m", "pip", "install", "--quiet", "--no-deps", requirement)
    # Borrow the dependencies. A path named in a .pth file does not bring our editable install with it.
    [packages] = (tmp_path / "env").glob("lib/*/site-packages")
    (packages / "dependencies.pth").write_text(str(Path(pytest.__file__).parents[1]))
    (tmp_path / "features.py").write_text("raise SystemExit('the user has their own features.py')")
    assert run(python, "-c", "import drivecast.features as f; print(f.__file__)").startswith(str(packages))
    output = run(tmp_path / "env" / "bin" / "drivecast", "demo", "--config", "raid6-budget", "--out", "demo")
    assert output.startswith("Deploy ")
    assert "Synthetic data" in output
    assert "mlflow ui" in output
    readings = ROOT / "tests" / "pipeline" / "reading" / "cases" / "says-failed"
    ranked = run(tmp_path / "env" / "bin" / "drivecast", "predict", "builtin", readings)
    assert "2 of 3 drives have an alarm" in ranked

    program = tmp_path / "env" / "bin" / "drivecast"
    run(program, "generate", "--drives", "3000", "--days", "400", "--out", "data")
    earlier = ("--set", "input.until=2023-11-30", "--set", "candidates=sector_errors")
    run(program, "run", "data", *earlier, "--set", "tracking.enabled=false", "--out", "runs/earlier")
    week = (ROOT / "README.md").read_text().split("```")[1].replace("ZA1B2C3D", "SYN00000001")
    commands = [shlex.split(line, comments=True)[1:] for line in week.strip().splitlines()]
    assert len(commands) >= 6
    for arguments in commands:
        run(program, *arguments)
    assert "SYN0000" in (tmp_path / "fleet.html").read_text()


def test_a_name_is_spelled_out_where_the_locale_cannot_print_it(tmp_path):
    rows = "".join(f"S{n},Citroën,2020-01-01,2022-01-{n},2022-01-{n}\n" for n in range(10, 30))
    inventory = tmp_path / "inventory.csv"
    inventory.write_text(f"serial_number,model,first_date,last_date,failure_date\n{rows}", encoding="utf-8")
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = [sys.executable, "-m", "drivecast", "lifetimes", inventory]
    assert rb"Citro\xebn" in subprocess.run(command, env=ascii_only, capture_output=True).stdout
