"""What the metrics of smartctl_exporter, smartmon.sh, smartmon.py and nvme_metrics mean, across their versions."""

import re
from collections.abc import Mapping
from typing import TypeAlias

from ..devices.smartctl_json import FAILING_STATUS, NO_DATA_STATUS, NVME_LOG
from ..tables import packed
from ..terms.notes import Notes
from .collectors import NVME_KEYS, number_of, settle_verdict
from .monitored import (
    ATA,
    DAY_SECONDS,
    ENDURANCE_USED,
    EXIT_STATUS,
    GROWN_DEFECTS,
    HOURS,
    PASSED,
    POWER_CYCLES,
    SCSI_LOG,
    TEMPERATURE,
    Key,
    Report,
)

Labels: TypeAlias = Mapping[str, str]

NAME = "__name__"
SMARTCTL_INFO, SMARTMON_INFO = "smartctl_device", "smartmon_device_info"
NVME_INFOS = ("nvme_device_info", "nvme_controller_info", "node_nvme_info")
"""The older nvme_metrics gives no serial number. node_exporter, which serves its file, does."""
INFO_METRICS = (SMARTCTL_INFO, SMARTMON_INFO, *NVME_INFOS)
"""These carry a device's serial number. Most others name only the device."""
STALE_DAYS = 2
"""node_exporter serves smartmon's last file for ever, so an older run says nothing about today."""

_FAILED_TESTS = ("ata_smart_self_test_log", "standard", "error_count_total")
_ROTATION_RATE = ("rotation_rate",)
_RUN_SECONDS = ("smartmon", "run")
_SMART_ENABLED = ("smartmon", "enabled")
_BYTES_READ, _BYTES_WRITTEN = ("bytes", "read"), ("bytes", "write")
_NVME_UNIT_BYTES = 512_000

_NVME_COUNTERS = (
    *("percentage_used", "available_spare", "available_spare_threshold"),
    *("critical_warning", "media_errors", "num_err_log_entries"),
)
_SCSI_COUNTERS = (
    *("errors_corrected_by_eccfast", "errors_corrected_by_eccdelayed"),
    *("errors_corrected_by_rereads_rewrites", "total_uncorrected_errors"),
)
_PLAIN_METRICS: dict[str, Key] = {
    "smartctl_device_smart_status": PASSED,
    "smartctl_device_status": PASSED,
    "smartctl_device_smartctl_exit_status": EXIT_STATUS,
    "smartctl_device_capacity_bytes": ("user_capacity", "bytes"),
    "smartctl_device_nvme_capacity_bytes": ("nvme_total_capacity",),
    "smartctl_device_rotation_rate": _ROTATION_RATE,
    "smartctl_device_power_on_seconds": HOURS,
    "smartctl_device_power_cycle_count": POWER_CYCLES,
    "smartctl_device_bytes_read": _BYTES_READ,
    "smartctl_device_bytes_written": _BYTES_WRITTEN,
    "smartctl_scsi_grown_defect_list": GROWN_DEFECTS,
    "smartctl_scsi_percentage_used_endurance_indicator": ENDURANCE_USED,
    **{f"smartctl_device_{counter}": (NVME_LOG, counter) for counter in _NVME_COUNTERS},
    **{
        f"smartctl_{operation}_{counter}": (SCSI_LOG, operation, counter)
        for operation in ("read", "write", "verify")
        for counter in _SCSI_COUNTERS
    },
    "smartmon_device_smart_healthy": PASSED,
    "smartmon_device_smart_enabled": _SMART_ENABLED,
    "smartmon_smartctl_run": _RUN_SECONDS,
    # smartmon.sh has labelled this with attribute number 12, and with -1.
    "smartmon_grown_defects_count_raw_value": GROWN_DEFECTS,
    "smartmon_sas_grown_defects_count_raw_value": GROWN_DEFECTS,
    "smartctl_device_self_test_log_error_count": _FAILED_TESTS,
    "nvme_physical_size_bytes": ("nvme_total_capacity",),
}
_SMARTMON_ATTRIBUTE = re.compile(r"smartmon_(.+?)_(raw_value|value|threshold)")
_SMARTMON_PARTS = {"raw_value": "printed", "value": "value", "threshold": "thresh"}
_SMARTMON_SAS = re.compile(r"smartmon_sas_(read|write|verify)_uncorrected_errors_count_raw_value")
# nvme_metrics, and the forks of smartmon.sh that read NVMe's health log, each of which has its own suffixes.
_NVME_METRIC = re.compile(
    rf"(?:smartmon_(?:nvme_)?|nvme_)(?P<name>{'|'.join(NVME_KEYS)})"
    r"(?:_count)?(?:_raw_value|_value|_total|_seconds(?:_total)?|(?P<ratio>_ratio))?"
)
_RATIO = "ratio"
_NVME_DEVICE = re.compile(r"^(?:/dev/)?(nvme[0-9]+)(?:n[0-9]+)?$")
_LENT_NUMBERS = {"9": HOURS, "12": POWER_CYCLES, "194": TEMPERATURE, "241": None, "242": None}
_HOST_LABELS = ("host", "hostname", "nodename", "node", "kubernetes_node", "exported_instance", "instance")

