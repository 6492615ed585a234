"""Other people's MLflow stores: old, shared, long, remote or in two parts."""

import json
import sqlite3
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partialmethod
from importlib.metadata import version

import mlflow
import pytest
import sqlalchemy

import drivecast
from drivecast.pipeline.config.loading import load_config
from drivecast.pipeline.config.schema import Tracking
from drivecast.pipeline.tracking.database import make_ready, new_database_statements
from drivecast.pipeline.tracking.fetching import fetch_runs
from drivecast.pipeline.tracking.runs import log_run


@pytest.fixture(scope="module")
def run(fleet_run, tmp_path_factory):
    folder = tmp_path_factory.mktemp("small") / "run"
    drivecast.choose(fleet_run, out=folder, config={"candidates": ["sector_errors"]})
    return drivecast.load_run(folder)


def decisions(uri, experiment="drivecast"):
    client = mlflow.MlflowClient(uri)
    query = "tags.`drivecast.role` = 'decision' and attributes.status = 'FINISHED'"
    return client.search_runs([client.get_experiment_by_name(experiment).experiment_id], query)


@pytest.fixture
def old_database(tmp_path):
    """As MLflow 1.0 left it, by MLflow's own migrations."""
    from alembic import command
    from mlflow.store.db.utils import _get_alembic_config
    from mlflow.store.tracking.dbmodels.initial_models import Base

    engine = sqlalchemy.create_engine(f"sqlite:///{tmp_path}/old.db")
    Base.metadata.create_all(engine)
    config = _get_alembic_config(str(engine.url))
    with engine.begin() as config.attributes["connection"]:
        command.upgrade(config, "181f10493468")
    engine.dispose()
    return tmp_path / "old.db"


def test_an_older_database_is_never_migrated(run, old_database, tmp_path, monkeypatch):
    uri, before = f"sqlite:///{old_database}", old_database.read_bytes()
    assert f"mlflow db upgrade {uri}" in log_run(run, Tracking(uri=uri)).error
    with pytest.raises(drivecast.DrivecastError, match="another version of MLflow"):
        drivecast.compare(experiment="drivecast", config={"tracking.uri": uri})
    monkeypatch.setenv("MLFLOW_REGISTRY_URI", uri)
    registering = Tracking(uri=f"sqlite:///{tmp_path}/new.db", registered_model="drives")
    assert f"mlflow db upgrade {uri}" in log_run(run, registering).error
    assert old_database.read_bytes() == before


def test_compare_makes_no_database(tmp_path):
    with pytest.raises(drivecast.DrivecastError, match="no MLflow database"):
        drivecast.compare(experiment="any", config={"tracking.uri": f"sqlite:///{tmp_path}/typo.db"})
    assert not list(tmp_path.iterdir())


def schema(database):
    with closing(sqlite3.connect(database)) as connection:
        parts = connection.execute("SELECT name, sql FROM sqlite_master").fetchall()
        # Alembic lists a table's constraints in a varying order.
        lines = {name: sorted(line.strip(", \t") for line in (sql or "").splitlines()) for name, sql in parts}
        return lines, connection.execute("SELECT * FROM alembic_version").fetchall()


@pytest.mark.slow
def test_a_new_database_is_the_one_that_mlflow_makes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    make_ready("sqlite:///ours.db")
    ours, theirs = (mlflow.MlflowClient(f"sqlite:///{tmp_path}/{name}.db") for name in ("ours", "theirs"))
    assert ours.get_experiment("0").artifact_location == theirs.get_experiment("0").artifact_location
    assert schema(tmp_path / "ours.db") == schema(tmp_path / "theirs.db")


