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
_KEYS = {
    *_NVME_CLI_KEYS.values(),
    *("critical_warning", "temperature", "data_units_read", "data_units_written", "controller_busy_time"),
    *("power_cycles", "power_on_hours", "unsafe_shutdowns", "media_errors", "num_err_log_entries"),
}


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
    known = {name: value for key, value in log.items() if (name := _NVME_CLI_KEYS.get(key, key)) in _KEYS}
    if in_kelvin and (temperature := known.get("temperature")) is not None:
        known["temperature"] = temperature - _KELVIN
    return nvme_values(known)


def failing_attributes(values: Mapping[str, int]) -> list[str]:
    return ["available_spare"] if values.get(CRITICAL_WARNING, 0) & _LOW_SPARE else []
