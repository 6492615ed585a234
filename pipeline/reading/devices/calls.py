"""One reading from several calls of smartctl, such as `-i` and then `-A`, saved in one file."""

import datetime as dt
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from .readings import Reading

_LONGEST_PAUSE = dt.timedelta(minutes=5)


def joined_calls(parts: Iterable[Reading]) -> Iterator[Reading]:
    waiting: Reading | None = None
    is_batch = False
    for part in parts:
        if not (part.values or part.self_test or _names_a_drive(part)):
            is_batch = False
            yield part
        elif waiting and _fit_together(waiting, part, is_batch):
            waiting = _joined(waiting, part)
        else:
            if waiting:
                # After several drives' -i, or several -A, only a device can tell which goes with which.
                is_batch = not (waiting.values and _names_a_drive(waiting))
                yield waiting
            waiting = part
    if waiting:
        yield waiting


def _names_a_drive(reading: Reading) -> bool:
    return bool(reading.serial_number or reading.model)


def _fit_together(one: Reading, other: Reading, is_batch: bool) -> bool:
    if _names_a_drive(one) and _names_a_drive(other):
        return False
    if one.host != other.host and one.host and other.host:
        return False
    if one.device != other.device if one.device and other.device else is_batch:
        return False
    if one.moment and other.moment and abs(one.moment - other.moment) > _LONGEST_PAUSE:
        return False
    shared = one.values.keys() & other.values.keys()
    # `-H` repeats the attributes that fail, but a call that adds nothing is a reading of its own.
    adds_something = (
        _names_a_drive(other)
        or bool(other.self_test and not one.self_test)
        or len(shared) < len(other.values)
    )
    return adds_something and all(one.values[name] == other.values[name] for name in shared)


def _joined(one: Reading, other: Reading) -> Reading:
    blank: dict[str, Any] = {name: value for name, value in vars(other).items() if not getattr(one, name)}
    failing = list(dict.fromkeys((*one.failing_attributes, *other.failing_attributes)))
    return replace(replace(one, **blank), values=one.values | other.values, failing_attributes=failing)
