"""Which days a backtest judges, and which period each of its figures comes from. The fleet is synthetic."""

from datetime import date
from itertools import pairwise

import pytest

import drivecast
from drivecast.pipeline.backtest.rolling import calendar_splits
from drivecast.pipeline.decision.results import Followed
from drivecast.pipeline.replay.split import Period

RULE = {"candidates": ["sector_errors"], "tracking.enabled": False}


def period(start, end):
    return Period(date.fromisoformat(start), date.fromisoformat(end))


def test_the_three_periods_of_a_split_meet_with_no_gap_or_overlap():
    splits = calendar_splits(period("2022-07-05", "2023-06-25"), 3)
    assert [(str(each.train), str(each.validation), str(each.test)) for each in splits] == [
        ("2022-07-05 to 2022-09-30", "2022-10-01 to 2022-12-31", "2023-01-01 to 2023-03-31"),
        ("2022-07-05 to 2022-12-31", "2023-01-01 to 2023-03-31", "2023-04-01 to 2023-06-25"),
    ]


@pytest.mark.parametrize(
    ("start", "end", "months", "judged"),
    [
        ("2023-01-14", "2023-12-18", 3, ["2023-07-01", "2023-10-01"]),
        ("2023-01-15", "2023-12-18", 3, ["2023-10-01"]),
        ("2023-01-14", "2023-12-17", 3, ["2023-07-01"]),
        ("2022-12-01", "2023-03-31", 1, ["2023-02-01", "2023-03-01"]),
        ("2020-02-01", "2023-12-31", 12, ["2022-01-01", "2023-01-01"]),
    ],
)
def test_a_period_counts_if_it_has_85_percent_of_its_days(start, end, months, judged):
    assert [str(split.test.start) for split in calendar_splits(period(start, end), months)] == judged


def test_each_figure_is_that_of_the_period_judged(store):
    result = drivecast.backtest(store, config=RULE)
    assert [check.failed_drives for check in result.periods] == [30, 40]
    assert [check.actual.tpr for check in result.periods] == pytest.approx([0.4, 0.2])
    assert [check.mean_tpr["sector_errors"] for check in result.periods] == pytest.approx([0.4, 0.2])
    assert result.followed == Followed(failures=70, pulled=20, prevented=20, extra=0)
    # Each quarter has 92 days. Its failing drives serve 22 to 51 of them, and then 21 to 60.
    days = [140 * 92 + sum(range(22, 52)), 100 * 92 + sum(range(21, 61))]
    assert result.drive_years == pytest.approx(sum(days) / 365)
    assert [check.annual_failure_rate for check in result.periods] == pytest.approx(
        [30 * 365 / days[0], 40 * 365 / days[1]]
    )
    # The last choice had too few failures of its own, so its rate reaches back before its validation.
    assert result.datacenter.failure_rate_since < result.periods[0].start
    assert result.datacenter.annual_failure_rate < result.periods[0].annual_failure_rate


def test_the_last_period_says_whether_the_objective_is_met(store, run):
    last = drivecast.backtest(store, run=run).periods[0].actual.mttdl_years
    target = {"objective": {"kind": "target", "mttdl_years": 1.2 * last}}
    result = drivecast.backtest(store, config=RULE | target)
    assert [check.meets_objective for check in result.periods] == [True, False]
    assert not result.meets_objective


def test_since_and_until_include_their_own_days(store):
    [only] = drivecast.backtest(store, config=RULE, since="2023-10-01", until="2023-12-30").periods
    assert (only.start, only.end) == (date(2023, 10, 1), date(2023, 12, 30))


def test_a_run_is_checked_from_the_day_after_its_test_period(store, run):
    result = drivecast.backtest(store, run=run)
    [check] = result.periods
    assert (check.start, check.end) == (date(2023, 10, 1), date(2023, 12, 31))
    assert (check.promised, check.actual.tpr, check.failed_drives) == (run.decision.promised, 0.2, 40)
    assert result.warnings == ()


@pytest.mark.parametrize(("since", "flatters"), [("2023-06-30", True), ("2023-07-01", False)])
def test_one_day_of_validation_flatters_a_run(store, run, since, flatters):
    warnings = drivecast.backtest(store, run=run, since=since).warnings
    assert any("flatters" in warning for warning in warnings) == flatters


def test_a_check_needs_one_day_more_than_the_horizon(store, run):
    assert drivecast.backtest(store, run=run, until="2023-10-31").periods[0].failed_drives == 11
    with pytest.raises(drivecast.DrivecastError, match="more than 30 days"):
        drivecast.backtest(store, run=run, until="2023-10-30")


@pytest.fixture(scope="module")
def edges(drive_days):
    """By month, 4 drives fail from the 2nd to the last day, but none in April; so May has nothing to choose on.

    All warn a day ahead, and a sound drive alarms on the last day of March.
    """
    ends = [30, 58, 89, 119, 150, 180]
    last = [
        day
        for start, end in pairwise([-1, *ends])
        if end != 119
        for day in (start + 2, end - 9, end - 5, end)
    ]
    warns = [day - 1 for day in last] + [89] + [10_000] * 299
    rows = drive_days(last + [180] * 300, [True] * 20 + [False] * 300, warns)
    return drivecast.backtest(
        rows, months=1, config=RULE | {"labels.horizon_days": 5, "objective.budget_share": 1}
    )


def test_a_period_owns_the_pulls_and_failures_of_its_first_and_last_days(edges):
    assert [(check.start.month, check.followed) for check in edges.periods] == [
        (3, Followed(failures=4, pulled=5, prevented=4, extra=1)),
        (6, Followed(failures=4, pulled=4, prevented=4, extra=0)),
    ]


def test_the_failures_of_a_period_that_is_left_out_count_in_the_span(edges):
    assert edges.followed == Followed(failures=12, pulled=9, prevented=8, extra=1)
    assert [warning[:10] for warning in edges.warnings if "left out" in warning] == [
        "2023-04-01",
        "2023-05-01",
    ]


def test_a_given_failure_rate_is_used_on_both_sides_of_a_promise(store, run):
    given = {"datacenter.annual_failure_rate": 0.02}
    tested = drivecast.choose(run, config=given).candidate().test
    check = drivecast.backtest(store, config=RULE | given).periods[0]
    assert check.actual.mttdl_years == pytest.approx(tested.mttdl_years)
    assert check.held.mttdl_years == (tested.mttdl_years >= check.promised.mttdl_years)


def test_a_recheck_of_the_test_period_repeats_the_runs_figures(fleet_run, fleet_store):
    period = fleet_run.decision.periods["test"]
    for name in ("plate", "xgboost"):
        result = drivecast.backtest(fleet_store, run=fleet_run, candidate=name, since=period.start)
        tested, actual = fleet_run.decision.candidate(name).test, result.periods[0].actual
        assert actual.tpr == tested.tpr
        # Each looks back a year for earlier alarms, but from another day.
        assert actual.annual_cost == pytest.approx(tested.annual_cost, rel=0.01)
