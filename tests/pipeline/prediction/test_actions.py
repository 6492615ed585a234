"""A prediction honours the log of actions."""

import json
from datetime import date, timedelta

import polars as pl
import pytest

import drivecast
from drivecast.pipeline.prediction import formats
from drivecast.pipeline.prediction.ceph import ceph_commands
from drivecast.pipeline.prediction.rows import score_drive_days

TODAY = date(2024, 6, 1)
ILL = [480] * 250
# Each drive's readings, and the action on it with how many days ago that was.
DRIVES = {
    "waiting": ({"smart_197_raw": ILL}, None),
    "pulled": ({"smart_197_raw": ILL, "silent_for": 10}, ("pulled", 10)),
    "pulled this morning": ({"smart_197_raw": ILL}, ("pulled", -1)),
    "wrongly pulled": ({"smart_197_raw": ILL}, ("pulled", 5)),
    "failed this morning": ({"smart_197_raw": ILL, "host": "nas1", "pod_slot_num": 7}, ("failed", -1)),
    "kept": ({"smart_197_raw": ILL}, ("kept", 200)),
    "kept while new": ({"smart_197_raw": [480]}, ("kept", 0)),
    "kept while failing": ({"smart_status_failed": [1] * 9}, ("kept", 3)),
    "worse today": ({"smart_197_raw": ILL, "smart_5_raw": [1]}, ("kept", 200)),
    "worse long ago": ({"smart_197_raw": ILL, "smart_5_raw": [1] * 150}, ("kept", 200)),
    "now failing": ({"smart_197_raw": ILL, "smart_status_failed": [1]}, ("kept", 3)),
    "kept again": ({"smart_197_raw": ILL, "smart_5_raw": [1] * 9}, ("kept", 3)),
    "kept, then gone": ({"smart_197_raw": ILL, "silent_for": 10}, ("kept", 20)),
    "gone, then kept": ({"smart_197_raw": ILL, "silent_for": 10}, ("kept", 2)),
}


@pytest.fixture(scope="module")
def readings(drive):
    drives = (drive(serial, readings=300, **values) for serial, (values, _) in DRIVES.items())
    return pl.concat(drives, how="diagonal_relaxed")


@pytest.fixture(scope="module")
def log():
    rows = [(serial, done[0], TODAY - timedelta(done[1])) for serial, (_, done) in DRIVES.items() if done]
    rows.append(("kept again", "kept", TODAY - timedelta(100)))
    return pl.DataFrame(rows, ["serial_number", "action", "date"], orient="row")


@pytest.fixture(scope="module")
def predicted(fleet_run, readings, log, tmp_path_factory):
    folder = tmp_path_factory.mktemp("actions")
    log.write_csv(folder / "log.csv")
    drivecast.ingest(readings, folder / "store", config={"input.actions": str(folder / "log.csv")})
    return lambda **options: drivecast.predict(
        fleet_run, folder / "store", candidate="sector_errors", **options
    )


@pytest.fixture(scope="module")
def today(predicted):
    return predicted()


def test_pulled_drives_leave_and_kept_ones_wait_until_they_get_worse(today):
    rows = today.table.select("serial_number", "advice", "new_alarm").rows()
    assert {serial: (advice, is_new) for serial, advice, is_new in rows} == {
        "waiting": ("pull", False),
        "worse long ago": ("pull", False),
        **dict.fromkeys(("worse today", "now failing"), ("pull", True)),
        **dict.fromkeys(("kept", "kept while new", "kept while failing", "kept again"), ("watch", False)),
    }
    assert today.table["alarm"].all()
    reasons = dict(today.table.select("serial_number", "reasons").rows())
    assert "worse since it was kept on 2023-11-14: more reallocated sectors" in reasons["worse long ago"]


def test_only_what_is_unanswered_is_warned_of(today):
    assert today.left["serial_number"].to_list() == ["kept, then gone"]
    warnings = " ".join(today.warnings)
    assert "gone, then kept" not in warnings
    assert "pulled (last read" not in warnings
    assert "wrongly pulled, pulled on 2024-05-27" in warnings
    document = json.loads(json.dumps(today.to_json()))
    assert [row["serial_number"] for row in document["still_reporting"]] == ["wrongly pulled"]
    [failed] = document["failed"]
    assert (failed["serial_number"], failed["host"], failed["location"]) == (
        "failed this morning",
        "nas1",
        "slot 7",
    )


def test_a_past_day_knows_only_the_actions_up_to_it(predicted):
    advice = dict(predicted(until=TODAY - timedelta(4)).table.select("serial_number", "advice").rows())
    assert (advice["pulled this morning"], advice["kept while failing"], advice["kept again"]) == (
        "pull",
    ) * 3
    assert "wrongly pulled" not in advice


def test_the_metrics_leave_out_what_was_answered(today):
    lines = formats.as_prometheus(today).splitlines()

    def serials(metric):
        return {line.split('"')[1] for line in lines if line.startswith(f"drivecast_{metric}{{")}

    assert serials("drive_failing") == {"now failing"}
    assert serials("drive_still_reporting") == {"wrongly pulled"}
    assert not {"pulled", "pulled this morning", "wrongly pulled"} & (
        serials("drive_alarm") | serials("drive_info")
    )


def test_ceph_is_told_only_of_the_drives_to_pull(today, tmp_path):
    standing = {"life_expectancy_min": "2024-05-01T00:00:00.000000+0000"}
    daemons = {"waiting": ["osd.0"], "kept": ["osd.1"], "pulled": [], "pulled_this_morning": ["osd.3"]}
    devices = [{"devid": f"SYNTH-A4_{name}", "daemons": own, **standing} for name, own in daemons.items()]
    (tmp_path / "devices.json").write_text(json.dumps(devices))
    commands = ceph_commands(today, tmp_path / "devices.json")
    assert commands.text.splitlines() == [
        "ceph device rm-life-expectancy SYNTH-A4_kept",
        "ceph device rm-life-expectancy SYNTH-A4_pulled",
        "ceph device set-life-expectancy SYNTH-A4_waiting 2024-06-01",
    ]
    assert "pulled" not in " ".join(commands.warnings)


def test_the_served_model_takes_the_actions_as_columns(fleet_run, drive):
    ill = {"readings": 4, "smart_197_raw": [480] * 4}
    days = [
        drive("kept", **ill, smart_5_raw=[1], kept_date="2024-05-30"),
        drive("pulled", **ill, pulled_date="2024-05-31"),
    ]
    served = score_drive_days(fleet_run.model("sector_errors"), pl.concat(days, how="diagonal").to_pandas())
    assert served["advice"].tolist() == [
        "pull",
        "watch",
        "watch",
        "pull",
        "pull",
        "pull",
        "unknown",
        "unknown",
    ]
    assert served["status"].tolist()[-2:] == ["pulled"] * 2
    assert served["alarm"].tolist() == [True] * 6 + [False] * 2
