"""The two ways to lose data: a whole group, or a sector that a rebuild with no parity left cannot read."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from .checks import Floats
from .durability import HOURS_PER_YEAR
from .layouts import ErasureLayout, Layout
from .mttdl import mttdl_hours, saved_share
from .operation import Operation

SECTOR_BYTES = 4096


@dataclass(frozen=True)
class LossEvent:
    """How often one kind of loss happens anywhere in the system, and how much it takes."""

    mttdl_years: float
    annual_loss_probability: float
    expected_bytes_per_year: float | None
    """None for groups of drives whose capacity is not known."""


def loss_events(
    group_hours: float, either_hours: float | None, group_bytes_per_hour: float | None
) -> tuple[LossEvent, LossEvent | None]:
    """The loss of a group and of a sector, from the MTTDL without sector errors and, if any, with them.

    The two rates add up to that of either loss. A lost sector counts as `SECTOR_BYTES`.
    """
    group_rate = HOURS_PER_YEAR / group_hours
    group_bytes = None if group_bytes_per_hour is None else HOURS_PER_YEAR * group_bytes_per_hour
    if either_hours is None:
        return _event(group_rate, group_bytes), None
    sector_rate = max(HOURS_PER_YEAR / either_hours - group_rate, 0.0)
    return _event(group_rate, group_bytes), _event(sector_rate, sector_rate * SECTOR_BYTES)


def _event(per_year: float, bytes_per_year: float | None) -> LossEvent:
    return LossEvent(1 / per_year if per_year else np.inf, float(-np.expm1(-per_year)), bytes_per_year)


def group_loss_rate(
    model: str,
    layout: Layout,
    operation: Operation,
    *,
    mttf_hours: ArrayLike,
    repair_hours: float,
    tpr: ArrayLike,
    lead_hours: ArrayLike | None,
) -> Floats:
    """How often any one byte is lost with its group, an hour. Times the usable space, it is the bytes lost.

    A replicated block is lost as a mirror of its own nodes is.
    """
    group = (
        replace(layout, groups=1)
        if isinstance(layout, ErasureLayout)
        else ErasureLayout(1, layout.replicas - 1)
    )
    if model == "bstu":
        tpr = saved_share(tpr, repair_hours, lead_hours)
    whole = operation.without_sector_errors()
    hours = mttdl_hours(
        "ctmc", group, mttf_hours=mttf_hours, repair_hours=repair_hours, tpr=tpr, operation=whole
    )
    return 1 / hours
