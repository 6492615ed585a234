from datetime import date

import numpy as np
import polars as pl
import pytest

from drivecast.pipeline.execution.context import Execution
from drivecast.pipeline.store import open_data
from drivecast.pipeline.store.faults import find_faults

COUNTERS = ["smart_5_raw", "smart_187_raw", "smart_197_raw"]
BROKEN = date(2024, 1, 22)
NUMBER = pl.col("serial_number").str.slice(3).cast(pl.Int64)
IS_LATE = pl.col("date") >= BROKEN


@pytest.fixture(scope="module")
def days(fleet):
    return fleet.filter(pl.col("date") >= date(2023, 8, 1), NUMBER < 2000)


def faults_in(rows, attributes=COUNTERS):
    with open_data(rows) as store:
        return find_faults(store, attributes, store.first_date, store.last_date, Execution())


@pytest.mark.parametrize(
    ("when", "value", "words"),
    [
        (IS_LATE, 0, "went to zero"),
        (IS_LATE, None, "or missing"),
        (IS_LATE & (NUMBER % 2 == 0), 0, "went to zero"),
        (pl.col("date") == BROKEN, 0, "went to zero"),
        (IS_LATE, pl.col("smart_5_raw") * 100, "grew 10 times"),
        (IS_LATE, pl.col("smart_5_raw") + 1, "rose from zero"),
    ],
    ids=["zeroed", "dropped", "on half the hosts", "for a day", "in other units", "offset"],
)
def test_a_broken_collector_is_found_on_its_first_day(days, when, value, words):
    [fault] = faults_in(days.with_columns(smart_5_raw=pl.when(when).then(value).otherwise("smart_5_raw")))
    assert (fault.column, fault.date) == ("smart_5_raw", BROKEN)
    assert words in fault.message


def test_sound_data_has_no_fault_however_its_own_columns_come_and_go(days):
    busy = np.random.default_rng(0).random(days.height) < 0.5
    rows = days.with_columns(
        smart_199_raw=pl.Series(busy).cast(pl.Int64),
        smart_1_raw=(pl.col("date").dt.weekday() != 7).cast(pl.Int64),
        smart_189_raw=pl.when(IS_LATE).then(3),
    )
    assert faults_in(rows, [*COUNTERS, "smart_199_raw", "smart_1_raw", "smart_189_raw"]) == ()


def test_new_drives_that_are_first_restarted_together_are_no_fault_but_a_lost_count_is(days):
    cycles = pl.when(NUMBER >= 45).then(7).otherwise(IS_LATE.cast(pl.Int64))
    assert faults_in(days.with_columns(smart_12_raw=cycles), ["smart_12_raw"]) == ()
    [fault] = faults_in(days.with_columns(smart_12_raw=7 * ~IS_LATE), ["smart_12_raw"])
    assert "went to zero" in fault.message


def test_it_is_found_where_each_drive_is_read_once_a_week(days):
    weekly = days.filter((pl.col("date").dt.weekday() - 1 == NUMBER % 7) | (pl.col("failure") == 1))
    assert faults_in(weekly) == ()
    zeroed = weekly.with_columns(pl.when(IS_LATE).then(0).otherwise(name).alias(name) for name in COUNTERS)
    assert faults_in(zeroed)[0].date == BROKEN


def test_a_list_of_failures_that_stops_is_found_but_late_tickets_are_not(fleet):
    fleet = fleet.filter((NUMBER < 100) | (pl.col("failure").max().over("serial_number") == 1))

    def listed_until(day):
        return fleet.with_columns(failure=pl.col("failure") * (pl.col("date") <= day))

    assert faults_in(listed_until(date(2024, 1, 20)), COUNTERS[:1]) == ()
    [fault] = faults_in(listed_until(date(2023, 10, 31)), COUNTERS[:1])
    assert fault.column == "failure"
    assert fault.date == fleet.filter(pl.col("date") <= date(2023, 10, 31), failure=1)["date"].max()
