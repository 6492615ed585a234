"""Vendors' encodings and verdicts, in every form that a reading can take."""

import json
import random
import shutil
import struct
import subprocess

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivecast.pipeline.reading.formats import FileReader
from drivecast.pipeline.reading.sources.files import Source
from drivecast.pipeline.reading.terms.columns import UNREAD_MODEL
from drivecast.pipeline.reading.terms.notes import Notes
from drivecast.pipeline.reading.terms.options import InputOptions

HDD, SANDFORCE = "HGST HUS726040ALA610", "KINGSTON SV300S37A120G"
BANNER = "smartctl 7.4 2023-08-01 r5530\n"
NVME_LOG = "nvme_smart_health_information_log"


def rows(text, name="reading", notes=None):
    source = Source(name, size=len(text), content=text.encode(), named=True)
    options = InputOptions(date="2024-03-01")
    blocks = FileReader(options, notes or Notes()).read([source])
    read = (row for block in blocks for row in block.to_dicts() if row["model"] != UNREAD_MODEL)
    return [{k: v for k, v in row.items() if v is not None} for row in read]


def health(text, name="reading"):
    [row] = rows(text, name)
    return {key: value for key, value in row.items() if key.startswith(("smart_", "nvme_", "scsi_"))}


def as_json(**parts):
    return json.dumps({"json_format_version": [1, 0], "smartctl": {}, "serial_number": "S1", **parts})


def three_forms(model, attributes):
    """Each attribute is its number, name, normalised value, raw value and printed value."""
    table = [
        {"id": number, "name": name, "value": value, "raw": {"value": raw, "string": printed}}
        for number, name, value, raw, printed in attributes
    ]
    lines = "".join(
        f"{n:3} {name:24}-O--CK   {v:03}   001   000    -    {p}\n" for n, name, v, _, p in attributes
    )
    fields = "".join(f"\t{number};{value};{raw};" for number, _, value, raw, _ in attributes)
    log = "".join(c if c.isalnum() else "_" for c in model)
    return (
        health(as_json(model_name=model, ata_smart_attributes={"table": table})),
        health(f"{BANNER}Device Model: {model}\nSerial Number: S1\n{lines}"),
        health(f"2024-03-01 12:00:00;{fields}\n", f"attrlog.{log}-S1.ata.csv"),
    )


@pytest.mark.parametrize(
    ("model", "attribute", "expected"),
    [
        (HDD, (5, "Reallocated_Sector_Ct", 100, 196611, "3 (0 3)"), 3),
        (HDD, (5, "Reallocated_Sector_Ct", 100, 2**48 - 1, "65535 (65535 65535)"), None),
        (HDD, (9, "Power_On_Hours", 100, 167031278144165, "2725 (151 234 0)"), 2725),
        (HDD, (9, "Power_On_Hours", 100, 2**24 + 7, "7 (0 0 1)"), 7),
        (HDD, (194, "Temperature_Celsius", 100, 0xFFFB, "-5"), -5),
        (HDD, (194, "Temperature_Celsius", 100, 0x1EF600FB, "-5 (Min/Max -10/30)"), -5),
        (HDD, (197, "Current_Pending_Sector", 1, 2**24 - 1, "16777215"), 2**24 - 1),
        (HDD, (197, "Current_Pending_Sector", 1, 2**24, "16777216"), None),
        (HDD, (187, "Reported_Uncorrect", 110, 40, "40"), 40),
        ("ST4000DM000", (7, "Seek_Error_Rate", 80, (3 << 32) + 99, "3/99"), (3 << 32) + 99),
        ("ST4000DM000", (188, "Command_Timeout", 100, 0x100020007, "1 2 7"), 7),
        ("XA960LE10063", (198, "Uncor_Read_Error_Ct", 100, 7 << 32, str(7 << 32)), None),
        ("Some SSD", (187, "Reported_Uncorrect", 117, 153797776, "153797776"), 0),
        ("Some SSD", (187, "Reported_Uncorrect", 110, (2 << 32) + 9**8, str((2 << 32) + 9**8)), 2),
        ("INTEL SSDSC2CW240A3", (187, "Uncorrectable_Error_Cnt", 120, 4815, "4815"), 0),
        (SANDFORCE, (1, "Raw_Read_Error_Rate", 120, (2 << 32) + 555, "2/555"), 2),
        (SANDFORCE, (5, "Retired_Block_Count", 100, 70000, "70000"), 70000),
        (SANDFORCE, (198, "Uncorrectable_Sector_Ct", 120, (9 << 32) + 4, "4/9"), 4),
        ("Maxtor 6Y160M0", (9, "Power_On_Minutes", 250, 60061, "1001h+01m"), 1001),
        ("FUJITSU MHT2040AT", (9, "Power_On_Seconds", 90, 7300, "2h+01m+40s"), 2),
        ("SAMSUNG SV1204H", (9, "Power_On_Half_Minutes", 90, 12000, "100h+00m"), 100),
        ("SAMSUNG SV1204H", (194, "Temperature_Celsius_x10", 90, 355, "35.5"), 36),
        ("OCZ-VECTOR150", (198, "Host_Reads_GiB", 100, 48211, "48211"), None),
        ("M4-CT128M4SSD2", (189, "Factory_Bad_Block_Ct", 100, 81, "81"), None),
        ("XF1230-1A0480", (190, "SATA_Error_Ct", 100, 3, "3"), None),
    ],
)
def test_known_encodings(model, attribute, expected):
    forms = three_forms(model, [attribute, (12, "Power_Cycle_Count", 100, 1, "1")])
    assert [form.get(f"smart_{attribute[0]}_raw") for form in forms] == [expected] * 3
    assert forms[0] == forms[1] == forms[2]


