"""`smartctl --json`: documents, lists, JSON Lines and Ceph's dump of health metrics; and nvme-cli's."""

import datetime as dt
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import repeat
from typing import Any

from ..sources.documents import too_deep
from ..terms import limits
from ..terms.attribute_names import units_per_hour
from ..terms.columns import (
    ENDURANCE_USED,
    HOURS,
    LOGGED_UNREADABLE,
    OVERHEATED,
    POWER_CYCLES,
    TEMPERATURE,
    VERDICT,
    is_attribute,
)
from ..terms.notes import Notes
from ..terms.nvme import nvme_cli_values, nvme_values
from ..terms.text import quoted
from .ata import add_attributes
from .json_layout import HOST_KEYS, SCSI_SELF_TESTS, Attribute, Flags, Raw
from .json_layout import NVME_LOG as NVME_LOG
from .logs import (
    UNNAMED_FAILED_TEST,
    LoggedError,
    SelfTest,
    last_test_failed,
    recent_unreadable,
    standing_failure,
)
from .readings import Reading, parse_asctime
from .smartd import identity_in

_MARKS = {"smartctl", "json_format_version", "serial_number", "ata_smart_attributes", NVME_LOG}
_NVME_CLI_MARKS = {"critical_warning", "avail_spare", "media_errors"}
_SCSI_FIELDS = (
    ("scsi_grown_defect_list", ("scsi_grown_defect_list",)),
    ("scsi_pending_defects", ("scsi_pending_defects", "count")),
    ("scsi_percentage_used_endurance_indicator", ("scsi_percentage_used_endurance_indicator",)),
    # smartctl 7.3 prints this count as text only. Tools that add it to the JSON differ on its key.
    ("scsi_non_medium_errors", ("scsi_non_medium_errors",)),
    ("scsi_non_medium_errors", ("scsi_non_medium_error_count",)),
    ("scsi_non_medium_errors", ("scsi_nonmedium_error", "count")),
    ("scsi_non_medium_errors", ("scsi_error_counter_log", "non_medium_error_count")),
    ("scsi_non_medium_errors", ("scsi_error_counter_log", "non_medium_error", "count")),
)
_EPOCH = dt.datetime(1970, 1, 1)
_WIDEST_ZONE_SECONDS = 14 * 3600
# Bits of smartctl's exit status.
NO_DATA_STATUS = 0b11
FAILING_STATUS = 1 << 3
FAILED_TEST_STATUS = 1 << 7
_GROUPED = re.compile(r"\s*[0-9]{1,3}(?:[,.'\u2019\s][0-9]{2,3}){0,12}[,.'\u2019\s][0-9]{3}\s*")
_DEVICE_PATH = re.compile(r"/dev/[^\s:]+")
_SCSI_OVERHEATED = (0x0B, 0x01)
_UNCORRECTABLE = 0x40


def _at(document: object, *keys: str) -> Any:
    for key in keys:
        if not isinstance(document, dict):
            return None
        document = document.get(key)
    return document


def _whole(value: object) -> int | None:
    """The value as an integer, or None. smartctl writes some counts as text, and other tools as floats."""
    if type(value) is int:
        return value
    if isinstance(value, float):
        return int(value) if abs(value) < 2**63 else None
    if isinstance(value, str):
        match = re.fullmatch(r"\s*(-?[0-9]{1,40})([.,][0-9]*)?\s*", value)
        return int(match[1]) if match else None
    return int(value) if isinstance(value, bool) else None


def _count(value: object) -> int | None:
    """As `_whole`, but also of text with thousands separators, which nvme-cli writes."""
    is_grouped = isinstance(value, str) and _GROUPED.fullmatch(value)
    return _whole(re.sub("[^0-9]", "", str(value)) if is_grouped else value)


def _rows(table: object) -> list[Any]:
    return table if isinstance(table, list) else []