def test_racing_runs_are_all_recorded_and_compare_pages_through_them(run, tmp_path, monkeypatch):
    settings = Tracking(uri=f"sqlite:///{tmp_path}/mlflow.db", registered_model="drives")
    together, create = threading.Barrier(3, timeout=120), mlflow.MlflowClient.create_experiment

    def create_together(*arguments):
        together.wait()
        return create(*arguments)

    monkeypatch.setattr(mlflow.MlflowClient, "create_experiment", create_together)
    new_database_statements.cache_clear()
    with ThreadPoolExecutor(3) as pool:
        tracked = list(pool.map(log_run, [run] * 3, [settings] * 3))
    assert [each.error for each in tracked] == [None] * 3
    assert new_database_statements.cache_info().misses == 1
    assert {found.info.run_id for found in decisions(settings.uri)} == {each.run_id for each in tracked}
    short_pages = partialmethod(mlflow.MlflowClient.search_runs, max_results=2)
    monkeypatch.setattr(mlflow.MlflowClient, "search_runs", short_pages)
    assert len(fetch_runs("drivecast", settings.uri)) == 3


@pytest.mark.slow
def test_parallel_commands_share_a_new_database(run, tmp_path):
    command = [sys.executable, "-m", "drivecast", "choose", run.path, "--set", "tracking.enabled=true"]
    jobs = [
        subprocess.Popen([*command, "--out", name], cwd=tmp_path, stderr=subprocess.PIPE) for name in "abc"
    ]
    assert not [said for job in jobs if b"MLflow" in (said := job.communicate()[1]) or job.returncode]
    assert {found.info.run_name for found in decisions(f"sqlite:///{tmp_path}/mlflow.db")} == set("abc")


def test_the_promise_its_consequences_and_the_version_are_logged(run, tmp_path):
    uri, chosen = f"sqlite:///{tmp_path}/mlflow.db", run.decision.candidate()
    log_run(run, Tracking(uri=uri))
    [logged] = decisions(uri)
    for key in ("tpr", "annual_cost", "mttdl_years"):
        assert logged.data.metrics[f"promised_{key}"] == getattr(run.decision.promised, key)
    assert logged.data.metrics["test_followed_prevented"] == chosen.test.followed.prevented > 0
    assert logged.data.tags["drivecast.version"] == version("drivecast")


def test_the_registry_can_be_another_store(run, tmp_path, monkeypatch):
    uri, registry = (f"sqlite:///{tmp_path}/{name}.db" for name in ("runs", "registry"))
    monkeypatch.setenv("MLFLOW_REGISTRY_URI", registry)
    tracked = log_run(run, Tracking(uri=uri, registered_model="drives", alias="live"))
    assert tracked.error is None
    assert mlflow.MlflowClient(uri).get_model_version_by_alias("drives", "live").run_id == tracked.run_id
    assert not mlflow.MlflowClient(uri, registry_uri=uri).search_registered_models()


def test_an_alias_is_refused_at_the_start_if_mlflow_reserves_it(run, tmp_path):
    uri = f"sqlite:///{tmp_path}/mlflow.db"
    log_run(run, Tracking(uri=uri, registered_model="drives"))
    client = mlflow.MlflowClient(uri)
    for alias in ("latest", "LaTeSt", "v1", "V20"):
        with pytest.raises(mlflow.MlflowException, match="reserved"):
            client.set_registered_model_alias("drives", alias, "1")
        with pytest.raises(drivecast.DrivecastError, match="reserves"):
            load_config({"tracking": {"registered_model": "drives", "alias": alias}})
    for alias in ("v", "v1a", "latest-good"):
        client.set_registered_model_alias("drives", alias, "1")
        assert (
            load_config({"tracking": {"registered_model": "drives", "alias": alias}}).tracking.alias == alias
        )


@pytest.mark.slow
def test_with_a_server_the_output_is_one_json_document(run, mlflow_server, cli, capfd):
    server = mlflow_server()
    settings = ["--set", f"tracking.uri={server}", "--set", "tracking.enabled=true", "--json"]
    result = cli("choose", run.path, "--out", "remote", *settings)
    assert json.loads(result.stdout)["chosen"]["name"] == "sector_errors"
    assert f"MLflow: {server}" in result.stderr
    assert log_run(run, Tracking(uri=server)).error is None
    assert capfd.readouterr().out == ""
    assert not mlflow.is_tracking_uri_set()
    assert len(cli("compare", "--experiment", "drivecast", *settings).json["runs"]) == 2
