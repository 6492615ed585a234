"""MTTDL of rack-aware replication without warnings, in mean repair times (Li et al., section 3)."""

import numpy as np

from .birth_death import Ladder
from .checks import Floats
from .layouts import ReplicaLayout


def _within_one_rack(layout: ReplicaLayout, first: int) -> Ladder:
    failed = np.arange(first, layout.nodes_per_rack + 1.0)
    other_racks = np.full_like(failed, layout.drives - layout.nodes_per_rack)
    return Ladder(first, layout.nodes_per_rack - failed, other_racks)


def _one_in_each_rack(layout: ReplicaLayout) -> Ladder:
    failed = np.arange(2, layout.racks + 1.0)
    return Ladder(2, layout.nodes_per_rack * (layout.racks - failed), failed * (layout.nodes_per_rack - 1))


def reactive_replication(layout: ReplicaLayout, load: Floats) -> Floats:
    """The MTTDL. Two replicas survive failures within one rack; three also one failure in each of many racks."""
    if layout.replicas == 2:
        time, lost = _within_one_rack(layout, 1).excursion(load)
    else:
        same_rack = (layout.nodes_per_rack - 1) * load
        other_rack = (layout.drives - layout.nodes_per_rack) * load
        same_time, same_lost = _within_one_rack(layout, 2).excursion(load)
        other_time, other_lost = _one_in_each_rack(layout).excursion(load)
        leak = same_rack * same_lost + other_rack * other_lost
        time = (1 + same_rack * same_time + other_rack * other_time) / (1 + leak)
        lost = leak / (1 + leak)
    return (1 / (layout.drives * load) + time) / lost
