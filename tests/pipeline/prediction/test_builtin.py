import subprocess
import sys
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import drivecast
from drivecast.pipeline.candidates.builtin import SHIPPED_RUN
from drivecast.pipeline.prediction.rows import score_drive_days
from drivecast.pipeline.prediction.scaling import Scaling

SAYS_FAILED = Path(__file__).parents[1] / "reading" / "cases" / "says-failed"
DYING = {f"smart_{number}_raw": [40, 200, 900] for number in (5, 187, 197, 198)}


@pytest.fixture(scope="module")
def mixed(drive):
    nvme, sas = {"zeros": ["nvme_media_errors"]}, {"zeros": ["scsi_grown_defect_list"]}
    drives = [
        drive("disk dying", **DYING),
        drive("disk worn", smart_5_raw=[8] * 100),
        drive("disk sound", smart_177_raw=5, smart_10_raw=0),
        drive("ssd said so", medium="ssd", smart_188_raw=[104], smart_5_raw=[300]),
        drive("ssd by wear", smart_177_raw=5, smart_187_raw=[90]),
        drive("ssd by name", model="INTEL SSDSC2KB240G8"),
        drive("sas bad", **sas, scsi_grown_defect_list=[90]),
        drive("sas worn", **sas, scsi_grown_defect_list=[2] * 100),
        drive("nvme failing", **nvme, smart_status_failed=[1]),
        drive("nvme sound", **nvme, nvme_num_err_log_entries=[5000]),
    ]
    return pl.concat(drives, how="diagonal_relaxed")


def test_a_mixed_fleet_is_judged_by_kind_and_ranked_as_one(mixed):
    prediction = drivecast.predict(SHIPPED_RUN, mixed)
    table = prediction.table
    serials = table["serial_number"].to_list()
    assert serials[0] == "nvme failing"
    assert set(serials[1:4]) == {"disk dying", "ssd by wear", "sas bad"}
    assert serials[4] == "ssd said so"
    assert set(serials[5:7]) == {"disk worn", "sas worn"}
    assert table["alarm"].to_list() == [True] * 4 + [False] * 6
    is_disk = table["serial_number"].str.starts_with("disk")
    assert table["probability"].is_not_null().equals(is_disk)
    assert (table["scored_by"] == "builtin").equals(is_disk)
    assert table["status"].to_list() == ["failing"] + ["ok"] * 9
    assert prediction.warnings == ()


def test_the_served_model_judges_by_kind_too(mixed):
    today = mixed.filter(pl.col("date") == pl.col("date").max())
    served = score_drive_days(drivecast.load_run(SHIPPED_RUN).model(), today.to_pandas())
    assert served["probability"].notna().tolist() == [True] * 3 + [False] * 7
    assert served["alarm"].tolist()[3:] == [False, True, False, True, False, True, False]


def test_a_fleet_with_no_hard_disk_is_judged(drive):
    data = drive("N", zeros=["nvme_media_errors"], nvme_media_errors=[50])
    row = drivecast.predict(SHIPPED_RUN, data).table.row(0, named=True)
    assert (row["alarm"], row["probability"]) == (True, None)
    assert row["reasons"][0] == "NVMe media errors rose from 0 to 50 in 7 days"


def test_a_single_reading_gives_reasons_and_one_warning(drive):
    data = pl.concat([drive("A", readings=1, model="NEW 1", smart_197_raw=[16]), drive("B", readings=1)])
    prediction = drivecast.predict(SHIPPED_RUN, data)
    assert prediction.table.select("status", "reasons").rows() == [
        ("ok", ["pending sectors stand at 16"]),
        ("ok", []),
    ]
    assert len(prediction.warnings) == 1


def test_scaling_makes_a_large_fleet_expect_its_rate():
    chances = np.random.default_rng(0).beta(0.05, 30, 500_000)
    scaled = Scaling(rate=0.06, calibrated_rate=0.02, horizon_days=30).apply(chances)
    assert scaled.mean() == pytest.approx(1 - np.exp(-0.06 * 30 / 365.25), rel=0.01)
    assert scaled.max() < 1


def test_scaling_does_not_explain_away_a_few_ill_drives():
    scaled = Scaling(rate=0.02, calibrated_rate=0.02, horizon_days=30).apply(np.array([0.4, 0.001, np.nan]))
    assert 0.35 < scaled[0] < 0.4
    assert np.isnan(scaled[2])


@pytest.mark.parametrize("is_shipped", [True, False])
def test_a_given_failure_rate_scales_probabilities_and_nothing_else(fleet_run, drive, is_shipped):
    run, data = SHIPPED_RUN if is_shipped else fleet_run, drive("A", smart_197_raw=[1])
    settings = ({"datacenter.annual_failure_rate": 0.01}, {"datacenter.mttf_hours": 8766 / 0.02})
    low, high = (drivecast.predict(run, data, config=config).table for config in settings)
    assert high["probability"][0] / low["probability"][0] == pytest.approx(2, rel=0.1)
    assert high.drop("probability").equals(low.drop("probability"))


def test_the_shipped_model_takes_the_failure_rate_of_data_with_enough_failures(fleet_run, drive):
    drives = drive("-", readings=90).drop("serial_number").join(pl.DataFrame({"n": range(400)}), how="cross")

    def with_failures(count):
        fails = (pl.col("n") < count) & (pl.col("date") == pl.col("date").max())
        return drives.with_columns(serial_number=pl.format("S{}", "n"), failure=fails.cast(pl.Int8)).drop("n")

    rate = drivecast.predict(SHIPPED_RUN, with_failures(20)).annual_failure_rate
    assert rate == pytest.approx(20 / (400 * 90 / 365.25), rel=0.001)
    assert drivecast.predict(SHIPPED_RUN, with_failures(19)).annual_failure_rate is None
    assert drivecast.predict(fleet_run, with_failures(20), candidate="plate").annual_failure_rate is None


def test_the_first_command_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "drivecast", "predict", "builtin", SAYS_FAILED]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip().partition(".")[0] for line in done.stderr.splitlines()}
    assert "polars" in loaded
    assert not loaded & {"mlflow", "xgboost", "sklearn", "pandas", "matplotlib"}
    assert [line.split()[0] for line in done.stdout.splitlines() if "FAILING" in line] == ["FAIL01", "FAIL02"]
    assert "7 Seek_Error_Rate" in done.stdout


@pytest.mark.slow
def test_no_ordinary_real_drive_alarms(real_data):
    named = {"input.serial_pattern": r"([^/]+)\.\w+$", "input.date": "2024-01-01"}
    readings = pl.from_pandas(drivecast.export(real_data / "smartctl", config=named))
    readings = readings.unique("serial_number", keep="last").with_columns(date=date(2024, 1, 1))
    table = drivecast.predict(SHIPPED_RUN, readings).table.join(readings, on="serial_number")
    counts = pl.col(r"^smart_(5|187|197|198)_raw|nvme_media_errors|scsi_grown.*|scsi_.*_uncorrected_errors$")
    ordinary = table.filter(pl.sum_horizontal(counts) < 4, pl.col("smart_status_failed").fill_null(0) == 0)
    assert ordinary.height > 150
    assert ordinary["scored_by"].n_unique() == 4
    assert not ordinary["alarm"].any()
    assert table.filter(medium="ssd")["probability"].is_null().all()
