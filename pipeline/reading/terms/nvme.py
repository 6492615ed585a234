"""NVMe's health log, in the spellings of smartctl, smartd and nvme-cli."""

from collections.abc import Mapping

from .columns import HOURS, IDENTIFIERS, POWER_CYCLES, TEMPERATURE, is_attribute

CRITICAL_WARNING = "nvme_critical_warning"
_LOW_SPARE, TEMPERATURE_WARNING = 0x01, 0x02
LASTING_WARNINGS = 0xFF & ~TEMPERATURE_WARNING
"""The bits of the critical warning that tell of a failing drive. A hot one cools again."""

_SHARED = {"nvme_power_on_hours": HOURS, "nvme_power_cycles": POWER_CYCLES, "nvme_temperature": TEMPERATURE}
_KELVIN = 273
_NVME_CLI_KEYS = {
    "avail_spare": "available_spare",
    "spare_thresh": "available_spare_threshold",
    "percent_used": "percentage_used",
    "host_read_commands": "host_reads",
    "host_write_commands": "host_writes",
    "warning_temperature_time": "warning_temp_time",
    "critical_composite_temperature_time": "critical_comp_time",
}
LOG_KEYS = {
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
"""The log's labels in smartctl's text, and its keys in the JSON."""


def nvme_values(log: Mapping[str, int | None]) -> dict[str, int]:
    """Columns from a log that has smartctl's keys."""
    values = {
        name: value
        for key, value in log.items()
        # smartctl repeats a large number as text under KEY_s.
        if value is not None
        and is_attribute(name := f"nvme_{key}")
        and name not in IDENTIFIERS
        and not key.endswith("_s")
    }
    if values.get("nvme_temperature") == -_KELVIN:
        del values["nvme_temperature"]
    return values | {shared: values[name] for name, shared in _SHARED.items() if name in values}


def nvme_cli_values(log: Mapping[str, int | None], *, in_kelvin: bool) -> dict[str, int]:
    renamed = {_NVME_CLI_KEYS.get(key, key): value for key, value in log.items()}
    known = {key: value for key, value in renamed.items() if key in LOG_KEYS.values()}
    if in_kelvin and (temperature := known.get("temperature")) is not None:
        known["temperature"] = temperature - _KELVIN
    return nvme_values(known)


def failing_attributes(values: Mapping[str, int]) -> list[str]:
    return ["available_spare"] if values.get(CRITICAL_WARNING, 0) & _LOW_SPARE else []
