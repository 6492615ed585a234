"""Self-tests, the error log and wear, in each layout that smartctl has for them."""

import json

import pytest

from .test_encodings import rows

HEAD = "smartctl 7.4 2023-08-01 r5530\nSerial Number: S1\n"
HOURS = "  9 Power_On_Hours -O--CK 100 100 000 - {}\n"
ATA = "Num  Test_Description    Status                  Remaining  LifeTime(hours)  LBA_of_first_error\n"
SCSI = "Num  Test              Status                 segment  LifeTime  LBA_first_err [SK ASC ASQ]\n"
NVME = "Num  Test_Description  Status                       Power_on_Hours  Failing_LBA  NSID Seg SCT Code\n"
NONE = "no failure"


def of_text(text):
    [row] = rows(HEAD + text)
    return row


def of_json(**content):
    [row] = rows(
        json.dumps({"json_format_version": [1, 0], "smartctl": {}, "serial_number": "S1", **content})
    )
    return row


@pytest.mark.parametrize(
    ("log", "expected"),
    [
        (
            ATA + "# 1  Extended offline    Aborted by host               90%      12         -\n"
            "#10  Short captive       Completed: servo/seek failure 90%      11         0\n",
            "Short captive, Completed: servo/seek failure, at 11 hours",
        ),
        (
            ATA + "# 1  Vendor (0x50)       Fatal or unknown error        90%       7         -\n",
            "Vendor (0x50), Fatal or unknown error, at 7 hours",
        ),
        (
            ATA + "# 1  Extended captive    Completed without error       00%      12         -\n"
            "# 2  Short offline       Completed: handling damage??  90%      11         5\n",
            NONE,
        ),
        (ATA + "# 1  Extended offline    Self-test routine in progress 10%      12         -\n", NONE),
        (
            SCSI
            + "# 1  Background long   Self test in progress ...   -     NOW                 - [-   -    -]\n"
            "# 2  Background short  Completed                   -     900                 - [-   -    -]\n"
            "# 3  Background long   Failed in segment -->       6     800         764900874 [0x3 0x11 0x0]\n",
            "Background long, Failed in segment, at 800 hours",
        ),
        (
            SCSI
            + "# 1  Background short  Aborted (device reset ?)    -     901                 - [-   -    -]\n"
            "# 2  Background long   Completed                   -     900                 - [-   -    -]\n"
            "# 3  Background short  Completed, segment failed   -     800                 - [-   -    -]\n",
            NONE,
        ),
        (
            NVME
            + " 0   Short             Completed without error                3246            -     -   -   -    -\n"
            " 1   Extended          Completed: failed segments             3245       123456     1   7 0x2 0x81\n",
            "Extended, Completed: failed segments, at 3,245 hours",
        ),
        (
            NVME
            + " 0   Short             Aborted: Controller Reset              3246            -     -   -   -    -\n",
            NONE,
        ),
        (
            "Self-test execution status:      ( 121)\tThe previous self-test completed having\n",
            "`smartctl -l selftest` says which",
        ),
        (
            "Self-test execution status:      ( 112)\tThe previous self-test completed having\n"
            + ATA
            + "# 1  Short offline       Completed without error       00%      12         -\n",
            "the last one, which its log does not show",
        ),
        ("No self-tests have been logged.  [To run self-tests, use: smartctl -t]\n", NONE),
        ("", None),
    ],
)
def test_self_tests_in_text(log, expected):
    assert of_text(HOURS.format(9) + log).get("self_test_failure") == expected


def test_self_tests_in_json():
    def words(**given):
        return {key: {"string": text} for key, text in given.items()}

    ata = words(type="Short offline", status="Completed: read failure") | {"lifetime_hours": 5}
    nvme = words(self_test_code="Short", self_test_result="Fatal or unknown test error") | {
        "power_on_hours": 6
    }
    scsi = words(code="Background long ", result="Failed in first segment  ") | {
        "power_on_time": {"hours": 7}
    }
    documents = [
        {"ata_smart_self_test_log": {"extended": {"table": [ata]}}},
        {"nvme_self_test_log": {"table": [nvme]}},
        {"scsi_self_test_0": words(code="Background short", result="Completed"), "scsi_self_test_1": scsi},
        {"ata_smart_self_test_log": {"standard": {"error_count_total": 2, "error_count_outdated": 2}}},
        {
            "ata_smart_self_test_log": {"standard": {"table": [words(status="Aborted by host")]}},
            "ata_smart_data": {"self_test": {"status": {"value": 121}}},
        },
    ]
    assert [of_json(**document)["self_test_failure"] for document in documents] == [
        "Short offline, Completed: read failure, at 5 hours",
        "Short, Fatal or unknown test error, at 6 hours",
        "Background long, Failed in first segment, at 7 hours",
        NONE,
        "the last one, which its log does not show",
    ]


