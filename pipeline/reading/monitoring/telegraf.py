"""Telegraf's `smart` and `smartctl` inputs, as InfluxDB line protocol or as Prometheus series."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from ..devices.readings import Reading
from ..devices.smartctl_json import NVME_LOG
from ..sources.files import UnrecognisedFile
from ..terms.notes import Notes
from ..terms.text import quoted
from .collectors import NVME_KEYS, number_of, settle_verdict
from .exporters import NAME, Labels, host_of, is_telegraf
from .monitored import (
    ATA,
    DAY_SECONDS,
    ENDURANCE_USED,
    EXIT_STATUS,
    GROWN_DEFECTS,
    HOURS,
    NO_NUMBER,
    PASSED,
    POWER_CYCLES,
    SCSI_LOG,
    TEMPERATURE,
    Key,
    Report,
    unix_seconds,
)
from .series import Series

Fields: TypeAlias = Mapping[str, Any]

# `telegraf --test` starts each line with "> ".
SIGNATURE = re.compile(r"(?m)^[ \t]*(> )?[\w.-]+(,[\w.-]+=([^ ,\\\n]|\\.)++)++ \w+=[-\d\"tfTF]")
_MEASUREMENTS = "smart_device|smart_attribute|smartctl_attributes|smartctl_scsi_error_counter_log|smartctl"
_OURS = re.compile(rf"(?:> )?((?:{_MEASUREMENTS})[, ].*)")
_METRIC = re.compile(rf"({_MEASUREMENTS})_(.+)")
MARKERS = ("smart_device_exit_status", "smartctl_health_ok")
"""In Prometheus, every device has one of these series."""
MATCHERS = (
    f'{NAME}=~"smart_(device|attribute)_.+",{NAME}!="smart_attribute_exit_status"',
    f'{NAME}=~"smartctl_.+",{NAME}!~"smartctl_device.*",type!="",device=""',
)
"""For each of MARKERS, the series of its input."""

_ATTRIBUTE_FIELDS = {"raw_value": "printed", "value": "value", "worst": "worst", "threshold": "thresh"}
_DEVICE_FIELDS = {
    "read_error_rate": "1",
    "reallocated_sectors_count": "5",
    "seek_error_rate": "7",
    "power_on_hours": "9",
    "spin_retry_count": "10",
    "power_cycle_count": "12",
    "end_to_end_error": "184",
    "uncorrectable_errors": "187",
    "command_timeout": "188",
    "temp_c": "194",
    "realloc_event_count": "196",
    "pending_sector_count": "197",
    "uncorrectable_sector_count": "198",
    "udma_crc_errors": "199",
    "soft_read_error_rate": "201",
}
_SCSI_NAMES = {
    "power_on_hours": HOURS,
    "start_stop_count": POWER_CYCLES,
    "power_cycle_count": POWER_CYCLES,
    "temperature_celsius": TEMPERATURE,
    "percentage_used": ENDURANCE_USED,
}
_SMARTCTL_TAGS = {
    "serial": "serial_no",
    "name": "device",
    "type": "device_type",
    **{name: name for name in ("host", "model", "scsi_model")},
}
_SMARTCTL_FIELDS = {
    "health_ok": PASSED,
    "capacity": ("user_capacity", "bytes"),
    "temperature": TEMPERATURE,
    "power_on_hours": HOURS,
    "rotation_rate": ("rotation_rate",),
    "accumulated_start_stop_cycles": POWER_CYCLES,
    "scsi_grown_defect_list": GROWN_DEFECTS,
}
_ONLY_NVME = NVME_KEYS.keys() - _SCSI_NAMES.keys() - _DEVICE_FIELDS.keys()
_NVME_IN_SUMMARY = {"power_on_hours": "9", "power_cycles": "12", "temperature": "194"}
_NAMED, _DEVICE, _SAS = "named", "device", "without a table"
_NUMBERS_WITHOUT_A_TABLE = ("", "4", "9", "12", "193", "194")
_MOST_HOURS = 200_000
_TIMED_NAME = re.compile(r"(?i)(minutes|seconds|msec)$")


@dataclass
class _DriveDay:
    """A drive's latest values of one day. Each has its own time, since an export lists fields in any order."""

    seconds: float = 0
    tags: dict[str, str] = field(default_factory=dict)
    latest: dict[Key, tuple[float, float]] = field(default_factory=dict)

    def add(self, tags: dict[str, str], values: Iterable[tuple[Key, Any]], seconds: float) -> None:
        self.tags = self.tags | tags if seconds >= self.seconds else tags | self.tags
        self.seconds = max(seconds, self.seconds)
        for key, value in values:
            if not isinstance(value, str) and seconds >= self.latest.get(key, (0, 0))[0]:
                self.latest[key] = seconds, value

    def report(self) -> Report:
        tags = self.tags
        values = {key: value for key, (_, value) in self.latest.items()}
        named = {key[1]: values.pop(key) for key in list(values) if key[0] == _NAMED}
        summary = {key[1]: values.pop(key) for key in list(values) if key[0] == _DEVICE}
        device, port = tags.get("device"), tags.get("device_type", "")
        is_nvme = "nvme" in f"{device} {port}" or bool(named.keys() & _ONLY_NVME)
        has_scsi_log = any(key[0] == SCSI_LOG for key in values)
        is_sas = not is_nvme and (port == "scsi" or has_scsi_log or (_SAS,) in values)
        values.pop((_SAS,), None)
        has_table = any(key[0] == ATA for key in values)
        # smart_device repeats some attributes without the names that say what they mean.
        if is_nvme:
            repeated = {
                name: summary[number] for name, number in _NVME_IN_SUMMARY.items() if number in summary
            }
            logged = (repeated | named).items()
            values |= {(NVME_LOG, NVME_KEYS[name]): value for name, value in logged if name in NVME_KEYS}
        elif not has_table and not is_sas:
            values |= {(ATA, number, "", "printed"): value for number, value in summary.items()}
        elif "194" in summary and not any(key[:2] == (ATA, "194") for key in values):
            values[TEMPERATURE] = summary["194"]
        if not is_nvme and not has_table:
            values |= {key: named[name] for name, key in _SCSI_NAMES.items() if name in named}
        if re.fullmatch("[0-9]{1,18}", capacity := tags.get("capacity", "")):
            values["user_capacity", "bytes"] = int(capacity)
        report = Report(
            serial_number=tags.get("serial_no"),
            model=tags.get("model") or tags.get("device_model") or tags.get("scsi_model"),
            host=tags.get("host"),
            device=f"{device} [{port}]" if "," in port else device,
            seconds=self.seconds or None,
            values=dict(_in_hours(key, value) for key, value in values.items()),
        )
        if tags.get("power", "").upper().startswith(("STANDBY", "SLEEP")):
            report.values.pop(EXIT_STATUS, None)
        # The smartctl input writes zeros, and "not healthy", for a device that has no SMART at all.
        if has_scsi_log and not _undo_scsi_zeros(report.values):
            is_sas = False
        settle_verdict(report, is_ata=not is_nvme and not is_sas and EXIT_STATUS not in values)
        return report


