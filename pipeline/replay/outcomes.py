"""One candidate's scores by drive, and what any threshold makes of them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from ...features.drive_days import Flags, Integers
from ...features.windows import Floats
from .roc import Roc, reaching

FEW_NEWCOMERS = 20


def tops_earlier(drive: Integers, score: Floats) -> Flags:
    """For readings by drive and then date: which scores are above all of the same drive's earlier ones."""
    # One running maximum serves every drive, since each drive's ranks lie above those of the drives before.
    ranks = drive.astype(np.int64) * len(score) + np.unique(score, return_inverse=True)[1]
    return np.asarray((np.diff(np.maximum.accumulate(ranks), prepend=-1) > 0) & (score > -np.inf))


@dataclass(frozen=True)
class Outcomes:
    """One candidate's scores on a period's healthy and failed drives.

    `warning_*` list the failed drives' timely readings, by drive and then date. `early_peak` has an
    entry for each failed drive, and `backlog_*` the first-day and peak score of each healthy drive that
    was already in service; `newcomer_score` is the first score of the others. A lead time that nobody measured is NaN.
    """

    healthy_peak: Floats
    backlog_score: Floats
    backlog_peak: Floats
    newcomer_score: Floats
    healthy_drive_days: int
    healthy_drive_years: float
    block_peak: Floats
    block_days: Floats
    early_peak: Floats
    warning_drive: Integers
    warning_score: Floats
    warning_lead_days: Floats

    @property
    def failed_drives(self) -> int:
        return len(self.early_peak)

    @cached_property
    def failed_peak(self) -> Floats:
        """Each failed drive's highest timely score. With no timely reading it is minus infinity, and never caught."""
        peak = np.full(self.failed_drives, -np.inf)
        np.maximum.at(peak, self.warning_drive, self.warning_score)
        return peak

    @cached_property
    def roc(self) -> Roc:
        return Roc.of(self.failed_peak, self.healthy_peak)

    @property
    def equal_exposure_roc(self) -> Roc:
        """The ROC against healthy drives' blocks of one horizon, which is as long as a failed drive is watched."""
        return Roc.of(self.failed_peak, self.block_peak, self.block_days)

    @cached_property
    def _records(self) -> pl.DataFrame:
        """The readings that top all of their drive's earlier ones, and the lead that each adds to the next."""
        readings = pl.DataFrame(
            {"drive": self.warning_drive, "score": self.warning_score, "lead": self.warning_lead_days}
        )
        return readings.filter(tops_earlier(self.warning_drive, self.warning_score)).with_columns(
            added_lead=pl.col("lead") - pl.col("lead").shift(-1).over("drive").fill_null(0.0)
        )

    def thresholds(self) -> Floats:
        """The thresholds worth trying, descending. Any other catches what one of these does, as early, for no less.

        The cost can fall with the threshold, where a recurring alarm turns into backlog.
        """
        catching = self._records["score"].to_numpy()
        turning = self.backlog_score[self.backlog_score < self.backlog_peak]
        turning = turning[(turning < catching.max(initial=-np.inf))]
        thresholds = np.union1d(catching, turning)[::-1]
        return np.asarray(thresholds[thresholds > self.new_drive_score])

    @cached_property
    def new_drive_score(self) -> float:
        """What a new drive scores. A threshold this low would alarm on each replacement, so is no operating point."""
        if len(self.newcomer_score) >= FEW_NEWCOMERS:
            return float(np.quantile(self.newcomer_score, 0.25, method="lower"))
        return float(np.concatenate([self.backlog_score, self.healthy_peak]).min(initial=np.inf))

    def total_lead_days(self, thresholds: Floats) -> Floats:
        return reaching(self._records["score"].to_numpy(), thresholds, self._records["added_lead"].to_numpy())

    def lead_days(self, threshold: float) -> Floats:
        """For each caught drive, the days from its first alarm within the horizon to its failure."""
        alarms = self._records.filter(pl.col("score") >= threshold)
        return alarms.unique("drive", keep="first", maintain_order=True)["lead"].drop_nans().to_numpy()
