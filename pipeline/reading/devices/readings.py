"""Single readings of a drive, as smartctl and smartd record them, and how they become rows."""

import datetime as dt
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial
from itertools import islice
from pathlib import PurePath

import polars as pl

from ....errors import DrivecastError
from ...execution.outputs import plain
from ..tables import packed
from ..tables.dates import FIRST_YEAR, LAST_YEAR, date_in_path, readings_of
from ..tables.drive_tables import LARGEST_CAPACITY_BYTES, partitions_in
from ..tables.twins import with_twins_apart
from ..terms import limits, nvme
from ..terms.columns import (
    FAILING_ATTRIBUTES,
    PAST_ATTRIBUTES,
    REPORTED_TEXT,
    SECOND,
    SELF_TEST,
    UNREAD_MODEL,
    UNREAD_SUFFIX,
    VERDICT,
    WHY_UNREAD,
)
from ..terms.identity import (
    DATE_ADVICE,
    PLACEHOLDER_SERIAL,
    SERIAL_ADVICE,
    fallback_serial_number,
    several_unnamed_drives,
)
from ..terms.notes import Notes
from ..terms.options import InputOptions
from ..terms.text import ENCODING_ADVICE, UNDECODED, quoted
from ..terms.vendors import RAID_ADVICE
from .actuators import UNIT, with_units_summed

BLOCK_READINGS = 20_000
NO_HEALTH_DATA = "it has no SMART attributes or health log"

_ASCTIME = re.compile(r"([A-Za-z]{3} {1,9}[0-9]{1,2}) ((?:[01][0-9]|2[0-3])(?::[0-5][0-9]){2}) (\d{4})")
_PLACEHOLDER = re.compile(PLACEHOLDER_SERIAL)
_ASLEEP = re.compile(r"Device is in .* mode")
_SAID_CHARACTERS = 160
_WHERE = "where"
_TYPES = {
    "date": pl.Date,
    **dict.fromkeys(("serial_number", "model", *REPORTED_TEXT, UNIT, _WHERE), pl.String),
}


@dataclass
class Reading:
    where: str
    serial_number: str | None = None
    model: str | None = None
    capacity_bytes: int | None = None
    moment: dt.datetime | None = None
    values: dict[str, int] = field(default_factory=dict)
    device: str | None = None
    """Never a drive's identity, though it shows that a file with no serial numbers holds several drives."""
    host: str | None = None
    medium: str | None = None
    """ssd or hdd, where the drive says."""
    unit: str | None = None
    """SCSI's logical unit id, which is the same on every path to a unit."""
    other_meanings: list[str] = field(default_factory=list)
    """The attributes that were left out of `values` for their names."""
    failing_attributes: list[str] = field(default_factory=list)
    """Those at or under their threshold now, each as in "7 Seek_Error_Rate"."""
    past_attributes: list[str] = field(default_factory=list)
    self_test: str | None = None
    """A failure in words, or NO_FAILED_TEST; None where the report has no self-test log."""
    why_empty: str = NO_HEALTH_DATA
    is_unread: bool = False
    """smartctl tried a device that was awake, and failed."""

    def refused(self, said: str | None) -> None:
        """Record what smartctl said on giving up."""
        self.is_unread = not _ASLEEP.search(said or "")
        reason = f" ({plain(said.strip()[:_SAID_CHARACTERS])})" if said else ""
        cause = "smartctl could not read the device" if self.is_unread else "it was asleep"
        self.why_empty = cause + reason


def parse_asctime(text: str) -> dt.datetime | None:
    """The clock time in "Sun Jun 21 00:03:30 2020 CEST", whatever the locale."""
    match = _ASCTIME.search(text)
    day = _day_of(match[1], match[3]) if match else None
    return dt.datetime.combine(day, dt.time.fromisoformat(match[2])) if match and day else None


@lru_cache(maxsize=4096)
def _day_of(month_and_day: str, year: str) -> dt.date | None:
    return readings_of(f"{month_and_day} {year}").get("mdy")


