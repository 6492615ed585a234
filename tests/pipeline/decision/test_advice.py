"""Advice on fleets that are small, sparse or mislabelled. Every fleet here is synthetic."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

import drivecast
from drivecast import DrivecastError

DAYS, NEVER, DAY0 = 300, 10_000, date(2023, 1, 1)
SPLIT = {"validation_start": "2023-02-01", "test_start": "2023-07-01"}
RULE = {"candidates": ["sector_errors"], "split": SPLIT, "tracking.enabled": False}


def lives(drives, *, seed=0, failing=0.2, lead=5, warned=0.5):
    """last, failed and warns for `drive_days`. The drives that give no warning show errors as they die."""
    random = np.random.default_rng(seed)
    failed = random.random(drives) < failing
    last = np.where(failed, random.integers(10, DAYS - 20, drives), DAYS - 1)
    # A late ticket from the test period is unknown to validation, which test_no_leak.py checks.
    last = np.where((last > 176) & (last <= 180), 170, last)
    return last, failed, np.where(failed, last - lead * (random.random(drives) < warned), NEVER)


def as_scores(rows):
    return rows.rename({"smart_197_raw": "score"})


def tickets(rows, path, days_late):
    failures = rows.filter("failure").select(
        "serial_number", failure_date=pl.col("date") + timedelta(days_late)
    )
    failures.write_csv(path)
    return str(path)


@pytest.fixture(scope="module")
def truth(drive_days, tmp_path_factory):
    rows = drive_days(*lives(600))
    return rows, drivecast.run(rows, out=tmp_path_factory.mktemp("truth") / "run", config=RULE)


def test_tickets_written_late_give_the_result_of_true_dates(truth, tmp_path):
    rows, run = truth
    config = RULE | {"input.failures": tickets(rows, tmp_path / "late.csv", 3)}
    late = drivecast.run(rows.drop("failure"), out=tmp_path / "run", config=config).decision
    assert late.candidates == run.decision.candidates
    assert 0.35 < late.candidate().validation.tpr < 0.65
    assert any("moved back" in warning for warning in late.warnings)
    scored = drivecast.choose(as_scores(rows.drop("failure")), config={"split": SPLIT, **config})
    assert scored.candidate("model").validation.tpr == late.candidate().validation.tpr


def test_drives_that_report_until_they_are_pulled_need_the_delay(truth, drive_days, tmp_path):
    last, failed, warns = lives(600)
    rows = drive_days(last + 4 * failed, failed, warns)
    config = RULE | {
        "input.failures": tickets(rows, tmp_path / "pulled.csv", 0),
        "input.ticket_delay_days": 4,
    }
    told = drivecast.run(rows.drop("failure"), out=tmp_path / "run", config=config)
    assert told.decision.candidates == truth[1].decision.candidates
    with pytest.raises(DrivecastError, match="ticket_delay_days"):
        drivecast.export(rows.head(3), config={"input.ticket_delay_days": 4})


@pytest.mark.parametrize("stray", [date(2031, 5, 5), date(2023, 11, 2), date(2001, 1, 1)])
def test_a_stray_date_moves_nothing_and_is_named(truth, tmp_path, stray):
    rows, run = truth
    row = rows.filter(date=DAY0 + timedelta(DAYS - 1)).head(1).with_columns(date=stray)
    summary = drivecast.ingest([rows, row], tmp_path / "store")
    assert (summary.first_date, summary.last_date) == (DAY0, DAY0 + timedelta(DAYS - 1))
    assert any(f"{row['serial_number'][0]} on {stray}" in warning for warning in summary.warnings)
    assert len(drivecast.export(tmp_path / "store")) == run.decision.data.rows + 1


def test_the_remainder_of_a_retired_fleet_is_no_stray(drive_days, tmp_path):
    last = np.append(np.full(200, 20), 150)
    summary = drivecast.ingest(drive_days(last, last < 0, last + NEVER), tmp_path / "store")
    assert summary.last_date == DAY0 + timedelta(150)


@pytest.mark.parametrize("interval", [7, 14])
def test_sparse_readings_leave_the_fleet_and_its_rate_as_they_are(truth, tmp_path, interval):
    rows, run = truth
    own_day = (
        pl.col("date").to_physical() + pl.col("serial_number").str.slice(1).cast(pl.Int32)
    ) % interval == 0
    config = RULE | {"input.failures": tickets(rows, tmp_path / "failures.csv", 0)}
    sparse = drivecast.run(rows.filter(own_day).drop("failure"), out=tmp_path / "run", config=config)
    assert sparse.decision.datacenter.drives == run.decision.datacenter.drives
    rates = [each.decision.datacenter.annual_failure_rate for each in (sparse, run)]
    assert rates[0] == pytest.approx(rates[1], rel=0.02)


@pytest.mark.parametrize("growing", [False, True])
def test_a_perfect_predictor_is_chosen_on_thin_evidence(drive_days, growing):
    drives = 3000 if growing else 240
    last, failed, warns = lives(drives, failing=0.1, warned=1)
    arrives = np.where(np.arange(drives) < 40, 0, np.random.default_rng(1).integers(35, 170, drives))
    first = np.minimum(arrives, last - 8) * growing
    decision = drivecast.choose(
        as_scores(drive_days(last, failed, warns, first=first)), config={"split": SPLIT}
    )
    seen = decision.candidate().validation
    assert (decision.chosen.name, seen.false_alarms, seen.annual_cost_low) == ("model", 0, 0)
    assert 0 < seen.annual_cost < 0.01 * decision.datacenter.fleet_price
    assert any("Too few failures" in warning for warning in decision.warnings) != growing
    assert any("Too few healthy drives" in warning for warning in decision.warnings) != growing
    assert decision.promised.tpr < seen.tpr_low
    assert decision.promised.annual_cost > 0


def test_the_backlog_is_a_count_of_todays_drives(drive_days):
    last, failed, warns = lives(2000, failing=0.05, warned=1)
    old = np.arange(2000) < 50
    warns[np.flatnonzero(old & ~failed)[:3]] = 0
    rows = drive_days(last, failed, warns, first=np.where(old | failed, 0, 60))
    decision = drivecast.choose(as_scores(rows), config={"split": SPLIT})
    seen = decision.candidate().validation
    assert seen.backlog_share * decision.datacenter.drives == pytest.approx(3)


def test_drives_that_were_pulled_for_their_errors_are_noticed(drive_days, tmp_path):
    last, failed, warns = lives(600, failing=0.3, warned=0.7)
    pulled = failed & (warns < last) & (np.arange(600) % 5 > 0)
    last = np.where(pulled, warns + 1, last)
    retired = np.flatnonzero(~failed)[:40]
    last[retired], warns[retired[:20]] = 100, 0
    rows = drive_days(last, failed & ~pulled, warns)

    def decide(**labels):
        return drivecast.run(rows, out=tmp_path / "run", config=RULE | {"labels": labels}).decision

    unsure, told = decide(), decide(left_alarming="failed")
    for facts in unsure.periods.values():
        days = ((facts.start - DAY0).days <= last) & (last <= (facts.end - DAY0).days)
        # One that left in validation's last week might still have come back, for all that was then known.
        days &= (last < 173) | (last > 180)
        assert facts.left_alarming == (pulled & days).sum() > 0
    assert any("labels.left_alarming=failed" in warning for warning in unsure.warnings)
    assert unsure.candidate("sector_errors").test.tpr < 0.5 < told.candidate("sector_errors").test.tpr
    assert (unsure.if_left_alarming_failed.chosen, unsure.if_left_alarming_failed.tpr) == (
        told.chosen,
        told.candidate().test.tpr,
    )
    for settled in (told, decide(left_alarming="retired")):
        assert settled.if_left_alarming_failed is None
        assert not any("left_alarming" in warning for warning in settled.warnings)


def test_a_quarter_foretells_the_needless_pulls_of_the_next_year(drive_days, tmp_path):
    """Some drives flicker for ever, and many that alarm fail months later. Scaling up would double the bill."""
    random, drives, days = np.random.default_rng(0), 2500, 730
    # Evenly spread quantiles, since a quarter's 40 new alarms would otherwise vary by a sixth.
    warns = np.rint(-365 / 0.12 * np.log((random.permutation(drives) + 0.5) / drives)).astype(int)
    fails = warns + 1 + np.rint(random.exponential(300, drives)).astype(int)
    rows = drive_days(np.minimum(fails, days - 1), fails < days, warns)
    flickers = pl.col("serial_number").str.slice(1).cast(pl.Int32) % 25 == 0
    today = pl.Series(random.random(rows.height) < 0.02)
    drivecast.ingest(rows.with_columns(pl.col("smart_197_raw") + 8 * (flickers & today)), tmp_path / "store")
    split = {"validation_start": "2023-10-01", "test_start": "2024-01-01", "test_end": "2024-03-31"}
    config = RULE | {"split": split, "objective.budget_share": 1}
    run = drivecast.run(tmp_path / "store", out=tmp_path / "run", config=config)
    year = drivecast.backtest(tmp_path / "store", run=run, since="2024-01-01")
    for seen in (run.decision.candidate().validation, run.decision.candidate().test):
        assert seen.annual_replacements == pytest.approx(year.followed.extra, rel=0.25)
        assert seen.backlog + seen.recurring * 365 / 62 > 1.8 * year.followed.extra
    # A cost is for a fleet that keeps its size. This one loses a tenth of its drives in the year.
    mean_drives = rows.filter(pl.col("date").dt.year() == 2024).height / 365
    pulls = year.periods[0].actual.annual_cost / 375 * mean_drives / run.decision.datacenter.drives
    assert pulls == pytest.approx(year.followed.extra, rel=0.1)


def test_a_choice_that_caught_nothing_in_its_test_is_not_called_proven(drive_days):
    last, failed, warns = lives(240, failing=0.1, warned=1)
    test_start = (date.fromisoformat(SPLIT["test_start"]) - drive_days([0], [False], [9])["date"][0]).days
    rows = drive_days(last, failed, np.where(last < test_start, warns, 10_000))
    decision = drivecast.choose(as_scores(rows), config={"split": SPLIT})
    failures = decision.candidate().test.failed_drives
    assert decision.chosen.name == "model"
    assert f"warned of none of the test period's {failures} failures" in decision.summary
    assert "Deploy" not in decision.summary


def test_the_summary_speaks_of_all_pulls(fleet_run):
    decision = fleet_run.decision
    seen, facts = decision.candidate().test, decision.periods["test"]
    assert facts.followed == seen.followed != decision.periods["validation"].followed
    for words in (
        f"pull about {seen.annual_pulls:.0f} drives a year",
        f"{seen.annual_prevented:.0f} would have failed, and {seen.annual_replacements:.0f} would not",
        f"About {seen.annual_unannounced:.0f} failures",
        f"warning of {seen.tpr:.0%} of failures",
    ):
        assert words in decision.summary


def test_a_promise_is_wider_after_a_restless_past(drive_days):
    def floor_and_estimate(failures_by_quarter):
        last = np.concatenate(
            [np.linspace(91 * q + 6, 91 * q + 90, n) for q, n in enumerate(failures_by_quarter)]
        )
        last = np.append(last, np.full(2500 - len(last), 363)).astype(int)
        failed = np.arange(2500) < sum(failures_by_quarter)
        rows = drive_days(last, failed, np.where(failed & (np.arange(2500) % 2 == 0), last - 5, NEVER))
        decision = drivecast.choose(as_scores(rows), config={"split.validation_start": "2023-10-01"})
        seen = decision.candidate().validation
        assert decision.promised.tpr < seen.tpr_low
        return decision.promised.mttdl_years / seen.mttdl_years

    assert 3 * floor_and_estimate([20, 300, 20, 100]) < floor_and_estimate([110, 110, 110, 100]) < 0.5
