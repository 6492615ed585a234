"""MTTDL of rack-aware replication with warnings, in mean repair times (Li et al., section 4).

A state has i failed and j warned nodes. A healthy node is warned at rate `load * tpr` or fails at rate
`load * (1 - tpr)`; a warned node fails at rate `urgency`; both kinds are repaired at rate 1.

States with the same i + j form a level, and levels are eliminated from the top. Every state steps down
a level at rate i + j, so each block is diagonally dominant; its diagonal is rebuilt as a sum of positive
terms, as in `birth_death`, so the chance of loss keeps its digits however small it is.
"""

import numpy as np
from scipy.special import pdtrik

from ..errors import DrivecastError
from .birth_death import TRUNCATION_ERROR, Ladder
from .checks import Floats, Integers
from .layouts import ReplicaLayout

# About ten seconds for one point.
MAX_OPERATIONS = 5e10
MAX_LEVELS = 100_000
# Blocks of this many numbers stay in the processor's cache.
CHUNK_NUMBERS = 100_000


def failure_ladder(layout: ReplicaLayout) -> Ladder:
    """With i nodes down, how many of the others may fail, and how many may not (equations 1-10).

    The paper's sums are hypergeometric means, so they do not depend on the number of warned nodes.
    """
    nodes = layout.nodes_per_rack
    racks = layout.racks
    failed = np.arange((nodes if layout.replicas == 2 else max(nodes, racks)) + 1.0)
    rest_of_rack = np.maximum(nodes - failed, 0)
    clean_racks = nodes * np.maximum(racks - failed, 0)
    if layout.replicas == 2:
        survived = rest_of_rack
    else:
        # Equation 4 as odds: the ways to be in one rack against the ways to be in i racks.
        with np.errstate(divide="ignore", invalid="ignore"):
            log_odds = np.log(racks) + np.cumsum(np.log(rest_of_rack[:-1] / clean_racks[:-1]))
        log_odds[min(nodes, racks) :] = np.inf if nodes > racks else -np.inf
        one_rack = np.concatenate([[1.0], np.exp(-np.logaddexp(0, -log_odds))])
        survived = one_rack * rest_of_rack + (1 - one_rack) * clean_racks
    alive = layout.drives - failed
    survived[: layout.replicas - 1] = alive[: layout.replicas - 1]
    return Ladder(0, survived, alive - survived)


def _eliminate(
    nodes: int, ladder: Ladder, levels: int, widest: int, warning: Floats, sudden: Floats, urgency: Floats
) -> Floats:
    """The MTTDL of points that share a truncation: at most `levels` nodes out, and under `widest` failed."""
    alive = (ladder.survived + ladder.fatal)[:widest]
    survives, kills = ladder.survived[:widest] / alive, ladder.fatal[:widest] / alive
    warning, sudden, urgency = (rates[:, None] for rates in (warning, sudden, urgency))
    # For each state of the level above: where it comes down, then its chance of loss, then its mean time.
    above: Floats | None = None
    for level in range(levels, -1, -1):
        width = min(level + 1, widest)
        failed = np.arange(width)
        warned = level - failed
        healthy = nodes - level
        if above is None:
            moves = np.zeros((len(warning), width, width + 2))
        else:
            moves = (healthy * warning)[:, :, None] * above[:, :width]
            rising = above.shape[1] - 1
            moves[:, :rising] += (healthy * sudden * survives[:rising])[:, :, None] * above[:, 1:]
        moves[:, :, -2] += (healthy * sudden + warned * urgency) * kills[:width]
        moves[:, :, -1] += 1
        if level == 0:
            break
        moves[:, failed[:-1], failed[1:]] += urgency * (warned * survives[:width])[:-1]
        moves[:, failed, failed] = 0
        block = -moves[:, :, :width]
        block[:, failed, failed] = moves[:, :, :-1] @ np.ones(width + 1) + level
        # Inverting the transpose keeps LAPACK's pivots on the diagonal, so that no sign ever flips.
        stay = np.linalg.inv(block.swapaxes(1, 2)).swapaxes(1, 2)
        below = min(level, widest)
        repairs = np.eye(width, below) * warned[:, None] + np.eye(width, below, -1) * failed[:, None]
        above = np.concatenate([stay @ repairs, stay @ moves[:, :, -2:]], axis=2)
    return moves[:, 0, -1] / moves[:, 0, -2]


def _levels_needed(layout: ReplicaLayout, load: Floats) -> Integers:
    """How many nodes out of service to allow for: those that cause a loss, and at most a Poisson number more."""
    mean_out = np.minimum(layout.drives * load, MAX_LEVELS)
    # Rounding the mean up to a grid leaves few quantiles to find.
    grid, position = np.unique(np.ceil(8 * np.log2(np.maximum(mean_out, 1e-12))), return_inverse=True)
    bystanders = np.ceil(pdtrik(1 - TRUNCATION_ERROR, 2 ** (grid / 8))).astype(np.int64)
    return np.asarray(np.minimum(bystanders[position] + layout.replicas, layout.drives))


def proactive_replication(layout: ReplicaLayout, load: Floats, tpr: Floats, urgency: Floats) -> Floats:
    """One MTTDL for each point of these 1-d arrays; `urgency` is the repair time over the lead time."""
    ladder = failure_ladder(layout)
    failing = load * (1 - tpr + tpr * urgency / (1 + urgency))
    needed = _levels_needed(layout, load)
    result = np.empty_like(load)
    for levels in np.unique(needed).tolist():
        points = np.flatnonzero(needed == levels)
        points = points[np.argsort(failing[points])]
        widest = min(ladder.states_needed(float(failing[points[-1]])) + 1, len(ladder.fatal), levels + 1)
        if levels > MAX_LEVELS or levels * widest**3 > MAX_OPERATIONS:
            raise DrivecastError(
                f"About {layout.drives * load[points].max():,.0f} nodes would be under repair at once, too "
                "many for the bstu model. Check mttf_hours and repair_hours, or use the replication model."
            )
        size = max(1, CHUNK_NUMBERS // widest**2)
        for start in range(0, len(points), size):
            chunk = points[start : start + size]
            width = min(ladder.states_needed(float(failing[chunk[-1]])) + 1, widest)
            warning = load[chunk] * tpr[chunk]
            sudden = load[chunk] * (1 - tpr[chunk])
            result[chunk] = _eliminate(layout.drives, ladder, levels, width, warning, sudden, urgency[chunk])
    return result