def _usable_text(text: str | None) -> str | None:
    if not text:
        return None
    text = (text if text.isascii() else text.encode(errors="replace").decode()).strip(" \t\x00")
    return text if 0 < len(text) <= limits.TEXT_CHARACTERS else None


class _Namer:
    """Names the one drive of a file that has no serial number."""

    def __init__(self, path: str, options: InputOptions, notes: Notes) -> None:
        self._path = path
        self._options = options
        self._notes = notes
        self._moments: set[dt.datetime | None] = set()
        self._devices: set[tuple[str | None, str | None]] = set()

    @cached_property
    def _fallback(self) -> str | None:
        return fallback_serial_number(self._path, self._options, self._notes)

    def name(self, reading: Reading) -> str | None:
        self._devices.add((reading.device, reading.model))
        if self._fallback and (reading.moment in self._moments or len(self._devices) > 1):
            raise several_unnamed_drives(self._path)
        self._moments.add(reading.moment)
        return self._fallback


def _believed(moment: dt.datetime | None) -> dt.datetime | None:
    return moment if moment and FIRST_YEAR < moment.year <= LAST_YEAR else None


def _date(reading: Reading, path: str, options: InputOptions) -> dt.date | None:
    moment = _believed(reading.moment)
    return moment.date() if moment else date_in_path(path) or options.date


def _host(reading: Reading, path: str) -> str | None:
    return reading.host or (partitions_in(path).get("host") if "host=" in path else None)


def _unread_row(reading: Reading, path: str, options: InputOptions, why: str) -> dict[str, object] | None:
    """The record of a device with no usable reading, under its serial number, or else its place or its file."""
    host = _usable_text(_host(reading, path))
    serial = _usable_text(reading.serial_number)
    device = _usable_text(reading.device)
    place = ":".join(filter(None, (host, device or PurePath(path).name)))
    is_named = serial and not _PLACEHOLDER.match(serial)
    if not (name := _usable_text(f"{serial}{UNREAD_SUFFIX}" if is_named else place)):
        return None
    return {
        "date": _date(reading, path, options),
        "serial_number": name,
        "model": UNREAD_MODEL,
        "capacity_bytes": None,
        SECOND: None,
        _WHERE: name,
        "host": host,
        "device": device,
        WHY_UNREAD: _usable_text(why[: limits.TEXT_CHARACTERS]),
    }


