from datetime import date, timedelta

import polars as pl
import pytest

import drivecast
from drivecast.pipeline.prediction.formats import as_prometheus

COUNTERS = ["smart_187_raw", "smart_197_raw", "smart_198_raw"]
LAST = date(2024, 2, 4)
LATELY = pl.col("date") > LAST - timedelta(14)


@pytest.fixture(scope="module")
def recent(fleet):
    return fleet.filter(pl.col("date") > LAST - timedelta(45))


def broken(days, value, names=COUNTERS, when=LATELY):
    return days.with_columns(
        pl.when(when & pl.col(n).is_not_null()).then(value).otherwise(n).alias(n) for n in names
    )


@pytest.mark.parametrize("shipped", [False, True], ids=["own run", "builtin"])
def test_a_collector_that_writes_zeros_is_told(fleet_run, recent, shipped):
    run = "builtin" if shipped else fleet_run
    sound = drivecast.predict(run, recent)
    assert sound.to_json()["drift"] == []
    assert "drivecast_drift{" not in as_prometheus(sound)
    zeroed = drivecast.predict(run, broken(recent, 0))
    assert "smart_187_raw" in zeroed.to_json()["drift"]
    assert set(zeroed.drift) <= set(COUNTERS)
    assert "smart_187_raw (reported uncorrectable errors) is non-zero on 0% of" in zeroed.warnings[0]
    assert 'drivecast_drift{attribute="smart_187_raw"} 1.0' in as_prometheus(zeroed)


@pytest.mark.parametrize(
    ("value", "when", "measure", "baseline"),
    [
        (None, LATELY, "reporting", "earlier_readings"),
        (37, LATELY, "non_zero", "earlier_readings"),
        (0, LATELY & (pl.col("serial_number") < "SYN00002000"), "non_zero", "earlier_readings"),
        (None, pl.lit(True), "reporting", "validation"),
    ],
    ids=["blank", "another column's values", "one collector of two", "absent all along"],
)
def test_other_faults_are_told_too(fleet_run, recent, value, when, measure, baseline):
    days = broken(recent, value, ["smart_5_raw"], when)
    [found] = drivecast.predict(fleet_run, days, candidate="backblaze").drift_details.to_dicts()
    assert (found["attribute"], found["measure"]) == ("smart_5_raw", measure)
    assert baseline == "earlier_readings" or found["baseline"] == baseline


def test_the_shares_are_those_of_the_drives(drive):
    drives = [drive(f"S{n}", smart_5_raw=[8] * 90 + [8 * (n < 2)] * 10 if n < 10 else []) for n in range(40)]
    assert drivecast.predict("builtin", pl.concat(drives)).drift_details.rows() == [
        ("smart_5_raw", "non_zero", "earlier_readings", 40, 2 / 40, 10 / 40)
    ]


def test_pending_sectors_that_clear_on_a_few_drives_are_no_drift(drive):
    drives = [drive(f"S{n}", smart_197_raw=[8] * 30 + [0] * 10 if n < 4 else []) for n in range(40)]
    assert drivecast.predict("builtin", pl.concat(drives)).drift == []


def test_pulling_each_drive_at_its_first_error_is_no_drift(fleet, fleet_run):
    has_errors = pl.any_horizontal(pl.col(COUNTERS) > 0).fill_null(False)
    was_pulled = has_errors.cum_sum().shift(1).fill_null(0).over("serial_number") > 0
    acted = fleet.sort("date").filter(~was_pulled | (pl.col("date") < date(2023, 11, 1)))
    assert drivecast.predict(fleet_run, acted).drift == []


@pytest.mark.slow
def test_the_real_fleets_do_not_drift_until_they_are_broken(real_run, real_data):
    store = real_run.path / "store"
    for month in range(1, 13, 2):
        assert drivecast.predict(real_run, store, until=date(2015, month, 28), trends=False).drift == []
    assert drivecast.predict("builtin", real_data / "backblaze-2018", trends=False).drift == []
    days = pl.from_pandas(drivecast.export(store, config={"input.since": "2015-12-01"}))
    zeroed = broken(days, 0, when=pl.col("date") > date(2015, 12, 17))
    assert drivecast.predict(real_run, zeroed, trends=False).drift == COUNTERS
