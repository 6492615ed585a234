import json
import subprocess
import sys
import urllib.request
from datetime import date, timedelta

import mlflow
import polars as pl
import pytest
from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository
from sklearn.ensemble import ExtraTreesClassifier

import drivecast
from drivecast.pipeline.commands.choose import choose_into
from drivecast.pipeline.commands.own_predictor import Outside
from drivecast.pipeline.config.loading import load_config

LOAD_AND_PREDICT = """
import sys, mlflow, pandas
mlflow.set_tracking_uri(sys.argv[1])
mlflow.pyfunc.load_model(sys.argv[2]).predict(pandas.read_parquet("days.parquet")).to_parquet("scored.parquet")
"""


@pytest.fixture(scope="module")
def uri(tmp_path_factory):
    return f"sqlite:///{tmp_path_factory.mktemp('mlflow')}/mlflow.db"


def logged(run, out, uri, **config):
    tracking = {"enabled": True, "uri": uri} | config.pop("tracking", {})
    result = choose_into(out, run, Outside("model"), {"tracking": tracking, **config}, None, None)
    assert result.tracked.error is None
    return result


def children(client, run):
    parent = client.get_run(run.tracked.run_id)
    query = f"tags.mlflow.parentRunId = '{parent.info.run_id}'"
    order = ["metrics.objective_score DESC", "metrics.validation_annual_cost"]
    return client.search_runs([parent.info.experiment_id], query, order_by=order)


def score_in_new_process(folder, uri, model_uri, days):
    days.write_parquet(folder / "days.parquet")
    subprocess.run([sys.executable, "-c", LOAD_AND_PREDICT, uri, model_uri], cwd=folder, check=True)
    return days.hstack(pl.read_parquet(folder / "scored.parquet").select("score", "probability", "alarm"))


def test_children_sort_by_the_objective_and_runs_come_back_to_compare(fleet_run, uri, tmp_path):
    run = logged(fleet_run, tmp_path / "all", uri, tracking={"experiment": "two"})
    client = mlflow.MlflowClient(uri)
    found = children(client, run)
    assert [child.data.metrics["objective_score"] for child in found] == [
        c.validation.objective_score for c in run.decision.ranked
    ]
    assert len({frozenset(child.data.metrics) for child in found if child.info.run_name != "none"}) == 1
    parent = client.get_run(run.tracked.run_id)
    assert parent.data.params["labels.horizon_days"] == "30"
    assert parent.data.params["data_fingerprint"] == run.decision.data.fingerprint
    assert "Synthetic" in parent.data.tags["drivecast.data_note"]
    stored = get_artifact_repository(parent.info.artifact_uri).list_artifacts("run/charts")
    assert "run/charts/roc.svg" in [file.path for file in stored]
    logged(fleet_run, tmp_path / "plate", uri, tracking={"experiment": "two"}, candidates=["plate"])
    ranked = drivecast.compare(experiment="two", config={"tracking.uri": uri}).runs
    assert [entry.name for entry in ranked] == [run.decision.chosen.name, "plate"]


@pytest.mark.parametrize("name", ["sector_errors", "xgboost"])
def test_the_registered_model_scores_as_predict_does(fleet, fleet_run, uri, tmp_path, name):
    logged(
        fleet_run,
        tmp_path / "run",
        uri,
        candidates=[name],
        tracking={"registered_model": "drives", "alias": "live"},
    )
    day = date(2023, 12, 1)
    days = fleet.filter(
        pl.col("date").is_between(day - timedelta(60), day), pl.col("serial_number") < "SYN00000400"
    )
    days = days.sample(fraction=1, shuffle=True, seed=0).with_columns(
        pl.col("smart_188_raw").replace(0, None)
    )
    served = score_in_new_process(tmp_path, uri, "models:/drives@live", days).filter(date=day, failure=0)
    predicted = drivecast.predict(tmp_path / "run", days).table.filter(last_seen=day)
    columns = ["serial_number", "score", "probability", "alarm"]
    assert served["score"].n_unique() > 3
    assert served.select(columns).sort(columns).equals(predicted.select(columns).sort(columns))
    saved = load_config(tmp_path / "run" / "config.yaml").tracking
    assert (saved.registered_model, saved.alias, saved.uri) == (None, None, uri)
    assert "live" not in (tmp_path / "run" / "config.yaml").read_text().split()
    what_if = logged(tmp_path / "run", tmp_path / "what-if", uri)
    assert (
        mlflow.MlflowClient(uri, uri).get_model_version_by_alias("drives", "live").run_id
        != what_if.tracked.run_id
    )
    assert not list(tmp_path.parent.rglob("*.pkl"))


