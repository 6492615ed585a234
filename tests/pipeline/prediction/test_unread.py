"""Drives that go quiet, devices that cannot be read, and readings that are repeated."""

import json
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import polars as pl
import pytest

import drivecast
from drivecast.pipeline.prediction import formats

CASES = Path(__file__).parents[1] / "reading" / "cases"
TODAY = date(2024, 6, 1)


def not_ok(prediction):
    return (
        prediction.table.filter(pl.col("advice") != "ok").select("serial_number", "advice", "status").rows()
    )


def test_a_device_that_cannot_be_read_is_listed_and_is_no_drive():
    prediction = drivecast.predict("builtin", CASES / "dead-drive")
    [row] = prediction.to_json()["silent"]
    assert (row["device"], row["advice"], row["status"]) == ("/dev/sdb", "unknown", "unreadable")
    assert "Input/output error" in row["reasons"][0]
    metrics = formats.as_prometheus(prediction)
    assert 'drivecast_drive_advice{serial_number="/dev/sdb",advice="unknown"} 1.0' in metrics
    assert 'drivecast_drive_score{serial_number="/dev/sdb"' not in metrics
    assert drivecast.export(CASES / "dead-drive")["serial_number"].tolist() == ["ALIVE"]
    with pytest.raises(drivecast.DrivecastError, match=r"No drive-day could be read.*Input/output error"):
        drivecast.predict("builtin", CASES / "dead-drive" / "sdb.json")


def test_the_table_shows_an_unreadable_device_above_the_sound_drives(cli):
    table = cli("predict", "builtin", CASES / "dead-drive").stdout
    assert table.index("/dev/sdb") < table.index("ALIVE")


def test_text_of_a_dead_or_hidden_drive_has_no_date_and_is_listed_all_the_same(tmp_path):
    banner = "smartctl 7.3 2022-02-28 r5338 [x86_64-linux] (local build)\n"
    said = {
        "sdb": "Read Device Identity failed: scsi error medium or hardware error (serious)",
        "sdc": "Smartctl open device: /dev/sdc failed: DELL or MegaRaid controller, please try adding '-d megaraid,N'",
        "sdd": "Device is in STANDBY mode, exit(2)",
    }
    for name, words in said.items():
        (tmp_path / f"{name}.txt").write_text(f"{banner}\n{words}\n")
    volume = json.loads((CASES / "dead-drive" / "sda.json").read_text()) | {"serial_number": "VOLUME"}
    del volume["ata_smart_attributes"]
    (tmp_path / "sde.json").write_text(json.dumps(volume))
    table = drivecast.predict("builtin", [tmp_path, CASES / "well" / "cable.json"]).table.filter(
        advice="unknown"
    )
    reasons = dict(table.select("serial_number", pl.col("reasons").list.first()).rows())
    assert reasons.keys() == {"sdb.txt", "/dev/sdc", "VOLUME"}
    assert "-d megaraid,N" in reasons["/dev/sdc"]
    assert "-d megaraid,N" in reasons["VOLUME"]


