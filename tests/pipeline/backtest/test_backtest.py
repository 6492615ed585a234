from datetime import date

import numpy as np
import polars as pl
import pytest

import drivecast
from drivecast.pipeline.backtest.gain import resampled_mean_tprs
from drivecast.pipeline.cli.backtest import print_backtest
from drivecast.pipeline.decision.results import Figures, Followed
from drivecast.pipeline.results.number_formats import figure, money, percent


def test_each_period_is_the_run_that_its_dates_describe(fleet_store, quick_config, tmp_path, capsys):
    config = quick_config | {"candidates": ["sector_errors", "xgboost"], "split": {}}
    result = drivecast.backtest(fleet_store, config=config)
    assert [(str(period.start), str(period.end)) for period in result.periods] == [
        ("2023-07-01", "2023-09-30"),
        ("2023-10-01", "2023-12-31"),
    ]
    split = {"validation_start": "2023-07-01", "test_start": "2023-10-01", "test_end": "2023-12-31"}
    decision = drivecast.run(fleet_store, out=tmp_path / "run", config=config | {"split": split}).decision
    chosen, last = decision.candidate(), result.periods[-1]
    assert (last.name, last.threshold, last.promised) == (chosen.name, chosen.threshold, decision.promised)
    seen = chosen.test
    assert last.actual == Figures(
        tpr=seen.tpr, annual_cost=seen.annual_cost, mttdl_years=seen.mttdl_years_at_period_rate
    )
    assert (last.failed_drives, last.annual_failure_rate) == (
        seen.failed_drives,
        decision.periods["test"].annual_failure_rate,
    )
    assert last.promised.tpr < chosen.validation.tpr_low
    assert last.promised.annual_cost > chosen.validation.annual_cost_high
    assert last.promised.mttdl_years < chosen.validation.mttdl_years_low
    assert result.held == {key: sum(getattr(p.held, key) for p in result.periods) for key in result.held}
    assert last.followed.pulled < seen.followed.pulled, "drives pulled in the first period are gone"
    print_backtest(result, of_one_run=False)
    row = next(line for line in capsys.readouterr().out.splitlines() if line.strip().startswith("2023-10-01"))
    pairs = [(show, key) for key, show in (("tpr", percent), ("annual_cost", money), ("mttdl_years", figure))]
    expected = [show(getattr(side, key)) for show, key in pairs for side in (last.promised, last.actual)]
    assert row.replace("!", "").split()[-8:] == [
        *expected,
        str(last.followed.pulled),
        str(last.followed.extra),
    ]
    gain = result.gain_over_best_rule["xgboost"]
    assert gain.low < gain.mean < gain.high


def followed_by_hand(fleet, choices, start, end):
    """`choices` has (first day, last day, threshold) for `sector_errors`."""
    failure = pl.col("date").filter(pl.col("failure") == 1).min()
    score = pl.col("smart_187_raw") + pl.col("smart_197_raw")
    alarms = pl.any_horizontal(pl.col("date").is_between(a, b) & (score >= bar) for a, b, bar in choices)
    drives = fleet.group_by("serial_number").agg(
        fails=failure, pull=pl.col("date").filter(alarms & (pl.col("failure") == 0)).min()
    )
    drives = drives.fill_null(date.max).filter(pl.col("pull") >= start)
    pulled = drives.filter(pl.col("pull") <= end)
    prevented = pulled.filter(pl.col("fails") <= end).height
    failures = drives.filter(pl.col("fails").is_between(start, end, closed="right")).height
    return Followed(
        failures=failures, pulled=pulled.height, prevented=prevented, extra=pulled.height - prevented
    )


def test_each_period_uses_its_own_choice_and_a_pulled_drive_stays_gone(fleet, fleet_store):
    result = drivecast.backtest(
        fleet_store, months=2, config={"candidates": ["sector_errors"], "tracking.enabled": False}
    )
    choices = [(period.start, period.end, period.threshold or np.inf) for period in result.periods]
    assert len({threshold for *_, threshold in choices}) > 2
    assert result.followed == followed_by_hand(fleet, choices, choices[0][0], choices[-1][1])
    for period in result.periods:
        assert period.followed == followed_by_hand(fleet, choices, period.start, period.end)
    days = fleet.filter(pl.col("date").is_between(choices[0][0], choices[-1][1])).height
    assert result.drive_years == pytest.approx(days / 0.98 / 365, rel=0.005)
    assert result.coincidences.observed == pytest.approx(sum(p.coincidences.observed for p in result.periods))


def test_any_rule_and_threshold_of_a_run_can_be_checked(fleet, fleet_store, fleet_run):
    start, end = date(2023, 11, 1), date(2024, 2, 4)
    options = {"run": fleet_run, "since": start, "candidate": "sector_errors"}
    own = drivecast.backtest(fleet_store, **options).periods[0]
    rule = fleet_run.decision.candidate("sector_errors")
    assert (own.threshold, own.promised, own.followed) == (rule.threshold, rule.promised, rule.test.followed)
    result = drivecast.backtest(fleet_store, threshold=30, **options)
    assert result.followed == followed_by_hand(fleet, [(start, end, 30)], start, end) != own.followed
    assert result.periods[0].promised.tpr < own.promised.tpr
    assert result.meets_objective
    assert not drivecast.backtest(
        fleet_store, threshold=30, config={"objective.budget": 1}, **options
    ).meets_objective
    for wrong, message in (
        ({"threshold": 0}, "above 0"),
        ({"run": None}, "add --run"),
        ({"config": {"seed": 4}}, "seed"),
    ):
        with pytest.raises(drivecast.DrivecastError, match=message):
            drivecast.backtest(fleet_store, **options | wrong)


@pytest.mark.parametrize("key", ["tpr", "annual_cost", "mttdl_years"])
def test_a_promise_breaks_on_one_side_only(key):
    promised = Figures(tpr=0.3, annual_cost=100, mttdl_years=1000)
    worse, better = (1.01, 0.99) if key == "annual_cost" else (0.99, 1.01)
    for factor, broken in ((worse, [key]), (1, []), (better, [])):
        held = promised.held_by(promised.model_copy(update={key: factor * getattr(promised, key)}))
        assert [name for name, holds in held if not holds] == broken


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