def _undo_scsi_zeros(values: dict[Key, float]) -> bool:
    """Whether the drive has an error log. If so, a list of defects that is left out is empty."""
    log = [key for key in values if key[0] == SCSI_LOG]
    if any(values[key] for key in log):
        values.setdefault(GROWN_DEFECTS, 0)
        return True
    for key in log:
        del values[key]
    return HOURS in values or GROWN_DEFECTS in values


def _smart_values(measurement: str, tags: Labels, fields: Fields) -> Iterator[tuple[Key, Any]]:
    """Of the `smart` input, which reads smartctl's text."""
    number, name = tags.get("id", ""), tags.get("name", "")
    if measurement == "smart_device":
        yield from (
            ((_DEVICE, number), fields[name]) for name, number in _DEVICE_FIELDS.items() if name in fields
        )
        yield from (
            ((_NAMED, name), fields[name]) for name in fields.keys() & {*_ONLY_NVME, "percentage_used"}
        )
        for name, key in (("health_ok", PASSED), ("exit_status", EXIT_STATUS)):
            if name in fields:
                yield key, fields[name]
    elif "flags" not in tags and "value" not in fields and number in _NUMBERS_WITHOUT_A_TABLE:
        # NVMe and SAS drives have no table, though Telegraf lends some of their values ATA's numbers.
        if "raw_value" in fields:
            yield (_NAMED, name.lower()), fields["raw_value"]
            yield (_SAS,), 1
    elif re.fullmatch("[0-9]{1,3}", number):
        parts = _ATTRIBUTE_FIELDS.items()
        yield from (((ATA, number, name, part), fields[theirs]) for theirs, part in parts if theirs in fields)


