"""smartctl's text output (-a, -x or -A) for ATA, NVMe and SCSI drives; several may follow one another."""

import re
from collections.abc import Iterable, Iterator

from .readings import HOURS, POWER_CYCLES, TEMPERATURE, Reading, parse_asctime
from .smartctl_json import NVME_SHARED

SIGNATURE = re.compile(r"(?m)^[ \t]*(smartctl \d+\.\d+ |=== START OF .* SECTION ===|ID# ATTRIBUTE_NAME)")

_ATA_ROW = re.compile(
    r"([0-9]{1,3}) +\S+ +"
    r"(?:0x[0-9a-f]{4} +(\S+) +\S+ +\S+ +\S+ +\S+|[POSRCK-]{6}\+? +(\S+) +\S+ +\S+) +\S+ +(.+)"
)
_SCSI_ROW = re.compile(r"(read|write|verify):((?: +[0-9][0-9.,]{0,30}){7})")
_SCSI_COUNTERS = (
    "errors_corrected_by_eccfast",
    "errors_corrected_by_eccdelayed",
    "errors_corrected_by_rereads_rewrites",
    "total_errors_corrected",
    "correction_algorithm_invocations",
    "gigabytes_processed",
    "total_uncorrected_errors",
)
_NVME_KEYS = {
    "critical warning": "critical_warning",
    "temperature": "temperature",
    "available spare": "available_spare",
    "available spare threshold": "available_spare_threshold",
    "percentage used": "percentage_used",
    "data units read": "data_units_read",
    "data units written": "data_units_written",
    "host read commands": "host_reads",
    "host write commands": "host_writes",
    "controller busy time": "controller_busy_time",
    "power cycles": "power_cycles",
    "power on hours": "power_on_hours",
    "unsafe shutdowns": "unsafe_shutdowns",
    "media and data integrity errors": "media_errors",
    "error information log entries": "num_err_log_entries",
    "warning comp. temperature time": "warning_temp_time",
    "critical comp. temperature time": "critical_comp_time",
}
_SCSI_KEYS = {
    "elements in grown defect list": "scsi_grown_defect_list",
    "current drive temperature": TEMPERATURE,
    "accumulated start-stop cycles": POWER_CYCLES,
}
_SCSI_HOURS = re.compile(r"(?:power on time, hours:minutes|number of hours powered up =) +([0-9]{1,9})")
_CAPACITY_KEYS = ("user capacity", "namespace 1 size/capacity", "total nvm capacity")
_OPERATION_COUNTERS = (1, 7, 195)


def text_readings(lines: Iterable[str], where: str) -> Iterator[Reading]:
    report: list[str] = []
    first_line, has_identity = 1, False
    for number, line in enumerate(lines, 1):
        line = line.strip().replace("\t", " ")
        is_identity = line.startswith("=== START OF INFORMATION")
        if re.match(r"smartctl \d+\.\d+ ", line) or (is_identity and has_identity):
            if any(map(SIGNATURE.match, report)):
                yield _reading(report, f"{where}, line {first_line}")
            report, first_line, has_identity = [], number, False
        has_identity |= is_identity
        report.append(line)
    yield _reading(report, f"{where}, line {first_line}" if first_line > 1 else where)


def _count(text: str) -> int | None:
    """The number that starts the text, in hexadecimal or with any locale's thousands separators."""
    if hexadecimal := re.match(r"0x([0-9a-fA-F]{1,16})\b", text):
        return int(hexadecimal[1], 16)
    match = re.match(r"-?[0-9]{1,40}(?:[^0-9A-Za-z(\[/:]{1,3}[0-9]{2,3}(?![0-9])){0,12}", text)
    return int(re.sub(r"(?<!^)[^0-9]", "", match[0])) if match else None


def _raw_value(number: int, text: str) -> int | None:
    if text.startswith("0x"):
        return _count(text)
    if words := re.fullmatch(r"[0-9]+ [0-9]+ ([0-9]{1,5})", text):
        return int(words[1])
    if number in _OPERATION_COUNTERS and (halves := re.fullmatch(r"([0-9]{1,8})/([0-9]{1,10})", text)):
        return int(halves[1]) << 32 | int(halves[2])
    match = re.match(r"-?[0-9]{1,40}", text)
    return int(match[0]) if match else None


def _reading(lines: list[str], where: str) -> Reading:
    fields: dict[str, str] = {}
    values: dict[str, int | None] = {}
    for line in lines:
        if ata := _ATA_ROW.fullmatch(line):
            number = int(ata[1])
            values[f"smart_{number}_normalized"] = _count(ata[2] or ata[3])
            values[f"smart_{number}_raw"] = _raw_value(number, ata[4])
        elif scsi := _SCSI_ROW.fullmatch(line):
            for key, cell in zip(_SCSI_COUNTERS, scsi[2].split(), strict=True):
                values[f"scsi_{scsi[1]}_{key}"] = int(re.split("[.,]", cell)[0])
        elif hours := _SCSI_HOURS.search(line):
            values.setdefault(HOURS, int(hours[1]))
        elif ":" in line:
            label, _, value = line.partition(":")
            fields.setdefault(" ".join(label.lower().split()), value.strip())
    if any(line.startswith("SMART/Health Information") for line in lines):
        values |= {f"nvme_{key}": _count(fields.get(label, "")) for label, key in _NVME_KEYS.items()}
        values |= {name: values[f"nvme_{key}"] for key, name in NVME_SHARED.items()}
    values |= {name: _count(fields[label]) for label, name in _SCSI_KEYS.items() if label in fields}
    values[TEMPERATURE] = values.get(TEMPERATURE) or values.get("smart_190_raw") or None
    scsi_model = " ".join(fields[label] for label in ("vendor", "product") if label in fields)
    return Reading(
        where,
        serial_number=fields.get("serial number"),
        model=fields.get("device model") or fields.get("model number") or scsi_model,
        capacity_bytes=next(filter(None, (_count(fields.get(key, "")) for key in _CAPACITY_KEYS)), None),
        moment=parse_asctime(fields.get("local time is", "")),
        values={name: value for name, value in values.items() if value is not None},
    )