def test_a_temperature_under_another_number_is_the_drives_temperature():
    for form in three_forms(
        SANDFORCE, [(189, "Airflow_Temperature_Cel", 31, 0x2D0014001F, "31 (Min/Max 20/45)")]
    ):
        assert form == {"smart_194_raw": 31}


def _words(raw):
    return f"{raw & 0xFFFF} ({raw >> 32} {raw >> 16 & 0xFFFF})" if raw >> 16 else str(raw)


def _hours(raw):
    return f"{raw & 0xFFFFFF} ({raw >> 40} {raw >> 32 & 255} {raw >> 24 & 255})" if raw >> 24 else str(raw)


def _temperature(raw):
    return f"{raw & 255} ({' '.join(str(byte) for byte in raw.to_bytes(6)[:5])})" if raw >> 7 else str(raw)


DEFAULTS = {
    3: ("Spin_Up_Time", lambda raw: f"{raw & 0xFFFF} (Average {raw >> 16 & 0xFFFF})"),
    5: ("Reallocated_Sector_Ct", _words),
    9: ("Power_On_Hours", _hours),
    190: ("Airflow_Temperature_Cel", _temperature),
    194: ("Temperature_Celsius", _temperature),
    196: ("Reallocated_Event_Count", _words),
    240: ("Head_Flying_Hours", _hours),
    **dict.fromkeys((1, 7, 10, 12, 187, 188, 197, 198, 199, 241), ("Some_Name", str)),
}
"""How smartctl prints the attributes of a drive that it does not know."""
RAW = st.sampled_from([8, 16, 24, 32, 48]).flatmap(lambda bits: st.integers(0, 2**bits - 2))


@settings(max_examples=40)
@given(
    st.sampled_from([HDD, "ST4000DM000-1F2168"]),
    st.dictionaries(st.sampled_from(list(DEFAULTS)), st.tuples(st.integers(1, 253), RAW), min_size=1),
)
def test_json_text_and_smartd_agree_and_an_export_reads_back_the_same(model, drawn):
    attributes = [(n, DEFAULTS[n][0], value, raw, DEFAULTS[n][1](raw)) for n, (value, raw) in drawn.items()]
    from_json, from_text, from_smartd = three_forms(model, attributes)
    assert from_json == from_text == from_smartd
    assert all(from_json.get(f"smart_{number}_raw", 0) < 2**24 for number in (5, 187, 188, 196, 197, 198))
    exported = pl.DataFrame({"date": "2024-03-01", "serial_number": "S1", "model": model, **from_json})
    assert health(exported.write_csv()) == from_json


def test_tables_are_decoded_by_model_and_what_cannot_be_is_counted():
    notes = Notes()
    table = """serial_number,model,smart_5_raw,smart_187_raw,smart_187_normalized,smart_198_raw,smart_194_raw
    A,INTEL SSDSC2CW240A3,70000,4815162,,0,251
    B,Some SSD,16777219,153797776,117,-1,-5
    C,OCZ-VECTOR150,0,51539804160,100,48211,30
    """
    found = rows(table, notes=notes)
    columns = [[row.get(f"smart_{number}_raw") for row in found] for number in (5, 187, 198, 194)]
    assert columns == [[70000, 3, 0], [0, 0, None], [0, None, None], [-5, -5, 30]]
    counts = {note.kind: note.count for note in notes.all()}
    assert (counts["impossible_counts"], counts["other_meanings"]) == (2, 1)


