"""A store, a run folder and logged models that each release wrote open whole, and give its scores."""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
import yaml
from polars.testing import assert_frame_equal

import drivecast
from drivecast.pipeline.config.loading import load_config

pytestmark = pytest.mark.usefixtures("release_files")
CANDIDATES = ("sector_errors", "logistic", "random_forest", "xgboost")
KEYS = ["serial_number", "date"]


def saved(name):
    return json.loads(Path(name).read_text())


def contents(*folders):
    return {path: path.read_bytes() for name in folders for path in Path(name).rglob("*") if path.is_file()}


def within(today, released):
    """Today's document without the keys that were added since."""
    if isinstance(released, dict):
        return {key: within(today[key], value) for key, value in released.items()}
    if isinstance(released, list):
        return [within(*pair) for pair in zip(today, released, strict=True)]
    return today


def assert_store_holds(expected):
    found = pl.from_pandas(drivecast.export("store")).select(expected.columns)
    assert_frame_equal(found.sort(KEYS), expected.sort(KEYS), check_dtypes=False, check_exact=True)


def test_the_store_holds_every_cell_and_listed_failure():
    expected = pl.read_parquet("exported.parquet")
    assert (
        expected["failure"].sum() == saved("ingested.json")["failures"] > pl.read_csv("failures.csv").height
    )
    assert_store_holds(expected)


def test_the_store_takes_another_day_and_keeps_the_rest():
    old = pl.read_parquet("exported.parquet")
    new = pl.read_csv("next-day.csv", schema_overrides=old.schema)
    assert drivecast.ingest("next-day.csv", "store").rows_added == new.height
    assert drivecast.ingest("next-day.csv", "store").rows_added == 0
    assert_store_holds(pl.concat([old, new], how="diagonal"))


def test_the_run_opens_with_its_decision_config_and_lead_times():
    run, decision, config = (
        drivecast.load_run("run"),
        saved("run/decision.json"),
        saved("run/run.json")["config"],
    )
    assert within(run.decision.to_json(), decision) == decision
    assert within(run.config.model_dump(mode="json"), config) == config
    assert len(run.lead_days()) > 5
    assert run.lead_days().tolist() == saved("lead-days.json")


def assert_scores_as_released(run, name):
    released = pl.read_parquet("scores.parquet").filter(candidate=name).drop("candidate")
    assert released["score"].n_unique() > 10
    for (day,), expected in released.group_by("last_seen"):
        table = drivecast.predict(run, "store", as_of=day, candidate=name).table.filter(last_seen=day)
        columns = ["serial_number", "score", *(["probability", "alarm"] if run == "run" else [])]
        found, expected = (frame.select(columns).sort("serial_number") for frame in (table, expected))
        assert found["serial_number"].equals(expected["serial_number"])
        for column in columns[1:]:
            # Another processor may round a single-precision score the other way.
            np.testing.assert_allclose(found[column], expected[column], rtol=1e-6, atol=0, err_msg=column)


@pytest.mark.parametrize("name", CANDIDATES)
def test_each_model_gives_the_released_scores_and_no_file_changes(name):
    before = contents("run", "store")
    assert_scores_as_released("run", name)
    assert contents("run", "store") == before


def test_choosing_again_keeps_the_curves_and_the_models():
    decision = drivecast.choose("run", out="again", config={"objective.budget_share": 0.05})
    for old in saved("run/decision.json")["candidates"]:
        for period in ("validation", "test"):
            new = getattr(decision.candidate(old["name"]), period)
            for key in ("failed_drives", "healthy_drives", "auc", "mean_tpr"):
                assert getattr(new, key) == pytest.approx(old[period][key], rel=1e-9), (old["name"], key)
    for name in ("random_forest", "logistic"):
        assert_scores_as_released("again", name)
    assert {entry.run for entry in drivecast.compare(["run", "again"]).runs} == {"run", "again"}


def test_the_run_is_backtested_on_the_days_after_it():
    [period] = drivecast.backtest("store", run="run").to_json()["periods"]
    assert (period["start"], period["end"]) == ("2024-01-01", "2024-03-31")
    assert period["name"] == saved("run/decision.json")["chosen"]["name"]
    assert period["actual"]["tpr"] > 0.2


def test_planning_takes_the_runs_rates():
    tpr = drivecast.load_run("run").decision.candidate().test.tpr
    layout = {"data": 1, "parity": 1, "mttf_hours": 1e5, "repair_hours": 24, "relative_error": 0.3}
    assert drivecast.simulate(**layout, run="run").tpr == pytest.approx(tpr)
    total = drivecast.spares("store", days=90, run="run").total
    assert total.proactive.caught == pytest.approx(total.expected * tpr)


@pytest.mark.parametrize("name", CANDIDATES)
def test_a_logged_model_gives_the_released_answers(name):
    import mlflow.pyfunc

    expected = pd.read_parquet(f"logged/{name}.parquet")
    found = mlflow.pyfunc.load_model(f"logged/{name}").predict(pd.read_parquet("request.parquet"))
    assert 0 < expected["alarm"].sum() < len(expected)
    assert found["alarm"].tolist() == expected["alarm"].tolist()
    assert found["status"].tolist() == expected["status"].tolist()
    for column in ("score", "probability"):
        np.testing.assert_allclose(found[column], expected[column], rtol=1e-6, atol=0)


def test_the_released_forest_and_logistic_need_no_scikit_learn(monkeypatch):
    for module in {
        "sklearn",
        "skops",
        *(name for name in sys.modules if name.startswith(("sklearn", "skops"))),
    }:
        monkeypatch.setitem(sys.modules, module, None)
    for name in ("random_forest", "logistic"):
        assert_scores_as_released("run", name)


@pytest.mark.parametrize("place", ["run/config.yaml", "copy.yaml", "edited.yaml"])
def test_a_saved_config_does_not_move_the_alias(place):
    config = yaml.safe_load(Path("run/config.yaml").read_text())
    config["tracking"] |= {"registered_model": "drives", "alias": "live"}
    Path(place).write_text(yaml.safe_dump(config | ({"candidates": ["plate"]} if "edited" in place else {})))
    with pytest.warns(UserWarning, match="was saved by a run"):
        assert load_config(place).tracking.registered_model is None
    with pytest.warns(UserWarning, match="was saved by a run"):
        asked = load_config(place, ["tracking.registered_model=drives", "tracking.alias=next"])
    assert asked.tracking.alias == "next"
