"""Tables of operating points: a row for each threshold, with what it catches and how often it alarms falsely.

Each has `threshold`, `lead_hours`, and each of `RATES` with `_low` and `_high`. Counted drives add `COUNTS`,
and `new_alarms` with `new_alarm_years`, which lie behind the recurring rate.
"""

import numpy as np
import polars as pl

from ...features.windows import Floats
from ...reliability.bounds import proportion_lower, proportion_upper, rate_lower, rate_upper
from ..replay.following import Span
from ..replay.outcomes import Outcomes
from ..replay.roc import reaching
from ..replay.sector_errors import HALF_AN_EPISODE
from .needless_pulls import expected_rate, needless_rates
from .placement import ModelMix

BOUNDS = ("", "_low", "_high")
RATES = ("tpr", "fpr", "backlog_share", "recurring_per_drive_year")
REMOVED = "sector_errors_removed"
"""The share of the episodes of unreadable sectors that pulled drives take with them, where they were counted."""
COUNTS = ("caught", "false_alarms", "backlog", "recurring", "early_alarms")
NEVER_ALARMS = np.array([np.inf])


def score_points(outcomes: Outcomes, thresholds: Floats) -> pl.DataFrame:
    """The points of one score a drive."""
    caught = reaching(outcomes.failed_peak, thresholds)
    false_alarms = reaching(outcomes.healthy_peak, thresholds)
    backlog = reaching(outcomes.backlog_score, thresholds)
    recurring = false_alarms - backlog
    counts = (caught, false_alarms, backlog, recurring, reaching(outcomes.early_peak, thresholds))
    return pl.DataFrame(
        {
            "threshold": thresholds,
            **{name: count.astype(np.int64) for name, count in zip(COUNTS, counts, strict=True)},
            **bounded_share("tpr", caught, outcomes.failed_drives),
            **bounded_share("fpr", false_alarms, len(outcomes.healthy_peak)),
            **bounded_share("backlog_share", backlog, len(outcomes.backlog_score)),
            **bounded_recurring(recurring, thresholds, outcomes.healthy_drive_years),
            "lead_hours": 24 * outcomes.total_lead_days(thresholds) / np.where(caught > 0, caught, np.nan),
        }
    )


def replay_points(
    span: Span,
    candidate: str,
    outcomes: Outcomes,
    thresholds: Floats,
    *,
    mix: ModelMix | None,
    lead_days: int,
    forecast: bool,
) -> pl.DataFrame:
    """The points of the span's last replay, whose `outcomes` these are.

    A replay knows each drive's first alarm, which gives truer false alarm rates, and `followed`. It knows each
    drive's model too: `model_caught` and `model_failed` have an entry for each row of `mix`.
    """
    points = score_points(outcomes, thresholds)
    if span.knows_alarms:
        rates = needless_rates(span, candidate, thresholds, forecast=forecast)
        points = points.with_columns(**rates, followed=span.followed_at(candidate, thresholds, lead_days))
        if (removed := span.sector_errors_removed(candidate, thresholds)) is not None:
            episodes = span.latest.fleet.sector_error_episodes or 0
            left = (episodes - removed).astype(np.int64)
            # Some are always taken to be left, or no sector would ever be lost.
            most = max(episodes - HALF_AN_EPISODE, 0) / max(episodes, 1)
            measured = bounded_share(REMOVED, removed, episodes)
            shares = {name: np.minimum(share, most) for name, share in measured.items()}
            points = points.with_columns(**shares, sector_error_episodes=left)
    if mix is None:
        return points
    rows = mix.rows_of(span.latest.failed_drives(lead_days)["model"])
    peaks = [outcomes.failed_peak[rows == row] for row in range(mix.table.height)]
    caught = np.column_stack([reaching(peak, thresholds) for peak in peaks])
    failed = np.tile([float(len(peak)) for peak in peaks], (len(thresholds), 1))
    return points.with_columns(pl.Series("model_caught", caught), pl.Series("model_failed", failed))


def as_no_predictor(never_alarming: pl.DataFrame) -> pl.DataFrame:
    """A point at `NEVER_ALARMS`, made exact: with no predictor there is surely no catch and no cost."""
    rates = [name for name in (*RATES, REMOVED) if name in never_alarming.columns]
    return never_alarming.with_columns(**{f"{name}{bound}": 0.0 for name in rates for bound in BOUNDS})


def bounded_share(name: str, count: Floats, total: int) -> dict[str, Floats]:
    """A share's three columns. A share of no drives at all is exactly 0."""
    counts, place = np.unique(count, return_inverse=True)
    lower = proportion_lower(counts, total)
    upper = proportion_upper(counts, total) if total else np.zeros_like(counts)
    return {name: count / max(total, 1), f"{name}_low": lower[place], f"{name}_high": upper[place]}


def bounded_recurring(count: Floats, thresholds: Floats, drive_years: float) -> dict[str, Floats]:
    """The recurring rate's columns."""
    return {
        "recurring_per_drive_year": expected_rate(count, drive_years, thresholds),
        "recurring_per_drive_year_low": rate_lower(count, drive_years),
        "recurring_per_drive_year_high": rate_upper(count, drive_years),
        "new_alarms": count,
        "new_alarm_years": np.full(len(count), drive_years),
    }
