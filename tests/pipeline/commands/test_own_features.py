"""A column of fractions, from the data to the served model, under each library's classifier."""

import re
from pathlib import Path

import mlflow
import polars as pl
import pytest

import drivecast

EXTRA = {"input": {"extra": ["Latency Ratio"]}}


@pytest.mark.parametrize(
    "estimator",
    [
        "xgboost",
        pytest.param("lightgbm", marks=pytest.mark.slow),
        pytest.param("catboost", marks=pytest.mark.slow),
    ],
)
def test_a_warning_in_fractions_is_caught_and_served(
    estimator, ratio_fleet, quick_config, tmp_path, monkeypatch, capfd
):
    monkeypatch.chdir(tmp_path)
    uri = f"sqlite:///{tmp_path}/mlflow.db"
    candidate = {"name": "own", "estimator": estimator, "params": {"n_estimators": 40}}
    config = quick_config | EXTRA | {"candidates": ["sector_errors", candidate], "tracking": {"uri": uri}}
    run = drivecast.run(ratio_fleet, out="run", config=config)
    assert run.decision.chosen.name == "own"
    tested = run.decision.candidate().test
    assert (tested.tpr if estimator == "xgboost" else tested.tpr_at_fpr["0.01"]) >= 0.9
    assert tested.fpr < 0.01
    assert capfd.readouterr().out == ""
    assert not (tmp_path / "catboost_info").exists()

    day = ratio_fleet.filter("failure")["date"].max() - pl.duration(days=1)
    days = ratio_fleet.filter(pl.col("date") <= day, pl.col("serial_number").str.contains("^S5.$"))
    drives = drivecast.predict(run, days).drives
    assert drives["serial_number"][0] == "S59"
    assert re.match(r"latency ratio rose from 0\.\d+ to 0\.[67]", drives["reasons"][0][0])

    logged = mlflow.MlflowClient(uri).get_logged_model(run.tracked.model_uri.removeprefix("models:/"))
    folder = Path(mlflow.artifacts.download_artifacts(logged.artifact_location, dst_path="model"))
    assert re.search(rf"(?m)^{estimator}==", (folder / "requirements.txt").read_text())
    days = drivecast.export(ratio_fleet.filter(pl.col("date") <= day).tail(2000), config=EXTRA)
    ranked = drivecast.predict(run, days).drives.set_index("serial_number")["score"]
    for frame in (days, days.rename(columns={"latency_ratio": "Latency Ratio"})):
        served = mlflow.pyfunc.load_model(str(folder)).predict(frame)["score"]
        assert served.groupby(days["serial_number"]).last().to_dict() == ranked.to_dict()
