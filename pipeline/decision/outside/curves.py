"""Evidence from a ROC curve alone: a list of points, or the one-parameter form."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from ....errors import DrivecastError
from ....features.windows import Floats
from ....reliability.durability import DAYS_PER_YEAR
from ....reliability.roc_form import auc_from_p, p_from_auc, tpr_from_p
from ...replay.roc import OPERATING_FPRS, Roc
from ..points import BOUNDS, RATES, bounded_recurring, bounded_share

FORM_POINTS = 3000
LOWEST_FORM_FPR = 1e-7
HIGHEST_TPR = 0.9999
"""A curve's TPR of 1 comes from a finite sample or from a formula, and would mean no loss, ever."""


@dataclass(frozen=True)
class Curve:
    """A ROC's points, by descending `threshold`. Only `counts` of failed and healthy drives give it bounds.

    Every false alarm counts as recurring, which overstates the cost of a curve that includes a backlog.
    """

    threshold: Floats
    fpr: Floats
    tpr: Floats
    period_days: float
    lead_hours: float | None
    counts: tuple[int, int] | None = None
    p: float | None = None

    def thresholds(self) -> Floats:
        return self.threshold[(self.tpr > 0) & (self.fpr < 1)]

    def points(self, thresholds: Floats) -> pl.DataFrame:
        reached = np.searchsorted(-self.threshold, -thresholds, side="right")
        fpr = np.append(0.0, self.fpr)[reached]
        tpr = np.minimum(np.append(0.0, self.tpr)[reached], HIGHEST_TPR)
        years = self.period_days / DAYS_PER_YEAR
        estimates = dict(zip(RATES, (tpr, fpr, np.zeros_like(fpr), fpr / years), strict=True))
        columns = {f"{name}{bound}": values for name, values in estimates.items() for bound in BOUNDS}
        if self.counts:
            failed, healthy = self.counts
            columns |= bounded_share("tpr", tpr * failed, failed)
            columns |= bounded_share("fpr", fpr * healthy, healthy)
            columns |= bounded_recurring(fpr * healthy, thresholds, healthy * years)
        return pl.DataFrame({"threshold": thresholds, **columns}).with_columns(lead_hours=np.nan)

    @property
    def roc(self) -> Roc:
        is_real = np.arange(len(self.fpr) + 2) <= len(self.fpr)
        return Roc(np.r_[0.0, self.fpr, 1.0], np.r_[0.0, self.tpr, 1.0], is_real)

    @property
    def failed_drives(self) -> int | None:
        return self.counts[0] if self.counts else None

    def given_figures(self) -> dict[str, Any]:
        """The fields of a `PeriodResult` that the user gave, and so need no measuring."""
        figures: dict[str, Any] = {"lead_days": {"mean": self.lead_hours / 24}} if self.lead_hours else {}
        if self.p:
            auc = float(auc_from_p(self.p))
            figures |= {"auc": auc, "auc_equal_exposure": auc, "p": self.p}
            figures |= {"p_rmse": 0.0, "p_rmse_operating": 0.0}
        return figures


def form_points(*, auc: float | None, p: float | None) -> tuple[pl.DataFrame, float]:
    """Points on TPR^p + (1 - FPR)^p = 1, and its p."""
    if auc is not None and not 0.5 <= auc < 1:
        raise DrivecastError(f"--auc is {auc}: expected at least 0.5 and less than 1, such as 0.9.")
    if p is not None and not 1 <= p <= 1e6:
        raise DrivecastError(f"--p is {p}: expected at least 1, such as 2.")
    power = p or float(p_from_auc(auc or 0))
    fpr = np.union1d(np.geomspace(LOWEST_FORM_FPR, 1, FORM_POINTS), OPERATING_FPRS)
    return pl.DataFrame({"fpr": fpr, "tpr": tpr_from_p(fpr, power)}), power


def ordered_points(points: pl.DataFrame) -> tuple[Floats, Floats, Floats]:
    """Thresholds, FPRs and TPRs. Where no thresholds are given, a point's is 1 - FPR."""
    for name in ("fpr", "tpr"):
        if points[name].has_nulls():
            raise DrivecastError(f"A ROC point has no {name}. Fill it in, or remove the row.")
        outside = points.filter(~pl.col(name).is_between(0, 1))[name]
        if len(outside):
            raise DrivecastError(
                f"A ROC point has {name} {outside[0]}: expected a share from 0 to 1, not a percentage."
            )
    if "threshold" not in points.columns or points["threshold"].is_null().all():
        points = points.group_by("fpr").agg(pl.col("tpr").max()).with_columns(threshold=1 - pl.col("fpr"))
    # scikit-learn's curve starts with an infinite threshold that catches nothing.
    points = points.filter((pl.col("tpr") > 0) | (pl.col("fpr") > 0)).unique().sort("fpr", "tpr")
    threshold, fpr, tpr = (points[name].to_numpy() for name in ("threshold", "fpr", "tpr"))
    if not len(points):
        raise DrivecastError("The ROC table has no point but (0, 0): add a row for each threshold.")
    if (np.diff(tpr) < 0).any():
        raise DrivecastError(
            f"The TPR falls after FPR {fpr[np.argmax(np.diff(tpr) < 0)]:g}, so these points are not one ROC curve. "
            "Give one predictor's points at a time."
        )
    if not np.isfinite(threshold).all() or (np.diff(threshold) >= 0).any():
        raise DrivecastError(
            "Each ROC point needs its own threshold, falling as the FPR rises; or leave them out."
        )
    return threshold, fpr, tpr
