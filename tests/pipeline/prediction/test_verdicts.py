import csv
import io
import re
from dataclasses import replace

import polars as pl
import pytest

import drivecast
from drivecast.pipeline.decision.results import Chosen
from drivecast.pipeline.prediction import formats
from drivecast.pipeline.prediction.rows import score_drive_days

ATA_REASON = "the drive reports that it is failing: attribute 7 Seek_Error_Rate under threshold"
NVME_REASON = "the drive reports that it is failing: reliability is degraded"


@pytest.fixture(scope="module")
def readings(drive):
    drives = [
        drive("scores high", smart_187_raw=[900], smart_197_raw=[900], smart_status_failed=0),
        drive("sound", smart_status_failed=0),
        drive("x ata", smart_status_failed=[1], failing_attributes="7 Seek_Error_Rate"),
        drive("y nvme", zeros=["nvme_media_errors"], smart_status_failed=[1], nvme_critical_warning=[4]),
    ]
    return pl.concat(drives, how="diagonal_relaxed")


@pytest.fixture(scope="module")
def prediction(fleet_run, readings):
    return drivecast.predict(fleet_run, readings, candidate="xgboost")


def test_a_failing_drive_comes_first_whatever_its_score(prediction):
    rows = prediction.to_json()["drives"]
    assert [(row["status"], row["alarm"], row["new_alarm"]) for row in rows] == [
        ("failing", True, True),
        ("failing", True, True),
        ("ok", True, True),
        ("ok", False, False),
    ]
    assert {row["reasons"][0] for row in rows[:2]} == {ATA_REASON, NVME_REASON}
    assert all(row["score"] < prediction.threshold and row["probability"] is None for row in rows[:2])


def test_every_format_gives_the_verdict(prediction):
    first = next(csv.DictReader(io.StringIO(formats.as_csv(prediction))))
    assert (first["status"], first["alarm"], first["reasons"]) == ("failing", "true", ATA_REASON)
    metrics = formats.as_prometheus(prediction).splitlines()
    labels = 'serial_number="x ata",model="SYNTH-A4"'
    assert f"drivecast_drive_alarm{{{labels}}} 1.0" in metrics
    assert f'drivecast_drive_failing{{{labels},reason="{ATA_REASON}"}} 1.0' in metrics


def test_the_served_model_gives_the_verdict(fleet_run, readings):
    last_two = readings.filter(pl.col("date").rank("dense", descending=True) <= 2).to_pandas()
    rows = score_drive_days(fleet_run.model("xgboost"), last_two)
    failing = rows[rows["status"] == "failing"]
    assert failing.index.tolist() == [5, 7]
    assert failing["alarm"].all()
    assert failing["reason"][5].startswith(ATA_REASON)


def test_only_a_later_verdict_takes_one_back(fleet_run, drive):
    data = [
        drive("unsaid", smart_status_failed=[1, None]),
        drive("silent", smart_status_failed=[1], silent_for=3),
        drive("passes again", smart_status_failed=[1, 0]),
    ]
    table = drivecast.predict(fleet_run, pl.concat(data), candidate="plate").table
    assert table.select("serial_number", "status").rows() == [
        ("silent", "failing"),
        ("unsaid", "failing"),
        ("passes again", "ok"),
    ]
    assert "no reading for 3 days" in table["reasons"][0]


def test_a_verdict_needs_none_of_the_models_attributes(fleet_run, readings):
    data = readings.drop("^smart_\\d.*$")
    prediction = drivecast.predict(fleet_run, data, candidate="xgboost")
    assert prediction.table["status"].to_list() == ["failing", "failing", "no_data", "no_data"]
    assert "only a drive's own verdict can raise an alarm" in " ".join(prediction.warnings)


def test_a_verdict_needs_no_predictor(fleet_run, readings):
    nothing = Chosen(name="none", threshold=None, feasible=True)
    run = replace(fleet_run, decision=fleet_run.decision.model_copy(update={"chosen": nothing}))
    prediction = drivecast.predict(run, readings)
    assert (prediction.candidate, prediction.threshold) == ("none", None)
    assert prediction.table["alarm"].to_list() == [True, True, False, False]
    assert prediction.table["probability"].is_null().all()
    assert "chose no predictor" in prediction.warnings[0]
    with pytest.raises(drivecast.DrivecastError, match=re.escape("chose no predictor. Name one")):
        drivecast.predict(run, readings.drop("smart_status_failed", "nvme_critical_warning"))
