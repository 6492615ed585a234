"""smartctl's text output (-a, -x or -A) for ATA, NVMe and SCSI drives, and that of `nvme smart-log`."""

import re
from collections.abc import Iterable, Iterator

from ..terms.columns import (
    ENDURANCE_USED,
    HOURS,
    LOGGED_UNREADABLE,
    OVERHEATED,
    POWER_CYCLES,
    TEMPERATURE,
    VERDICT,
)
from ..terms.nvme import LOG_KEYS, nvme_cli_values, nvme_values
from .ata import add_attributes
from .json_layout import Attribute, Flags, Raw
from .readings import Reading, parse_asctime
from .smartd import SCSI_COUNTERS
from .text_logs import logged_unreadable, self_test

SIGNATURE = re.compile(
    r"(?m)^[ \t]*(smartctl (?:pre-|version )?\d+\.\d+[ -]|=== START OF .* SECTION ===|ID# +ATTRIBUTE_NAME"
    r"|Smart Log for NVME device:)"
)

_BANNER = re.compile(r"smartctl (?:pre-|version )?\d+\.\d+[ -]|Smart Log for NVME device:")
_COMMAND = re.compile(r"(?:^|(?:smartctl|smart-log) (?:.* )?)(/dev/[^\s|;:>]+)")
_PROMPT = re.compile(r"\[?[\w.-]+@([\w.-]+)[: ]")
_BEHIND_CONTROLLER = re.compile(r"(?:-d ?|--device=)(\S+,\d\S*)")
_SPACES = re.compile(r"[ \t]+")
_LINE_CHARACTERS = 400
"""smartctl's lines are far shorter. The rest of a longer one is not searched."""
_ATA_ROW = re.compile(
    r"(?P<number>[0-9]{1,3}|0x[0-9a-f]{2}) (?P<name>\S+) "
    r"(?:0x(?P<bits>[0-9a-f]{4})|(?P<letters>[POSRCK-]{6})\+?) (?P<normalized>\S+) \S+ (?P<thresh>\S+) "
    r"(?(bits)\S+ \S+ )(?P<failed>\S+) (?P<raw>.+)"
)
_ERROR_RATE_BIT = 0x08
_STATISTIC = re.compile(r"(?:0x0)?[157] 0x0[0-9a-f]{2} \d (-?\d{1,9})~? (?:[NDC-]{3}\+? )?(.+)")
_STATISTICS = {
    "Power-on Hours": HOURS,
    "Lifetime Power-On Resets": POWER_CYCLES,
    "Current Temperature": TEMPERATURE,
    "Percentage Used Endurance Indicator": ENDURANCE_USED,
}
_REFUSAL = re.compile(
    r"Smartctl open device|Read (Device|NVMe) Identi.* failed|Standard Inquiry .*failed|Device is in .* mode"
    r"|.*(Unable to detect device type|Unknown USB bridge|INQUIRY failed)|A mandatory SMART command failed"
    r"|Read (SMART Data|NVMe SMART/Health Information.*) failed|device is NOT READY"
)
_SCSI_ROW = re.compile(r"(read|write|verify):((?: +[0-9][0-9.,]{0,30}){7})")
_SCSI_KEYS = {
    "elements in grown defect list": "scsi_grown_defect_list",
    "pending defect count": "scsi_pending_defects",
    "non-medium error count": "scsi_non_medium_errors",
    "percentage used endurance indicator": "scsi_percentage_used_endurance_indicator",
    "ss media used endurance indicator": "scsi_percentage_used_endurance_indicator",
    "accumulated start-stop cycles": POWER_CYCLES,
}
_ONLY_HOT = "[asc=b, ascq=1]"
_SCSI_HOURS = re.compile(r"(?:power on time, hours:minutes|number of hours powered up =) +([0-9]{1,9})")
_CAPACITY_KEYS = ("user capacity", "namespace 1 size/capacity", "total nvm capacity")
_TEMPERATURE_KEYS = ("current drive temperature", "current temperature")


def text_readings(lines: Iterable[str], where: str) -> Iterator[Reading]:
    """A reading for each call of smartctl."""
    report: list[str] = []
    first_line = 1
    has_identity = False
    is_report = False
    command = ""
    for number, line in enumerate(lines, 1):
        if not line or not (line := _SPACES.sub(" ", line.strip()[:_LINE_CHARACTERS])):
            continue
        is_identity = line.startswith("=== START OF INFORMATION")
        if _BANNER.match(line) or (is_identity and has_identity):
            if is_report:
                yield _reading(report, f"{where}, line {first_line}", command)
            command = report[-1] if report else ""
            report = []
            first_line = number
            has_identity = False
        has_identity |= is_identity
        is_report = is_report or bool(SIGNATURE.match(line))
        report.append(line)
    yield _reading(report, f"{where}, line {first_line}" if first_line > 1 else where, command)


def _count(text: str) -> int | None:
    """The number that starts the text, in hexadecimal or with any locale's thousands separators."""
    if hexadecimal := re.match(r"0x([0-9a-fA-F]{1,16})\b", text):
        return int(hexadecimal[1], 16)
    match = re.match(r"-?[0-9]{1,40}(?:[^0-9A-Za-z(\[/:]{1,3}[0-9]{2,3}(?![0-9])){0,12}", text)
    return int(re.sub(r"(?<!^)[^0-9]", "", match[0])) if match else None