@pytest.mark.parametrize(
    ("line", "failed"),
    [
        ("SMART overall-health self-assessment test result: FAILED!", 1),
        ("SMART overall-health self-assessment test result: PASSED", 0),
        ("SMART overall-health self-assessment test result: UNKNOWN!", None),
        ("SMART Health Status: OK", 0),
        ("SMART Health Status: FAILURE PREDICTION THRESHOLD EXCEEDED [asc=5d, ascq=0]", 1),
    ],
)
def test_the_verdict_in_text(line, failed):
    text = f"{BANNER}Serial number: S1\n{line}\nElements in grown defect list: 0\n"
    assert health(text).get("smart_status_failed") == failed


def test_attributes_that_fail_now_are_named_once():
    now = "  5 Reallocated_Sector_Ct   0x0033   001   001   010    Pre-fail  Always   FAILING_NOW 4000\n"
    past = "190 Airflow_Temperature_Cel 0x0022   060   040   045    Old_age   Always   In_the_past 40\n"
    brief = "0x07 Seek_Error_Rate        POSR--   0x15  0x15  0x1e   NOW  91\n"
    [row] = rows(
        f"[root@node7 ~]# smartctl -a -d megaraid,3 /dev/sda\n{BANNER}Serial Number: S1\n{now}{now}{past}{brief}"
    )
    assert row["failing_attributes"] == "5 Reallocated_Sector_Ct, 7 Seek_Error_Rate"
    assert (row["host"], row["device"], row["smart_7_normalized"]) == ("node7", "/dev/sda [megaraid,3]", 21)


@pytest.mark.parametrize(("warning", "failed"), [(0, 0), (1, 1), (2, 0), (6, 1), (8, 1), (16, 1)])
def test_without_a_verdict_nvmes_warning_gives_it_unless_it_is_only_heat(warning, failed):
    log = {"critical_warning": warning, "temperature": 40, "media_errors": 5}
    forms = [
        health(as_json(**{NVME_LOG: {"nsid": 1, **log}})),
        health(
            f"{BANNER}Serial Number: S1\nCritical Warning: 0x{warning:02x}\nTemperature: 40 Celsius\n"
            "Media and Data Integrity Errors: 5\n"
        ),
        health(
            f"2024-03-01 12:00:00;\tcritical-warning;{warning};\ttemperature;40;\tmedia-errors;5;\n",
            "attrlog.M-S1.nvme.csv",
        ),
        health(
            f"Smart Log for NVME device:nvme0 namespace-id:ffffffff\ncritical_warning\t: {warning:#x}\n"
            "temperature\t: 104 °F (313 K)\nmedia_errors\t: 5\nSerial Number: S1\n"
        ),
    ]
    expected = {f"nvme_{key}": value for key, value in log.items()}
    assert forms == [{**expected, "smart_194_raw": 40, "smart_status_failed": failed}] * 4


def test_scsi_text_keeps_pending_defects_endurance_and_non_medium_errors():
    text = (
        f"{BANNER}Serial number: S1\nPercentage used endurance indicator: 12%\nNon-medium error count:       31\n"
        "  Pending defect count:7 Pending Defects: index, LBA and accumulated_power_on_hours follow\n"
    )
    assert health(text) == {
        "scsi_pending_defects": 7,
        "scsi_percentage_used_endurance_indicator": 12,
        "scsi_non_medium_errors": 31,
    }


def test_two_actuators_add_up_and_two_paths_to_one_do_not():
    units = [("0xa", 39), ("0xa", 40), ("0xb", 2), ("0xb", 2)]
    lines = [
        as_json(logical_unit_id=unit, scsi_grown_defect_list=n, smart_status={"passed": unit == "0xa"})
        for unit, n in units
    ]
    assert health("\n".join(lines)) == {"scsi_grown_defect_list": 42, "smart_status_failed": 1}


def test_separate_calls_join_only_where_it_is_sure_whose_they_are():
    def info(serial):
        return f"{BANNER}Serial Number: {serial}\n"

    def table(count):
        return f"{BANNER}  5 Reallocated_Sector_Ct PO--CK 100 100 010 - {count}\n"

    def found(text):
        return [(row["serial_number"], row["smart_5_raw"]) for row in rows(text)]

    assert found(info("A") + table(1) + info("B") + table(2)) == [("A", 1), ("B", 2)]
    assert found(table(1) + info("A") + table(2) + info("B")) == [("A", 1), ("B", 2)]
    assert found(info("A") + info("B") + table(1) + table(2)) == []
    attributes = {"table": [{"id": 5, "raw": {"value": 3}}]}
    for device, expected in (("/dev/sda", [("S1", 3)]), ("/dev/sdb", [])):
        second = as_json(serial_number=None, device={"name": device}, ata_smart_attributes=attributes)
        assert found(as_json(device={"name": "/dev/sda"}) + second) == expected


