"""Failures in a slot whose drive is replaced by a new one whenever it fails."""

import numpy as np

from .checks import Floats


def expected_failures(first_failed: Floats, new_hazard: Floats) -> Floats:
    """Solve the renewal equation on an even grid of times along the last axis.

    `first_failed` is the expected number of present drives that have failed by each of the n + 1 times,
    from 0. `new_hazard` is a new drive's cumulative hazard at 0, 1, ... n steps of age. Returns the
    expected failures, of replacements too, by each time. Failures are taken as even within a step.
    """
    survival = np.exp(-new_hazard)
    increase = np.diff(new_hazard)
    with np.errstate(divide="ignore", invalid="ignore"):
        # The mean survival over each step, which is exact for a constant hazard however large it is.
        alive = survival[..., :-1] * np.where(increase > 0, -np.expm1(-increase) / increase, 1.0)
    # Each slot whose first drive has failed holds exactly one live replacement, installed in some step.
    renewals = np.zeros(np.broadcast_shapes(first_failed[..., 1:].shape, alive.shape))
    for step in range(new_hazard.shape[-1] - 1):
        earlier = (renewals[..., :step] * alive[..., step:0:-1]).sum(axis=-1)
        renewals[..., step] = np.maximum(first_failed[..., step + 1] - earlier, 0) / alive[..., 0]
    return np.concatenate([np.zeros_like(renewals[..., :1]), renewals.cumsum(axis=-1)], axis=-1)
