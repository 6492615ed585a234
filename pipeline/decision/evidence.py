"""What one period shows of every candidate: its operating points, priced."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from ...errors import DrivecastError
from ...features.windows import Floats
from ..config.candidates import NO_PREDICTOR
from ..config.schema import Config
from ..replay.following import Span
from ..replay.outcomes import Outcomes
from ..replay.record import Fleet, Replay
from ..replay.replaying import require_both_classes
from ..replay.split import PAST
from .datacenter import Datacenter, resolve_datacenter
from .outside.curves import Curve
from .placement import ModelMix, RealGroups
from .points import NEVER_ALARMS, as_no_predictor, replay_points, score_points
from .pooling import pooled
from .pricing import price
from .results import CandidateKind
from .system import StorageSystem
from .thresholds import Pin, thresholds_of

OUTSIDE = "outside"
"""The `estimator` of scores that a user brought."""

Thresholds = Mapping[str, Floats]
"""The thresholds to price, by candidate."""


@dataclass(frozen=True)
class Candidate:
    name: str
    kind: CandidateKind
    screened: bool = False


@dataclass(frozen=True)
class Evidence:
    """One period's priced `points`, by `candidate` from no predictor on, and the `scores` they were counted from.

    A published curve has no `fleet`, and input with no dates no `span`, whose last replay is this period.
    """

    points: pl.DataFrame
    scores: Mapping[str, Outcomes | Curve]
    system: StorageSystem
    fleet: Fleet | None = None
    span: Span | None = None
    lead_days: int = 1

    def point(self, candidate: str, threshold: float | None) -> pl.DataFrame:
        """The row of `points` for this candidate and threshold. None is the threshold that never alarms."""
        is_it = pl.col("threshold").is_infinite() if threshold is None else pl.col("threshold") == threshold
        return self.points.filter(is_it, candidate=candidate)

    @property
    def failed_drives(self) -> int | None:
        return next(iter(self.scores.values())).failed_drives

    @property
    def own_rate(self) -> float | None:
        """The period's failures a drive-year."""
        return self.fleet.failure_rate if self.span and self.fleet else None


def evidence_from_replays(
    candidates: Sequence[Candidate],
    replays: Mapping[str, Replay],
    config: Config,
    groups: RealGroups | None,
    pin: Pin | None = None,
) -> dict[str, Evidence]:
    """The evidence of "validation", and of "test" if it can be judged, at the same thresholds row for row."""
    validation = replays["validation"].acting_every(config.datacenter.act_every_days)
    require_both_classes(validation, name="validation", lead_days=config.lead_days)
    datacenter = resolve_datacenter(config.datacenter, validation.fleet, groups)
    thresholds = {}
    for candidate in simplest_first(candidates):
        outcomes = validation.outcomes(candidate.name, config.lead_days)
        is_trained = candidate.kind == "learned" and not has_outside_scores(config)
        thresholds[candidate.name] = thresholds_of(candidate.name, outcomes, pin, is_trained=is_trained)
    return {
        name: measure(
            Span.until(replays, name), thresholds, datacenter, groups, config, forecast=name == "validation"
        )
        for name, replay in replays.items()
        if name != PAST and replay.has_both_classes(config.lead_days)
    }


def measure(
    span: Span,
    thresholds: Thresholds,
    datacenter: Datacenter,
    groups: RealGroups | None,
    config: Config,
    *,
    forecast: bool,
) -> Evidence:
    """The evidence of the span's last replay. A `forecast` prices the year that follows it."""
    spans = span.acting_every(config.datacenter.act_every_days).imputations()
    span = spans[0]
    replay = span.latest
    mix = ModelMix.of(replay.tables.drives, replay.period, datacenter.group_size)
    system = StorageSystem(datacenter, mix, groups)
    lead_days = config.lead_days
    outcomes = [{name: each.latest.outcomes(name, lead_days) for name in thresholds} for each in spans]

    def points_of(name: str, at: Floats) -> pl.DataFrame:
        draws = [
            replay_points(each, name, own[name], at, mix=mix, lead_days=lead_days, forecast=forecast)
            for each, own in zip(spans, outcomes, strict=True)
        ]
        return pooled(draws)

    points = price(_stacked(points_of, thresholds), system, config.objective)
    return Evidence(points, outcomes[0], system, replay.fleet, span, lead_days)


def evidence_from_scores(
    scores: Mapping[str, Outcomes | Curve],
    fleet: Fleet | None,
    config: Config,
    lead_hours: float | None,
    pin: Pin | None = None,
) -> Evidence:
    """The evidence of input with no dates. `lead_hours` stands in where no lead time was measured."""
    if config.datacenter.act_every_days > 1:
        raise DrivecastError(
            "datacenter.act_every_days needs the day of each alarm, and this input has no dates. "
            "Give a score for each drive and day, or leave the setting out."
        )

    def points_of(name: str, at: Floats) -> pl.DataFrame:
        own = scores[name]
        points = own.points(at) if isinstance(own, Curve) else score_points(own, at)
        return points.with_columns(pl.col("lead_hours").fill_nan(lead_hours)) if lead_hours else points

    system = StorageSystem(resolve_datacenter(config.datacenter, fleet))
    table = _stacked(points_of, {name: thresholds_of(name, own, pin) for name, own in scores.items()})
    return Evidence(price(table, system, config.objective), scores, system, fleet)


def reported_period(replays: Mapping[str, Replay], lead_days: int) -> str:
    """The test period's name, or validation's where there is no test period that can be judged."""
    return "test" if "test" in replays and replays["test"].has_both_classes(lead_days) else "validation"


def has_outside_scores(config: Config) -> bool:
    return any(spec.estimator == OUTSIDE for spec in config.candidates)


def simplest_first(candidates: Sequence[Candidate]) -> list[Candidate]:
    """Rules before models, so that they win a tie."""
    return sorted(candidates, key=lambda candidate: candidate.kind == "learned")


def _stacked(points_of: Callable[[str, Floats], pl.DataFrame], thresholds: Thresholds) -> pl.DataFrame:
    """No predictor's point, then each candidate's. One that can catch nothing never alarms."""
    tables = {NO_PREDICTOR: as_no_predictor(points_of(next(iter(thresholds)), NEVER_ALARMS))}
    tables |= {name: points_of(name, at if len(at) else NEVER_ALARMS) for name, at in thresholds.items()}
    return pl.concat(
        table.select(pl.lit(name).alias("candidate"), pl.all()) for name, table in tables.items()
    )
