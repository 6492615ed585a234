"""Small inputs, each written after a public bug report or a real file. Serial numbers are invented."""

import datetime as dt
import json
from pathlib import Path

import pytest

import drivecast

CASES = Path(__file__).parent / "cases"

EXPECTED = {
    "says-failed": {
        "smart_status_failed": [1, 1, 0],
        "failing_attributes": ["7 Seek_Error_Rate", None, None],
        "device": ["/dev/sda"] * 3,
    },
    "impossible-count.json": {"smart_187_raw": None, "smart_5_raw": [0]},
    "decoded-string.json": {"smart_1_raw": [0], "smart_3_raw": [412]},
    "other-meaning.txt": {"smart_197_raw": None, "smart_198_raw": None, "smart_5_raw": [0]},
    "minutes.txt": {"smart_9_raw": [1000]},
    "two-calls.txt": {"serial_number": ["TWO01"], "smart_5_raw": [16], "date": [dt.date(2024, 3, 1)]},
    "text-around": {"serial_number": ["TXT01"]},
    "smartd-packed": {"smart_5_raw": [3]},
    "smartd-namespace": {"serial_number": ["S4AAAA01", "S4AAAA02"], "smart_194_raw": [40, 40]},
    "smartd-own-prefix": {"serial_number": ["Z300AAAA"], "model": ["ST4000DM000 1F2168"]},
    "spaced-serial": {"serial_number": ["AB12 CD34"] * 2},
    "two-actuators": {"scsi_grown_defect_list": [40], "smart_9_raw": [20000]},
    "sas-fields.json": {"scsi_pending_defects": [7], "scsi_percentage_used_endurance_indicator": [12]},
    "masked-serials": {
        "serial_number": ["CENSORED@/dev/sda", "CENSORED@/dev/sdb"],
        "smart_197_raw": [700, 0],
    },
    "thin-reading": {"smart_5_raw": [900], "smart_197_raw": [64]},
    "telegraf-nvme.lp": {"nvme_media_errors": [77], "nvme_percentage_used": [3], "smart_194_raw": [40]},
    "line-prefix.txt": {"serial_number": ["PREFIX01"], "host": ["nas1"], "smart_197_raw": [8]},
    "total-row.csv": {"serial_number": ["A0", "A0", "A1", "A1", "A2", "A2", "A3", "A3"]},
    "short-headers.csv": {
        "serial_number": ["101", "101"],
        "date": [dt.date(2024, 3, 1), dt.date(2024, 3, 2)],
        "smart_5_raw": [8, 16],
        "smart_9_normalized": [90, 90],
    },
}


@pytest.mark.parametrize("case", EXPECTED)
def test_case(case, read):
    columns = read(CASES / case).rows.to_dict(as_series=False)
    assert {name: columns.get(name) for name in EXPECTED[case]} == EXPECTED[case]


def test_what_is_left_out_is_counted(read):
    result = read([CASES / "impossible-count.json", CASES / "other-meaning.txt"])
    assert result.counts == {"impossible_counts": 1, "other_meanings": 2}
    assert "impossible-count.json: smart_187_raw '51539804160'" in result.warnings


def test_a_later_table_of_temperatures_leaves_the_counters(read, tmp_path):
    for table in sorted((CASES / "thin-table").iterdir()):
        drivecast.ingest(table, tmp_path / "store")
    found = read(tmp_path / "store")
    assert (found["smart_197_raw"], found["smart_194_raw"]) == ([64, 0, 0, 0], [35] * 4)


def test_nvme_cli(read):
    row = read(CASES / "nvme-cli", serial_pattern=r"(\w+)\.json").rows.row(0, named=True)
    assert (row["serial_number"], row["nvme_media_errors"], row["smart_194_raw"]) == ("S4AAAA03", 5, 40)
    assert (row["nvme_available_spare"], row["nvme_percentage_used"]) == (100, 3)


