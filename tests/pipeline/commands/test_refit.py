"""`run --refit` and a threshold of the user's own, on a synthetic fleet."""

import json
from datetime import date

import pytest

import drivecast
from drivecast import DrivecastError

SPLIT = {"validation_start": "2023-06-01", "test_start": "2023-09-01", "test_end": "2023-12-15"}


@pytest.fixture(scope="module")
def config(quick_config):
    return quick_config | {"split": SPLIT, "candidates": ["plate", "xgboost"]}


@pytest.fixture(scope="module")
def refit(fleet_store, config, tmp_path_factory):
    return drivecast.run(fleet_store, out=tmp_path_factory.mktemp("refit") / "run", config=config, refit=True)


def test_a_refit_is_the_run_whose_validation_ends_on_the_last_day(refit, fleet_store, config, tmp_path):
    later = {"validation_start": "2023-09-15", "test_start": "2023-12-16"}
    by_hand = drivecast.run(fleet_store, out=tmp_path / "run", config=config | {"split": later})
    assert refit.findings.predictors["xgboost"].weights == by_hand.findings.predictors["xgboost"].weights
    for key in ("chosen", "promised", "datacenter"):
        assert getattr(refit.decision, key) == getattr(by_hand.decision, key)
    saved = json.loads((refit.path / "decision.json").read_text())
    assert (saved["periods"]["validation"]["end"], saved["periods"]["test"]) == ("2023-12-15", None)
    assert (saved["promised"]["start"], saved["promised"]["end"]) == ("2023-12-16", "2024-03-16")
    assert "--refit" not in saved["summary"]
    assert "unseen days from 2023-09-01 to 2023-12-15" in saved["summary"]
    assert refit.to_frames()["periods"]["period"].tolist() == ["train", "validation"]


def test_its_evaluation_is_the_ordinary_run_which_says_how_old_it_is(refit, fleet_store, config, tmp_path):
    ordinary = drivecast.run(fleet_store, out=tmp_path / "run", config=config)
    assert refit.decision.evaluation == ordinary.decision
    assert "data up to 2023-05-31, which is 198 days old" in ordinary.decision.summary
    assert "--refit" in ordinary.decision.summary
    dearer = {"objective.budget_share": 0.1}
    assert drivecast.choose(refit, config=dearer).evaluation == drivecast.choose(ordinary, config=dearer)


def test_a_refit_predicts_and_is_checked_from_the_day_after_its_data(refit, fleet_store):
    assert drivecast.predict(refit, fleet_store).threshold == refit.decision.chosen.threshold
    [check] = drivecast.backtest(fleet_store, run=refit).periods
    assert (check.start, check.promised) == (date(2023, 12, 16), refit.decision.promised)


def test_a_refit_with_no_failure_to_choose_on_says_so(drive_days, tmp_path):
    rows = drive_days([40, 50, 60, 199, 199], [True, True, True, False, False], [35, 45, 55, 999, 999])
    split = {"validation_start": "2023-02-01", "test_start": "2023-04-01"}
    config = {"candidates": ["sector_errors"], "split": split, "tracking.enabled": False}
    with pytest.raises(DrivecastError, match=r"--refit .* No drive fails .*2023-05-22 to 2023-07-19"):
        drivecast.run(rows, out=tmp_path / "run", config=config, refit=True)


def test_the_users_threshold_is_priced_promised_and_shipped(refit, fleet, fleet_store, tmp_path):
    decision = drivecast.choose(refit, out=tmp_path / "own", candidate="plate", threshold=20.5)
    assert (decision.chosen.name, decision.chosen.threshold, decision.chosen_by) == ("plate", 20.5, "user")
    assert decision.evaluation.chosen.threshold == 20.5
    days = fleet.to_pandas().query("'2023-09-15' <= date <= '2023-12-15'")
    failures = days.query("failure == 1 and date > '2023-09-15'").set_index("serial_number")["date"]
    ahead = (days["serial_number"].map(failures) - days["date"]).dt.days
    caught = days[ahead.between(1, 30) & (days["smart_5_raw"] > 20)]["serial_number"].nunique()
    assert decision.candidate().validation.tpr == caught / len(failures) > decision.promised.tpr > 0
    assert drivecast.predict(tmp_path / "own", fleet_store).threshold == 20.5


def test_a_threshold_over_the_budget_is_marked_as_missing_it(refit):
    decision = drivecast.choose(refit, candidate="plate", threshold=1, config={"objective.budget": 1})
    assert not decision.chosen.feasible
    assert "misses the objective" in decision.summary


@pytest.mark.parametrize(
    ("candidate", "threshold", "cause"),
    [
        ("xgboost", 1.5, "never scored a drive above"),
        ("plate", 1e12, "never scored a drive above"),
        ("plate", 0, "even a new drive"),
        ("plate", float("nan"), "expected a number"),
        ("none", 1, "no threshold"),
        ("plates", None, "Use one of none, plate, xgboost"),
    ],
)
def test_a_choice_that_cannot_be_had_names_its_cause(refit, candidate, threshold, cause):
    with pytest.raises(DrivecastError, match=cause):
        drivecast.choose(refit, candidate=candidate, threshold=threshold)