def _text(document: object, *keys: str) -> str | None:
    if isinstance(document, dict):
        for key in keys:
            if (value := document.get(key)) is not None and isinstance(value, str | int) and value != "":
                return str(value)
    return None


def json_readings(
    document: object, where: str, notes: Notes, key: str = "", host: str | None = None, depth: int = 0
) -> Iterator[Reading]:
    """Every reading in the document, however it is wrapped."""
    if depth > limits.NESTING:
        raise too_deep(where)
    children: Iterable[tuple[str, object]] = ()
    if isinstance(document, dict):
        host = _text(document, *HOST_KEYS) or host
        if _is_reading(document):
            yield _reading(document, f"{where}, {quoted(key)}" if key else where, notes, key, host)
            return
        if "error" in document and (moment := _ceph_moment(key)):
            failed = Reading(f"{where}, {key}", moment=moment, device=_text(document, "dev"), host=host)
            failed.why_empty = f"Ceph recorded {quoted(document['error'])}"
            failed.is_unread = bool(failed.device)
            yield failed
        children = document.items()
    elif isinstance(document, list):
        children = zip(repeat(key), document)
    for name, child in children:
        if child and isinstance(child, dict | list):
            yield from json_readings(child, where, notes, name, host, depth + 1)


def _is_reading(document: dict[str, Any]) -> bool:
    if document.keys().isdisjoint(_MARKS):
        return document.keys() >= _NVME_CLI_MARKS or isinstance(document.get("device_info"), str)
    return "json_format_version" in document or not any(
        type(child) is dict and "json_format_version" in child for child in document.values()
    )


def _reading(document: dict[str, Any], where: str, notes: Notes, key: str, host: str | None) -> Reading:
    reading = Reading(where, _text(document, "serial_number", "scsi_serial_number"), _model(document))
    if not reading.serial_number and isinstance(described := document.get("device_info"), str):
        reading.serial_number, reading.model = identity_in(described)
    if (rotation := _whole(document.get("rotation_rate"))) is not None:
        reading.medium = "hdd" if rotation else "ssd"
    attributes = _attributes(_at(document, "ata_smart_attributes", "table"))
    add_attributes(reading, attributes)
    values = reading.values
    values |= _nvme(document)
    if not values or "scsi_grown_defect_list" in document or "scsi_error_counter_log" in document:
        values |= _scsi(document)
        reading.unit = _text(document, "logical_unit_id")
    if values or document.get("power_on_time") or "smart_status" in document:
        summary = _summary(document)
        # smartctl's summary divides by the attribute's format, and takes no notice of a unit in its name.
        is_disputed = HOURS in values and summary.get(HOURS) != values[HOURS]
        if is_disputed and any(row.id == 9 and units_per_hour(row.name) > 1 for row in attributes):
            summary.pop(HOURS, None)
        values |= summary
    if isinstance(passed := _at(document, "smart_status", "passed"), bool):
        values[VERDICT] = int(not passed)
        if tuple(_at(document, "smart_status", "scsi", key) for key in ("asc", "ascq")) == _SCSI_OVERHEATED:
            values[VERDICT] = 0
            reading.failing_attributes.append(OVERHEATED)
    status = _whole(_at(document, "smartctl", "exit_status")) or 0
    reading.self_test = _self_test(document, status)
    if attributes:
        values |= _ata_summaries(document, values)
    capacity = _whole(_at(document, "user_capacity", "bytes")) or _whole(document.get("nvme_total_capacity"))
    reading.capacity_bytes = capacity or None
    reading.moment = _moment(document, where, notes) or _ceph_moment(key)
    reading.device = _text(document.get("device"), "info_name", "name")
    reading.host = host
    if "devices" in document:
        reading.why_empty = "it is the list of devices from smartctl --scan"
    elif status & NO_DATA_STATUS or (status and not values and not reading.serial_number):
        _add_refusal(reading, document)
    return reading


