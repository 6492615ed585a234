"""Taking changes back, dropping days, and files that hold only part of a day."""

import datetime as dt
import json
import shutil
import uuid

import polars as pl
import pytest

import drivecast
from drivecast import DrivecastError
from drivecast.pipeline.store import ingestion, merging, open_data, writing


def state(store):
    with open_data(store) as opened:
        return opened.fingerprint, opened.drives().rows(), drivecast.export(store).to_csv()


def kinds(summary):
    return {note.kind for note in summary.details}


@pytest.mark.parametrize("is_remote", [False, True])
def test_each_change_is_taken_back_in_turn(is_remote, days, store, tmp_path, monkeypatch):
    store = f"memory://{uuid.uuid4().hex}" if is_remote else store
    monkeypatch.setattr(merging, "FAN_IN", 3)
    # Files that only readers might want go at once, so those that an undo needs must be held for it.
    monkeypatch.setattr(writing, "RETIRED_SECONDS", 0)
    (tmp_path / "failed.csv").write_text("serial_number,date\nC,2020-01-02\n")
    changes = [
        lambda: drivecast.ingest(days([1, 2]), store),
        lambda: drivecast.ingest(days([2], smart_5_raw=7), store),
        lambda: drivecast.ingest(days([3]), store),
        lambda: drivecast.record("pulled", "A", store, date="2020-01-03"),
        lambda: drivecast.ingest(days([4]), store, config={"input.failures": str(tmp_path / "failed.csv")}),
        lambda: drivecast.ingest([], store, drop="2020-01-02..2020-01-03"),
    ]
    states = [change() and state(store) for change in changes]
    assert len({fingerprint for fingerprint, *_ in states}) == len(changes)
    undone = []
    for expected in reversed(states[:-1]):
        undone.append(drivecast.ingest([], store, undo=True).undone)
        assert state(store) == expected
    assert undone[2].startswith("record pulled A on 2020-01-03")
    assert drivecast.ingest([], store, undo=True).rows == 0
    with pytest.raises(DrivecastError, match="no change left"):
        drivecast.ingest([], store, undo=True)
    assert drivecast.ingest(days([9]), store).rows == 3


def test_undo_reaches_so_far_and_older_files_go(days, store, monkeypatch):
    monkeypatch.setattr(writing, "UNDO_STEPS", 2)
    monkeypatch.setattr(writing, "RETIRED_SECONDS", 0)
    for value in range(5):
        drivecast.ingest(days([1], smart_5_raw=value), store)
    assert len(list(store.rglob("*.rows.arrow"))) == 3
    assert drivecast.ingest([], store, undo=True).next_undo
    assert not drivecast.ingest([], store, undo=True).next_undo
    assert set(drivecast.export(store)["smart_5_raw"]) == {2}


@pytest.mark.parametrize("is_remote", [False, True])
def test_undo_never_takes_back_what_a_rival_has_just_added(is_remote, days, store, monkeypatch):
    store = f"memory://{uuid.uuid4().hex}" if is_remote else store
    drivecast.ingest(days([1]), store)
    # On disk a rival can come only before the lock, and at a URL at any time.
    step = "commit" if is_remote else "writing"
    original = getattr(ingestion, step)

    def after_a_rival(*arguments):
        drivecast.record("kept", "A", store, date="2020-01-01")
        return original(*arguments)

    monkeypatch.setattr(ingestion, step, after_a_rival)
    with pytest.raises(DrivecastError, match="nothing was taken back"):
        drivecast.ingest([], store, undo=True)
    assert (len(drivecast.export(store)), len(drivecast.export(store, action_log=True))) == (3, 1)


def test_a_day_with_the_wrong_year_is_pointed_out_and_can_be_dropped_later(days, store, content):
    drivecast.ingest(days(range(1, 11)), store)
    misdated = days([11]).with_columns(date=dt.date(2021, 1, 11))
    assert {"far_days", "lone_last_day"} <= kinds(drivecast.ingest([misdated, days([12])], store))
    assert "far_days" in kinds(drivecast.ingest(days([13]), store))
    summary = drivecast.ingest([], store, drop="2021-01-11")
    assert (summary.last_date, summary.rows_added) == (dt.date(2020, 1, 13), -3)
    assert kinds(summary) == {"missing_days"}
    assert content(store).equals(content(days([*range(1, 11), 12, 13])))
    assert "far_days" not in kinds(drivecast.ingest(days(range(-100, 1, 20)), store))


def test_a_dropped_day_takes_its_failures_along_and_new_rows_can_replace_it(days, store, content):
    drivecast.ingest(days([1, 2, 3], failure=pl.col("date").dt.day() == 2), store)
    drivecast.ingest(days([2], "A"), store, drop=dt.date(2020, 1, 2))
    assert content(store).equals(content([days([1, 3]), days([2], "A")]))
    for span, message in {
        "2020-02-01": "no reading from",
        "2019-01-01..2021-01-01": "Every reading",
        "2020-01-03..2020-01-01": "earlier day first",
        "yesterday": "YYYY-MM-DD",
    }.items():
        with pytest.raises(DrivecastError, match=message):
            drivecast.ingest([], store, drop=span)


@pytest.mark.parametrize("is_one_ingest", [False, True])
def test_a_table_that_lacks_a_column_leaves_its_values(is_one_ingest, days, store, content, tmp_path):
    tables = [
        days([1], smart_197_raw=64, host="nas1"),
        days([1], smart_194_raw=35).select("date", "serial_number", "smart_194_raw"),
        days([2], smart_197_raw=65),
    ]
    paths = [tmp_path / f"{number}.csv" for number in range(3)]
    for table, path in zip(tables, paths, strict=True):
        table.write_csv(path)
    for part in [paths] if is_one_ingest else [paths[:1], paths[1:]]:
        drivecast.ingest(part, store)
    assert content(store).equals(content([tables[0].with_columns(smart_194_raw=35), tables[2]]))


def test_a_blank_in_a_column_that_the_table_has_is_a_correction(days, store, content):
    drivecast.ingest(days([1], smart_197_raw=64), store)
    drivecast.ingest(days([1], smart_197_raw=pl.when(pl.col("serial_number") != "A").then(1)), store)
    assert content(store)["smart_197_raw"].to_list() == [None, 1, 1]


def test_a_reading_that_lacks_an_attribute_leaves_its_value(store, content, tmp_path):
    def reading(hour, serial, passed, attributes):
        table = [{"id": number, "raw": {"value": value}} for number, value in attributes.items()]
        document = {
            "smartctl": {"exit_status": 0},
            "local_time": {"time_t": 1709251200 + 3600 * hour},
            "model_name": "M100",
            "serial_number": serial,
            "smart_status": {"passed": passed},
            "power_on_time": {"hours": 20000 + hour},
            **({"ata_smart_attributes": {"table": table}} if table else {}),
        }
        (path := tmp_path / f"{serial}-{hour}.json").write_text(json.dumps(document))
        return path

    early = [reading(12, "THIN", True, {5: 900, 197: 64})]
    late = [reading(13, "THIN", False, {}), reading(13, "WHOLE", True, {5: 1, 197: 2})]
    for parts in ([early + late], [early, late], [late, early]):
        shutil.rmtree(store, ignore_errors=True)
        for part in parts:
            drivecast.ingest(part, store)
        found = content(store).select("smart_5_raw", "smart_197_raw", "smart_9_raw", "smart_status_failed")
        assert found.row(0) == (900, 64, 20013, 1)