def test_text_on_either_side_of_json_is_passed_over():
    document = as_json(scsi_grown_defect_list=3)
    for text in (f"[sudo] password:\n{document}\nDone {{0}}.\n", f"{document}\nRead defect list: {document}"):
        assert {row["scsi_grown_defect_list"] for row in rows(text)} == {3}


def test_a_wrappers_host_is_kept_and_changes_no_value():
    document = as_json(
        rotation_rate=0,
        scsi_pending_defects={"count": 1},
        endurance_used={"current_percent": 4},
        device={"protocol": "SCSI"},
    )
    [bare], [wrapped] = rows(document), rows(f'{{"hostname": "node7", "smart": {document}}}')
    assert wrapped == {**bare, "host": "node7"}
    assert (bare["medium"], bare["scsi_percentage_used_endurance_indicator"]) == ("ssd", 4)


def _replay(raws):
    """What `smartctl -` reads from its standard input in place of a drive."""
    identity = bytearray(512)
    identity[20:40], identity[54:94] = b"1S".ljust(20), b"1M".ljust(40)
    struct.pack_into("<6H", identity, 164, 1, 0x4000, 0x4000, 1, 0, 0x4000)
    values = b"".join(
        struct.pack("<BHBB", n, 0x33, 50, 50) + raw.to_bytes(7, "little") for n, raw in raws.items()
    )
    thresholds = b"".join(bytes([n, 60 if n == 5 else 0]).ljust(12, b"\0") for n in raws)
    dump = ""
    for command, data in (
        ("IDENTIFY DEVICE", identity),
        ("SMART READ ATTRIBUTE VALUES", b"\x10\0" + values),
        ("SMART READ ATTRIBUTE THRESHOLDS", b"\x10\0" + thresholds),
    ):
        sector = bytes(data).ljust(511, b"\0")[:511]
        sector += bytes([-sum(sector) % 256])
        call = f"REPORT-IOCTL: Device=- Command={command}"
        dump += f"{call}\n\n{call} returned 0\n===== [{command}] DATA START (BASE-16) =====\n"
        dump += "".join(
            f"{at:03}-{at + 15:03}: {sector[at : at + 16].hex(' ')}\n" for at in range(0, 512, 16)
        )
        dump += f"===== [{command}] DATA END (512 Bytes) =====\n"
    call = "REPORT-IOCTL: Device=- Command=SMART STATUS CHECK"
    return f"{dump}{call}\n\n{call} returned 1\n"


FORMATS = (
    *("raw8", "raw16", "raw48", "hex48", "raw56", "hex56", "raw64", "hex64", "raw16(raw16)", "raw16(avg16)"),
    *("raw24(raw8)", "raw24/raw24", "raw24/raw32"),
)
PRESETS = [
    [],
    *([f"{number},{raw_format}" for number in (1, 5, 187, 193, 198)] for raw_format in FORMATS),
    *([f"9,{unit}", "194,10xCelsius"] for unit in ("minutes", "seconds", "halfminutes", "msec24hour32")),
    ["9,temp", "194,unknown"],
]


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("smartctl"), reason="smartctl is not installed")
@pytest.mark.parametrize("presets", PRESETS, ids=lambda presets: "+".join(presets[:1]))
def test_smartctls_own_json_and_text_agree_in_each_raw_format(presets):
    draw = random.Random(str(presets))
    for _ in range(4):
        raws = {n: draw.getrandbits(draw.choice([6, 16, 23, 32, 48])) for n in (*DEFAULTS, 193)}
        command = ["smartctl", "-iHA", *(f"--vendorattribute={preset}" for preset in presets), "-"]
        outputs = [
            subprocess.run(
                [*command, *form], input=_replay(raws), capture_output=True, text=True, check=False
            ).stdout
            for form in (["--json"], [], ["--format=brief"], ["--format=hex"])
        ]
        forms = [health(output) for output in outputs]
        assert forms == [forms[0]] * 4, raws
        assert forms[0]["smart_status_failed"] == 1
        if not presets:
            fields = "".join(f"\t{number};50;{raw};" for number, raw in raws.items())
            logged = health(f"2024-03-01 12:00:00;{fields}\n", "attrlog.M1-S1.ata.csv")
            assert logged | {"smart_status_failed": 1} == forms[0]
