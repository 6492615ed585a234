"""What each health attribute means: its role decides its features, and its name explains an alarm."""

import re
from dataclasses import dataclass
from enum import Enum


class Role(Enum):
    ERRORS = "errors"  # Zero on a sound drive; more is worse.
    INCIDENTS = "incidents"  # More is worse, but many sound drives have some.
    GAUGE = "gauge"  # Moves both ways.
    UNKNOWN = "unknown"  # May be a gauge, but as well a clock or an identifier.
    USAGE = "usage"  # Grows with use, so its level only tells the drive's age.
    AGE = "age"  # A model that learns age learns which batch failed in the past.
    CONSTANT = "constant"  # An identifier, a threshold or a rating: it tells which drive, not how it is.
    EXTRA = "extra"  # The user's own column, of which nothing is known but that it is worth a try.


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
        183: "runtime bad blocks or link downshifts",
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
        18: "head health",
        22: "helium level",
        23: "lower helium condition",
        24: "upper helium condition",
        170: "reserved blocks",
        190: "airflow temperature",
        194: "temperature",
        232: "available reserved space",
    },
    Role.USAGE: {
        4: "spindle starts",
        12: "power cycles",
        174: "unexpected power losses",
        192: "emergency retracts",
        193: "load cycles",
        225: "load cycles or host writes",
        241: "blocks written",
        242: "blocks read",
        **dict.fromkeys((243, 246, 247, 249), "flash writes"),
    },
    # An SSD's wear goes by the commonest name that smartmontools' drive database gives each number.
    Role.AGE: {
        9: "power-on hours",
        222: "loaded hours",
        228: "workload minutes",
        240: "head flying hours",
        **dict.fromkeys((100, 148, 149, 150, 151, 164, 165, 166, 167, 208, 244, 245), "erase cycles"),
        **dict.fromkeys((173, 177), "wear levelling"),
        **dict.fromkeys((169, 202, 230, 231, 248), "rated life"),
        **dict.fromkeys((226, 233), "media wear"),
    },
    Role.CONSTANT: {14: "raw capacity", 15: "user capacity", 163: "factory bad blocks", 229: "flash ID"},
}

_PROTOCOL_NAME = re.compile(r"(nvme|scsi)_[a-z0-9_]{1,64}")
# The first pattern that matches an NVMe or SCSI column gives its role.
_NAMED_ROLES = (
    (Role.CONSTANT, r"nsid|_id$|eui64|guid|thresh|_trip|specified|limit|capacity|version|revision"),
    (Role.AGE, "power_on|hours|minutes|manufactur|percent(age)?_used|endurance_(used|ind)|wear|life_"),
    (
        Role.ERRORS,
        "media_(and_data_integrity_)?errors|critical_warning|grown_defect|uncorrected|pending_defects",
    ),
    (Role.INCIDENTS, "err_log|rereads_rewrites|eccdelayed|temp_time|comp_time|non_medium"),
    (
        Role.USAGE,
        "data_units|host_|busy_time|cycles|shutdowns|processed|corrected|invocations|_time$|_count$",
    ),
    (Role.GAUGE, "temperature|spare"),
)
# A normalised value counts down as its raw one counts up, so that of a usage counter is a clock too.
_NORMALISED_ROLES = {Role.ERRORS: Role.GAUGE, Role.INCIDENTS: Role.GAUGE, Role.USAGE: Role.AGE}

VERDICT = "smart_status_failed"
"""1 when the drive itself says that it is failing."""

FIVE_COUNTERS = tuple(f"smart_{number}_raw" for number in (5, 187, 188, 197, 198))
"""The error counters that Backblaze watches."""

SCSI_UNCORRECTED = tuple(f"scsi_{task}_total_uncorrected_errors" for task in ("read", "write", "verify"))

UNREADABLE = ("smart_187_raw", "smart_197_raw", "nvme_media_errors", *SCSI_UNCORRECTED)
"""Counters of data that the drive could not read or write, as opposed to trouble that it mended."""

# Worked out by the readers for the advice. They repeat attributes or logs, so they make no feature.
_ATA_SUMMARIES = {
    "ata_endurance_used": "endurance used",
    "ata_spare_left": "spare blocks left",
    "ata_spare_threshold": "threshold of spare blocks",
    "ata_logged_unreadable": "unreadable sectors in the error log",
}

_ERROR_LABELS = {
    VERDICT: "failed health checks",
    "nvme_critical_warning": "NVMe warning flags",
    "scsi_grown_defect_list": "grown defects",
    "scsi_pending_defects": "pending defects",
    **{name: f"uncorrected {name.split('_')[1]} errors" for name in SCSI_UNCORRECTED},
}


def describe(column: str) -> Attribute:
    if column in _ERROR_LABELS:
        return Attribute(Role.ERRORS, _ERROR_LABELS[column])
    if ata := re.fullmatch(r"smart_(\d{1,3})_(raw|normalized)", column):
        number = int(ata[1])
        role = next((role for role, labels in _ATA.items() if number in labels), Role.UNKNOWN)
        label = _ATA.get(role, {}).get(number, f"SMART {number}")
        if ata[2] == "raw":
            return Attribute(role, label)
        return Attribute(_NORMALISED_ROLES.get(role, role), f"normalised {label}")
    if column in _ATA_SUMMARIES:
        return Attribute(Role.CONSTANT, _ATA_SUMMARIES[column])
    if not _PROTOCOL_NAME.fullmatch(column):
        return Attribute(Role.EXTRA, column.replace("_", " "))
    role = next((role for role, pattern in _NAMED_ROLES if re.search(pattern, column)), Role.UNKNOWN)
    return Attribute(role, column.replace("_", " ").replace("nvme", "NVMe").replace("scsi", "SCSI"))
