"""A fair choice, and small fleets. Every fleet here is synthetic."""

from datetime import date

import numpy as np
import polars as pl
import pytest

import drivecast
from drivecast.pipeline.replay.earlier_failures import earlier_failures
from drivecast.pipeline.replay.split import Period

NEVER = 10_000
SPLIT = {"validation_start": "2023-07-20", "test_start": "2023-10-28"}
"""Validation is days 200 to 299."""
RULES = {"candidates": ["plate", "sector_errors"], "split": SPLIT, "tracking.enabled": False}


def test_one_model_gets_one_answer_however_it_is_spelt(fleet_store, quick_config, tmp_path):
    spellings = ["xgboost", {"name": "again", "estimator": "xgboost"}]
    run = drivecast.run(fleet_store, out=tmp_path / "run", config=quick_config | {"candidates": spellings})
    first, second = (run.decision.candidate(name) for name in ("xgboost", "again"))
    assert second.model_copy(update={"name": first.name, "rank": first.rank}) == first


def test_a_threshold_with_no_false_alarm_is_not_bought_to_save_a_trifle():
    table = pl.DataFrame({"score": [1.0] * 40 + [0.0] * 4060, "failure": np.arange(4100) < 100})
    unwarned_years = drivecast.choose(table, period_days=365).candidate("none").validation.mttdl_years

    def chosen(losses_a_year):
        objective = {"kind": "total_cost", "cost_per_loss": losses_a_year * unwarned_years}
        return drivecast.choose(table, period_days=365, config={"objective": objective})

    assert chosen(3).chosen.name == "none"
    assert chosen(3000).chosen.name == "model"
    assert chosen(3000).candidate().validation.annual_replacements == pytest.approx(0.5, rel=0.02)


def test_real_groups_set_the_fleet_that_is_priced(fleet_run, fleet, tmp_path):
    serials = fleet.filter(date=date(2023, 10, 31), failure=0)["serial_number"].head(300)
    pl.DataFrame({"serial_number": serials, "group": np.arange(300) // 10}).write_csv(tmp_path / "groups.csv")
    own = {"candidate": "plate", "threshold": 8}
    whole = drivecast.choose(fleet_run, **own)
    part = drivecast.choose(fleet_run, config={"datacenter.members": str(tmp_path / "groups.csv")}, **own)
    assert part.datacenter.drives == 300
    assert part.candidate().test.annual_cost / 300 == pytest.approx(
        whole.candidate().test.annual_cost / whole.datacenter.drives
    )


def lives(failure_days, drives=1000):
    last = np.append(failure_days, np.full(drives - len(failure_days), 399)).astype(int)
    return last, np.arange(drives) < len(failure_days)


@pytest.mark.parametrize(
    ("by_period", "since"),
    [
        ((5, 7, 4), date(2023, 1, 1)),
        ((50, 60, 55), date(2023, 4, 11)),
        ((90, 90, 100), None),
        ((60, 60, 10), None),
        ((0, 0, 12), None),
    ],
    ids=["all of it", "enough", "its own suffice", "another rate", "not yet recorded"],
)
def test_the_failure_rate_reaches_back_as_far_as_it_needs_and_may(by_period, since):
    days = np.concatenate([np.linspace(100 * at, 100 * at + 99, count) for at, count in enumerate(by_period)])
    last, failed = lives(days, drives=5000)
    last_date = pl.date(2023, 1, 1) + pl.duration(days=pl.Series(last))
    drives = pl.select(last_date=last_date, failure_date=pl.when(pl.Series(failed)).then(last_date))
    drives = drives.with_columns(first_date=date(2023, 1, 1), interval_days=1)
    found = earlier_failures(drives, Period(date(2023, 7, 20), date(2023, 10, 27)), date(2023, 1, 1))
    assert (found and found.since) == since


def small_run(drive_days, tmp_path, *, failures, by_plate, by_sectors):
    """The first of validation's failures are warned of by SMART 5, and the last by SMART 197."""
    last, failed = lives([*np.linspace(20, 190, 9), *np.linspace(210, 290, failures), 330, 360])
    number = np.arange(1000) - 9
    warns = np.where(failed & (number >= failures - by_sectors), last - 5, NEVER)
    plate = drive_days(last, failed, np.where((number >= 0) & (number < by_plate), last - 5, NEVER))
    rows = drive_days(last, failed, warns).with_columns(smart_5_raw=plate["smart_197_raw"])
    return drivecast.run(rows, out=tmp_path / "run", config=RULES).decision, last


def test_a_handful_of_failures_chooses_nothing_and_gives_no_rate(drive_days, tmp_path):
    decision, last = small_run(drive_days, tmp_path, failures=5, by_plate=3, by_sectors=1)
    assert (decision.chosen.name, decision.chosen_by) == ("sector_errors", "larger_fleets")
    assert decision.summary.startswith("The data cannot tell the candidates apart")
    assert "Deploy" not in decision.summary
    years = (np.minimum(last, 299) + 1).sum() / 365
    assert decision.datacenter.annual_failure_rate == pytest.approx(14 / years)


def test_few_failures_may_still_tell_candidates_apart(drive_days, tmp_path):
    """Nine to one is a toss-up 11 times in 1,024."""
    decision, _ = small_run(drive_days, tmp_path, failures=10, by_plate=9, by_sectors=1)
    assert (decision.chosen.name, decision.chosen_by) == ("plate", "objective")
    assert "cannot tell" not in decision.summary


@pytest.mark.parametrize("drives", [500, 5000])
def test_a_promise_for_a_smaller_datacenter_holds_in_simulated_ones(drives):
    """Of 100,000 drives, 2,000 fail in the year, 40% of them warned of, and 800 alarm falsely."""
    scores = [1.0] * 800 + [0.0] * 1200 + [1.0] * 800 + [0.0] * 97_200
    table = pl.DataFrame({"score": scores, "failure": np.arange(100_000) < 2000})
    promised = drivecast.choose(table, period_days=365, config={"datacenter.drives": drives}).promised
    random = np.random.default_rng(0)
    drift = np.exp(random.normal(0, [[0.25], [0.3]], (2, 20_000)))
    failures = np.maximum(random.poisson(0.02 * drives, 20_000), 1)
    caught = random.binomial(failures, 1 / (1 + 1.5 * drift[0]))
    cost = 375 * random.poisson(0.008 * drives * drift[1])
    for held in (caught / failures >= promised.tpr, cost <= promised.annual_cost):
        assert 0.88 < held.mean() < 0.99


def test_a_run_that_is_checked_on_a_smaller_fleet_is_priced_and_promised_for_it(fleet_run, fleet):
    few = fleet.filter(pl.col("serial_number").str.slice(3).cast(pl.Int32) % 5 == 0)
    result = drivecast.backtest(few, run=fleet_run, since="2023-11-01")
    [check], made = result.periods, fleet_run.decision
    assert result.datacenter.drives == pytest.approx(made.datacenter.drives / 5, rel=0.15)
    assert check.promised.tpr < made.promised.tpr
    assert (
        check.promised.annual_cost / result.datacenter.drives
        > made.promised.annual_cost / made.datacenter.drives
    )