def _add_refusal(reading: Reading, document: dict[str, Any]) -> None:
    messages = _rows(_at(document, "smartctl", "messages"))
    errors = [message for message in messages if _at(message, "severity") == "error"]
    said = next((_text(message, "string") for message in errors or messages), None)
    reading.refused(said)
    # A device that was never opened is named only in the command and the message.
    words = " ".join(map(str, [*_rows(_at(document, "smartctl", "argv")), said]))
    if not reading.device and (path := _DEVICE_PATH.search(words)):
        reading.device = path[0]


def _self_test(document: dict[str, Any], exit_status: int) -> str | None:
    ata = document.get("ata_smart_self_test_log")
    ata_logs = list(ata.values()) if isinstance(ata, dict) else []
    logs = [[_ata_test(row) for row in _rows(_at(log, "table"))] for log in ata_logs]
    if "nvme_self_test_log" in document:
        rows = _rows(_at(document, "nvme_self_test_log", "table"))
        logs.append([_test(row, "self_test_code", "self_test_result", "power_on_hours") for row in rows])
    if SCSI_SELF_TESTS[0] in document:
        logs.append(
            [_test(document.get(key), "code", "result", "power_on_time", "hours") for key in SCSI_SELF_TESTS]
        )
    status_byte = _whole(_at(document, "ata_smart_data", "self_test", "status", "value"))
    last_failed = last_test_failed(status_byte or 0)
    if any(logs):
        return standing_failure(logs, last_failed=last_failed)
    # Collectors and smartd pass on only a count, or smartctl's exit status.
    standing = (
        (_whole(_at(log, "error_count_total")) or 0) - (_whole(_at(log, "error_count_outdated")) or 0)
        for log in ata_logs
    )
    if exit_status & FAILED_TEST_STATUS or any(count > 0 for count in standing) or last_failed:
        return UNNAMED_FAILED_TEST
    return standing_failure(logs) if logs else None


def _test(row: object, kind: str, status: str, *hours: str) -> SelfTest:
    kind_words, status_words = (_text(_at(row, key), "string") or "" for key in (kind, status))
    return SelfTest(kind_words.strip(), status_words.strip(), _whole(_at(row, *hours)))


def _ata_test(row: object) -> SelfTest:
    test = _test(row, "type", "status", "lifetime_hours")
    has_failed = not test.status and _at(row, "status", "passed") is False
    return test._replace(status="failed") if has_failed else test


def _ata_summaries(document: dict[str, Any], values: dict[str, int]) -> dict[str, int]:
    """What the logs and statistics add to the attribute table's `values`."""
    summaries = {}
    if isinstance(logs := document.get("ata_smart_error_log"), dict):
        counts = (recent_unreadable(_logged_errors(log), values.get(HOURS)) for log in logs.values())
        summaries[LOGGED_UNREADABLE] = max(counts, default=0)
    statistics = (
        _whole(_at(row, "value"))
        for page in _rows(_at(document, "ata_device_statistics", "pages"))
        for row in _rows(_at(page, "table"))
        if _at(row, "name") == "Percentage Used Endurance Indicator"
    )
    # smartctl's own `endurance_used` comes from the same attributes, with less care for the vendor.
    own = values.get(ENDURANCE_USED, _whole(_at(document, "endurance_used", "current_percent")))
    if used := [percent for percent in (*statistics, own) if percent is not None]:
        summaries[ENDURANCE_USED] = max(used)
    return summaries


def _logged_errors(log: object) -> Iterator[LoggedError]:
    for row in _rows(_at(log, "table")):
        by_register = "UNC" if _at(row, "completion_registers", "error") == _UNCORRECTABLE else ""
        if (hours := _whole(_at(row, "lifetime_hours"))) is not None:
            yield LoggedError(_text(row, "error_description") or by_register, hours)


