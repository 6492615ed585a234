"""`promote`, and runs by their URIs, against a real MLflow database."""

import json
from datetime import date

import mlflow
import polars as pl
import pytest

import drivecast
from drivecast.pipeline.tracking.database import make_ready


@pytest.fixture
def client(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    uri = f"sqlite:///{tmp_path}/mlflow.db"
    make_ready(uri)
    return mlflow.MlflowClient(uri, uri)


def promote(run, **options):
    return drivecast.promote(run, model="drives", alias="live", **options)


def live(client):
    return client.get_model_version_by_alias("drives", "live")


def versions(client):
    return len(client.search_model_versions())


def test_a_worse_run_is_refused_until_it_is_forced(rivals, client):
    first = promote(rivals.sectors.path)
    assert (first.promoted, first.version, first.previous_version, first.reasons) == (True, "1", None, ())
    for options in ({}, {"on": rivals.store}):
        refused = promote(rivals.plate, **options)
        assert (refused.promoted, refused.verdict, refused.version) == (False, "worse", None)
        assert (int(live(client).version), versions(client)) == (1, 1)
    assert "drivecast.forced" not in live(client).tags
    forced = promote(rivals.plate, force=True)
    assert (forced.promoted, forced.forced, int(live(client).version)) == (True, True, 2)
    assert "worse than the holder" in live(client).tags["drivecast.overridden"]
    # Going back, by URI or by folder, makes no new version.
    assert promote("models:/drives/1").verdict == "better"
    assert promote(rivals.sectors.path).verdict == "same"
    assert (int(live(client).version), versions(client)) == (1, 2)


def test_a_run_that_overspent_in_its_test_period_or_on_newer_data_is_refused(rivals, client, tmp_path):
    later = promote(rivals.sectors, on=rivals.noisy)
    assert not later.promoted
    assert "over its budget" in later.reasons[0]
    assert versions(client) == 0
    tracking = {"enabled": True, "registered_model": "drives", "alias": "live"}
    config = rivals.config | {"split.test_end": "2023-12-31", "tracking": tracking}
    overspent = drivecast.run(rivals.noisy, out=tmp_path / "overspent", config=config)
    assert overspent.decision.chosen.feasible
    # `tracking.alias` still ships it, with a warning.
    assert live(client).run_id == overspent.to_json()["tracked"]["run_id"]
    assert "in its test period" in overspent.tracked.warnings[0]
    assert "in its test period" in drivecast.promote(overspent, model="drives", alias="other").reasons[0]
    assert list(client.get_registered_model("drives").aliases) == ["live"]


def test_zeroed_counters_never_reach_the_alias_though_no_replay_shows_them(rivals, client, tmp_path):
    promote(rivals.sectors)
    is_broken = pl.col("date") > date(2023, 12, 24)
    zeroed = rivals.days.with_columns(smart_197_raw=pl.when(is_broken).then(0).otherwise("smart_197_raw"))
    config = {key: value for key, value in rivals.config.items() if not key.startswith("split")}
    run = drivecast.run(zeroed, out=tmp_path / "bad", config=config, refit=True)
    assert any("smart_197_raw went to zero" in warning for warning in run.decision.warnings)
    drivecast.choose(run, out=tmp_path / "again")
    for source, options in ((run, {}), (run, {"on": zeroed}), (run, {"on": rivals.store}), ("again", {})):
        refused = promote(source, **options)
        assert [reason[:40] for reason in refused.reasons] == ["On 2023-12-25, smart_197_raw went to zer"]
    assert "went to zero" in promote(rivals.sectors, on=zeroed).reasons[0]
    assert versions(client) == 1
    # Once it has been accepted, the same fault does not hold back the next run.
    promote(run, force=True)
    assert promote("again", on=zeroed).promoted


def test_a_holder_that_is_not_ours_is_not_replaced_unasked(rivals, client):
    client.create_registered_model("drives")
    client.set_registered_model_alias(
        "drives", "live", client.create_model_version("drives", "elsewhere").version
    )
    assert "holds no run folder" in promote(rivals.sectors).reasons[0]
    assert promote(rivals.sectors, force=True).version == "2"


def test_a_uri_stands_for_its_run_folder(rivals, client, tmp_path):
    tracked = promote(rivals.sectors).tracked
    for uri in ("models:/drives@live", "models:/drives/1", f"runs:/{tracked.run_id}", tracked.model_uri):
        assert drivecast.load_run(uri).decision == rivals.sectors.decision
    uri, folder = "models:/drives@live", rivals.sectors.path
    layout = {"data_drives": 1, "parity": 1, "mttf_hours": 1e5, "repair_hours": 24, "relative_error": 0.3}
    for call in (
        lambda run: drivecast.choose(run),
        lambda run: drivecast.backtest(rivals.store, run=run),
        lambda run: drivecast.spares(rivals.store, horizon_days=30, run=run),
        lambda run: drivecast.simulate(**layout, run=run),
    ):
        assert call(uri).to_json() == call(folder).to_json()
    assert drivecast.compare([uri, rivals.plate]).baseline == uri
    [child, *_] = client.search_runs(
        [live_experiment(client)], f"tags.mlflow.parentRunId = '{tracked.run_id}'"
    )
    for wrong, cause in (
        ("models:/drives@dead", "It has: live"),
        ("models:/drives/7", "Cannot read models:/drives/7"),
        ("models:/drives", "expected models:/NAME@ALIAS"),
        (f"runs:/{child.info.run_id}", f"Name its parent, runs:/{tracked.run_id}"),
    ):
        with pytest.raises(drivecast.DrivecastError, match=cause):
            drivecast.load_run(wrong)


def live_experiment(client):
    return client.get_run(live(client).run_id).info.experiment_id


@pytest.mark.slow
def test_the_commands_statuses(rivals, cli, tmp_path):
    names = ("--model", "drives", "--alias", "live")
    assert "drives@live is now version 1" in cli("promote", rivals.sectors.path, *names).stdout
    refused = cli("promote", rivals.plate.path, *names, "--on", rivals.store, status=3).stdout
    assert "Refused: drives@live stays at version 1" in refused
    assert "-36 (" in refused
    assert "worse" in cli("compare", "models:/drives@live", rivals.plate.path, "--on", rivals.store).stdout
    (tmp_path / "broken.db").write_text("not a database" * 100)
    broken = ("--set", "tracking.uri=sqlite:///broken.db", "--json")
    assert cli("promote", rivals.plate.path, *names, *broken, status=4).json["status"] == 4
    registering = ("--set", "tracking.enabled=true", "--set", "tracking.registered_model=drives")
    failed = cli("choose", rivals.plate.path, "--out", "run", *registering, *broken, status=4).json
    assert "broken.db" in failed.pop("tracked")["error"]
    assert failed == json.loads((tmp_path / "run" / "decision.json").read_text())
