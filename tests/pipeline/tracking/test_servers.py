"""Shipping through real MLflow servers: the training guide's weekly job, and a server of the last major version."""

import os
import re
import subprocess
import sys
import urllib.request
import venv
from datetime import date, timedelta
from pathlib import Path

import mlflow
import polars as pl
import pytest

import drivecast

pytestmark = pytest.mark.slow
GUIDE = Path(__file__).parents[3] / "docs" / "guides" / "training-job.md"
# The server without its UI's files or its scientific libraries.
MLFLOW_2 = [
    "mlflow-skinny==2.22.5",
    "alembic<2",
    "flask<4",
    "graphene<4",
    "gunicorn<24",
    "pandas<3",
    "sqlalchemy<2.1",
]


def test_the_weekly_job_ships_each_good_week_and_never_the_bad_one(fleet, mlflow_server, tmp_path):
    server = mlflow_server()
    client = mlflow.MlflowClient(server, server)
    for name, content in re.findall(r"cat >(\S+) <<'END'\n(.*?)^END", GUIDE.read_text(), re.S | re.M):
        (tmp_path / name).write_text(content)
    (tmp_path / "incoming").mkdir()
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.defpath}"

    def week(name, rows):
        """The job's result, and the last day of the data that chose the live model."""
        rows.write_parquet(tmp_path / "incoming" / f"{name}.parquet")
        (tmp_path / "fleet.html").unlink(missing_ok=True)
        as_cron = {"PATH": path, "HOME": str(tmp_path), "MLFLOW_TRACKING_URI": server}
        job = subprocess.run(["sh", tmp_path / "weekly.sh"], env=as_cron, capture_output=True, text=True)
        assert (tmp_path / "fleet.html").exists(), job.stderr
        live = drivecast.load_run("models:/drives@live", config={"tracking.uri": server})
        return job, live.decision.periods["validation"].end

    first, second, third = (date(2024, 1, 21) + timedelta(7 * weeks) for weeks in range(3))
    day = pl.col("date")
    job, chosen_on = week("1", fleet.filter(day <= first))
    assert (job.returncode, chosen_on) == (0, first), job.stdout

    good = fleet.filter(day > first, day <= second)
    job, chosen_on = week("2", good.with_columns(smart_187_raw=0, smart_197_raw=0, smart_198_raw=0))
    assert (job.returncode, chosen_on) == (3, first)
    assert f"On {first + timedelta(1)}, smart_187_raw went to zero" in job.stdout

    # The collector is mended, but the bad week is still in the store.
    job, chosen_on = week("3", fleet.filter(day > second, day <= third))
    assert (job.returncode, chosen_on) == (3, first)

    job, chosen_on = week("2", good)
    assert (job.returncode, chosen_on) == (0, third), job.stdout
    assert "Against version 1" in job.stdout
    assert sorted(version.version for version in client.search_model_versions()) == ["1", "2"]
    assert client.get_model_version_by_alias("drives", "live").version == "2"


def test_an_mlflow_2_server_takes_the_run_the_model_and_the_alias(
    fleet, fleet_run, mlflow_server, tmp_path, monkeypatch
):
    venv.create(tmp_path / "env")
    tools = tmp_path / "env" / "bin"
    install = ["--python", tools / "python", "install", "--quiet", "--no-compile", *MLFLOW_2]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True)
    server = mlflow_server(tools / "mlflow", {"PATH": f"{tools}{os.pathsep}{os.defpath}"})
    with urllib.request.urlopen(f"{server}/version") as answer:
        assert answer.read() == b"2.22.5"
    tracking = {"enabled": True, "uri": server, "registered_model": "drives"}
    drivecast.choose(
        fleet_run, out=tmp_path / "run", config={"candidates": ["xgboost"], "tracking": tracking}
    )
    client = mlflow.MlflowClient(server, server)
    runs = client.search_runs([client.get_experiment_by_name("drivecast").experiment_id])
    assert [run.info.status for run in runs] == ["FINISHED"] * 3

    promotion = drivecast.promote(tmp_path / "run", model="drives", alias="live")
    assert (promotion.promoted, promotion.version) == (True, "1"), promotion.reasons
    days = fleet.filter(pl.col("date").is_between(date(2023, 10, 1), date(2023, 12, 1)))
    days = days.filter(pl.col("serial_number") < "SYN00000400")
    predicted = drivecast.predict("models:/drives@live", days, config={"tracking.uri": server})
    expected = predicted.table.filter(last_seen=date(2023, 12, 1)).sort("serial_number")["score"]
    assert expected.n_unique() > 3
    monkeypatch.setenv("MLFLOW_TRACKING_URI", server)
    for uri in ("models:/drives@live", promotion.tracked.model_uri):
        scores = mlflow.pyfunc.load_model(uri).predict(days.to_pandas())["score"]
        served = days.with_columns(score=scores.to_numpy()).filter(date=date(2023, 12, 1), failure=0)
        assert served.sort("serial_number")["score"].equals(expected)
