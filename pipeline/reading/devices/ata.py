"""An ATA attribute table as columns, whether smartctl printed it or smartd logged it."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache

from ....features.seagate import PACKED, is_seagate
from ..tables.packed import ALL_ONES, COLDEST_BYTE
from ..terms import vendors
from ..terms.attribute_names import ERRORS_OF_TOTAL, has_other_meaning, plain_name, units_per_hour
from ..terms.columns import TEMPERATURE
from .json_layout import Attribute
from .readings import Reading
from .wear import wear_values

_ONLY_LOW_WORD = {5: "reallocated_sector_ct", 196: "reallocated_event_count"}
"""Under these names, or none, smartctl takes the count from the low 16 bits."""
_WARNING_COUNTERS = (5, 187, 188, 196, 197, 198)
"""Here even a zero is left out if it means something else, for it would pass for a clean record."""
_NUMBER = r"[0-9]{1,40}"
_PRINTED = re.compile(
    rf"0x(?P<hexadecimal>[0-9a-fA-F]{{1,16}})|(?P<bytes>(?:[0-9]{{1,3}} ){{5}}[0-9]{{1,3}})$"
    rf"|{_NUMBER} {_NUMBER} (?P<word>{_NUMBER})$|(?P<errors>{_NUMBER})/(?P<total>{_NUMBER})"
    rf"|(?P<tenths>{_NUMBER}\.[0-9])$|(?P<first>-?{_NUMBER})"
)


@dataclass(frozen=True, slots=True)
class _Meaning:
    raw: str
    normalized: str
    name: str
    has_other_meaning: bool
    is_temperature: bool
    units_per_hour: int
    is_plain: bool
    """Whether a raw value that smartctl prints as a plain number is the value."""


@lru_cache(maxsize=4096)
def _meaning(number: int, name: str) -> _Meaning:
    plain = plain_name(name)
    is_other = has_other_meaning(number, name)
    # smartctl's own order of search. 231 is left out: on most SSDs it is the life left, whatever its name.
    is_temperature = not is_other if number in (190, 194) else number in (9, 189, 220) and "temp" in plain
    units = units_per_hour(name) if number == 9 else 1
    is_plain = not (is_other or is_temperature or units > 1 or number == 187)
    columns = f"smart_{number}_raw", f"smart_{number}_normalized"
    return _Meaning(*columns, plain, is_other, is_temperature, units, is_plain)


def add_attributes(reading: Reading, rows: Collection[Attribute]) -> None:
    values = reading.values
    model = reading.model or ""
    known_names = vendors.attribute_names(model)
    temperatures = {}
    for row in rows:
        number, raw, printed = row.id, row.raw.value, row.raw.string
        name = row.name or known_names.get(number, "")
        if row.thresh or (row.when_failed and row.thresh is None):
            _add_if_failed(reading, row, name)
        if not 0 <= number <= 999:
            continue
        meaning = _meaning(number, name)
        if not (meaning.is_plain and raw is not None and printed.isdigit()):
            raw = _printed(meaning, printed, raw, model) if printed else _unprinted(number, meaning, raw)
            if raw is not None and meaning.is_temperature:
                temperatures[number] = raw = raw if meaning.name.endswith("_x10") else _signed_byte(raw)
            if meaning.has_other_meaning and (raw or number in _WARNING_COUNTERS):
                reading.other_meanings.append(f"{number} {name}")
                continue
            if number == 187 and raw and _is_rate(reading, is_flagged=row.flags.error_rate):
                raw >>= 32
        if raw is not None:
            values[meaning.raw] = raw
        if row.value is not None:
            values[meaning.normalized] = row.value
    # As smartctl does, prefer one above freezing. 0 is what a drive without a sensor reports.
    values.pop(TEMPERATURE, None)
    if found := [t for number in (194, 190, 189, 9, 220) if (t := temperatures.get(number)) and t < 128]:
        values[TEMPERATURE] = next((t for t in found if t > 0), found[0])
    if reading.medium != "hdd":
        values |= wear_values(rows, model)


def _add_if_failed(reading: Reading, row: Attribute, name: str) -> None:
    """Record an attribute that fails, or once did.

    As in today's smartctl, a threshold of 0 never fails. One of 254 or more is for testing, or is no number.
    """
    is_under = row.value is not None and row.value <= (row.thresh or -1) < 254
    if is_under or row.when_failed in ("now", "past"):
        named = f"{row.id} {name}".strip() if row.id >= 0 else name
        is_now = is_under or row.when_failed == "now"
        (reading.failing_attributes if is_now else reading.past_attributes).append(named)


def _is_rate(reading: Reading, *, is_flagged: bool) -> bool:
    """Whether 187 is SandForce's: errors above bit 32, and below it the sectors read."""
    is_known = re.search(vendors.RATE_MODELS[187], reading.model or "")
    return bool(is_known) or (is_flagged and reading.medium == "ssd")


def _signed_byte(raw: int) -> int:
    """A temperature's low byte, with its sign. `packed` does this too, but too late to choose among several."""
    byte = raw & 0xFF
    return byte - 256 if byte >= COLDEST_BYTE else byte


def _printed(meaning: _Meaning, printed: str, raw: int | None, model: str) -> int | None:
    """The value in each of the formats of `smartctl -v`."""
    if raw is not None and printed.isdigit():
        return _in_usual_units(meaning, raw)
    if not (match := _PRINTED.match(printed)):
        return raw
    kind = match.lastgroup
    if kind == "total":
        errors = int(match["errors"])
        return errors << 32 | int(match["total"]) if meaning.raw in PACKED and is_seagate(model) else errors
    if kind == "tenths":
        return (int(match[kind].replace(".", "")) + 5) // 10
    if kind == "bytes":
        return int.from_bytes(int(byte) & 0xFF for byte in match[kind].split())
    if kind == "hexadecimal":
        return int(match[kind], 16)
    if printed == "65535 (65535 65535)":
        return ALL_ONES[-1]
    value = int(match[kind or 0])
    return _in_usual_units(meaning, value) if printed.isdigit() else value


def _unprinted(number: int, meaning: _Meaning, raw: int | None) -> int | None:
    """The value that smartctl would print first."""
    if raw is None or raw in ALL_ONES or raw < 0:
        return raw
    if number in _ONLY_LOW_WORD and meaning.name in ("", _ONLY_LOW_WORD[number]):
        return raw & 0xFFFF
    return raw >> 32 if meaning.name in ERRORS_OF_TOTAL else _in_usual_units(meaning, raw)


def _in_usual_units(meaning: _Meaning, raw: int) -> int:
    if meaning.is_temperature and meaning.name.endswith("_x10"):
        return ((raw & 0xFFFF) + 5) // 10
    # A count of minutes has a word of its own above it.
    return (raw & 0xFFFFFFFF if meaning.units_per_hour == 60 else raw) // meaning.units_per_hour
