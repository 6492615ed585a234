from datetime import date

import polars as pl
import pytest
from sklearn.dummy import DummyClassifier

import drivecast


class Untrainable(DummyClassifier):
    def fit(self, *arguments, **keywords):
        pytest.fail("a dry run trained")


def failures_between(fleet, start, end):
    return fleet.filter(pl.col("date").is_between(start, end), failure=1).height


def test_it_foretells_the_run_and_trains_nothing(fleet, fleet_store, fleet_run, quick_config):
    planned = drivecast.dry_run(
        fleet_store, config=quick_config, estimators={"own": Untrainable()}, refit=True
    )
    decision = fleet_run.decision
    assert {one.name for one in planned.candidates} == {one.name for one in decision.candidates} - {
        "none"
    } | {"own"}
    assert planned.skipped == decision.skipped
    assert list(planned.features) == fleet_run.model("xgboost").predictor.plan.names
    for name, period in planned.periods.items():
        assert (period.start, period.end) == (decision.periods[name].start, decision.periods[name].end)
        assert period.failures == failures_between(fleet, period.start, period.end) > 0
    # July to October is 123 days, and so is this.
    latest = planned.refit.periods["validation"]
    assert (latest.start, latest.end) == (date(2023, 10, 5), date(2024, 2, 4))
    assert latest.failures == failures_between(fleet, latest.start, latest.end)
    assert list(planned.refit.periods) == ["train", "validation"]


def test_the_command_prints_it_and_writes_nothing(drive_days, cli, tmp_path):
    drive_days([20, 199, 199], [True, False, False], [10] * 3).write_csv(tmp_path / "days.csv")
    result = cli("run", "days.csv", "--dry-run", "--refit", "--out", "run")
    lines = [" ".join(line.split()) for line in result.stdout.splitlines()]
    assert "train 2023-01-01 2023-04-10 100 3 1" in lines
    assert "validation 2023-05-31 2023-07-19 50 2 0" in lines
    assert "plate would be skipped: the data has no value for smart_5_raw." in lines
    assert "smart_197_raw_growth_7d" in result.stdout
    assert "No drive fails in the validation period" in result.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["days.csv"]
    assert "--out" in cli("run", "days.csv", status=2).stderr
