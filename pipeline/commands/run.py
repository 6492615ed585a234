"""The whole job: from SMART files to a run folder."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ...errors import DrivecastError
from ..candidates.training import is_learned
from ..candidates.trust import check_before_training, require_trusted
from ..config.loading import ConfigSource, load_config, with_estimators
from ..config.schema import Config
from ..decision.datacenter import check_layout
from ..decision.placement import RealGroups
from ..execution.context import Execution
from ..execution.progress import Progress, no_progress
from ..experiment.labels import labelled
from ..experiment.split_run import Experiment, run_experiment
from ..replay.split import Period, resolve_split
from ..run_folder.models import SavedPredictor
from ..run_folder.run import STORE, Findings, Run
from ..store import DataSource, Store
from ..store.faults import fault_messages
from ..store.workspace import working_on
from .publishing import check_output, publish


def run(
    data: DataSource,
    *,
    out: str | Path,
    config: ConfigSource = None,
    estimators: Mapping[str, Any] | None = None,
    refit: bool = False,
    trust: Sequence[str] = (),
    store: str | Path | None = None,
    scheduler: str | None = None,
    progress: Progress = no_progress,
) -> Run:
    """Train and replay the candidates, choose one and its threshold, and return the `Run`.

    Args:
        out: The run folder to write. It also caches raw data, unless `store` is given.
        refit: Then do it all again with validation ending on the last day, and keep that run: the one to deploy.
            The first run's decision, with its test period, becomes its `evaluation`.
        data, config, estimators, trust, store, scheduler, progress: See `help(drivecast)`.

    >>> str(drivecast.run("fleet", out="runs/live", config=rules, refit=True).decision.periods["validation"].end)
    '2024-02-04'
    """
    folder = Path(out)
    estimators = estimators or {}
    settings = with_estimators(load_config(config), estimators)
    check_layout(settings.datacenter)
    check_output(folder)
    check_before_training(settings, estimators, trust)
    cache = store or folder / STORE
    with working_on(data, settings, cache=cache, scheduler=scheduler, progress=progress) as (raw, execution):
        opened = labelled(raw, settings, execution)
        experiments = _experiments(opened, settings, execution, estimators, refit)
    final = experiments[-1]
    data_warnings = (*fault_messages(final.faults), *final.trained.warnings, *raw.warnings)
    findings = _findings(final, data_warnings, trust)
    if refit:
        findings = replace(findings, evaluation=Findings(experiments[0].candidates, experiments[0].replays))
    return publish(folder, final.choice, findings, final.config, progress, trust)


def _experiments(
    store: Store, config: Config, execution: Execution, estimators: Mapping[str, Any], refit: bool
) -> list[Experiment]:
    """The experiment with a test period, and then the refit if there is one."""
    history = Period(store.first_date, store.last_date)
    split = resolve_split(history, config, needs_training=any(map(is_learned, config.candidates)))
    groups = RealGroups.read(config, store.drives())
    experiment = partial(run_experiment, store, split, config, execution, estimators, groups)
    ordinary = experiment(checks_data=not refit)
    if not refit:
        return [ordinary]
    try:
        return [ordinary, experiment(ordinary.choice.decision, checks_data=True)]
    except DrivecastError as error:
        raise DrivecastError(f"--refit cannot choose on the latest days. {error}") from error


def _findings(experiment: Experiment, data_warnings: tuple[str, ...], trust: Sequence[str]) -> Findings:
    saved = {model.name: SavedPredictor.of(model) for model in experiment.trained.predictors}
    for spec in experiment.config.candidates:
        model = saved.get(spec.name)
        if spec.estimator and model and model.learned and not model.learned.is_booster:
            require_trusted(model.weights, name=spec.name, trust=trust)
    return Findings(
        experiment.candidates,
        experiment.replays,
        saved,
        experiment.trained.reliance,
        data_warnings,
        faults=experiment.faults,
        trials=experiment.trials,
    )