@pytest.mark.parametrize(
    ("now", "then", "registers", "expected"),
    [
        (1720, 1000, "40 51 08 00 3a 83 e0  Error: UNC 8 sectors at LBA = 0x00833a00 = 8600064", 1),
        (1721, 1000, "40 51 08 00 3a 83 e0  Error: UNC 8 sectors at LBA = 0x00833a00 = 8600064", 0),
        (1000, 1000, "40 -- 51 00 00 00 00 02 33 33 d4 40 00  Error: WP at LBA = 0x023333d4 = 36910036", 1),
        (1000, 1000, "84 51 00 00 00 00 e0  Error: ICRC, ABRT at LBA = 0x00000000 = 0", 0),
        (1000, 1000, "04 51 00 00 00 00 e0", 0),
        (1000, 1000, "40 51 00 ff ff ff 0f", 1),
        (66_000, 66_000 - 65_536 - 5, "40 51 00 ff ff ff 0f  Error: UNC at LBA = 0x0fffffff = 268435455", 1),
    ],
)
def test_the_error_log_in_text(now, then, registers, expected):
    log = (
        f"Error 3 occurred at disk power-on lifetime: {then} hours (41 days + 16 hours)\n"
        f"  ER ST SC SN CL CH DH\n  -- -- -- -- -- -- --\n  {registers}\n\n"
        "  40 00 08 00 3a 83 e0 00      00:00:27.100  READ VERIFY SECTOR(S)\n"
    )
    assert of_text(HOURS.format(now) + log)["ata_logged_unreadable"] == expected


@pytest.mark.parametrize(
    ("lines", "used"),
    [
        ("177 Wear_Leveling_Count PO--C- 001 001 000 - 6900", 99),
        ("177 Wear_Leveling_Count -O--CK 000 000 000 - 4047", None),
        ("177 Wear_Range_Delta ------ 003 003 000 - 3", None),
        ("202 Percent_Lifetime_Remain ----CK 000 000 001 NOW 100", 100),
        ("202 Percent_Lifetime_Used P---CK 093 093 000 - 7", 7),
        ("230 Media_Wearout_Indicator -O--CK 001 001 --- - 0x011b000e011b", 1),
        ("231 SSD_Life_Left PO--C- 100 100 000 - 8", 92),
        ("231 SSD_Life_Left PO--C- 100 100 010 - 1", 0),
        ("231 SSD_Life_Left ------ 003 003 000 - 97", 3),
        ("Device Model: KINGSTON SA400S37240G\n231 SSD_Life_Left ------ 095 095 000 - 5", 95),
        ("231 Temperature_Celsius PO--C- 011 011 010 - 1", 89),
        ("231 Unknown_SSD_Attribute PO--C- 010 010 010 NOW 51539607553", 90),
        ("231 Temperature_Celsius -O---K 035 040 000 - 35", None),
        ("169 Remaining_Lifetime_Perc ------ 100 100 000 - 1", 99),
        (
            "233 Media_Wearout_Indicator -O--CK 100 100 000 - 9\n"
            "0x07 0x008 1 94 N-- Percentage Used Endurance Indicator",
            94,
        ),
        (
            "5 Reallocated_Sector_Ct -O--CK 100 100 000 - 0\n7 0x008 1 91~ Percentage Used Endurance Indicator",
            91,
        ),
    ],
)
def test_each_vendors_wear(lines, used):
    assert of_text(lines).get("ata_endurance_used") == used


def test_spares_are_those_nearest_their_threshold():
    row = of_text(
        "170 Available_Reservd_Space PO--CK 040 040 010 - 0\n179 Used_Rsvd_Blk_Cnt_Tot PO--C- 015 015 010 - 900\n"
        "180 Unused_Reserve_NAND_Blk PO--CK 000 000 000 - 40\n"
    )
    assert (row["ata_spare_left"], row["ata_spare_threshold"]) == (15, 10)


def test_a_threshold_of_zero_never_fails_whatever_an_old_smartctl_says():
    row = of_text("241 Unknown_Attribute 0x0032 000 000 000 Old_age Always FAILING_NOW 192\n")
    assert "failing_attributes" not in row


def test_an_old_smartctl_names_a_scsi_drive_in_one_line():
    row = of_text("Device: SEAGATE  ST3146707LC      Version: D703\nElements in grown defect list: 3\n")
    assert row["model"] == "SEAGATE ST3146707LC"


def test_a_sas_drive_that_is_only_hot_has_not_failed():
    said = {"passed": False, "scsi": {"asc": 11, "ascq": 1}}
    text = "SMART Health Status: Warning - specified temperature exceeded [asc=b, ascq=1]\n"
    for row in (of_text(text), of_json(smart_status=said)):
        assert (row["smart_status_failed"], row["failing_attributes"]) == (0, "temperature warning")
    assert of_text(text.replace("asc=b, ascq=1", "asc=5d, ascq=10"))["smart_status_failed"] == 1


def test_smartds_json_state():
    state = {
        "device_info": "HGST HUH721010ALE600, S/N:4DGZ0001, WWN:5-000cca-1, FW:LHGNTB01, 10.0 TB",
        "ata_smart_attributes": {"table": [{"id": 5, "raw": {"value": 8, "string": "8"}}]},
    }
    for marks in ({}, {"json_format_version": [1, 0]}):
        [row] = rows(json.dumps(state | marks))
        assert (row["serial_number"], row["model"], row["smart_5_raw"]) == (
            "4DGZ0001",
            "HGST HUH721010ALE600",
            8,
        )


@pytest.mark.parametrize("indent", [None, 1])
def test_hosts_whose_lines_are_interleaved(indent):
    def lines(host):
        report = {"json_format_version": [1, 0], "serial_number": host.upper(), "scsi_grown_defect_list": 1}
        return [f"{host}: {line}\n" for line in json.dumps(report, indent=indent).split("\n")]

    text = "".join(one + other for one, other in zip(lines("nas1"), lines("nas2"), strict=True))
    assert [(row["host"], row["serial_number"]) for row in rows(text)] == [("nas1", "NAS1"), ("nas2", "NAS2")]
