"""Surviving a defect that a whole batch shares, and spreading batches over groups (Pâris and Long)."""

import heapq
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import pdtr

from .checks import Floats, Integers, in_range, whole_number


def even_batches(group_size: int, batches: int) -> Integers:
    """The drives from each batch when a group draws on `batches` of them as evenly as it can."""
    whole_number("The number of batches", batches, 1, group_size)
    return np.asarray(group_size // batches + (np.arange(batches) < group_size % batches))


def defect_survival(
    from_batch: ArrayLike,
    *,
    group_size: ArrayLike,
    parity: ArrayLike,
    repair_hours: float,
    defect_mttf_hours: float,
    mttf_hours: float,
) -> Floats:
    """The chance that a group with `from_batch` drives of a defective batch outlives the first one's repair.

    The batch's other drives fail at 1 / `defect_mttf_hours` and the rest at 1 / `mttf_hours`. The data
    survives if at most parity - 1 of them fail, and their number is taken as Poisson (equations 1-3).
    The defective drives that remain will open more such windows, which this does not count.
    """
    defective = in_range("The drives from the batch", from_batch, 1)
    sound = in_range("The drives from other batches", np.asarray(group_size) - defective, 0)
    rate = (defective - 1) / in_range("defect_mttf_hours", defect_mttf_hours, 1e-6)
    rate = rate + sound / in_range("mttf_hours", mttf_hours, 1e-6, np.inf)
    spare = in_range("parity", parity, 0) - 1
    return np.where(spare >= 0, pdtr(spare, rate * in_range("repair_hours", repair_hours, 0, 1e9)), 0.0)


def place_batches(batch_sizes: Sequence[int], *, groups: int, group_size: int) -> list[Integers]:
    """For each batch, the group of each of its drives, or -1 for a drive left over as a spare.

    Leftovers come from the largest batches, and the rest are dealt round like cards, so a batch's count
    differs by at most one between groups. No placement has fewer same-batch pairs within groups, nor a
    smaller largest share of one batch in a group.
    """
    whole_number("The number of groups", groups, 1, max(sum(batch_sizes) // group_size, 0))
    largest = [(-size, batch) for batch, size in enumerate(batch_sizes)]
    heapq.heapify(largest)
    for _ in range(sum(batch_sizes) - groups * group_size):
        heapq.heapreplace(largest, (largest[0][0] + 1, largest[0][1]))
    used = {batch: -negated for negated, batch in largest}
    placement = []
    dealt = 0
    for batch, size in enumerate(batch_sizes):
        position = np.arange(size)
        placement.append(np.where(position < used[batch], (dealt + position) % groups, -1))
        dealt += used[batch]
    return placement
