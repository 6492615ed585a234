"""An ATA SSD's wear and spare blocks. Each vendor keeps them under numbers, names and scales of its own."""

import re
from collections.abc import Iterable
from functools import lru_cache

from ..terms.attribute_names import plain_name
from ..terms.columns import ENDURANCE_USED, SPARE_LEFT, SPARE_THRESHOLD
from .json_layout import Attribute

_LIFE, _SPARES = "life", "spares"
_LIFE_NAMES = re.compile(
    r"wear_leveling_count|media_wearout|life(time)?_?(left|remain)|remaining_life"
    r"|^(percent_lifetime|perc_rated_life)_used"
)
_SPARE_NAMES = re.compile(r"spare|rsvd|resv?rv?d|reserv(?!ed_attr)")
_COUNTS_UP = 230
"""SanDisk's and WD's wear-out indicator, whose raw value starts with the percentage used."""
_LIFE_IN_RAW = (169, 231)
"""Under these numbers Silicon Motion's and Phison's controllers may have the life left in the raw value."""

_SANDFORCE_LIFE = (231, 10)
"""The number and threshold of SandForce's life left, which smartctl misnames on a drive that it does not know."""


@lru_cache(maxsize=4096)
def _subject(name: str) -> str | None:
    plain = plain_name(name)
    return _LIFE if _LIFE_NAMES.search(plain) else _SPARES if _SPARE_NAMES.search(plain) else None


def wear_values(rows: Iterable[Attribute], model: str) -> dict[str, int]:
    """The worst that any attribute says of the endurance used, and of the spares."""
    used, spares = [], []
    for row in rows:
        subject = _LIFE if (row.id, row.thresh) == _SANDFORCE_LIFE else _subject(row.name)
        if row.value is None or row.value > 100 or not subject:
            continue
        if subject == _SPARES and row.thresh:
            spares.append((row.value - row.thresh, row.value, row.thresh))
        elif subject == _LIFE and (percent := _percent_used(row, row.value, model)) is not None:
            used.append(percent)
    values = {ENDURANCE_USED: max(used)} if used else {}
    if spares:
        _, values[SPARE_LEFT], values[SPARE_THRESHOLD] = min(spares)
    return values


def _percent_used(row: Attribute, left: int, model: str) -> int | None:
    printed = row.raw.string
    if row.id == _COUNTS_UP:
        return int(printed[:4], 16) if re.fullmatch("0x[0-9a-f]{12}", printed) else None
    raw = int(printed) if printed.isdecimal() else row.raw.value
    if row.id in _LIFE_IN_RAW and raw and raw <= 100:
        # SandForce keeps a flag of 1 there.
        if left in (0, 100) and (raw > 1 or row.id == 169):
            return 100 - raw
        if left + raw == 100:
            # One of the two counts up. Which is known of two families; of the rest, believe the better.
            return left if "SA400" in model else raw if "SUV" in model else min(left, raw)
    # Firmware that keeps no normalised value leaves it, and its threshold, at 0.
    return 100 - left if left or row.thresh else None