def _reading(lines: list[str], where: str, command: str) -> Reading:
    reading = Reading(where)
    fields: dict[str, str] = {}
    values: dict[str, int | None] = {}
    rows: dict[int, Attribute] = {}
    for line in lines:
        if ata := _ATA_ROW.fullmatch(line):
            # An attribute that fails is printed twice.
            row = _attribute(ata)
            rows[row.id] = row
        elif scsi := _SCSI_ROW.fullmatch(line):
            for key, cell in zip(SCSI_COUNTERS.values(), scsi[2].split(), strict=True):
                values[f"scsi_{scsi[1]}_{key}"] = int(re.split("[.,]", cell)[0])
        elif hours := _SCSI_HOURS.search(line):
            values.setdefault(HOURS, int(hours[1]))
        elif (statistic := _STATISTIC.fullmatch(line)) and statistic[2] in _STATISTICS:
            values[_STATISTICS[statistic[2]]] = int(statistic[1])
        elif ":" in line or line.startswith("Current temperature = "):
            label, _, value = line.replace(" = ", ":").partition(":")
            fields.setdefault(label.lower().strip(), value.strip())
    _describe(reading, fields, command)
    add_attributes(reading, rows.values())
    values |= {name: _count(fields[label]) for label, name in _SCSI_KEYS.items() if label in fields}
    temperatures = (_count(fields.get(label, "")) for label in _TEMPERATURE_KEYS)
    values[TEMPERATURE] = next(filter(None, temperatures), values.get(TEMPERATURE))
    values |= _nvme(fields)
    values[VERDICT] = _verdict(fields)
    if _ONLY_HOT in fields.get("smart health status", ""):
        values[VERDICT] = 0
        reading.failing_attributes.append(OVERHEATED)
    if (used := values.get(ENDURANCE_USED)) is not None:
        reading.values[ENDURANCE_USED] = max(used, reading.values.get(ENDURANCE_USED, 0))
    reading.values = {name: value for name, value in values.items() if value is not None} | reading.values
    reading.self_test = self_test(lines)
    if (unreadable := logged_unreadable(lines, reading.values.get(HOURS))) is not None:
        reading.values[LOGGED_UNREADABLE] = unreadable
    if not reading.values and (said := next(filter(_REFUSAL.match, lines), None)):
        reading.refused(said)
        if not reading.device and (path := re.search(r"/dev/[^\s:]+( \[\S+\])?", said)):
            reading.device = path[0]
    return reading


def _attribute(row: re.Match[str]) -> Attribute:
    is_rate = int(row["bits"], 16) & _ERROR_RATE_BIT if row["bits"] else "R" in row["letters"]
    number = int(row["number"], 16 if "x" in row["number"] else 10)
    when = row["failed"]
    failed = "now" if when.endswith("NOW") else "past" if when.lower().endswith("past") else ""
    raw = Raw(string=row["raw"])
    value, threshold = _count(row["normalized"]), _count(row["thresh"])
    return Attribute(number, row["name"], value, raw, failed, Flags(bool(is_rate)), threshold)


def _describe(reading: Reading, fields: dict[str, str], command: str) -> None:
    scsi_model = " ".join(fields[label] for label in ("vendor", "product") if label in fields)
    # Early versions of smartctl 5 print "Device: VENDOR PRODUCT Version: REVISION".
    if not scsi_model and " Version:" in fields.get("device", ""):
        scsi_model = fields["device"].partition(" Version:")[0]
    reading.serial_number = fields.get("serial number")
    reading.model = fields.get("device model") or fields.get("model number") or scsi_model
    reading.capacity_bytes = next(filter(None, (_count(fields.get(key, "")) for key in _CAPACITY_KEYS)), None)
    reading.moment = parse_asctime(fields.get("local time is", ""))
    reading.unit = fields.get("logical unit id")
    rotation = fields.get("rotation rate", "")
    reading.medium = "ssd" if rotation.startswith("Solid") else "hdd" if rotation.endswith("rpm") else None
    # Only the command, where it was saved with its output, names the device and the host.
    if device := _COMMAND.search(command):
        disk = _BEHIND_CONTROLLER.search(command)
        reading.device = f"{device[1]} [{disk[1]}]" if disk else device[1]
        reading.host = prompt[1] if (prompt := _PROMPT.match(command)) else None


def _nvme(fields: dict[str, str]) -> dict[str, int]:
    if "smart log for nvme device" in fields:
        log = {label.replace(" ", "_"): _count(value) for label, value in fields.items()}
        # nvme-cli may print the temperature in Fahrenheit, but then adds the kelvin.
        if kelvin := re.search(r"([0-9]{3}) K", fields.get("temperature", "")):
            log["temperature"] = int(kelvin[1])
        return nvme_cli_values(log, in_kelvin=bool(kelvin))
    if len(fields.keys() & LOG_KEYS.keys()) < 2:
        return {}
    return nvme_values({key: _count(fields.get(label, "")) for label, key in LOG_KEYS.items()})


def _verdict(fields: dict[str, str]) -> int | None:
    if scsi := fields.get("smart health status"):
        return int(not scsi.startswith("OK"))
    result = fields.get("smart overall-health self-assessment test result", "")
    return {"PASSED": 0, "FAILED": 1}.get(result[:6])
