"""The parts of smartctl's JSON that are read. Parsing only those takes a third of the time."""

from typing import Any, TypedDict

import msgspec

HOST_KEYS = ("host", "hostname", "host_name", "host_id")
NVME_LOG = "nvme_smart_health_information_log"
SCSI_SELF_TESTS = tuple(f"scsi_self_test_{number}" for number in range(20))

_KEYS = (
    *("json_format_version", "smartctl", "local_time", "device", "devices", *HOST_KEYS),
    *("serial_number", "scsi_serial_number", "logical_unit_id", "model_name", "scsi_model_name"),
    *("vendor", "product", "scsi_vendor", "scsi_product", "rotation_rate"),
    *("user_capacity", "nvme_total_capacity", NVME_LOG),
    *("smart_status", "power_on_time", "power_cycle_count", "temperature", "endurance_used"),
    *("scsi_grown_defect_list", "scsi_pending_defects", "scsi_percentage_used_endurance_indicator"),
    *("scsi_non_medium_errors", "scsi_non_medium_error_count", "scsi_nonmedium_error"),
    *("scsi_error_counter_log", "scsi_start_stop_cycle_counter", "scsi_environmental_reports"),
    *("ata_smart_self_test_log", "nvme_self_test_log", *SCSI_SELF_TESTS, "device_info"),
)


class Raw(msgspec.Struct, frozen=True, gc=False):
    value: int | None = None
    string: str = ""
    """As smartctl prints it, by what it knows of the vendor."""


class Flags(msgspec.Struct, frozen=True, gc=False):
    error_rate: bool = False


class Attribute(msgspec.Struct, frozen=True, gc=False):
    """A row of the ATA table. The readers of text and of smartd's logs fill in what they have of it."""

    id: int
    name: str = ""
    value: int | None = None
    """Normalised."""
    raw: Raw = Raw()
    when_failed: str = ""
    flags: Flags = Flags()
    thresh: int | None = None


class _Attributes(TypedDict, total=False):
    table: list[Attribute]


class _LoggedError(TypedDict, total=False):
    lifetime_hours: Any
    error_description: Any
    completion_registers: Any


class _ErrorLog(TypedDict, total=False):
    table: list[_LoggedError]


class _Statistic(TypedDict, total=False):
    name: Any
    value: Any


class _StatisticsPage(TypedDict, total=False):
    table: list[_Statistic]


class _Statistics(TypedDict, total=False):
    pages: list[_StatisticsPage]


class _SmartData(TypedDict, total=False):
    self_test: Any


_FIELDS = {
    **dict.fromkeys(_KEYS, Any),
    "ata_smart_attributes": _Attributes,
    "ata_smart_data": _SmartData,
    "ata_smart_error_log": dict[str, _ErrorLog],
    "ata_device_statistics": _Statistics,
}
_REPORT = msgspec.json.Decoder(TypedDict("_Report", _FIELDS, total=False))  # type: ignore[operator]
# Older versions of msgspec do not raise a ValueError.
_NOT_READ = (msgspec.DecodeError, ValueError, RecursionError)


def one_document(text: str) -> object:
    """The text's document if it is one sound document, as it nearly always is; else None."""
    try:
        report = _REPORT.decode(text)
        if "json_format_version" in report and "smartctl" in report:
            return report
    except _NOT_READ:
        pass
    try:
        return msgspec.json.decode(text)
    except _NOT_READ:
        return None
