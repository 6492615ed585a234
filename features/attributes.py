"""What each health attribute means: its role decides its features, and its name explains an alarm."""

import re
from dataclasses import dataclass
from enum import Enum


class Role(Enum):
    ERRORS = "errors"  # Zero on a sound drive; more is worse.
    INCIDENTS = "incidents"  # More is worse, but many sound drives have some.
    GAUGE = "gauge"  # Moves both ways, or is unknown to us.
    USAGE = "usage"  # Grows with use, so its level only tells the drive's age.
    AGE = "age"  # A model that learns age learns which batch failed in the past.


@dataclass(frozen=True)
class Attribute:
    role: Role
    label: str


_ATA: dict[Role, dict[int, str]] = {
    Role.ERRORS: {
        5: "reallocated sectors",
        10: "spin retries",
        184: "end-to-end errors",
        187: "reported uncorrectable errors",
        188: "command timeouts",
        196: "reallocation events",
        197: "pending sectors",
        198: "offline uncorrectable sectors",
    },
    Role.INCIDENTS: {
        1: "read errors",
        7: "seek errors",
        11: "calibration retries",
        171: "program failures",
        172: "erase failures",
        183: "runtime bad blocks",
        189: "high-fly writes",
        191: "shock errors",
        195: "hardware-corrected errors",
        199: "interface CRC errors",
        200: "write errors",
    },
    Role.GAUGE: {
        2: "throughput",
        3: "spin-up time",
        8: "seek time",
        22: "helium level",
        190: "airflow temperature",
        194: "temperature",
    },
    Role.USAGE: {
        4: "spindle starts",
        12: "power cycles",
        192: "emergency retracts",
        193: "load cycles",
        225: "load cycles or host writes",
        241: "blocks written",
        242: "blocks read",
    },
    Role.AGE: {9: "power-on hours", 222: "loaded hours", 240: "head flying hours"},
}

# The first pattern that matches an NVMe or SCSI column gives its role.
_NAMED_ROLES = (
    (Role.ERRORS, "media_errors|critical_warning|grown_defect|uncorrected|pending_defects"),
    (Role.INCIDENTS, "err_log|rereads_rewrites|eccdelayed|temp_time|comp_time|non_medium"),
    (Role.AGE, "power_on"),
    (Role.USAGE, "data_units|host_|busy_time|cycles|shutdowns|processed|corrected|invocations"),
)

FIVE_COUNTERS = tuple(f"smart_{number}_raw" for number in (5, 187, 188, 197, 198))
"""The error counters that Backblaze watches."""

UNREADABLE = (
    "smart_187_raw",
    "smart_197_raw",
    "nvme_media_errors",
    "scsi_read_total_uncorrected_errors",
    "scsi_write_total_uncorrected_errors",
    "scsi_verify_total_uncorrected_errors",
)
"""Counters of data that the drive could not read or write, as opposed to trouble that it mended."""


def describe(column: str) -> Attribute:
    if ata := re.fullmatch(r"smart_(\d+)_(raw|normalized)", column):
        number = int(ata[1])
        role = next((role for role, labels in _ATA.items() if number in labels), Role.GAUGE)
        label = _ATA[role].get(number, f"SMART {number}")
        if ata[2] == "raw":
            return Attribute(role, label)
        return Attribute(Role.AGE if role is Role.AGE else Role.GAUGE, f"normalised {label}")
    role = next((role for role, pattern in _NAMED_ROLES if re.search(pattern, column)), Role.GAUGE)
    return Attribute(role, column.replace("_", " ").replace("nvme", "NVMe").replace("scsi", "SCSI"))