INFO_MATCHERS = f'{NAME}=~"{"|".join(INFO_METRICS)}"'
VALUE_MATCHERS = (
    f'{NAME}=~"{"|".join(_PLAIN_METRICS)}|smartctl_device_(attribute|temperature)|smartmon_.+_(value|threshold)'
    f'|(smartmon_|smartmon_nvme_|nvme_)({"|".join(NVME_KEYS)}).*",'
    'attribute_value_type!="worst",temperature_type=~"current|"'
)


def is_telegraf(labels: Labels) -> bool:
    """Whether a series comes from Telegraf, some of whose names start as smartctl_exporter's do."""
    metric = labels[NAME]
    is_of_smartctl = metric.startswith("smartctl_") and not metric.startswith(SMARTCTL_INFO)
    return metric.startswith(("smart_device_", "smart_attribute_")) or (
        is_of_smartctl and "type" in labels and "device" not in labels
    )


def _is_nvme(labels: Labels) -> bool:
    kinds = ("protocol", "interface", "type", NAME, *(() if "protocol" in labels else ("device", "disk")))
    return any("nvme" in labels.get(name, "").lower() for name in kinds)


def key_of(labels: Labels) -> Key | None:
    """Where a series' value belongs; None for one that is not read."""
    metric = labels[NAME]
    if is_telegraf(labels):
        return None
    if (metric.startswith(("nvme_", "smartmon_nvme_")) or _is_nvme(labels)) and (
        nvme := _NVME_METRIC.fullmatch(metric)
    ):
        return _RATIO if nvme["ratio"] else NVME_LOG, NVME_KEYS[nvme["name"]]
    if metric in _PLAIN_METRICS:
        return _PLAIN_METRICS[metric]
    if sas := _SMARTMON_SAS.fullmatch(metric):
        return SCSI_LOG, sas[1], "total_uncorrected_errors"
    if metric == "smartctl_device_temperature":
        return TEMPERATURE if labels.get("temperature_type", "current") == "current" else None
    if metric == "smartctl_device_attribute":
        name = labels.get("attribute_name", "")
        part = labels.get("attribute_value_type")
        number = labels.get("attribute_id")
    elif match := _SMARTMON_ATTRIBUTE.fullmatch(metric):
        # Prometheus renames a label that one of the target's would overwrite.
        name = labels.get("exported_name", labels.get("name", "")) if match[1] == "attr" else match[1]
        number = labels.get("smart_id")
        part = _SMARTMON_PARTS[match[2]]
    else:
        return None
    if part == "printed" and _is_nvme(labels) and name.lower() in NVME_KEYS:
        return NVME_LOG, NVME_KEYS[name.lower()]
    number = number or number_of(name) or ""
    if part in ("value", "thresh", "raw", "printed") and re.fullmatch("[0-9]{1,3}", number):
        return ATA, number, name, part
    return None


def slot_of(labels: Labels) -> tuple[str, ...]:
    """The exporter, target and device, which a drive's series have in common."""
    if labels[NAME].startswith(("nvme_", "node_nvme_")):
        # The health log is the controller's, whichever of its namespaces a series names.
        return "nvme", labels.get("instance", ""), _NVME_DEVICE.sub(r"\1", _device(labels) or "")
    # smartmon.sh lowers the case of its attributes' labels.
    place = (labels.get(name, "").lower() for name in ("instance", "device", "disk", "type"))
    return labels[NAME][:8], *place


def describes(info: Labels, labels: Labels) -> bool:
    """Whether two series of one slot agree on all else that both say, such as the job or the cluster."""
    shared = (info.keys() & labels.keys()) - {NAME, "device"}
    return all(info[name].lower() == labels[name].lower() for name in shared)


def serial_number_of(labels: Labels) -> str | None:
    return labels.get("serial" if labels[NAME] in NVME_INFOS else "serial_number", "").strip() or None


def _device(labels: Labels) -> str | None:
    """The path, with any RAID port. smartmon's `disk` is the path, except beside `device`, where it is the port."""
    path = labels.get("device") or labels.get("disk") or labels.get("controller")
    ports = [labels[name] for name in ("disk", "type") if re.search(",[0-9]", labels.get(name, ""))]
    return f"{path} [{ports[0]}]" if ports and ports[0] != path else path


def _model(labels: Labels) -> str | None:
    names = (
        labels.get("model_name"),
        labels.get("device_model"),
        labels.get("model", "").strip() if labels[NAME] in NVME_INFOS else None,
        *(f"{labels.get(f'{p}vendor', '')} {labels.get(f'{p}product', '')}".strip() for p in ("scsi_", "")),
    )
    return next((name for name in names if name and name != "unknown"), None)


