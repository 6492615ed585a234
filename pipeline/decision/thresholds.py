"""Which of a candidate's thresholds are priced: those worth considering, and one that the user names."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...errors import DrivecastError
from ...features.windows import Floats
from ..config.candidates import BUILTIN, NO_PREDICTOR
from ..replay.outcomes import Outcomes
from ..replay.record import Replay
from ..results.number_formats import threshold_text
from .outside.curves import Curve

FEW_FAILURES = 30
KNOWN_CANDIDATES = (BUILTIN, "sector_errors", "sas_errors", "nvme_errors")
"""What a fleet with few failures falls back on, in this order."""
WIDE_GAP = 0.25
"""Between two scores of a trained model, which run from 0 to 1."""


@dataclass(frozen=True)
class Pin:
    """The user's own choice. With no threshold, the objective picks the candidate's."""

    candidate: str
    threshold: float | None = None

    def __post_init__(self) -> None:
        if self.threshold is not None and not math.isfinite(self.threshold):
            raise DrivecastError(
                f"--threshold is {self.threshold}: expected a number that a score can reach."
            )
        if self.threshold is not None and self.candidate == NO_PREDICTOR:
            raise DrivecastError("No predictor has no threshold: name a predictor with --candidate.")

    def check_on_replays(self, replays: Mapping[str, Replay]) -> None:
        highest = max(replay.highest_score(self.candidate) for replay in replays.values())
        self._check(replays["validation"].outcomes(self.candidate, 1).new_drive_score, highest)

    def check_on_scores(self, scores: Outcomes | Curve) -> None:
        if isinstance(scores, Curve):
            self._check(-math.inf, scores.threshold.max())
        else:
            self._check(scores.new_drive_score, np.append(scores.healthy_peak, scores.failed_peak).max())

    def _check(self, new_drive_score: float, highest_score: float) -> None:
        """Refuse a threshold that no drive reaches, or that every replacement would."""
        if self.threshold is None or new_drive_score < self.threshold <= highest_score:
            return
        cause = (
            f"{self.candidate} never scored a drive above {threshold_text(highest_score)}"
            if self.threshold > highest_score
            else f"{self.candidate} scores even a new drive {new_drive_score:g}, so every replacement would alarm"
        )
        raise DrivecastError(f"--threshold is {self.threshold:g}, but {cause}.")


def thresholds_of(
    name: str, scores: Outcomes | Curve, pin: Pin | None, *, is_trained: bool = False
) -> Floats:
    """The candidate's thresholds that are worth pricing, with any that the user pinned; highest first."""
    thresholds = scores.thresholds()
    if isinstance(scores, Outcomes) and is_trained:
        thresholds = _into_wide_gaps(thresholds, scores)
    if isinstance(scores, Outcomes) and name in KNOWN_CANDIDATES and scores.failed_drives < FEW_FAILURES:
        thresholds = np.append(thresholds, scores.healthy_peak[scores.healthy_peak > scores.new_drive_score])
    if pin and pin.candidate == name and pin.threshold is not None:
        thresholds = np.append(thresholds, pin.threshold)
    return np.unique(thresholds)[::-1]


def _into_wide_gaps(thresholds: Floats, outcomes: Outcomes) -> Floats:
    """Move a threshold halfway down to the next score that any drive had, where that is far.

    Left at the weakest failure that it caught, it would miss later ones that score a little less, for no saving.
    """
    seen = np.unique(np.concatenate([outcomes.warning_score, outcomes.healthy_peak, outcomes.backlog_score]))
    below = seen[np.maximum(seen.searchsorted(thresholds) - 1, 0)]
    return np.where(thresholds - below > WIDE_GAP, (thresholds + below) / 2, thresholds)