def test_two_candidates_differ_in_what_made_them_and_share_their_data(
    fleet_store, quick_config, uri, tmp_path
):
    candidates = [{"name": "xgboost", "params": {"n_estimators": 5}, "search_trials": 1}]
    config = quick_config | {"candidates": candidates, "seed": 7, "tracking": {"uri": uri}}
    config |= {"features.windows_days": [3, 9], "training.max_rows": 2000}
    trees = {"trees": ExtraTreesClassifier(n_estimators=3, max_depth=5)}
    run = drivecast.run(fleet_store, out=tmp_path / "run", config=config, estimators=trees)
    client = mlflow.MlflowClient(uri)
    found = {child.info.run_name: client.get_run(child.info.run_id) for child in children(client, run)}
    boosted, trees = (found[name].data.params for name in ("xgboost", "trees"))
    assert (boosted["params.n_estimators"], boosted["params.reg_lambda"]) == ("5", "10")
    assert (trees["params.n_estimators"], trees["params.max_depth"]) == ("3", "5")
    assert (trees["seed"], trees["labels.horizon_days"], trees["model.windows_days"]) == ("7", "30", "[3, 9]")
    assert "smart_197_raw_growth_9d" in trees["model.features"]
    [used] = found["trees"].inputs.dataset_inputs
    assert used.dataset.digest == run.decision.data.fingerprint
    assert json.loads(used.dataset.profile)["num_rows"] == run.decision.data.rows
    query = f"tags.mlflow.parentRunId = '{found['xgboost'].info.run_id}'"
    trials = client.search_runs(
        [found["xgboost"].info.experiment_id], query, order_by=["metrics.objective_score DESC"]
    )
    assert len(trials) == 2
    assert boosted["params.max_depth"] in {trial.data.params.get("params.max_depth", "4") for trial in trials}


def test_a_backtest_has_a_step_for_each_period(fleet_store, uri):
    result = drivecast.backtest(fleet_store, months=2, config={"candidates": ["plate"], "tracking.uri": uri})
    history = mlflow.MlflowClient(uri).get_metric_history(result.tracked.run_id, "actual_tpr")
    assert len(history) > 2
    assert sorted((point.step, point.value) for point in history) == [
        *enumerate(p.actual.tpr for p in result.periods)
    ]


def test_a_tracking_failure_never_costs_the_results(fleet_run, tmp_path, cli):
    (tmp_path / "broken.db").write_text("not a database" * 100)
    settings = ["--set", "tracking.enabled=true", "--set", "tracking.uri=sqlite:///broken.db"]
    result = cli("choose", fleet_run.path, *settings, "--out", "run", "--json")
    assert "MLflow logging failed" in result.stderr
    assert result.json.pop("tracked")["run_id"] is None
    assert result.json == drivecast.load_run(tmp_path / "run").decision.to_json()


def test_a_registration_with_tracking_off_is_told(fleet_run, tmp_path):
    config = {"candidates": ["plate"], "tracking": {"enabled": False, "registered_model": "drives"}}
    with pytest.warns(UserWarning, match="nothing was registered as drives"):
        drivecast.choose(fleet_run, out=tmp_path / "run", config=config)


def test_a_password_stays_out_of_the_run_folder(fleet_run, tmp_path):
    drivecast.choose(
        fleet_run, out=tmp_path / "run", config={"tracking.uri": "postgresql://ml:hunter2@localhost/runs"}
    )
    assert drivecast.load_run(tmp_path / "run").config.tracking.uri == "postgresql://localhost/runs"
    assert not [path for path in tmp_path.rglob("*.*") if b"hunter2" in path.read_bytes()]


