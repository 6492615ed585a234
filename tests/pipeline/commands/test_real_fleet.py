"""Known answers on the reconstructed Backblaze fleet, worked out independently of this code."""

import numpy as np
import pytest

import drivecast
from drivecast.pipeline.decision.points import score_points

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("rule", "at_one", "auc", "tprs"),
    [
        ("plate", (119, 911), 0.593, (0.070, 0.129, 0.185, 0.202)),
        ("backblaze", (318, 3540), 0.747, (0.122, 0.122, 0.340, 0.340)),
        ("sector_errors", (238, 452), 0.698, (0.207, 0.343, 0.404, 0.404)),
    ],
)
def test_the_rules_give_their_known_answers(real_run, rule, at_one, auc, tprs):
    seen = real_run.decision.candidate(rule).test
    assert (seen.failed_drives, seen.healthy_drives, seen.healthy_drive_days) == (589, 55_960, 7_697_107)
    assert seen.auc == pytest.approx(auc, abs=5e-4)
    assert list(seen.tpr_at_fpr.values()) == pytest.approx(tprs, abs=5e-4)
    assert counts(real_run, rule, 1)[:2] == at_one


def counts(run, rule, threshold):
    rates = score_points(run.findings.replays["test"].outcomes(rule, 1), np.array([float(threshold)]))
    return rates.select("caught", "false_alarms", "backlog").row(0)


def test_the_other_known_answers(real_run):
    periods = real_run.decision.periods
    assert counts(real_run, "plate", 200)[:2] == (50, 86)
    assert counts(real_run, "sector_errors", 1)[2] == 267
    assert periods["test"].silent_failures == 589 - 318
    rates = [periods[name].annual_failure_rate for name in ("validation", "test")]
    assert rates == pytest.approx([0.036, 0.023], abs=5e-4)


@pytest.mark.parametrize(("threshold", "answers"), [(1, (1396, 1452, 665, 787)), (8, (1396, 780, 459, 321))])
def test_following_a_rule_through_2015_gives_the_known_answers(real_run, threshold, answers):
    result = drivecast.backtest(
        real_run.path / "store",
        run=real_run,
        candidate="sector_errors",
        threshold=threshold,
        since="2015-01-01",
    )
    assert tuple(dict(result.followed).values()) == answers


def test_forty_days_end_in_a_reasoned_decision(cli, real_data):
    archive = real_data / "backblaze-raw" / "2013-40-days.zip"
    assert "labels.horizon_days=5" in cli("run", archive, "--out", "run", status=2).stderr
    decision = cli("run", archive, "--set", "labels.horizon_days=5", "--out", "run", "--json").json
    assert decision["data"]["rows"] == 868_524
    assert decision["summary"].startswith(
        "Deploy no predictor: " if decision["chosen"]["name"] == "none" else "Deploy"
    )


def test_plate_is_worse_than_sector_errors_and_does_not_take_its_alias(real_run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert real_run.findings.faults == ()
    for rule in ("sector_errors", "plate"):
        drivecast.choose(real_run, out=rule, config={"candidates": [rule], "tracking.enabled": False})
    for on in (None, real_run.path / "store"):
        verdicts = {run.run: run.verdict for run in drivecast.compare(["sector_errors", "plate"], on=on).runs}
        assert verdicts == {"sector_errors": None, "plate": "worse"}
    first = drivecast.promote("sector_errors", model="drives", alias="live")
    assert first.promoted, first.reasons
    refused = drivecast.promote("plate", model="drives", alias="live")
    assert (refused.promoted, refused.verdict) == (False, "worse")
    assert drivecast.load_run("models:/drives@live").decision.chosen.name == "sector_errors"
