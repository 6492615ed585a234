"""The user's own columns, from a file to the store and out again."""

from datetime import date

import polars as pl
import pytest

import drivecast
from drivecast.errors import DrivecastError

EXTRA = {"input.extra": ["Latency Ratio"]}
HEADER = "date,serial_number,failure,smart_5_raw,Latency Ratio\n"


def written(folder, name, text):
    (folder / name).write_text(text)
    return folder / name


def ratios(data, config=None):
    return pl.from_pandas(drivecast.export(data, config=config))["latency_ratio"].to_list()


@pytest.mark.parametrize(
    "text",
    [
        HEADER + "2024-01-01,A1,0,0,0.125\n2024-01-02,A1,0,0,-1e-12\n2024-01-03,A1,0,0,\n",
        HEADER + "2024-01-01,A1,0,0,12.5%\n2024-01-02,A1,0,0,-1E-12\n2024-01-03,A1,0,0,inf\n",
        HEADER.replace(",", ";")
        + "2024-01-01;A1;0;0;0,125\n2024-01-02;A1;0;0;-1e-12\n2024-01-03;A1;0;0;n/a\n",
    ],
)
def test_fractions_are_kept_exactly(tmp_path, text):
    assert ratios(written(tmp_path, "days.csv", text), EXTRA) == [0.125, -1e-12, None]


def test_a_store_keeps_its_column_through_later_days_corrections_and_copies(tmp_path):
    store = tmp_path / "store"
    first = drivecast.ingest(
        written(tmp_path, "1.csv", HEADER + "2024-01-01,A1,0,0,0.5\n"), store, config=EXTRA
    )
    corrected = drivecast.ingest(written(tmp_path, "1.csv", HEADER + "2024-01-01,A1,0,0,0.25\n"), store)
    assert corrected.fingerprint != first.fingerprint
    drivecast.ingest(written(tmp_path, "2.csv", HEADER + "2024-01-02,A1,0,0,3\n"), store)
    last = drivecast.ingest(pl.DataFrame({"date": date(2024, 1, 3), "serial": "A1", "failure": 0}), store)
    assert ratios(store) == [0.25, 3, None]
    assert drivecast.ingest(store, tmp_path / "copy").fingerprint == last.fingerprint


@pytest.mark.parametrize(
    ("name", "cell", "message"),
    [
        ("latancy_ratio", "0.5", "input.extra names latancy_ratio"),
        ("latency_ratio", "slow", "line 2: latency_ratio is 'slow', which is not a number"),
        ("smart_5_raw", "0.5", "name it in features.attributes"),
        ("pod_slot_num", "0.5", "one of drivecast's own names"),
    ],
)
def test_a_column_that_cannot_be_kept_is_refused(tmp_path, name, cell, message):
    file = written(tmp_path, "days.csv", f"{HEADER}2024-01-01,A1,0,0,{cell}\n")
    with pytest.raises(DrivecastError, match=message):
        drivecast.ingest(file, tmp_path / "store", config={"input.extra": name})
    assert not (tmp_path / "store").exists()
