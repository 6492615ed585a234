"""Each candidate's own point, best first: by the objective, by what larger fleets show, or as the user asks."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from ...features.drive_days import Flags
from ..config.candidates import NO_PREDICTOR
from ..config.schema import Objective
from ..replay.outcomes import Outcomes
from .evidence import Evidence
from .pricing import best_first
from .results import ChosenBy
from .thresholds import FEW_FAILURES, KNOWN_CANDIDATES, Pin

KNOWN_TPR = 0.3
"""What the known candidates catch on larger fleets, at the least. A fleet may show that it is not like those."""
SIGNIFICANT = 0.05


@dataclass(frozen=True)
class Ranking:
    """Each candidate's point, best first. It `is_unclear` if too few failures tell the first from its rivals."""

    points: pl.DataFrame
    chosen_by: ChosenBy = "objective"
    is_unclear: bool = False


def rank(validation: Evidence, objective: Objective, pin: Pin | None = None) -> Ranking:
    winners = best_first(validation.points).unique("candidate", keep="first", maintain_order=True)
    if pin:
        own = winners.filter(candidate=pin.candidate)
        point = own if pin.threshold is None else validation.point(pin.candidate, pin.threshold)
        return Ranking(_led_by(point, winners), "user")
    if validation.span is None or (validation.failed_drives or 0) >= FEW_FAILURES:
        return Ranking(winners)
    best = winners.head(1)
    known = _known_point(validation, winners, objective)
    if known is not None and not _catches_more(best, known, validation):
        return Ranking(_led_by(known, winners), "larger_fleets", is_unclear=True)
    rivals = winners[1:].filter("feasible").iter_slices(1)
    is_clear = all(_catches_more(best, rival, validation) for rival in rivals)
    # That no predictor is needed, or pays, is no matter of telling candidates apart.
    needs_none = objective.kind != "budget" and best["candidate"][0] == NO_PREDICTOR
    return Ranking(winners, is_unclear=not (is_clear or needs_none))


def _led_by(point: pl.DataFrame, winners: pl.DataFrame) -> pl.DataFrame:
    return pl.concat([point, winners.filter(pl.col("candidate") != point["candidate"][0])])


def _known_point(validation: Evidence, winners: pl.DataFrame, objective: Objective) -> pl.DataFrame | None:
    """The first known candidate that this fleet does not refute, at a point that meets the objective.

    Under a budget that is its lowest threshold that fits: a lower one catches more in the long run, whether or
    not a handful of failures shows it.
    """
    if objective.kind == "budget":
        points = validation.points.filter("feasible", pl.col("threshold").is_finite()).sort("threshold")
    else:
        points = winners[: winners["candidate"].to_list().index(NO_PREDICTOR)].filter("feasible")
    for name in KNOWN_CANDIDATES:
        point = points.filter(candidate=name).head(1)
        if point.height and point["tpr_high"][0] >= KNOWN_TPR:
            return point
    return None


def _catches_more(point: pl.DataFrame, rival: pl.DataFrame, validation: Evidence) -> bool:
    """Whether the point catches more than its rival, by a sign test on the failures that only one caught."""
    from scipy.special import bdtr  # SciPy is slow to load, and `predict` imports this module.

    own = _caught(point, validation)
    other = _caught(rival, validation)
    return bool(bdtr((other & ~own).sum(), (own != other).sum(), 0.5) < SIGNIFICANT)


def _caught(point: pl.DataFrame, validation: Evidence) -> Flags:
    name, threshold = point.select("candidate", "threshold").row(0)
    scores = validation.scores.get(name)
    if isinstance(scores, Outcomes):
        return np.asarray(scores.failed_peak >= threshold)
    return np.zeros(validation.failed_drives or 0, dtype=np.bool_)