def test_a_training_jobs_active_run_is_honoured(fleet_run, uri, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
    with pytest.raises(drivecast.DrivecastError, match="no active MLflow run"):
        drivecast.log_metrics(fleet_run)
    with mlflow.start_run() as job:
        drivecast.log_metrics(fleet_run.decision)
        ours = logged(fleet_run, tmp_path / "run", None, candidates=["plate"])
        assert mlflow.active_run() is job
    client = mlflow.MlflowClient(uri)
    assert client.get_run(job.info.run_id).data.metrics["test_tpr"] == fleet_run.decision.candidate().test.tpr
    assert client.get_run(ours.tracked.run_id).data.tags["mlflow.parentRunId"] == job.info.run_id


@pytest.mark.slow
def test_a_real_server_shows_the_candidates_side_by_side(fleet_run, tmp_path, mlflow_server, browser_page):
    server = mlflow_server()
    run = logged(fleet_run, tmp_path / "run", server)
    found = children(mlflow.MlflowClient(server), run)
    browser_page.route(lambda url: not url.startswith(server), lambda route: route.abort())
    ids, experiment = (
        json.dumps([child.info.run_id for child in found]),
        json.dumps([found[0].info.experiment_id]),
    )
    browser_page.goto(f"{server}/#/compare-runs?runs={ids}&experiments={experiment}")
    for text in (
        "objective_score",
        "params.max_depth",
        "model.windows_days",
        *(candidate.name for candidate in run.decision.candidates),
    ):
        browser_page.get_by_text(text, exact=True).first.wait_for(state="attached", timeout=90_000)
    browser_page.screenshot(path=tmp_path / "compare.png")
    assert found[0].info.run_name == run.decision.chosen.name


@pytest.mark.slow
def test_predict_a_new_process_and_a_server_all_give_the_replays_scores(
    real_run, real_data, tmp_path, start_server
):
    uri, day, name = f"sqlite:///{tmp_path}/mlflow.db", date(2015, 10, 15), "xgboost"
    run = logged(real_run, tmp_path / "run", uri, candidates=[name])
    tables = real_run.findings.replays["test"].tables
    replayed = dict(tables.failed_days.filter(date=day).select("drive_id", f"score.{name}").iter_rows())
    assert len(replayed) > 200
    assert len(set(replayed.values())) > 20

    store = real_run.path / "store"
    predicted = dict(
        drivecast.predict(run, store, as_of=day).table.select("serial_number", "score").iter_rows()
    )
    failing_today = set(tables.failed.filter(failure_date=day)["drive_id"])
    assert {serial: predicted[serial] for serial in replayed.keys() - failing_today} == replayed
    first_day = drivecast.predict(run, store, as_of="2015-07-01").table.join(
        tables.healthy, left_on="serial_number", right_on="drive_id"
    )
    assert first_day.height > 40_000
    assert first_day["score"].equals(first_day[f"first.{name}"])

    raw = pl.scan_parquet(real_data / "backblaze-fleet" / "2015Q[34].parquet")
    days = raw.filter(
        pl.col("serial_number").is_in(list(replayed)), pl.col("date").is_between(day - timedelta(60), day)
    ).collect()
    loaded = score_in_new_process(tmp_path, uri, run.tracked.model_uri, days)
    assert dict(loaded.filter(date=day).select("serial_number", "score").iter_rows()) == replayed

    serve = ["mlflow", "models", "serve", "-m", run.tracked.model_uri, "--env-manager", "local"]
    _, port = start_server(
        *serve, "--host", "127.0.0.1", "--port", "{port}", env={"MLFLOW_TRACKING_URI": uri}
    )
    body, kind = f'{{"dataframe_records": {days.write_json()}}}', {"Content-Type": "application/json"}
    request = urllib.request.Request(f"http://127.0.0.1:{port}/invocations", body.encode(), kind)
    with urllib.request.urlopen(request, timeout=120) as response:
        assert [row["score"] for row in json.load(response)["predictions"]] == loaded["score"].to_list()
