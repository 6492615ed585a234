import json
import subprocess
import sys
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]
QUIET = ("--set", "tracking.enabled=false")


def test_run_prints_the_decision_file_and_nothing_else(cli, fleet_store, tmp_path):
    printed = cli("run", fleet_store, "--set", "candidates=[plate]", *QUIET, "--out", "run", "--json").json
    assert printed == json.loads((tmp_path / "run" / "decision.json").read_text())
    assert (printed["format"], printed["candidates"][0]["name"], printed["candidates"][0]["threshold"]) == (
        1,
        "none",
        None,
    )


def test_an_unreachable_target_ends_in_3_with_every_output(cli, fleet_run, tmp_path):
    target = ("--set", "objective={kind: target, mttdl_years: 1e15}")
    assert cli("choose", fleet_run.path, *target, "--out", "run", status=3).stdout.startswith(
        "No operating point reaches"
    )
    assert (tmp_path / "run" / "report.html").exists()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("run nowhere.csv --out run", "nowhere.csv"),
        ("run x --config nowhere.yaml --out run", "nowhere.yaml"),
        ("predict nowhere x.csv", "nowhere is not a folder"),
        ("choose --auc 0.9 --out run", "--period-days"),
        ("compare", "Name run folders"),
    ],
)
def test_bad_input_ends_in_2_with_its_cause(cli, arguments, cause):
    result = cli(*arguments.split(), "--json", status=2)
    assert cause in result.stderr
    assert result.stdout == ""


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_install_outside_the_checkout_runs_the_demo(tmp_path, source):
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
