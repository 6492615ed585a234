from datetime import date

import numpy as np
import polars as pl
import pytest

import drivecast
from drivecast.pipeline.backtest.gain import resampled_mean_tprs


def test_each_period_is_the_run_that_its_dates_describe(fleet_store, quick_config, tmp_path):
    config = quick_config | {"candidates": ["sector_errors", "xgboost"], "split": {}}
    result = drivecast.backtest(fleet_store, config=config)
    assert [str(period.start) for period in result.periods] == ["2023-07-01", "2023-10-01"]
    split = {"validation_start": "2023-07-01", "test_start": "2023-10-01", "test_end": "2023-12-31"}
    chosen = drivecast.run(
        fleet_store, out=tmp_path / "run", config=config | {"split": split}
    ).decision.candidate()
    last = result.periods[-1]
    assert (last.name, last.threshold) == (chosen.name, chosen.threshold)
    assert (last.promised.tpr, last.actual.tpr) == (chosen.validation.tpr_low, chosen.test.tpr)
    assert last.actual.mttdl_years == chosen.test.mttdl_years_at_period_rate
    assert result.held["tpr"] == sum(period.actual.tpr >= period.promised.tpr for period in result.periods)
    gain = result.gain_over_best_rule["xgboost"]
    assert gain.low < gain.mean < gain.high


def test_resamples_centre_on_the_measured_tpr_and_are_paired(fleet_run):
    outcomes = fleet_run.findings.replays["validation"].outcomes("xgboost", 1)
    draws = resampled_mean_tprs({"one": outcomes, "twin": outcomes}, np.random.default_rng(0))
    assert draws["one"].tolist() == draws["twin"].tolist()
    assert draws["one"].std() > 0.02
    assert draws["one"].mean() == pytest.approx(
        fleet_run.decision.candidate("xgboost").validation.mean_tpr, abs=0.03
    )


def test_newer_data_tells_whether_a_run_has_gone_stale(fleet, fleet_store, quick_config, tmp_path, cli):
    split = {"validation_start": "2023-04-01", "test_start": "2023-08-01", "test_end": "2023-09-30"}
    config = quick_config | {"candidates": ["sector_errors"], "split": split}
    run = drivecast.run(fleet_store, out=tmp_path / "run", config=config)
    fresh = drivecast.backtest(fleet_store, run=run)
    assert (fresh.periods[0].start, fresh.meets_objective) == (date(2023, 10, 1), True)
    later = pl.col("date") >= date(2023, 10, 1)
    noisy = fleet.with_columns(
        pl.col("smart_187_raw") + 500 * (later & pl.col("serial_number").str.ends_with("0"))
    )
    assert not drivecast.backtest(noisy, run=run).meets_objective
    fleet.with_columns(pl.col("smart_187_raw", "smart_197_raw") * ~later).write_parquet(
        tmp_path / "blind.parquet"
    )
    assert "no longer meets" in cli("backtest", "blind.parquet", "--run", "run", status=3).stdout
    with pytest.raises(drivecast.DrivecastError, match="add newer data"):
        drivecast.backtest(fleet_store, run=run, until="2023-10-10")
