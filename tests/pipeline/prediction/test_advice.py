import csv
import io
from pathlib import Path

import polars as pl
import pytest

import drivecast
from drivecast.pipeline.prediction import formats
from drivecast.pipeline.prediction.rows import score_drive_days

CASES = Path(__file__).parents[1] / "reading" / "cases"
ILL = {
    "PENDING": ("pull", "pending sectors stand at 3,000"),
    "REALLOC": ("pull", "reallocated sectors stand at 30,000"),
    "SELFTEST": ("watch", "a self-test failed (Extended offline, Completed: read failure, at 19,900 hours)"),
    "UNDER": ("watch", "attribute 184 End-to-End_Error under threshold"),
    "HELIUM": ("watch", "helium is at 41% of its full level"),
    "ERRLOG": ("watch", "unreadable sectors in the error log, in the last 30 days of use: 1"),
    "SASPEND": ("watch", "pending defects stand at 240"),
    "WORN01": ("watch", "98% of its endurance is used"),
    "WORN02": ("watch", "97% of its endurance is used"),
    "HOT": ("watch", "the drive warns of its temperature: check its cooling"),
    "PAST": (
        "pull",
        "the drive reports that it is failing: reliability is degraded, but wear alone set that, "
        "with no media error and full spares",
    ),
}
WELL = {
    "CABLE": "interface CRC errors: 4100, which point to the cable and not the drive",
    "ENTRIES": "unsafe shutdowns: 61, which are no fault of the drive",
    "RETESTED": None,
    "STOPPED": None,
}
EXPECTED = ILL | {serial: ("ok", remark) for serial, remark in WELL.items()}
REPORTS = [CASES / "ill", CASES / "well", CASES / "past-endurance.json"]


@pytest.fixture(scope="module")
def cases():
    return drivecast.predict("builtin", REPORTS)


def advised(prediction):
    rows = prediction.table.select("serial_number", "advice", pl.col("reasons").list.first()).rows()
    return {serial: (advice, reason) for serial, advice, reason in rows}


def test_each_case_gets_its_advice_and_its_reason(cases):
    assert advised(cases) == EXPECTED
    assert cases.table["advice"].to_list() == ["pull"] * 3 + ["watch"] * 8 + ["ok"] * 4
    assert cases.table.filter(status="failing")["serial_number"].to_list() == ["PAST"]


def test_every_format_gives_the_advice(cases):
    expected = {serial: advice for serial, (advice, _) in EXPECTED.items()}
    document = cases.to_json()
    for rows in (document["drives"], csv.DictReader(io.StringIO(formats.as_csv(cases)))):
        assert {row["serial_number"]: row["advice"] for row in rows} == expected
    assert document["counts"] == {"pull": 3, "watch": 8, "unknown": 0, "ok": 4}
    metrics = formats.as_prometheus(cases)
    assert 'drive_advice{serial_number="HELIUM",model="HGST HUH721008ALE600",advice="watch"} 1.0' in metrics
    assert 'drivecast_drives{advice="watch"} 8.0' in metrics
    assert 'drivecast_drive_failing{serial_number="HOT"' not in metrics


def test_the_advice_survives_an_export_and_is_served(tmp_path):
    exported = drivecast.export(REPORTS)
    exported.to_csv(tmp_path / "days.csv", index=False)
    assert advised(drivecast.predict("builtin", tmp_path / "days.csv")) == EXPECTED
    served = score_drive_days(drivecast.load_run("builtin").model(), exported).set_axis(
        exported["serial_number"]
    )
    assert served["advice"].to_dict() == {serial: advice for serial, (advice, _) in EXPECTED.items()}
    assert served["reason"]["HELIUM"] == ILL["HELIUM"][1]


