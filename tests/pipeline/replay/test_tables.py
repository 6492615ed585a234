"""A replay's tables for a few drives, each on one side of an edge. The period is days 10 to 49."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from drivecast.pipeline.candidates.rules import RULES
from drivecast.pipeline.config.loading import load_config
from drivecast.pipeline.execution.context import Execution
from drivecast.pipeline.replay.following import FirstAlarms
from drivecast.pipeline.replay.leavers import with_leavers
from drivecast.pipeline.replay.replaying import replay_store
from drivecast.pipeline.replay.split import Period
from drivecast.pipeline.store import open_data

DAY0, HORIZON, NEVER = date(2023, 1, 1), 10, 10_000
DRIVES = {
    # first day, last day, fails, warns from
    "sound": (0, 49, False, NEVER),
    "alarms": (0, 49, False, 20),
    "came on the first day": (10, 49, False, 0),
    "came a day later": (11, 49, False, 0),
    "silent for a week": (0, 42, False, 40),
    "left rising": (0, 41, False, 32),
    "left steady": (0, 41, False, 31),
    "left rising long before": (0, 15, False, 14),
    "failed on the first day": (0, 10, True, NEVER),
    "failed silently": (0, 11, True, 11),
    "warned on the last day": (0, 30, True, 29),
    "failed on the last day": (0, 49, True, 38),
}


def day(number):
    return DAY0 + timedelta(number)


@pytest.fixture(scope="module")
def replays(drive_days):
    """By what the drives that left alarming are said to have done."""
    first, last, failed, warns = zip(*DRIVES.values(), strict=True)
    names = {f"S{number}": name for number, name in enumerate(DRIVES)}
    rows = drive_days(last, failed, warns, first=pl.Series(first))
    found, period = {}, Period(day(10), day(49))
    with open_data(rows.with_columns(model=pl.col("serial_number").replace_strict(names))) as store:
        for fate in ("retired", "failed"):
            config = load_config({"labels": {"horizon_days": HORIZON, "left_alarming": fate}})
            labelled = with_leavers(store, config, Execution())
            [found[fate]] = replay_store(labelled, [RULES["sector_errors"]], [period], HORIZON, Execution())
    return found


def test_the_fleet_counts_each_day_served_and_the_drives_read_in_the_last_week(replays):
    served = [40, 40, 40, 39, 33, 32, 32, 6, 1, 2, 21, 40]
    fleet = replays["retired"].fleet
    assert (fleet.drives, fleet.failures, fleet.service_days, fleet.capacity_bytes) == (
        5,
        4,
        sum(served),
        None,
    )


def test_a_healthy_drive_counts_until_a_horizon_before_its_last_reading(replays):
    columns = (
        "days",
        "service_days",
        "in_service",
        *(f"{n}.sector_errors" for n in ("first", "peak", "last")),
    )
    healthy = replays["retired"].tables.healthy
    assert dict(zip(healthy["model"], healthy.select(columns).rows(), strict=True)) == {
        "sound": (30, 30, True, 0, 0, 0),
        "alarms": (30, 30, True, 0, 8, 8),
        "came on the first day": (30, 30, True, 8, 8, 8),
        "came a day later": (29, 29, False, 8, 8, 8),
        "silent for a week": (23, 23, True, 0, 0, 0),
        "left rising": (22, 22, True, 0, 0, 0),
        "left steady": (22, 22, True, 0, 8, 8),
    }
    assert replays["retired"].outcomes("sector_errors", 1).healthy_drive_years == pytest.approx(186 / 365)


def test_healthy_days_are_cut_into_blocks_of_one_horizon(replays):
    alarming = 20 + 30 + 29 + 2
    assert replays["retired"].tables.blocks.select("score", "days").rows() == [
        (0, 186 - alarming),
        (8, alarming),
    ]


def test_a_failure_is_silent_unless_an_error_showed_in_time(replays):
    replay = replays["retired"]
    assert [replay.failed_drives(lead).height for lead in (1, 2)] == [3, 2]
    assert [replay.silent_failures(lead) for lead in (1, 2, HORIZON)] == [1, 1, 1]
    assert sorted(replay.outcomes("sector_errors", 1).lead_days(8)) == [1, HORIZON]


def test_a_drive_left_alarming_if_it_is_gone_and_its_errors_rose_in_its_last_horizon(replays):
    drives = replays["retired"].tables.drives
    assert sorted(drives.filter("left_alarming")["model"]) == ["left rising", "left rising long before"]


def test_leavers_count_as_failures_alike_before_and_after_the_replay(replays):
    before, after = replays["failed"], replays["retired"].with_leavers_failed(1)
    assert after.tables.failed.equals(before.tables.failed)
    assert after.tables.healthy.equals(before.tables.healthy)
    assert after.fleet == before.fleet
    assert after.tables.failed.filter(model="left rising")["failure_date"].item() == day(42)
    assert [replays["retired"].with_leavers_failed(lead).fleet.failures for lead in (8, 9)] == [6, 5]


def test_an_alarm_on_the_day_of_failure_pulls_no_drive(replays):
    tables = replays["retired"].tables
    alarms = dict(tables.highs.join(tables.drives, on="drive_id").select("model", "date").rows())
    assert "failed silently" not in alarms
    assert alarms["warned on the last day"] == day(29)


def test_a_drive_reports_what_its_last_reading_has(drive_days):
    rows = drive_days([29, 29], [False, False], [NEVER, NEVER])
    starts_late = (pl.col("date") == day(29)) & (pl.col("serial_number") == "S0")
    with open_data(rows.with_columns(smart_187_raw=pl.when(starts_late).then(0))) as store:
        [replay] = replay_store(
            store, [RULES["sector_errors"]], [Period(day(0), day(29))], HORIZON, Execution()
        )
    assert replay.tables.reporting.rows() == [("M", "smart_187_raw", 1, 2), ("M", "smart_197_raw", 2, 2)]


@pytest.mark.parametrize("drive", [0, 1])
def test_a_lone_drives_first_alarm_moves_later_as_the_threshold_rises(drive):
    alarms = FirstAlarms(np.full(2, drive), np.array([3, 7]), np.array([1.0, 5]), np.zeros(2, bool))
    assert alarms.total(alarms.day, np.array([6.0, 5, 1])).tolist() == [0, 7, 3]