def _model(document: dict[str, Any]) -> str | None:
    if model := _text(document, "model_name", "scsi_model_name"):
        return model
    parts = (_text(document, "scsi_vendor", "vendor"), _text(document, "scsi_product", "product"))
    return " ".join(filter(None, parts)) or None


def _ceph_moment(key: str) -> dt.datetime | None:
    if key and re.fullmatch(r"[0-9]{8}-[0-9]{6}", key):
        with suppress(ValueError):
            return dt.datetime.strptime(key, "%Y%m%d-%H%M%S")
    return None


def _moment(document: dict[str, Any], where: str, notes: Notes) -> dt.datetime | None:
    """The host's clock time, as smartctl's text output and smartd's logs also give it."""
    clock = parse_asctime(_text(document.get("local_time"), "asctime") or "")
    seconds = _whole(_at(document, "local_time", "time_t"))
    if seconds and 10**12 <= seconds < 10**13:
        seconds //= 1000
    if not seconds or not 0 < seconds < 2**33:
        return clock
    universal = _EPOCH + dt.timedelta(seconds=seconds)
    if clock and abs((clock - universal).total_seconds()) <= _WIDEST_ZONE_SECONDS:
        return clock
    if clock:
        notes.add("conflicting_clocks", 1, [where])
    return universal


def _attributes(table: object) -> list[Attribute]:
    if not isinstance(table, list) or not table:
        return []
    if isinstance(table[0], Attribute):
        return table
    return [
        Attribute(
            number,
            _text(row, "name") or "",
            _whole(row.get("value")),
            Raw(_whole(_at(row, "raw", "value")), _text(row.get("raw"), "string") or ""),
            _text(row, "when_failed") or "",
            Flags(_at(row, "flags", "error_rate") is True),
            _whole(row.get("thresh")),
        )
        for row in table
        if (number := _whole(_at(row, "id"))) is not None
    ]


def _numbers(log: object) -> dict[str, int | None]:
    items = log.items() if isinstance(log, dict) else ()
    return {key: (_whole if key == "gigabytes_processed" else _count)(value) for key, value in items}


def _nvme(document: dict[str, Any]) -> dict[str, int]:
    if "avail_spare" not in document:
        return nvme_values(_numbers(document[NVME_LOG])) if NVME_LOG in document else {}
    # nvme-cli spells the warning's bits out when it is asked to be verbose.
    log = _numbers(document)
    if isinstance(warning := document.get("critical_warning"), dict):
        log["critical_warning"] = _whole(warning.get("value"))
    return nvme_cli_values(log, in_kelvin=True)


def _scsi(document: dict[str, Any]) -> dict[str, int]:
    found = [(name, _whole(_at(document, *keys))) for name, keys in _SCSI_FIELDS]
    for operation in ("read", "write", "verify"):
        log = _numbers(_at(document, "scsi_error_counter_log", operation))
        found += [(f"scsi_{operation}_{key}", value) for key, value in log.items() if not key.endswith("_s")]
    if _at(document, "device", "protocol") == "SCSI":
        # The same figure under the key that all protocols share.
        found.append((_SCSI_FIELDS[2][0], _whole(_at(document, "endurance_used", "current_percent"))))
    return {name: value for name, value in found if value is not None and is_attribute(name)}


def _summary(document: dict[str, Any]) -> dict[str, int]:
    """Hours, power cycles and temperature as smartctl decodes them, allowing for drives that count minutes."""
    cycles = document.get("power_cycle_count")
    if cycles is None:
        cycles = _at(document, "scsi_start_stop_cycle_counter", "accumulated_start_stop_cycles")
    values = {
        HOURS: _whole(_at(document, "power_on_time", "hours")),
        POWER_CYCLES: _whole(cycles),
        # 0 is what a drive without the sensor page reports.
        TEMPERATURE: _whole(_at(document, "temperature", "current"))
        or _whole(_at(document, "scsi_environmental_reports", "temperature_1", "current")),
    }
    return {name: value for name, value in values.items() if value is not None}