def _smartctl_values(measurement: str, tags: Labels, fields: Fields) -> Iterator[tuple[Key, Any]]:
    """Of the `smartctl` input, which reads smartctl's JSON and drops the attributes' numbers."""
    if measurement == "smartctl_attributes":
        name = tags.get("attribute") or tags.get("attribute_name") or tags.get("name", "")
        parts = (_ATTRIBUTE_FIELDS | {"raw_value": "raw"}).items()
        key = (ATA, number_of(name) or NO_NUMBER, name)
        yield from (((*key, part), fields[theirs]) for theirs, part in parts if theirs in fields)
    elif measurement != "smartctl":
        if tags.get("page") in ("read", "write", "verify"):
            yield from (((SCSI_LOG, tags["page"], name), value) for name, value in fields.items())
    else:
        is_nvme = tags.get("type") == "nvme"
        for name, value in fields.items():
            if is_nvme and name in NVME_KEYS:
                yield (_NAMED, name), value
            elif name in _SMARTCTL_FIELDS and (value or name == "health_ok"):
                yield _SMARTCTL_FIELDS[name], value


class _Points:
    """Telegraf's points, in any order, gathered by drive and day."""

    def __init__(self) -> None:
        self._days: dict[tuple[object, ...], _DriveDay] = defaultdict(_DriveDay)

    def add(self, measurement: str, tags: Labels, fields: Fields, seconds: float) -> None:
        if measurement.startswith("smartctl"):
            values = _smartctl_values(measurement, tags, fields)
            own = {ours: tags[theirs] for theirs, ours in _SMARTCTL_TAGS.items() if theirs in tags}
            if measurement == "smartctl_attributes":
                # The attribute's name takes the place of the device's.
                own.pop("device", None)
            if isinstance(model := fields.get("scsi_model"), str):
                own["scsi_model"] = model
            drive = [own.get(name) for name in ("serial_no", "host", "device_type")]
            drive.append(None if "serial_no" in own else own.get("device"))
        else:
            values = _smart_values(measurement, tags, fields)
            own = dict(tags)
            drive = [own.get(name) for name in ("serial_no", "host", "device_type", "device")]
        self._days[seconds // DAY_SECONDS, *drive].add(own, values, seconds)

    def readings(self, where: str, notes: Notes) -> Iterator[Reading]:
        return (day.report().reading(where, notes) for day in self._days.values())


def _in_hours(key: Key, value: float) -> tuple[Key, float]:
    """The key and value, with a time in hours. Where smartctl prints 65h+33m+09s, Telegraf writes seconds."""
    if key[0] != ATA or key[1] not in ("9", "240"):
        return key, value
    is_timed = _TIMED_NAME.search(key[2]) is not None
    is_seconds = key[3] == "printed" and (is_timed or _MOST_HOURS < value < 2**32)
    name = "Power_On_Hours" if is_timed and key[1] == "9" else key[2]
    return (ATA, key[1], name, key[3]), value // 3600 if is_seconds else value


def telegraf_readings(lines: Iterable[str], where: str, notes: Notes) -> Iterator[Reading]:
    """The drive-days in line protocol."""
    from line_protocol_parser import LineFormatError, parse_line

    points = _Points()
    is_ours = False
    for number, line in enumerate(lines, 1):
        if not (ours := _OURS.match(line.strip())):
            continue
        is_ours = True
        try:
            point = parse_line(ours[1])
            seconds = 0 if point["time"] is None else unix_seconds(point["time"])
        except (LineFormatError, ValueError, OverflowError):
            notes.add("broken_lines", 1, [f"{where}, line {number}: {quoted(line)}"])
            continue
        points.add(point["measurement"], point["tags"], point["fields"], seconds)
    if not is_ours:
        raise UnrecognisedFile(
            f"{where} is line protocol with no smart_device or smart_attribute line, nor a smartctl one."
        )
    yield from points.readings(where, notes)


def series_readings(all_series: Iterable[Series], where: str, notes: Notes) -> Iterator[Reading]:
    """The drive-days in those of the series that are Telegraf's. Each is named after a measurement and a field."""
    points = _Points()
    for series in all_series:
        if is_telegraf(series.labels) and (name := _METRIC.fullmatch(series.labels[NAME])):
            # Prometheus renames a label that one of the target's would overwrite.
            renamed = [key for key in series.labels if key.startswith("exported_")]
            tags = {**series.labels, **{key.removeprefix("exported_"): series.labels[key] for key in renamed}}
            tags |= {"host": host} if (host := host_of(tags)) else {}
            for seconds, value in zip(series.times, series.values, strict=True):
                if math.isfinite(value):
                    points.add(name[1], tags, {name[2]: value}, seconds)
    return points.readings(where, notes)
