"""Put what a monitoring system took from smartctl back into smartctl's JSON, so one reader decodes both."""

import datetime as dt
import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from ..devices.readings import Reading
from ..devices.smartctl_json import json_readings
from ..terms.notes import Notes

DAY_SECONDS = 86_400
ATA = "ata_smart_attributes"
PASSED = ("smart_status", "passed")
EXIT_STATUS = ("smartctl", "exit_status")
SCSI_LOG = "scsi_error_counter_log"
HOURS = ("power_on_time", "hours")
POWER_CYCLES = ("power_cycle_count",)
TEMPERATURE = ("temperature", "current")
GROWN_DEFECTS = ("scsi_grown_defect_list",)
ENDURANCE_USED = ("scsi_percentage_used_endurance_indicator",)

Key: TypeAlias = tuple[str, ...]
"""A path in smartctl's JSON. An ATA attribute's is (ATA, number, name, part), where the part is `value`,
`worst`, `thresh`, `raw` (as the drive packs it) or `printed` (as smartctl's text shows it)."""
NO_NUMBER = "-1"
"""Of an attribute that is known only by its name. It gives no column, but may tell of wear or of failing."""

EPOCH = dt.datetime(1970, 1, 1)
_EARLIEST_SECONDS, _LATEST_SECONDS = 10**8, 7 * 10**9


def unix_seconds(stamp: float) -> float:
    """A timestamp in seconds, milliseconds, microseconds or nanoseconds, which its size tells apart."""
    for per_second in (1, 10**3, 10**6, 10**9):
        if _EARLIEST_SECONDS * per_second <= stamp < _LATEST_SECONDS * per_second:
            return stamp * 1000 // per_second / 1000
    raise ValueError(f"{stamp} is not a Unix time")


@dataclass
class Report:
    """One drive's latest values on one day."""

    serial_number: str | None = None
    model: str | None = None
    host: str | None = None
    device: str | None = None
    seconds: float | None = None
    """Unix time."""
    values: dict[Key, float] = field(default_factory=dict)
    logical_unit: str | None = None
    why_unread: str | None = None
    """Why the device has no reading, if it proves to have none."""

    def place(self, source: str) -> str:
        day = f"on {(EPOCH + dt.timedelta(seconds=self.seconds)).date()}" if self.seconds else None
        return " ".join(filter(None, (f"{source},", self.host, self.device, day))).rstrip(",")

    def reading(self, source: str, notes: Notes) -> Reading:
        [reading] = json_readings(self._document(), self.place(source), notes)
        if self.why_unread:
            reading.why_empty = self.why_unread
            reading.is_unread = True
        reading.host, reading.device = self.host, self.device
        reading.moment = None if self.seconds is None else EPOCH + dt.timedelta(seconds=int(self.seconds))
        return reading

    def _document(self) -> dict[str, Any]:
        document: dict[str, Any] = {"serial_number": self.serial_number, "model_name": self.model}
        document["logical_unit_id"] = self.logical_unit
        attributes: dict[Key, dict[str, int]] = defaultdict(dict)
        for key, value in self.values.items():
            if not math.isfinite(value):
                continue
            if key[0] == ATA:
                attributes[key[1:3]][key[3]] = int(value)
                continue
            parent = document
            for name in key[:-1]:
                parent = parent.setdefault(name, {})
            parent[key[-1]] = bool(value) if key == PASSED else int(value)
        if attributes:
            rows = (_ata_row(int(number), name, parts) for (number, name), parts in attributes.items())
            document[ATA] = {"table": sorted(rows, key=lambda row: row["id"])}
        return document


def _ata_row(number: int, name: str, parts: dict[str, int]) -> dict[str, Any]:
    value, printed, threshold = (parts.get(part) for part in ("value", "printed", "thresh"))
    return {
        "id": number,
        "name": name,
        "value": value,
        "thresh": threshold,
        "when_failed": "past" if 0 < parts.get("worst", 0) <= (threshold or 0) < 254 else "",
        "raw": {"value": parts.get("raw", printed), "string": "" if printed is None else str(printed)},
    }
