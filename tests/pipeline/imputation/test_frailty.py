from datetime import date

import numpy as np
import polars as pl
import pytest

from drivecast.pipeline.execution.context import Execution
from drivecast.pipeline.imputation.donors import own_donors
from drivecast.pipeline.imputation.frailty import frailty_since
from drivecast.pipeline.reading.terms.options import InputOptions
from drivecast.pipeline.store import open_data

COUNTERS = ["smart_197_raw"]


def test_a_drive_model_whose_unwarned_failures_double_is_taken_to_be_frailer(drive_days):
    """Acting begins on day 180. Each drive model also has 30 failures that came with a warning."""

    def model(name, before, after):
        unwarned = np.concatenate([np.linspace(1, 179, before), np.linspace(180, 359, after)])
        warned = np.linspace(40, 130, 30)
        last = np.concatenate([unwarned, warned, np.full(1500, 359)]).astype(int)
        failed = np.arange(len(last)) < len(unwarned) + len(warned)
        warns = np.concatenate([np.full(len(unwarned), 999), warned - 10, np.full(1500, 999)]).astype(int)
        rows = drive_days(last, failed, warns, model=name)
        return rows.with_columns(serial_number=name + pl.col("serial_number"))

    rows = pl.concat([model("Worse", 60, 120), model("Steady", 60, 55), model("Better", 120, 30)])
    with open_data(rows, options=InputOptions()) as store:
        donors = own_donors(store.as_of(date(2023, 6, 29)), COUNTERS, Execution())
        found = frailty_since(store, date(2023, 6, 30), donors, COUNTERS, Execution())
    # 1,662 drives served before, and 1,560 after, so 180 failures would split 92.9 to 87.1. The prior adds 15.
    assert found["Worse"] == pytest.approx((135 / 102.1) / (75 / 107.9), rel=0.01)
    assert found["Steady"] == found["Better"] == 1
