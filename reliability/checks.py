"""The types of arrays, and checks on numbers that come from a caller."""

from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import DrivecastError

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]


def in_range(
    name: str, values: ArrayLike, low: float, high: float = float(np.finfo(float).max), *, above: bool = False
) -> Floats:
    """The values as floats, if all are from `low` (or `above` it) to `high`; finite unless `high` is not."""
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise DrivecastError(f"{name} is {values!r}: give a number.") from error
    good = ((array > low) if above else (array >= low)) & (array <= high)
    if not good.all():
        wanted = f"above {low:g}" if above else f"of at least {low:g}"
        if high < np.finfo(float).max:
            wanted += f" and at most {high:g}"
        finite = "" if np.isinf(high) else "finite "
        raise DrivecastError(f"{name} is {array[~good].flat[0]:g}: give a {finite}number {wanted}.")
    return array


def open_fraction(name: str, value: float) -> float:
    """The value, if it is strictly between 0 and 1."""
    if not 0 < value < 1:
        raise DrivecastError(f"{name} is {value:g}: give a fraction between 0 and 1, such as 0.95.")
    return float(value)


def whole_number(name: str, value: object, low: int, high: int) -> int:
    """The value as an int, if it is a whole number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise DrivecastError(f"{name} is {value}: give a whole number from {low:,} to {high:,}.")
    return int(value)
