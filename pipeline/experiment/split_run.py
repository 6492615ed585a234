"""Train, replay and choose for one split of one store. Nothing is written here."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl

from ...reliability.durability import DAYS_PER_YEAR
from ..candidates.learned import LearnedModel
from ..candidates.scoring import attributes_of
from ..candidates.training import TrainedCandidates, none_can_run, train_candidates
from ..config.schema import Config
from ..config.schema import Split as SplitSettings
from ..decision.choice import Choice, Origin, decide_from_replays
from ..decision.evidence import Candidate, reported_period
from ..decision.placement import RealGroups
from ..decision.results import DataFacts, Decision, PeriodFacts
from ..execution.cache import cached
from ..execution.context import Execution
from ..replay.ages import with_ages
from ..replay.record import Replay, days_served
from ..replay.replaying import replay_store
from ..replay.sector_errors import count_episodes
from ..replay.split import Period, Split, with_past
from ..store import Store
from ..store.faults import DataFault, fault_messages, find_faults
from .labels import as_if_untouched
from .search import Trial, with_searched_params


@dataclass(frozen=True)
class Experiment:
    """What one split trained, replayed and chose. `config` has its dates and any searched parameters filled in."""

    config: Config
    trained: TrainedCandidates
    candidates: tuple[Candidate, ...]
    replays: dict[str, Replay]
    choice: Choice
    trials: dict[str, tuple[Trial, ...]]
    faults: tuple[DataFault, ...]


def run_experiment(
    store: Store,
    split: Split,
    config: Config,
    execution: Execution,
    estimators: Mapping[str, Any],
    groups: RealGroups | None,
    evaluation: Decision | None = None,
    *,
    checks_data: bool = False,
) -> Experiment:
    """Train, replay and choose, on a store from `labelled`.

    Given this split's own decision as `evaluation`, refit on the latest days.
    With `checks_data`, look for faults in the data from the start of the split's validation.
    """
    dates = SplitSettings(
        validation_start=split.validation.start, test_start=split.test.start, test_end=split.test.end
    )
    training, validation = split.slid_forward() if evaluation else (split.train, split.validation)
    config = config.model_copy(update={"split": dates})
    # Nothing after validation may decide which drives failed in it, or had left.
    known = as_if_untouched(store, validation.end, config, execution)
    config, trials = with_searched_params(known, training, validation, config, execution)
    trained = train_candidates(known, config, execution, before=validation.start, estimators=estimators)
    if not trained.predictors:
        raise none_can_run(trained.skipped)
    periods = with_past({"validation": validation}, known.first_date)

    def replay(view: Store, *within: Period) -> list[Replay]:
        horizon_days = config.labels.horizon_days
        return replay_store(view, trained.predictors, within, horizon_days, execution, trained.cache_keys)

    replays = dict(zip(periods, replay(known, *periods.values()), strict=True))
    if not evaluation:
        [replays["test"]] = replay(as_if_untouched(store, split.test.end, config, execution), split.test)
    reported = reported_period(replays, config.lead_days)
    replays[reported] = with_ages(replays[reported], store, execution)
    candidates = tuple(
        Candidate(model.name, model.kind, isinstance(model, LearnedModel) and model.screened)
        for model in trained.predictors
    )
    faults: tuple[DataFault, ...] = ()
    if checks_data:
        checked = (attributes_of(trained.predictors), split.validation.start, split.test.end)
        faults = cached(
            ("faults", store.cache_key(), checked), lambda: find_faults(store, *checked, execution)
        )
    origin = Origin(
        data=data_facts(store, config),
        train=_train_facts(known, training, execution) if training.days > 0 else None,
        skipped=trained.skipped,
        warnings=(*fault_messages(faults), *trained.warnings, *store.warnings),
        evaluation=evaluation,
        importances=trained.reliance,
    )
    choice = decide_from_replays(candidates, replays, config, origin, groups)
    return Experiment(config, trained, candidates, replays, choice, trials, faults)


def _train_facts(store: Store, training: Period, execution: Execution) -> PeriodFacts:
    drives = store.drives()
    last_served = pl.min_horizontal(pl.coalesce("failure_date", "last_date"), training.end)
    days = drives.with_columns(last_date=last_served).select(days_served(training).sum()).item()
    return PeriodFacts(
        start=training.start,
        end=training.end,
        left_alarming=drives.filter("left_alarming", pl.col("last_date") <= training.end).height,
        drive_years=days / DAYS_PER_YEAR,
        sector_error_episodes=cached(
            ("episodes", store.cache_key(), training), lambda: count_episodes(store, training, execution)
        ),
    )


def data_facts(store: Store, config: Config) -> DataFacts:
    drives, failures = store.drives().select(pl.len(), pl.col("failure_date").count()).row(0)
    return DataFacts(
        fingerprint=store.fingerprint,
        first_date=store.first_date,
        last_date=store.last_date,
        rows=store.rows,
        drives=drives,
        failures=failures,
        synthetic=store.synthetic,
        note=config.data_note,
    )