def _row(
    reading: Reading, path: str, namer: _Namer, options: InputOptions, notes: Notes
) -> dict[str, object] | None:
    only_passes = reading.values == {VERDICT: 0}
    has_findings = bool(reading.self_test and reading.serial_number)
    if not (reading.values or has_findings) or (only_passes and not reading.serial_number):
        notes.add("readings_without_data", 1, [f"{reading.where}: {reading.why_empty}"])
        if reading.is_unread:
            return _unread_row(reading, path, options, reading.why_empty)
        if not reading.values and reading.serial_number and reading.why_empty == NO_HEALTH_DATA:
            return _unread_row(reading, path, options, f"{NO_HEALTH_DATA} ({RAID_ADVICE})")
        return None
    for name in (reading.serial_number, reading.model, reading.host, reading.device):
        if name and UNDECODED in name:
            raise DrivecastError(f"{reading.where}: {quoted(name)} is not UTF-8. {ENCODING_ADVICE}.")
    serial = _usable_text(reading.serial_number)
    if not serial and len(reading.serial_number or "") > limits.TEXT_CHARACTERS:
        problem = f"has a serial number of over {limits.TEXT_CHARACTERS} characters, the limit"
        notes.add("rows_without_serial_number", 1, [f"{reading.where} {problem}"])
        return None
    if not serial or _PLACEHOLDER.match(serial):
        found = f"has {quoted(serial)} for a serial number" if serial else "has no serial number"
        if not (serial := namer.name(reading)):
            notes.add("rows_without_serial_number", 1, [f"{reading.where} {found}. {SERIAL_ADVICE}"])
            return _unread_row(reading, path, options, f"it {found}, so its reading is not used")
    moment = _believed(reading.moment)
    if not (date := _date(reading, path, options)):
        notes.add("rows_without_date", 1, [f"{reading.where} has no date. {DATE_ADVICE}"])
        return None
    capacity = reading.capacity_bytes
    if capacity is not None and not 0 < capacity <= LARGEST_CAPACITY_BYTES:
        notes.add("bad_capacities", 1, [reading.where])
        capacity = None
    if other := reading.other_meanings:
        notes.add("other_meanings", len(other), [f"{reading.where}: {quoted(other[0])}"])
    row: dict[str, object] = {
        **reading.values,
        "date": date,
        "serial_number": serial,
        "model": _usable_text(reading.model),
        "capacity_bytes": capacity,
        # A bare pass must not displace the day's full reading.
        SECOND: 0 if only_passes else moment and moment.hour * 3600 + moment.minute * 60 + moment.second,
        _WHERE: reading.where if reading.where.isascii() else _usable_text(reading.where[-200:]),
    }
    failing = reading.failing_attributes or nvme.failing_attributes(reading.values)
    for name, text in (
        ("host", _host(reading, path)),
        ("device", reading.device),
        ("medium", "ssd" if nvme.CRITICAL_WARNING in row else reading.medium),
        (FAILING_ATTRIBUTES, ", ".join(failing)[: limits.TEXT_CHARACTERS]),
        (PAST_ATTRIBUTES, ", ".join(reading.past_attributes)[: limits.TEXT_CHARACTERS]),
        (SELF_TEST, reading.self_test and reading.self_test[: limits.TEXT_CHARACTERS]),
        (UNIT, reading.unit),
    ):
        if text:
            row[name] = _usable_text(text)
    if max(map(abs, reading.values.values()), default=0) >= 2**63:
        too_large = [name for name, value in reading.values.items() if abs(value) >= 2**63]
        notes.add("unusable_values", len(too_large), [f"{reading.where}: {name}" for name in too_large])
        row |= dict.fromkeys(too_large)
    return row


def reading_rows(
    readings: Iterable[Reading], path: str, *, options: InputOptions, notes: Notes
) -> Iterator[dict[str, object]]:
    namer = _Namer(path, options, notes)
    return (row for reading in readings if (row := _row(reading, path, namer, options, notes)))


def as_blocks(rows: Iterable[dict[str, object]], notes: Notes) -> Iterator[pl.DataFrame]:
    remaining = iter(rows)
    while block := list(islice(remaining, BLOCK_READINGS)):
        names = dict.fromkeys(name for layout in dict.fromkeys(map(tuple, block)) for name in layout)
        if len(names) > limits.COLUMNS:
            raise DrivecastError(
                f"The readings from {block[0][_WHERE]} on have {len(names):,} kinds of value; "
                f"the limit is {limits.COLUMNS:,} columns. Check that they are smartctl's."
            )
        frame = pl.from_dicts(block, schema={name: _TYPES.get(name, pl.Int64) for name in names})
        # smartctl prints no time if it cannot open the device. The rest of the round was read that day.
        frame = frame.with_columns(pl.col("date").fill_null(pl.max("date"))).drop_nulls("date")
        note = partial(_note_changes, notes, frame[_WHERE])
        frame = with_units_summed(packed.decode(frame, note))
        yield with_twins_apart(frame.drop(_WHERE), notes, frame[_WHERE])


def _note_changes(notes: Notes, where: pl.Series, kind: str, values: pl.Series, changed: pl.Series) -> None:
    # Nearly every report has packed values, so they are no news.
    if kind != "packed_values" and len(rows := changed.arg_true()):
        notes.add(kind, len(rows), [f"{where[rows[0]]}: {values.name} {quoted(values[rows[0]])}"])
