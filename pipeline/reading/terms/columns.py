"""The names of drive-day columns, and how a header's spelling of them is recognised."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import lru_cache

from ....errors import DrivecastError
from . import limits
from .text import quoted

IDENTITY = ("date", "serial_number", "model", "capacity_bytes", "failure")
NUMBERED_PLACES = ("cluster_id", "vault_id", "pod_id", "pod_slot_num")
FAILING_ATTRIBUTES, PAST_ATTRIBUTES = "failing_attributes", "past_attributes"
"""The attributes that are at or under their threshold now, and those that once were."""
OVERHEATED = "temperature warning"
"""In FAILING_ATTRIBUTES: a SCSI drive's health status tells of its temperature, and of nothing else."""
SELF_TEST = "self_test_failure"
NO_FAILED_TEST = "no failure"
WHY_UNREAD = "why_unread"
UNREAD_MODEL = "(unread device)"
"""A row of this model is no drive's reading. It records that a device could not be read, and why."""
UNREAD_SUFFIX = " (unread)"
"""Follows the serial number in such a row, so that no ticket for the drive goes to it."""
REPORTED_TEXT = ("host", "device", "medium", FAILING_ATTRIBUTES, PAST_ATTRIBUTES, SELF_TEST, WHY_UNREAD)
LOCATION = ("datacenter", *NUMBERED_PLACES, *REPORTED_TEXT)
"""The text that is kept with a reading and is never a feature. Most of it says where the drive was."""
VERDICT = "smart_status_failed"
"""1 when the drive itself says that it is failing, and 0 when it says that it is not."""
HOURS = "smart_9_raw"
POWER_CYCLES = "smart_12_raw"
TEMPERATURE = "smart_194_raw"
ENDURANCE_USED, SPARE_LEFT, SPARE_THRESHOLD = "ata_endurance_used", "ata_spare_left", "ata_spare_threshold"
LOGGED_UNREADABLE = "ata_logged_unreadable"
ATA_SUMMARIES = (ENDURANCE_USED, SPARE_LEFT, SPARE_THRESHOLD, LOGGED_UNREADABLE)
"""Worked out from a whole report, for the advice. They are numbers like the attributes, and never features."""
IDENTIFIERS = ("nvme_nsid",)
"""Named like attributes, but they say nothing of health."""
SECOND = "second"
"""The time of day of a reading, which picks the day's last one."""

_ATTRIBUTE = re.compile(rf"smart_[0-9]{{1,3}}_(raw|normalized)|(nvme|scsi)_[a-z0-9_]{{1,64}}|{VERDICT}")
_SMART_SPELLING = re.compile(r"smart_?0*([0-9]{1,3})_?(raw|normali[sz]ed)(_?value)?")
_SHORT_SPELLING = re.compile(r"([rn])_([1-9][0-9]{0,2})")
"""Alibaba's headers: r_5 is raw and n_5 normalised."""
_ALIASES = {
    "serial_number": (
        *("serial", "serial_no", "serial_num", "sn", "s_n", "disk_id", "drive_serial", "disk_serial"),
        # Jira's and ServiceNow's exports mark the fields that a user has added.
        *("custom_field_serial_number", "custom_field_serial", "u_serial_number"),
    ),
    "model": ("model_name", "model_number", "device_model", "drive_model"),
    "capacity_bytes": ("user_capacity",),
}


@lru_cache(maxsize=limits.COLUMNS)
def is_attribute(name: str) -> bool:
    return name in ATA_SUMMARIES or _ATTRIBUTE.fullmatch(name) is not None


def is_extra(name: str) -> bool:
    """Whether a stored column is one of the user's own, which `input.extra` named. They hold fractions."""
    return not is_attribute(name) and name not in (*IDENTITY, *LOCATION, SECOND)


def smart_number(name: str) -> int | None:
    """5 for smart_5_raw; None for a column that is not an ATA attribute."""
    match = re.match(r"smart_([0-9]+)_", name)
    return int(match[1]) if match else None


def in_attribute_order(names: Iterable[str]) -> list[str]:
    """Backblaze's order, by SMART number, then NVMe and SCSI counters and the verdict, then the user's own."""
    return sorted(names, key=lambda name: (is_extra(name), smart_number(name) or 1000, name))


@lru_cache(maxsize=limits.COLUMNS)
def normalise(header: str) -> str:
    name = re.sub(r"[\W_]+", "_", header.casefold()).strip("_")
    if smart := _SMART_SPELLING.fullmatch(name):
        return f"smart_{smart[1]}_{smart[2].replace('ised', 'ized')}"
    if short := _SHORT_SPELLING.fullmatch(name):
        return f"smart_{short[2]}_{'raw' if short[1] == 'r' else 'normalized'}"
    return name


def column_names(
    header: Sequence[str],
    *,
    mapping: Mapping[str, str],
    wanted: Collection[str] = (),
    aliases: Mapping[str, Sequence[str]] | None = None,
) -> list[str]:
    """Our name for each column. One that the mapping displaces gets an empty name."""
    ours = {normalise(theirs): normalise(name) for name, theirs in mapping.items()}
    spelled = [normalise(cell) for cell in header]
    mapped = {ours[name] for name in spelled if name in ours}
    unspaced = {name.replace("_", ""): name for name in (*IDENTITY, *LOCATION, VERDICT, *wanted)}
    names = []
    for name in spelled:
        known = unspaced.get(name.replace("_", ""), name)
        names.append(ours.get(name, "" if known in mapped else known))
    for name, others in {**_ALIASES, **(aliases or {})}.items():
        found = [other for other in others if other in names and other not in wanted]
        if name not in names and found:
            names[names.index(found[0])] = name
    return names


def check_header(names: Sequence[str], used: Collection[str], *, where: str) -> None:
    if len(names) > limits.COLUMNS:
        raise DrivecastError(f"{where} has {len(names):,} columns; the limit is {limits.COLUMNS:,}.")
    for name in used:
        if names.count(name) > 1:
            raise DrivecastError(f"{where} has more than one column named {name}. Remove or rename one.")


def missing_column(name: str, names: Sequence[str], *, where: str) -> DrivecastError:
    shown = ", ".join(quoted(other) for other in names[:12] if other) + (", ..." if len(names) > 12 else "")
    may_be_a_title = sum(map(bool, names)) < 2
    sought = f" (it must be in the first {limits.TITLE_LINES} lines, the limit)" if may_be_a_title else ""
    return DrivecastError(
        f"{where} has no {name} column; its header has {shown or 'no names'}{sought}. "
        f"Add the column, or name yours with --set input.columns.{name}=YOUR_NAME."
    )