def test_the_signs_count_whichever_model_is_in_use(fleet_run, drive):
    def spares(left, threshold):
        return {"nvme_available_spare": left, "nvme_available_spare_threshold": threshold}

    watched = {
        "198 at its level": {"smart_198_raw": 10},
        "rose 29 days ago": {"smart_198_raw": [1] * 30},
        "rose and fell": {"smart_198_raw": [8, 0]},
        "rose over a gap": {"smart_198_raw": [None, 1, None]},
        "an MX500 at 2": {"model": "CT500MX500SSD1", "smart_197_raw": [2]},
        "another drive at 1": {"smart_197_raw": [1, 0]},
        "SAS at its level": {"scsi_grown_defect_list": 100},
        "NVMe rose": {"nvme_media_errors": [1]},
        "worn": {"scsi_percentage_used_endurance_indicator": 90},
        "worn, in a table": {"model": "INTEL SSDSC2BB240G4", "smart_233_normalized": 10},
        "few spares": spares(20, 10),
        "helium, in a table": {"smart_22_raw": 97},
    }
    sound = {
        "198 under its level": {"smart_198_raw": 9},
        "rose 30 days ago": {"smart_198_raw": [1] * 31},
        "an MX500's flicker": {"model": "CT500MX500SSD1", "smart_197_raw": [1, 0]},
        "SAS under its level": {"scsi_grown_defect_list": 99},
        "nearly worn": {"nvme_percentage_used": 89},
        "another 233": {"smart_233_normalized": 10},
        "enough spares": spares(21, 10),
        "a high threshold": spares(100, 99),
        "no spares kept": spares(0, 0),
        "full helium, packed": {"smart_22_raw": 6553700},
        "an SSD's 22": {"smart_22_normalized": 50, "medium": "ssd"},
        "hot": {"failing_attributes": "190 Airflow_Temperature_Cel"},
    }
    data = pl.concat(
        [drive(name, **values) for name, values in (watched | sound).items()], how="diagonal_relaxed"
    )
    found = advised(drivecast.predict(fleet_run, data, candidate="plate"))
    assert {name: advice for name, (advice, _) in found.items()} == (
        dict.fromkeys(watched, "watch") | dict.fromkeys(sound, "ok")
    )
    assert all(found[name][1] for name in (*watched, "hot"))


def test_a_report_without_the_log_does_not_clear_a_failed_self_test(fleet_run, drive):
    def tested(serial, *said):
        return drive(serial, readings=3).with_columns(self_test_failure=pl.Series(said))

    data = pl.concat([tested("unsaid", "Short", None, None), tested("retested", "Short", "no failure", None)])
    found = advised(drivecast.predict(fleet_run, data, candidate="plate"))
    assert found == {"unsaid": ("watch", "a self-test failed (Short)"), "retested": ("ok", None)}


def test_only_a_reading_with_counters_clears_an_attribute_under_its_threshold(fleet_run, drive):
    def read(serial, *counts):
        said = pl.Series(["184 End-to-End_Error", None, None])
        readings = drive(serial, readings=3, zeros=[], smart_5_raw=list(counts), smart_status_failed=0)
        return readings.with_columns(failing_attributes=said)

    data = pl.concat([read("verdicts only", 0, None, None), read("recovered", 0, 0, None)])
    found = advised(drivecast.predict(fleet_run, data, candidate="plate"))
    assert found["verdicts only"] == ("watch", ILL["UNDER"][1])
    assert found["recovered"][0] == "unknown"


@pytest.mark.slow
def test_few_real_drives_are_watched_and_those_fail_far_more_often(real_data):
    day = pl.read_parquet(real_data / "backblaze-later" / "2023-one-day.parquet")
    table = drivecast.predict("builtin", day.drop("failure_date")).table.join(day, on="serial_number")
    failed = dict(table.group_by("advice").agg(pl.col("failure_date").is_not_null().mean()).rows())
    assert 0.002 < (table["advice"] == "watch").mean() < 0.02
    assert failed["watch"] > 4 * failed["ok"]


@pytest.mark.slow
def test_real_reports_with_a_sign_in_their_logs_are_watched(real_data):
    named = {"input.serial_pattern": r"([^/]+)\.\w+$", "input.date": "2024-01-01"}
    readings = drivecast.export(real_data / "smartctl" / "text", config=named).assign(date="2024-01-01")
    table = drivecast.predict("builtin", readings).table

    def with_reason(words):
        found = table.filter(pl.col("reasons").list.join(";").str.contains(words))
        assert set(found["advice"]) <= {"pull", "watch"}
        return {serial[-12:] for serial in found["serial_number"]}

    # Read off the files: 43565C1AADFE's failed tests were passed by a later extended one.
    assert with_reason("self-test") == {"F449BA3C29DA"}
    assert with_reason("in the error log") == {"3DA98DA96DC5", "43565C1AADFE"}
    assert table["advice"].is_in(["pull", "watch"]).mean() < 0.1
