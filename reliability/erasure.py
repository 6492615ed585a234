"""MTTDL of data+parity groups, in mean repair times (Basak and Katz, section 2)."""

import math

import numpy as np

from .birth_death import Ladder
from .checks import Floats
from .layouts import ErasureLayout

BITS_PER_BYTE = 8


def independent_groups(
    layout: ErasureLayout,
    load: Floats,
    *,
    read_errors_per_drive: Floats | float = 0.0,
    pull_load: Floats | float = 0.0,
    one_at_a_time: bool = False,
) -> Floats:
    """One group's birth-death chain, eliminated as in `birth_death`, and divided by the number of groups.

    The failure that uses up the last parity loses data if reading the data drives meets an error. Drives are
    pulled at `pull_load`, and only from a whole group.
    """
    read_errors = read_errors_per_drive * layout.data
    time = np.zeros_like(load)
    lost = np.ones_like(load)
    for failed in range(layout.parity, -1, -1):
        up = (layout.group_size - failed) * (load if failed else load + pull_load)
        leak = np.zeros_like(up)
        if failed == layout.parity - 1:
            leak = up * -np.expm1(-read_errors)
            up = up * np.exp(-read_errors)
        leak = leak + up * lost
        leaving = leak + (min(failed, 1) if one_at_a_time else failed)
        time = (1 + up * time) / leaving
        lost = leak / leaving
    return time / layout.groups


def whole_fleet(layout: ErasureLayout, load: Floats) -> Floats:
    """The paper's single chain, equations 1-16: with i drives down, a failure is fatal with chance a(i).

    a(parity) is the chance that parity + 1 random drives share a group, and a(i+1) = min(1, (i+2) a(i)).
    That grows factorially where the true chance grows polynomially, so large fleets look far too fragile.
    """
    losing = layout.parity + 1
    fatal_sets = layout.groups * math.comb(layout.group_size, losing)
    all_sets = math.comb(layout.drives, losing)
    chances = [0.0] * layout.parity
    while fatal_sets < all_sets:
        chances.append(fatal_sets / all_sets)
        fatal_sets *= len(chances) + 1
    fatal_chance = np.array([*chances, 1.0])
    alive = layout.drives - np.arange(float(len(fatal_chance)))
    return Ladder(0, alive * (1 - fatal_chance), alive * fatal_chance).excursion(load)[0]