def host_of(labels: Labels) -> str | None:
    host = next((text for name in _HOST_LABELS if (text := labels.get(name))), None)
    return host and re.sub(r"^\[(.*)\](?::[0-9]+)?$|^([^:]*):[0-9]+$", r"\1\2", host)


def identified(info: Labels, seconds: float | None) -> Report:
    return Report(serial_number_of(info), _model(info), host_of(info), _device(info), seconds)


def report_of(
    info: Labels, seconds: float | None, values: dict[Key, float], source: str, notes: Notes
) -> Report | None:
    """The drive's values in smartctl's units, less those that the exporter made up. None if there is no news."""
    report = identified(info, seconds)
    is_nvme = _is_nvme(info)
    if info[NAME] in NVME_INFOS and not values:
        return None
    for key in [key for key in values if key[0] == _RATIO]:
        values[NVME_LOG, key[1]] = round(100 * values.pop(key))
    if 10**9 < (run_seconds := values.pop(_RUN_SECONDS, 0)) < 2**32:
        report.seconds = seconds or run_seconds
        if report.seconds - run_seconds > STALE_DAYS * DAY_SECONDS:
            notes.add("stale_readings", 1, [report.place(source)])
            return None
    report.values = values
    report.logical_unit = info.get("lun_id")
    if "SSD" in info.get("model_family", ""):
        # No exporter passes on a rotation rate of 0.
        values.setdefault(_ROTATION_RATE, 0)
    if info[NAME].startswith("smartctl"):
        _undo_smartctl_exporter(values, is_nvme)
        if int(values.get(EXIT_STATUS, 0)) & NO_DATA_STATUS:
            report.values = {}
            report.why_unread = (
                "smartctl could not read the device, and the exporter repeats its last reading"
            )
    elif info[NAME] == SMARTMON_INFO:
        _undo_smartmon(values, is_nvme, is_scsi=info.get("type", "").startswith(("scsi", "megaraid")))
        is_ata = not is_nvme and ("device_model" in info or "sat" in info.get("type", ""))
        settle_verdict(report, is_ata=is_ata)
    _drop_shortened(report, source, notes)
    return report


def _undo_smartctl_exporter(values: dict[Key, float], is_nvme: bool) -> None:
    """Restore smartctl's units, and drop made-up zeros.

    Older versions write 0 for whatever smartctl left out: NVMe's log on a disk, a virtual disk's verdict.
    """
    for key in [key for key in values if key[0] == NVME_LOG and not is_nvme]:
        del values[key]
    logs = {key[0] for key in values} & {ATA, NVME_LOG, SCSI_LOG, *GROWN_DEFECTS}
    if HOURS in values:
        values[HOURS] /= 3600
    for key, counter in (
        (HOURS, "power_on_hours"),
        (POWER_CYCLES, "power_cycles"),
        (TEMPERATURE, "temperature"),
    ):
        if is_nvme and key in values:
            values[NVME_LOG, counter] = values[key]
        elif values.get(key) == 0:
            del values[key]
    for key, counter in ((_BYTES_READ, "data_units_read"), (_BYTES_WRITTEN, "data_units_written")):
        if (size := values.pop(key, None)) is None:
            continue
        if is_nvme:
            values[NVME_LOG, counter] = round(size / _NVME_UNIT_BYTES)
        elif SCSI_LOG in logs:
            values[SCSI_LOG, key[1], "gigabytes_processed"] = size / 10**9
    if _FAILED_TESTS in values and EXIT_STATUS in values:
        # The count includes failures that a later test has outdated. The exit status leaves them out.
        values[_FAILED_TESTS] = 0
    status = int(values.get(EXIT_STATUS, FAILING_STATUS))
    if not logs and values.get(PASSED) == 0 and not status & FAILING_STATUS:
        del values[PASSED]


def _undo_smartmon(values: dict[Key, float], is_nvme: bool, *, is_scsi: bool) -> None:
    """Drop smartmon.sh's "unhealthy" for a device without SMART, and the ATA numbers it gives SCSI's counts."""
    has_table = any(key[0] == ATA and key[3] == "value" for key in values)
    if values.pop(_SMART_ENABLED, 1) == 0 and not (has_table or is_nvme or values.get(PASSED)):
        values.pop(PASSED, None)
    if is_scsi and not has_table:
        for key in [key for key in values if key[0] == ATA and key[1] in _LENT_NUMBERS]:
            value = values.pop(key)
            if meaning := _LENT_NUMBERS[key[1]]:
                values[meaning] = value


def _drop_shortened(report: Report, source: str, notes: Notes) -> None:
    """Drop packed values that lost their low bits, the count: floats past 2^53, smartmon.sh's past 7 digits."""
    for key, value in [item for item in report.values.items() if item[1] >= 10**7 and item[0][0] == ATA]:
        is_shortened = value > 2**53 or (key[3] == "printed" and value == float(f"{value:e}"))
        if is_shortened and (column := f"smart_{key[1]}_raw") in packed.PACKINGS:
            del report.values[key]
            notes.add("shortened_values", 1, [f"{report.place(source)}: {column}"])
