"""The report's smaller analyses: levers, drive models, lead times and calibration."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import polars as pl

from ....features.attributes import describe
from ....features.plan import ALL_ERRORS, ERROR_KINDS, UNREADABLE_DATA
from ....reliability.bounds import proportion_lower, proportion_upper
from ...decision.levers import SMALLEST_GAIN
from ...decision.options import Options
from ...decision.results import CandidateResult, Decision
from ...decision.wording import remedy_text
from ...replay.record import Replay
from ...results.number_formats import figure, money, percent
from ...run_folder.run import Findings

MOST_MODELS = 20
MOST_SIGNALS = 8
LEAD_EDGES_DAYS = (1, 2, 4, 8, 15, 22)
PROBABILITY_EDGES = (0.003, 0.01, 0.03, 0.1, 0.2, 0.4)
_SUM_LABELS = {
    ALL_ERRORS: "all error counters together",
    UNREADABLE_DATA: "unreadable sectors together",
    ERROR_KINDS: "how many kinds of error",
}


@dataclass(frozen=True)
class Bar:
    label: str
    share: float
    text: str


@dataclass(frozen=True)
class PromiseRow:
    label: str
    before: str
    promised: str
    after: str
    held: bool


def promises(decision: Decision) -> list[PromiseRow]:
    chosen = decision.candidate()
    promised = decision.promised
    assert promised is not None
    before, after = (seen.figures(decision.datacenter) for seen in (chosen.validation, chosen.reported))
    whose = "each period's" if decision.datacenter.failure_rate_source == "data" else "the config's"
    rows = (
        ("tpr", "Failures caught", "at least", percent),
        ("annual_cost", "Needless replacements a year", "at most", money),
        ("mttdl_years", f"MTTDL in years, at {whose} failure rate", "at least", figure),
    )
    return [
        PromiseRow(
            label,
            show(getattr(before, key)),
            f"{side} {show(getattr(promised, key))}",
            show(getattr(after, key)),
            getattr(promised.held_by(after), key),
        )
        for key, label, side, show in rows
    ]


def _gain_bars(gains: dict[str, float], texts: Iterable[str]) -> list[Bar]:
    longest = max(np.log(max(gains.values(), default=1)), 1e-9)
    shares = (max(np.log(gain), 0) / longest for gain in gains.values())
    return [Bar(*bar) for bar in zip(gains, shares, texts, strict=True)]


def option_bars(options: Options) -> list[Bar]:
    gains = {option.change: option.gain for option in options.options if option.gain >= SMALLEST_GAIN}
    return _gain_bars(gains, (f"{figure(gain)} times" for gain in gains.values()))


def risk_remedies(decision: Decision) -> list[Bar]:
    if not (risk := decision.risk):
        return []
    gains = {remedy_text(remedy, "it", decision.datacenter): remedy.gain for remedy in risk.remedies}
    return _gain_bars(gains, (f"{figure(remedy.mttdl_years)} years" for remedy in risk.remedies))


def by_drive_model(replay: Replay, candidate: CandidateResult, lead_days: int) -> pl.DataFrame:
    """The catches and false alarms of the drive models with the most failures; the rest share one row."""
    threshold = np.inf if candidate.threshold is None else candidate.threshold
    caught = replay.outcomes(candidate.name, lead_days).failed_peak >= threshold
    failed = replay.failed_drives(lead_days).select("model", failed=1, caught=caught.astype(np.int32))
    alarm = (pl.col(f"peak.{candidate.name}") >= threshold).cast(pl.Int32)
    healthy = replay.tables.healthy.select("model", healthy=1, false_alarms=alarm)
    models = (
        pl.concat([failed, healthy], how="diagonal")
        .group_by(pl.col("model").fill_null("not named"))
        .sum()
        .sort("failed", "healthy", "model", descending=True)
    )
    if models.height > MOST_MODELS + 1:
        rest = models[MOST_MODELS:]
        others = rest.sum().with_columns(model=pl.lit(f"{rest.height:,} other models"))
        models = pl.concat([models[:MOST_MODELS], others])
    return models


def lead_times(replay: Replay, candidate: CandidateResult, lead_days: int) -> list[Bar]:
    if candidate.threshold is None:
        return []
    leads = replay.outcomes(candidate.name, lead_days).lead_days(candidate.threshold)
    if not len(leads):
        return []
    inner = (edge for edge in LEAD_EDGES_DAYS if lead_days < edge < replay.horizon_days)
    edges = sorted({lead_days, *inner, replay.horizon_days, replay.horizon_days + 1})
    counts = np.histogram(leads, edges)[0]
    labels = [
        f"{low} to {high - 1} days" if high - low > 1 else f"{low} day{'s' * (low > 1)}"
        for low, high in pairwise(edges)
    ]
    labels[-1] += " or more"
    return [
        Bar(label, count / counts.max(), f"{count:,}") for label, count in zip(labels, counts, strict=True)
    ]


def score_drivers(findings: Findings, name: str) -> list[Bar]:
    shares = [(signal, share) for signal, share in findings.reliance.get(name, {}).items() if share >= 0.005]
    return [
        Bar(_SUM_LABELS.get(signal) or describe(signal).label, share / shares[0][1], percent(share))
        for signal, share in shares[:MOST_SIGNALS]
    ]


def calibration_check(findings: Findings, name: str) -> pl.DataFrame:
    """Predicted and observed shares of failing drive-days in the test period, by band of probability."""
    bins = findings.replays["test"].tables.day_bins.filter(candidate=name)
    predicted = findings.calibration(name).probability(bins["score"].to_numpy())
    bands = (
        bins.with_columns(
            band=np.searchsorted(PROBABILITY_EDGES, predicted), expected=pl.col("days") * predicted
        )
        .group_by("band")
        .agg(pl.sum("days", "failing_days", "expected"))
        .sort("band")
    )
    return bands.select(
        "days",
        predicted=pl.col("expected") / pl.col("days"),
        observed=pl.col("failing_days") / pl.col("days"),
    )


def caught_range(caught: int, failed: int) -> str:
    return f"{percent(float(proportion_lower(caught, failed)))} to {percent(float(proportion_upper(caught, failed)))}"