class Rounds:
    """A store to which each day adds host nas1's sda and sdb."""

    def __init__(self, folder):
        self.folder, self.store, self.day = folder, folder / "store", date(2024, 3, 1)

    def read(self, sdb, days=1):
        """`sdb` is a serial number, "dead", or None if the device has gone."""
        reports = []
        for _ in range(days):
            self.day += timedelta(1)
            clock = {"time_t": int(datetime(*self.day.timetuple()[:3], 12, tzinfo=UTC).timestamp())}
            for device, serial in (("/dev/sda", "A"), ("/dev/sdb", sdb)) if sdb else (("/dev/sda", "A"),):
                report = json.loads(
                    (CASES / "dead-drive" / f"sd{'b' if serial == 'dead' else 'a'}.json").read_text()
                )
                report |= {"host": "nas1", "local_time": clock, "device": {"name": device}}
                if serial != "dead":
                    report["device"]["info_name"] = f"{device} [SAT]"
                    report |= {"serial_number": serial, "power_on_time": {"hours": clock["time_t"] // 360_00}}
                reports.append(report)
        (self.folder / "round.json").write_text(json.dumps(reports))
        drivecast.ingest(self.folder / "round.json", self.store)
        return not_ok(drivecast.predict("builtin", self.store))

    def record_failed(self, name):
        [state] = drivecast.record("failed", name, store=self.store, date=self.day).drives
        assert state.failure_date
        return not_ok(drivecast.predict("builtin", self.store))


def test_a_drive_that_goes_unreadable_stays_listed_until_its_slot_reports(tmp_path):
    rounds = Rounds(tmp_path)
    assert rounds.read("B", 3) == []
    assert rounds.read("dead") == [("B", "unknown", "unreadable")]
    assert rounds.read(None, 40) == [("nas1:/dev/sdb", "unknown", "unreadable")]
    assert rounds.read("C") == []


@pytest.mark.parametrize(("first", "name"), [("B", "B"), ("dead", "nas1:/dev/sdb")])
def test_an_action_answers_for_an_unreadable_device_until_new_trouble(first, name, tmp_path):
    rounds = Rounds(tmp_path)
    rounds.read(first, 3)
    assert rounds.read("dead") == [(name, "unknown", "unreadable")]
    assert rounds.record_failed(name) == []
    assert rounds.read("dead") == []
    assert rounds.read("C", 9) == []
    assert rounds.read("dead") == [("C", "unknown", "unreadable")]


def test_a_repeated_reading_is_unknown(fleet_run, drive):
    assert not_ok(drivecast.predict("builtin", CASES / "frozen.prom")) == [("FROZEN", "unknown", "frozen")]
    data = [
        drive("three days", readings=4, smart_9_raw=500),
        drive("two days", readings=3, smart_9_raw=500),
        drive("a stuck counter", readings=4, smart_9_raw=65535, smart_194_raw=[30, 31, 30, 31]),
        drive("no counter", readings=4, smart_9_raw=0),
    ]
    prediction = drivecast.predict(fleet_run, pl.concat(data, how="diagonal_relaxed"), candidate="plate")
    assert not_ok(prediction) == [("three days", "unknown", "frozen")]
    assert prediction.table.filter(status="frozen")["probability"].to_list() == [None]


def test_a_silent_host_is_named_once():
    prediction = drivecast.predict("builtin", CASES / "host-outage.csv")
    assert not_ok(prediction) == [(f"B{number}", "unknown", "silent") for number in range(4)]
    assert prediction.to_json()["silent_hosts"] == [{"host": "nas2", "drives": 4, "last_seen": "2024-03-04"}]
    assert sum("nas2" in warning or "B0" in warning for warning in prediction.warnings) == 1
    assert 'drivecast_host_silent_drives{drive_host="nas2"} 4.0' in formats.as_prometheus(prediction)


def test_a_silent_hosts_drives_stay_until_an_action_is_recorded(fleet_run, drive, tmp_path):
    renamed = drive("renamed", readings=400).with_columns(
        host=pl.Series(["old name"] * 200 + ["new name"] * 200)
    )
    data = [
        *(drive(f"up {number}", readings=400, host="up") for number in range(3)),
        *(drive(serial, silent_for=300, host="down") for serial in ("pulled", "kept", "waiting")),
        drive("retired before the outage", silent_for=320, host="down"),
        drive("retired from a live host", silent_for=300, host="up"),
        drive("retired before the renaming", silent_for=300, host="old name"),
        renamed,
    ]
    store = tmp_path / "store"
    drivecast.ingest(pl.concat(data), store)
    assert [row[0] for row in not_ok(drivecast.predict(fleet_run, store, candidate="plate"))] == [
        *("kept", "pulled", "waiting")
    ]
    for action in ("pulled", "kept"):
        drivecast.record(action, action, store=store, date=TODAY)
    prediction = drivecast.predict(fleet_run, store, candidate="plate")
    assert not_ok(prediction) == [("waiting", "unknown", "silent")]
    assert prediction.silent_hosts.rows() == [("down", 1, TODAY - timedelta(300))]


@pytest.mark.parametrize("columns", [[], ["host"]], ids=["hosts", "no hosts"])
def test_a_drive_dated_a_day_ahead_silences_no_other(columns):
    prediction = drivecast.predict("builtin", pl.read_csv(CASES / "zones.csv").drop(columns))
    assert not_ok(prediction) == [("A0", "pull", "ok")]
    assert prediction.table.select("new_alarm", "change").row(0) == (True, "new_alarm")


def test_a_host_has_one_day_of_grace_and_a_drive_of_a_host_that_reports_has_none(fleet_run, drive):
    data = [
        *(drive(f"east {number}", host="east") for number in range(4)),
        drive("missed", silent_for=1, host="east"),
        drive("west", silent_for=1, host="west"),
        drive("down", silent_for=2, host="down"),
    ]
    table = drivecast.predict(fleet_run, pl.concat(data), candidate="plate").table
    assert table.filter(status="silent").select("serial_number", "change").rows() == [
        ("down", "fell_silent"),
        ("missed", "fell_silent"),
    ]
