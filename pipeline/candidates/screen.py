"""Whether a model should see only the days near an error.

Quiet days that hold no warning cost a model both time and accuracy: it learns which kinds of drive failed
in the past. So `auto` lets them in only on evidence that they do warn.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from ...features.plan import FeaturePlan
from .estimators import fit_booster
from .training_rows import ACTIVE_FAILING, ACTIVE_SOUND, QUIET_FAILING, TrainingRows

Setting = bool | Literal["auto"]

FEW_ROWS = 100
"""With fewer rows of either class, a model has nothing to learn from."""
MOST_HIDDEN_SHARE = 0.7
"""If more of the failing days than this are quiet, the warnings may lie outside the error counters."""
PROBE_PARAMS = {"n_estimators": 30, "learning_rate": 0.2}
PROBE_FPR = 0.005
PROBE_TPR = 0.1


def needs_quiet_rows(setting: Setting, plan: FeaturePlan) -> bool:
    return not plan.has_only_counters if setting == "auto" else not setting


@dataclass(frozen=True)
class Screening:
    plan: FeaturePlan
    rows: TrainingRows
    seed: int

    def applies(self, setting: Setting) -> bool:
        failing, sound, hidden = (self.rows.totals[s] for s in (ACTIVE_FAILING, ACTIVE_SOUND, QUIET_FAILING))
        if min(failing, sound) < FEW_ROWS:
            return False
        if setting != "auto":
            return setting
        if hidden > MOST_HIDDEN_SHARE * (hidden + failing):
            return False
        return self.plan.has_only_counters or not self._quiet_days_warn

    @cached_property
    def _quiet_days_warn(self) -> bool:
        """Train a small model on the quiet days of half of the drives, and try it on the other half."""
        quiet = ~self.rows.is_active
        halves = [self.rows.take(quiet & (self.rows.drive_half == half)) for half in (0, 1)]
        if min(np.count_nonzero(half.failing == outcome) for half in halves for outcome in (0, 1)) < FEW_ROWS:
            return False
        train, trial = halves
        weights = np.ones(len(train.failing))
        probe = fit_booster(PROBE_PARAMS, self.plan, train.matrix, train.failing, weights, seed=self.seed)
        scores = probe.inplace_predict(trial.matrix)
        bar = np.quantile(scores[~trial.failing], 1 - PROBE_FPR)
        return bool(np.mean(scores[trial.failing] > bar) >= PROBE_TPR)
