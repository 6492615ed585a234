import json
import re
import shutil
from datetime import date

import numpy as np
import polars as pl
import pytest
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.linear_model import RidgeClassifier
from sklearn.naive_bayes import GaussianNB

import drivecast
from drivecast import DrivecastError


class HomeMade(GaussianNB):
    pass


def test_learned_models_beat_the_rules_on_the_synthetic_fleet(fleet_run):
    tested = {candidate.name: candidate.test.mean_tpr for candidate in fleet_run.decision.candidates}
    assert list(tested) == [
        "none",
        "plate",
        "backblaze",
        "sector_errors",
        "builtin",
        "logistic",
        "random_forest",
        "xgboost",
    ]
    assert 0.7 > tested["xgboost"] > tested["sector_errors"] > tested["none"] == 0
    silent = fleet_run.decision.periods["validation"].silent_failures
    assert 0.35 < silent / fleet_run.decision.candidate().validation.failed_drives < 0.65


@pytest.mark.parametrize("signal", ["normalized", "temperature", "nvme", "scsi"])
def test_the_defaults_find_a_signal_outside_the_ata_counters(signal, quick_config, tmp_path):
    data = drivecast.generate(tmp_path / "fleet", drives=3000, days=400, signal=signal).path
    config = quick_config | {"candidates": ["sector_errors", "xgboost"]}
    decision = drivecast.run(data, out=tmp_path / "run", config=config).decision
    assert decision.candidate("xgboost").test.tpr_at_fpr["0.01"] > 0.3
    if signal in ("nvme", "scsi"):
        assert "smart_187_raw, smart_197_raw" in decision.skipped["sector_errors"]
    else:
        assert decision.candidate("sector_errors").test.tpr_at_fpr["0.01"] < 0.1


@pytest.mark.parametrize("warns", [False, True])
def test_a_gauge_lifts_the_screen_only_if_it_warns_on_quiet_days(fleet, quick_config, tmp_path, warns):
    failure_date = pl.col("date").filter(pl.col("failure") == 1).min().over("serial_number")
    last_week = ((failure_date - pl.col("date")).dt.total_days() <= 7).fill_null(False)
    noise = pl.Series(np.random.default_rng(0).integers(28, 33, fleet.height))
    warm = fleet.with_columns(smart_194_raw=last_week * 10 * warns + noise)
    run = drivecast.run(warm, out=tmp_path / "run", config=quick_config | {"candidates": ["xgboost"]})
    model = run.decision.candidate("xgboost")
    assert (model.screened, model.test.tpr_at_fpr["0.01"] > 0.9) == (not warns, warns)


def test_any_classifier_joins_from_the_config_or_the_api(fleet_store, quick_config, tmp_path):
    trees = {
        "name": "trees",
        "estimator": "sklearn.ensemble.ExtraTreesClassifier",
        "params": {"n_estimators": 5},
    }
    estimators = {"ridge": RidgeClassifier(), "boosted": HistGradientBoostingClassifier(max_iter=10)}
    drivecast.run(
        fleet_store,
        out=tmp_path / "run",
        config=quick_config | {"candidates": [trees]},
        estimators=estimators,
    )
    run = drivecast.load_run(tmp_path / "run")
    for name in ("trees", "ridge", "boosted"):
        assert run.decision.candidate(name).test.auc > 0.6
        assert run.model(name).predictor.name == name


def test_an_unknown_type_needs_trust_before_training_and_again_to_load(fleet_store, quick_config, tmp_path):
    options = {
        "out": tmp_path / "run",
        "config": quick_config | {"candidates": []},
        "estimators": {"own": HomeMade()},
    }
    with pytest.raises(DrivecastError, match=r"--trust \S+HomeMade") as refusal:
        drivecast.run(tmp_path / "no such data", **options)
    trust = re.findall(r"--trust (\S+)", str(refusal.value))
    drivecast.run(fleet_store, trust=trust, **options)
    with pytest.raises(DrivecastError, match="--trust"):
        drivecast.load_run(tmp_path / "run").model("own")
    assert isinstance(
        drivecast.load_run(tmp_path / "run", trust=trust).model("own").predictor.estimator[-1], HomeMade
    )


def test_a_search_uses_only_the_training_period(fleet, quick_config, tmp_path):
    config = quick_config | {
        "candidates": [{"name": "xgboost", "search_trials": 6, "params": {"n_estimators": 15}}]
    }
    later = pl.col("date") >= date(2023, 7, 1)
    scrambled = fleet.with_columns(
        pl.when(later).then(pl.col("smart_197_raw").reverse()).otherwise("smart_197_raw")
    )
    one, other = (
        drivecast.run(data, out=tmp_path / "run", config=config).config.candidates[0]
        for data in (fleet, scrambled)
    )
    assert one == other
    assert one.params["n_estimators"] == 15
    assert len(one.params) > 1, "a drawn trial wins on this fleet"


