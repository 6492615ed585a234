"""`dry_run`: what `run` would do with this data and config. Nothing is trained."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from ..candidates.builtin import shipped
from ..candidates.estimators import build_classifier, is_xgboost
from ..candidates.rules import RULES
from ..candidates.training import TrainingOutline, is_learned, none_can_run, outline_candidates
from ..config.candidates import CandidateConfig
from ..config.loading import ConfigSource, load_config, with_estimators
from ..config.schema import Config
from ..decision.datacenter import check_layout
from ..decision.placement import RealGroups
from ..decision.results import DataFacts
from ..execution.context import Execution
from ..execution.progress import Progress, no_progress
from ..experiment.labels import known_on, labelled
from ..experiment.split_run import data_facts
from ..replay.split import Period, resolve_split
from ..results.base import Result, Rows
from ..store import DataSource, Store
from ..store.workspace import working_on


@dataclass(frozen=True)
class PlannedPeriod:
    """One period of the split. `drives` counts those in service at any time in it."""

    start: date
    end: date
    days: int
    drives: int
    failures: int


@dataclass(frozen=True)
class PlannedCandidate:
    """A candidate that would run. `kind` is rule, shipped or learned. Only a learned one has an `estimator`."""

    name: str
    kind: str
    estimator: str | None
    attributes: tuple[str, ...]


@dataclass(frozen=True, repr=False)
class DryRun(Result):
    """What `run` would do. `features` are the learned candidates'; `refit` is the second fit's plan, if asked for."""

    data: DataFacts
    periods: dict[str, PlannedPeriod]
    candidates: tuple[PlannedCandidate, ...]
    skipped: dict[str, str]
    features: tuple[str, ...]
    warnings: tuple[str, ...]
    refit: "DryRun | None" = None

    @property
    def synthetic(self) -> bool:
        return self.data.synthetic

    def _tables(self) -> dict[str, Any]:
        return {
            "periods": Rows.keyed("period", self.periods, PlannedPeriod),
            "candidates": Rows(self.candidates, PlannedCandidate),
        }

    def _headline(self) -> dict[str, object]:
        return self._attributes("periods", "candidates", "features", "warnings")


def dry_run(
    data: DataSource,
    *,
    config: ConfigSource = None,
    estimators: Mapping[str, Any] | None = None,
    refit: bool = False,
    store: str | Path | None = None,
    scheduler: str | None = None,
    progress: Progress = no_progress,
) -> DryRun:
    """The split, each period's failures, the candidates and the features that `run` would have.

    It reads the data and refuses the settings that `run` would refuse, but trains and logs nothing.

    Args:
        refit: Also show the second fit, on the latest days.
        data, config, estimators, store, scheduler, progress: See `help(drivecast)`.

    >>> list(drivecast.dry_run("fleet").periods)
    ['train', 'validation', 'test']
    """
    estimators = estimators or {}
    settings = with_estimators(load_config(config), estimators)
    check_layout(settings.datacenter)
    for spec in settings.candidates:
        if is_learned(spec) and not is_xgboost(spec):
            build_classifier(spec, estimators.get(spec.name), seed=settings.seed)
    with working_on(data, settings, cache=store, scheduler=scheduler, progress=progress) as (raw, execution):
        opened = labelled(raw, settings, execution)
        history = Period(opened.first_date, opened.last_date)
        split = resolve_split(history, settings, needs_training=any(map(is_learned, settings.candidates)))
        RealGroups.read(settings, opened.drives())
        periods = {"train": split.train, "validation": split.validation, "test": split.test}
        first = _planned(opened, periods, settings, execution)
        second = None
        if refit:
            slid = dict(zip(("train", "validation"), split.slid_forward(), strict=True))
            second = _planned(opened, slid, settings, execution)
    warnings = (*first.warnings, *(second.warnings if second else ()), *opened.warnings)
    return replace(first, warnings=tuple(dict.fromkeys(warnings)), refit=second)


def _planned(store: Store, periods: dict[str, Period], config: Config, execution: Execution) -> DryRun:
    validation = periods["validation"]
    known = known_on(store, validation.end, config, execution)
    outline = outline_candidates(known, config, execution, before=validation.start)
    if not outline.specs:
        raise none_can_run(outline.skipped)
    planned = {
        name: _period(known_on(store, period.end, config, execution) if name == "test" else known, period)
        for name, period in periods.items()
        if period.days > 0
    }
    return DryRun(
        data=data_facts(store, config),
        periods=planned,
        candidates=tuple(_candidate(spec, outline) for spec in outline.specs),
        skipped=outline.skipped,
        features=tuple(outline.plan.names) if outline.plan else (),
        warnings=(*_without_failures(planned, outline), *outline.warnings),
    )


def _period(store: Store, period: Period) -> PlannedPeriod:
    fails = pl.col("failure_date").is_between(period.start, period.end).fill_null(False)
    is_read = (pl.col("first_date") <= period.end) & (pl.col("last_date") >= period.start)
    drives, failures = store.drives().select(drives=(is_read | fails).sum(), failures=fails.sum()).row(0)
    return PlannedPeriod(period.start, period.end, period.days, drives, failures)


def _candidate(spec: CandidateConfig, outline: TrainingOutline) -> PlannedCandidate:
    if spec.name in RULES:
        return PlannedCandidate(spec.name, "rule", None, RULES[spec.name].attributes)
    if is_learned(spec) and outline.plan:
        return PlannedCandidate(spec.name, "learned", spec.estimator or spec.name, outline.plan.attributes)
    return PlannedCandidate(spec.name, "shipped", None, shipped().plan.attributes)


def _without_failures(periods: dict[str, PlannedPeriod], outline: TrainingOutline) -> Iterator[str]:
    for name, period in periods.items():
        if not period.failures and (name != "train" or outline.plan):
            outcome = "nothing could be tested" if name == "test" else "the run would be refused"
            yield (
                f"No drive fails in the {name} period ({period.start} to {period.end}), so {outcome}. "
                "Move split.validation_start or split.test_start."
            )
