import numpy as np
import polars as pl
import pytest
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_curve
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

import drivecast
from drivecast import DrivecastError

FLEET = {"datacenter": {"drives": 50_000, "annual_failure_rate": 0.02}}


@pytest.fixture(scope="module")
def scores():
    failed = np.arange(10_000) < 300
    return pl.DataFrame({"score": np.random.default_rng(0).normal(2.5 * failed), "failure": failed})


def test_daily_scores_are_judged_exactly_as_a_run_judges_its_own(fleet, fleet_run, quick_config, tmp_path):
    table = fleet.select(
        "serial_number", "model", "date", "failure", score=pl.col("smart_187_raw") + pl.col("smart_197_raw")
    )
    drivecast.choose(
        table.to_pandas(), config=quick_config | {"datacenter.capacity_tb": 4}, out=tmp_path / "run"
    )
    own, theirs = (
        fleet_run.decision.candidate("sector_errors"),
        drivecast.choose(tmp_path / "run").candidate("model"),
    )
    assert theirs.threshold == own.threshold
    # Scores alone do not show unreadable sectors.
    unseen = {"sector_error_episodes", "sector_loss"}
    unseen |= {"mttdl_years_with_sector_errors", "mttdl_gain_with_sector_errors"}
    for mine, other in ((own.validation, theirs.validation), (own.test, theirs.test)):
        assert other.model_dump(exclude=unseen) == mine.model_dump(exclude=unseen)


def test_roc_points_with_counts_decide_as_the_scores_behind_them(scores, tmp_path):
    fpr, tpr, thresholds = roc_curve(scores["failure"], scores["score"], drop_intermediate=False)
    pl.DataFrame({"fpr": fpr, "tpr": tpr, "threshold": thresholds}).write_csv(tmp_path / "roc.csv")
    direct = drivecast.choose(scores, period_days=180, config=FLEET)
    points = drivecast.choose(
        tmp_path / "roc.csv", period_days=180, failed_drives=300, healthy_drives=9700, config=FLEET
    )
    assert points.chosen == direct.chosen
    for key in ("auc", "tpr_low", "annual_cost_high", "mttdl_years_low"):
        assert getattr(points.candidate().validation, key) == pytest.approx(
            getattr(direct.candidate().validation, key)
        )


def test_an_auc_or_p_spends_the_budget_on_its_curve(tmp_path):
    config = FLEET | {"tracking.enabled": False}
    by_p = drivecast.choose(p=2, period_days=365, config=config, out=tmp_path / "run").candidate().validation
    assert (by_p.fpr, by_p.tpr) == pytest.approx((0.01, (1 - 0.99**2) ** 0.5), rel=0.01)
    assert drivecast.choose(
        auc=np.pi / 4, period_days=365, config=FLEET
    ).candidate().validation.tpr == pytest.approx(by_p.tpr)
    assert drivecast.choose(p=2, period_days=36.5, config=FLEET).candidate().validation.fpr == pytest.approx(
        0.001, rel=0.01
    )


def test_bstu_needs_a_lead_time_and_gains_from_a_longer_one(scores):
    config = {"datacenter": {"model": "bstu", "racks": 60, "annual_failure_rate": 0.05}}
    with pytest.raises(DrivecastError, match="--lead-hours"):
        drivecast.choose(scores, period_days=365, config=config)
    short, long = (
        drivecast.choose(scores, period_days=365, lead_hours=hours, config=config) for hours in (24, 360)
    )
    assert 1 < short.candidate().validation.mttdl_gain < long.candidate().validation.mttdl_gain


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ({"score": [1, 0], "failure": [1, 0]}, {"period_days": None}, "--period-days"),
        ({"score": [1, 0], "failure": [0, 0]}, {}, "both failed and healthy"),
        ({"score": [1, None], "failure": [1, 0]}, {}, "no score, first in row 2"),
        ({"serial_number": ["A", "A"], "score": [1, 0], "failure": [1, 0]}, {}, "drive A more than once"),
        ({"risk": [1, 0], "failure": [1, 0]}, {}, "score"),
        ({"fpr": [0.1, 0.2], "tpr": [0.5, None]}, {}, "has no tpr"),
        ({"fpr": [0.1]}, {}, "no tpr column"),
        ({"fpr": [1.0], "tpr": [40.0]}, {}, "not a percentage"),
        ({"fpr": [0.1, 0.2], "tpr": [0.5, 0.4]}, {}, "not one ROC curve"),
        ({"fpr": [0.1], "tpr": [0.5]}, {}, r"datacenter\.drives=.*annual_failure_rate"),
        ({"fpr": [0.1], "tpr": [0.5]}, {"auc": 0.9}, "exactly one"),
        (None, {"auc": 90}, "less than 1"),
    ],
)
def test_bad_input_names_its_cause(table, options, message):
    with pytest.raises(DrivecastError, match=message):
        drivecast.choose(table and pl.DataFrame(table), **{"period_days": 30} | options)


def test_the_scorer_steers_a_search_and_agrees_with_choose(scores):
    features, failed = scores.select("score").to_numpy(), scores["failure"].to_numpy()
    scorer = drivecast.make_scorer(period_days=365, config=FLEET)
    blind, sighted = DummyClassifier(), LogisticRegression()
    search = GridSearchCV(Pipeline([("model", blind)]), {"model": [blind, sighted]}, scoring=scorer, cv=2)
    assert search.fit(features, failed).best_params_["model"] is sighted
    expected = drivecast.choose(scores, period_days=365, config=FLEET).candidate().validation.objective_score
    assert scorer(search.best_estimator_, features, failed) == pytest.approx(expected)