@pytest.mark.parametrize("tickets", ["blank-column.csv", "from-label.csv", "not-failed.csv"])
def test_tickets(tickets, read):
    drives = read(CASES / "tickets/days.csv", failures=str(CASES / "tickets" / tickets)).drives
    assert drives["failure_date"].to_list() == [dt.date(2024, 3, 3), None]


def test_a_numeric_disk_id_saved_as_a_float_is_the_same_drive(read, save):
    resaved, tickets = (
        save("disk_id,ds,r_5\n101.0,20240303,16\n"),
        save("disk_id,date\n101.0,2024-03-03", "t"),
    )
    drives = read([CASES / "short-headers.csv", resaved], failures=str(tickets)).drives
    assert drives.select("serial_number", "days", "failure_date").rows() == [("101", 3, dt.date(2024, 3, 3))]


def test_nvme_cli_with_thousands_separators(read):
    found = read(CASES / "nvme-cli-commas", serial_pattern=r"(\w+)\.json")
    assert (found["nvme_media_errors"], found["smart_9_raw"]) == ([1250], [20114])


def test_a_total_and_a_masked_serial_number_are_warned_of(read):
    assert "Rows of totals left out: 1" in read(CASES / "total-row.csv").warnings
    assert "CENSORED@/dev/sda" in read(CASES / "masked-serials").warnings


@pytest.mark.parametrize(
    ("second", "drives"),
    [
        ("2024-03-01 12:00,X,M,sdb,100,0", 1),  # Two paths.
        ("2024-03-01 18:00,X,M,sdb,106,8", 1),  # Moved.
        ("2024-03-01 12:00,X,M,sdb,100,8", 2),
        ("2024-03-01 18:00,X,M,sdb,9000,0", 2),
    ],
)
def test_one_serial_number_in_two_places(second, drives, read, save):
    table = (
        f"date,serial_number,model,device,smart_9_raw,smart_5_raw\n2024-03-01 12:00,X,M,sda,100,0\n{second}\n"
    )
    assert read(save(table)).drives.height == drives


@pytest.mark.parametrize("line_end", ["\n", "\r"])
def test_twins_are_told_apart_on_a_last_line_with_no_end(line_end, read, save):
    lines = ("date,serial_number,model,device,smart_5_raw", "2024-03-01,X,M,sda,8", "2024-03-01,X,M,sdb,0")
    assert read(save(line_end.join(lines)))["serial_number"] == ["X@sda", "X@sdb"]


@pytest.mark.parametrize(("names", "is_lost"), [("ab", True), ("ba", False), ("aa", False)])
def test_twins_that_come_apart_are_not_merged_in_silence(names, is_lost, tmp_path):
    for number, name in enumerate(names):
        report = json.loads((CASES / "masked-serials" / f"sd{name}.json").read_text())
        report["local_time"] = {"time_t": 1709294400 + number}
        (file := tmp_path / f"{number}.json").write_text(json.dumps(report))
        warnings = drivecast.ingest(file, tmp_path / "store").warnings
    assert any("may be two drives" in warning and "CENSORED" in warning for warning in warnings) == is_lost


def test_masked_reports_are_named_after_their_files(read, save):
    report = (CASES / "line-prefix.txt").read_text().replace("nas1: ", "")
    files = [save(report.replace(" 16\n", f" {count}\n"), f"2024-03-01/sd{count}.txt") for count in (1, 2)]
    assert read(files)["serial_number"] == ["PREFIX01@sd1.txt", "PREFIX01@sd2.txt"]


def test_a_log_of_a_drive_that_counts_minutes_is_one_drive(read, save):
    lines = "".join(f"2024-03-01 {hour}:00:00;\t9;99;{60 * hour};\n" for hour in (10, 11, 12))
    assert read(save(lines, "attrlog.NEW_MODEL-S1.ata.csv"))["serial_number"] == ["S1"]


def test_a_total_is_known_among_padded_cells(read, save):
    assert read(save((CASES / "total-row.csv").read_text().replace(",", ", "))).rows.height == 8
