"""Reading intervals, and the store as it stood on a past day."""

import datetime as dt

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from drivecast.pipeline.reading.terms.options import InputOptions
from drivecast.pipeline.store import ingest, open_data

DRIVES = [f"D{number:02}" for number in range(28)]
NUMBER = pl.col("serial_number").str.slice(1).cast(int)
DAY = pl.col("date").dt.ordinal_day()
IS_OWN_WEEKDAY = (DAY + NUMBER) % 7 == 0


def day(number):
    return dt.date(2019, 12, 31) + dt.timedelta(int(number))


@pytest.mark.parametrize(("is_weekly", "before", "after"), [(DAY > 300, 1, 7), (DAY <= 300, 7, 1)])
def test_the_interval_follows_a_new_schedule(is_weekly, before, after, days, store):
    left_early = (NUMBER < 4) & (DAY > 200)
    rows = days(range(1, 322), DRIVES).filter(~is_weekly | IS_OWN_WEEKDAY, ~left_early)
    for part in (DAY <= 310, DAY > 315, DAY.is_between(311, 315)):
        ingest(rows.filter(part), store)
    with open_data(store) as opened:
        assert opened.drives().sort("drive_id")["interval_days"].to_list() == [before] * 4 + [after] * 24
        assert (opened.interval_days, opened.as_of(day(300)).interval_days) == (after, before)


def test_drives_read_in_turns_show_a_new_schedule_within_two_weeks(days):
    with open_data(days(range(1, 113), DRIVES).filter((DAY <= 100) | IS_OWN_WEEKDAY)) as opened:
        assert set(opened.drives()["interval_days"]) == {7}


def test_a_break_is_no_schedule_and_one_drive_may_have_its_own(days):
    rows = days(range(1, 101), DRIVES).filter(
        ~DAY.is_between(70, 97), (NUMBER > 0) | (DAY % 5 == 0) & (DAY < 70)
    )
    with open_data(rows) as opened:
        assert opened.drives().sort("drive_id")["interval_days"].to_list() == [5] + [1] * 27


@pytest.mark.parametrize("seed", range(4))
def test_a_past_day_looks_as_it_would_have_with_nothing_later_known(seed, days, store, tmp_path):
    random = np.random.default_rng(seed)
    rows = days(range(1, 121), DRIVES, model=pl.when((DAY > 90) | (NUMBER > 3)).then(pl.lit("M100")))
    rows = rows.with_columns(
        failure=random.random(rows.height) < 0.003, smart_197_raw=pl.when(DAY > 100).then(1)
    ).filter(random.random(rows.height) < (1.0, 0.8, 0.4, 0.2)[seed], DAY < 40 + 6 * NUMBER)
    actions = pl.DataFrame(
        {
            "serial_number": random.choice(DRIVES, 40),
            "date": [day(number) for number in random.integers(20, 125, 40)],
            "action": random.choice(["pulled", "kept", "failed", "clear"], 40),
        }
    ).sort("date", maintain_order=True)
    actions.write_csv(tmp_path / "all.csv")
    actions.filter(DAY <= 80).write_csv(tmp_path / "then.csv")
    ingest(rows, store, options=InputOptions(actions=str(tmp_path / "all.csv")))
    with (
        open_data(store) as whole,
        open_data(store, options=InputOptions(until=day(80))) as view,
        open_data(rows.filter(DAY <= 80), options=InputOptions(actions=str(tmp_path / "then.csv"))) as then,
    ):
        for past in (whole.as_of(day(80)), view):
            assert_frame_equal(past.drives(), then.drives())
            assert_frame_equal(past.actions(), then.actions())
            assert (past.last_date, past.attributes()) == (then.last_date, then.attributes())
