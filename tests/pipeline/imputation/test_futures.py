from datetime import date

import numpy as np
import polars as pl
import pytest

from drivecast.features.drive_days import DriveDays
from drivecast.pipeline.imputation.donors import Donors, counter_states
from drivecast.pipeline.imputation.futures import draw_futures
from drivecast.pipeline.store.service import day_number


def test_a_drive_that_borrows_a_milder_donors_month_stays_as_ill_as_it_was():
    """Its 30 nearest donors are 10 that fail, 10 as ill that last, and 10 mild ones whose like never fail."""
    state = np.repeat([10.0, 10.0, 4.0, 3.0], [10, 10, 10, 100])[:, None]
    fails = np.arange(len(state)) < 10
    table = pl.DataFrame({"drive_id": range(len(state)), "fails": fails, "ends": fails}).with_columns(
        model=pl.lit("M"), day=0, years_ago=0.0, days=30
    )
    donors = Donors(table, state, state, step_days=30, levels=1, is_own=True)
    day = date(2023, 1, 1)
    pulled = pl.DataFrame({"drive_id": range(200)}).with_columns(
        serial_number=pl.col("drive_id").cast(pl.String), model=pl.lit("M"), last_date=day, pulled_date=day
    )
    steps = draw_futures(pulled, np.full((200, 1), 10.0), donors, end_day=day_number(day) + 360, seed=0)
    # A third fail in each of 12 months, which leaves (2/3)^12. If it became its donor, half would never fail.
    assert steps["fails"].sum() / 1000 == pytest.approx(1 - (2 / 3) ** 12, abs=0.05)


def test_errors_that_came_today_are_another_state_than_as_many_over_a_week():
    counts = {0: [0] * 20 + [0, 0, 0, 0, 0, 0, 70], 1: [0] * 20 + [10, 20, 30, 40, 50, 60, 70]}
    rows = pl.concat(
        pl.DataFrame({"smart_197_raw": own}).with_columns(drive=drive, date=pl.int_range(27).cast(pl.Date))
        for drive, own in counts.items()
    )
    sudden, gradual = counter_states(DriveDays(rows), np.array([26, 53]), ["smart_197_raw"])
    assert np.linalg.norm(sudden - gradual) > 0.5
