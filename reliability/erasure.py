"""MTTDL of data+parity groups, in mean repair times (Basak and Katz, section 2)."""

import math

import numpy as np

from .birth_death import Ladder
from .checks import Floats
from .layouts import ErasureLayout

BITS_PER_BYTE = 8


def independent_groups(layout: ErasureLayout, load: Floats, *, read_errors_per_drive: float = 0.0) -> Floats:
    """One group's birth-death chain, divided by the number of groups.

    The failure that uses up the last parity loses data if reading the data drives meets an error.
    """
    alive = layout.group_size - np.arange(layout.parity + 1.0)
    survived, fatal = alive.copy(), np.zeros_like(alive)
    survived[-1], fatal[-1] = 0, alive[-1]
    if layout.parity:
        read_errors = read_errors_per_drive * layout.data
        survived[-2] = alive[-2] * math.exp(-read_errors)
        fatal[-2] = alive[-2] * -math.expm1(-read_errors)
    return Ladder(0, survived, fatal).excursion(load)[0] / layout.groups


def whole_fleet(layout: ErasureLayout, load: Floats) -> Floats:
    """The paper's single chain, equations 1-16: with i drives down, a failure is fatal with chance a(i).

    a(parity) is the chance that parity + 1 random drives share a group, and a(i+1) = min(1, (i+2) a(i)).
    That grows factorially where the true chance grows polynomially, so large fleets look far too fragile.
    """
    losing = layout.parity + 1
    fatal_sets, all_sets = (
        layout.groups * math.comb(layout.group_size, losing),
        math.comb(layout.drives, losing),
    )
    chances = [0.0] * layout.parity
    while fatal_sets < all_sets:
        chances.append(fatal_sets / all_sets)
        fatal_sets *= len(chances) + 1
    fatal_chance = np.array([*chances, 1.0])
    alive = layout.drives - np.arange(float(len(fatal_chance)))
    return Ladder(0, alive * (1 - fatal_chance), alive * fatal_chance).excursion(load)[0]