@pytest.mark.parametrize(
    ("change", "config", "message"),
    [
        (lambda fleet: fleet.with_columns(failure=0), {}, "no failures.*--failures"),
        (lambda fleet: fleet.drop("serial_number"), {}, "serial"),
        (lambda fleet: fleet.drop("^smart_(5|1).*$"), {}, "No candidate can run"),
        (
            lambda fleet: fleet.with_columns(failure=pl.col("date") == date(2023, 7, 20)),
            {
                "candidates": ["plate"],
                "input.until": "2023-07-25",
                "split": {"validation_start": "2023-05-01", "test_start": "2023-06-15"},
            },
            "No drive fails in the validation",
        ),
        (lambda fleet: fleet, {"split": {"test_start": "2030-01-01"}}, "outside the data"),
        (lambda fleet: fleet, {"datacenter.parity": 5000}, "parity"),
        (lambda fleet: fleet, {"features.attributes": ["smart_999_raw"]}, "smart_999_raw"),
        (lambda fleet: fleet, {"candidates": [{"name": "xgboost", "params": {"depht": 3}}]}, "depht"),
        (
            lambda fleet: fleet,
            {"candidates": [{"name": "x", "estimator": "os.system"}]},
            "not a scikit-learn",
        ),
    ],
)
def test_bad_input_names_its_cause_and_writes_no_run(fleet, quick_config, tmp_path, change, config, message):
    some = fleet.filter(pl.col("serial_number") < "SYN00000600")
    with pytest.raises(DrivecastError, match=message):
        drivecast.run(change(some), out=tmp_path / "run", config=quick_config | config)
    assert not (tmp_path / "run" / "decision.json").exists()


def test_a_folder_that_is_not_a_run_is_left_alone(fleet_store, tmp_path):
    (tmp_path / "thesis.txt").write_text("years of work")
    with pytest.raises(DrivecastError, match=r"thesis\.txt"):
        drivecast.run(fleet_store, out=tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["thesis.txt"]


def test_a_moved_run_chooses_the_same_and_holds_no_pickle(fleet_run, tmp_path):
    moved = shutil.copytree(fleet_run.path, tmp_path / "moved")
    assert drivecast.choose(moved, out=tmp_path / "again") == fleet_run.decision
    assert drivecast.load_run(tmp_path / "again").model().card == fleet_run.model().card
    kinds = {path.suffix for path in moved.rglob("*.*")}
    assert kinds == {".json", ".html", ".yaml", ".csv", ".svg", ".parquet", ".ubj", ".npz"}
    with pytest.raises(DrivecastError, match="needs the data"):
        drivecast.choose(moved, config={"labels.horizon_days": 7})


@pytest.mark.parametrize("name", ["decision.json", "run.json", "models/xgboost/model.json"])
def test_a_newer_format_is_refused_by_name(fleet_run, tmp_path, name):
    file = shutil.copytree(fleet_run.path, tmp_path / "run") / name
    file.write_text(json.dumps(json.loads(file.read_text()) | {"format": 99}))
    with pytest.raises(DrivecastError, match="format 99, from a newer drivecast"):
        drivecast.choose(tmp_path / "run")


def test_any_damaged_or_missing_file_is_named(fleet_run, tmp_path):
    folder = shutil.copytree(fleet_run.path, tmp_path / "run")
    needed = [path for path in folder.rglob("*.*") if path.suffix in (".json", ".parquet", ".ubj", ".npz")]
    assert len(needed) > 20
    for path in needed:
        whole = path.read_bytes()
        for damage in (
            lambda path=path, whole=whole: path.write_bytes(whole[: len(whole) // 2]),
            path.unlink,
        ):
            damage()
            with pytest.raises(DrivecastError, match=f"damaged: .*{re.escape(path.name)}"):
                drivecast.choose(folder)
        path.write_bytes(whole)


@pytest.mark.parametrize("name", ["decision.json", "operating_points.csv"])
def test_one_changed_digit_in_the_decision_or_its_points_is_noticed(fleet_run, fleet_store, tmp_path, name):
    folder = shutil.copytree(fleet_run.path, tmp_path / "run")
    (folder / name).write_text((folder / name).read_text().replace("0.1", "0.2", 1))
    for use in (lambda: drivecast.choose(folder), lambda: drivecast.predict(folder, fleet_store)):
        with pytest.raises(DrivecastError, match=f"{name} has changed since it was written"):
            use()


def test_compare_ranks_under_one_datacenter_and_names_differences(fleet, fleet_run, quick_config, tmp_path):
    config = quick_config | {"candidates": ["plate"], "labels.horizon_days": 20, "datacenter.parity": 3}
    weak = drivecast.run(fleet.head(900_000), out=tmp_path / "weak", config=config)
    result = drivecast.compare([weak.path, fleet_run.path], config={"datacenter.repair_hours": 12})
    assert [entry.run for entry in result.runs] == [str(fleet_run.path), str(weak.path)]
    assert (result.datacenter.parity, result.datacenter.repair_hours) == (3, 12)
    baselines = [entry.validation.mttdl_years / entry.validation.mttdl_gain for entry in result.runs]
    assert baselines[0] == pytest.approx(baselines[1])
    assert [what for what in ("its data", "its horizon", "window") if what in " ".join(result.warnings)] == [
        "its data",
        "its horizon",
    ]
