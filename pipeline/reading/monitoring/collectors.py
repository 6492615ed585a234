"""What collectors lose of smartctl's output, and how it is made up for: attributes' numbers, and the verdict."""

from ..devices.smartctl_json import FAILING_STATUS, NO_DATA_STATUS, NVME_LOG
from ..terms.attribute_names import plain_name
from ..terms.nvme import LOG_KEYS
from .monitored import ATA, EXIT_STATUS, PASSED, Report

ATTRIBUTE_NUMBERS = {
    "raw_read_error_rate": "1",
    "throughput_performance": "2",
    "spin_up_time": "3",
    "start_stop_count": "4",
    **dict.fromkeys(("reallocated_sector_ct", "reallocate_nand_blk_cnt", "retired_block_count"), "5"),
    "seek_error_rate": "7",
    "seek_time_performance": "8",
    **dict.fromkeys(("power_on_hours", "power_on_hours_and_msec"), "9"),
    "spin_retry_count": "10",
    "calibration_retry_count": "11",
    "power_cycle_count": "12",
    "helium_level": "22",
    "helium_condition_lower": "23",
    "helium_condition_upper": "24",
    "wear_leveling_count": "177",
    **dict.fromkeys(("end_to_end_error", "end_to_end_error_count"), "184"),
    **dict.fromkeys(("reported_uncorrect", "uncorrectable_error_cnt"), "187"),
    "command_timeout": "188",
    "high_fly_writes": "189",
    "airflow_temperature_cel": "190",
    "g_sense_error_rate": "191",
    "power_off_retract_count": "192",
    "load_cycle_count": "193",
    "temperature_celsius": "194",
    "hardware_ecc_recovered": "195",
    "reallocated_event_count": "196",
    **dict.fromkeys(("current_pending_sector", "current_pending_ecc_cnt", "pending_sector_count"), "197"),
    "offline_uncorrectable": "198",
    **dict.fromkeys(("udma_crc_error_count", "crc_error_count"), "199"),
    "multi_zone_error_rate": "200",
    "ssd_life_left": "231",
    "media_wearout_indicator": "233",
    "head_flying_hours": "240",
    "total_lbas_written": "241",
    "total_lbas_read": "242",
}
"""For collectors that give only a name: the number that smartctl has under it, always or nearly so."""

_NVME_SPELLINGS = {
    "temperature": ("temperature_celsius", "temperature_celcius", "temp_c"),
    "available_spare": ("avail_spare",),
    "available_spare_threshold": ("spare_thresh",),
    "percentage_used": ("percent_used",),
    "host_reads": ("host_read_commands",),
    "host_writes": ("host_write_commands",),
    "power_cycles": ("power_cycle_count",),
    "media_errors": ("media_and_data_integrity_errors",),
    "num_err_log_entries": ("error_information_log_entries", "error_log_entries"),
    "warning_temp_time": ("warning_temperature_time",),
    "critical_comp_time": ("critical_temperature_time",),
}
NVME_KEYS = {name: key for key in LOG_KEYS.values() for name in (key, *_NVME_SPELLINGS.get(key, ()))}
"""smartctl's key in NVMe's health log, for each name that a collector gives it."""

NO_VERDICT = (
    "the collector calls it unhealthy and gives no attributes, as it does when smartctl has no verdict"
)


def number_of(name: str) -> str | None:
    return ATTRIBUTE_NUMBERS.get(plain_name(name))


def settle_verdict(report: Report, *, is_ata: bool) -> None:
    """Take back an "unhealthy" that only means that smartctl printed UNKNOWN!, or no verdict at all.

    smartctl's exit status tells, where it is passed on. Else the attributes do: smartctl judges an ATA drive
    by them if it gives no verdict, and says UNKNOWN! only if it cannot read them either.
    """
    values = report.values
    status = int(values.get(EXIT_STATUS, 0))
    if values.get(PASSED) != 0 or status & FAILING_STATUS:
        return
    has_health = any(key[0] in (ATA, NVME_LOG) for key in values)
    if status or (is_ata and not has_health):
        del values[PASSED]
        report.why_unread = None if status & NO_DATA_STATUS else NO_VERDICT
