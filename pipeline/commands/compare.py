"""Rank runs under one datacenter and one objective, and say which differences are more than chance."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

from ...errors import DrivecastError
from ..backtest.paired import Difference, Side, Verdict, are_paired, difference
from ..backtest.period_check import PeriodCheck
from ..backtest.side_by_side import SharedDays, first_unseen_day, reading_for_all, saved_side, side_on
from ..config.loading import ConfigSource, load_config, parse_day
from ..config.schema import Config, Objective
from ..decision.datacenter import Datacenter, resolve_datacenter
from ..decision.results import CandidateResult, Decision, Document
from ..decision.thresholds import Pin
from ..decision.wording import data_label
from ..execution.context import Execution
from ..execution.progress import Progress, no_progress
from ..experiment.labels import labelled
from ..experiment.split_run import data_facts
from ..replay.split import Period
from ..results.base import ONE_SIDED, Intervals, Rows
from ..run_folder.choose_again import choose_again
from ..run_folder.run import Run, RunSource
from ..run_folder.settings import changed_config, reading_config
from ..store import DataSource, Store
from ..store.workspace import working_on
from ..tracking.fetching import fetch_runs
from .load_run import given_tracking_uri, is_mlflow_uri, load_run

SHARED = ("datacenter", "objective")


class RankedRun(CandidateResult):
    """A run's best candidate; `rank` is among the runs.

    `verdict` and `difference` are against the baseline. `on` is how it did on the data that was given.
    """

    run: str
    verdict: Verdict | None = None
    difference: Difference | None = None
    on: PeriodCheck | None = None


class Comparison(Document):
    """Runs in order of rank. `baseline` is the first run given, and `period` the days of the verdicts."""

    runs: tuple[RankedRun, ...]
    baseline: str
    period: SharedDays | None
    datacenter: Datacenter
    objective: Objective
    warnings: tuple[str, ...]
    intervals: Intervals = ONE_SIDED

    def _tables(self) -> dict[str, Any]:
        return {"runs": Rows(self.runs, RankedRun)}

    def _headline(self) -> dict[str, object]:
        return {"best": self.runs[0].run, "candidate": self.runs[0].name} | self._attributes(
            "runs", "warnings"
        )


@dataclass
class _ComparedRuns:
    """Each run's candidate by its label, the baseline's first; and its side, if it is paired with that one."""

    best: dict[str, CandidateResult]
    sides: dict[str, Side]
    first_unseen: date
    warnings: list[str]
    checks: dict[str, PeriodCheck] = field(default_factory=dict)


def compare(
    runs: RunSource | Sequence[RunSource] = (),
    *,
    experiment: str | None = None,
    config: ConfigSource = None,
    on: "DataSource | None" = None,
    since: date | str | None = None,
    trust: Sequence[str] = (),
    store: str | Path | None = None,
    scheduler: str | None = None,
    progress: Progress = no_progress,
) -> Comparison:
    """A `Comparison`: runs ranked for the first one's datacenter and objective, each with a verdict against it.

    Args:
        runs: `Run`s, their folders or their MLflow URIs.
        experiment: An MLflow experiment, whose runs are added.
        config: Changes to the datacenter and the objective; and to `input`, with `on`.
        on: Data on which to replay each run's chosen model at its own threshold. Without it, each run chooses
            again, and those with the same data and split get their verdict from their saved replays.
        since: The first day of that replay. By default, the first that no run trained or chose on.
        trust, store, scheduler, progress: See `help(drivecast)`.

    >>> again = drivecast.run("fleet", out="runs/again", config=rules)
    >>> drivecast.compare(["runs/first", again]).to_frames()["runs"]["verdict"].dropna().tolist()
    ['same']
    """
    start = first_day(since, on)
    opened = _opened([runs] if isinstance(runs, RunSource) else runs, experiment, config, trust)
    replayed = {label: run for label, run in opened.items() if run.findings.replays}
    if not replayed:
        raise DrivecastError(
            "Name run folders made by `run` or from daily scores, or an MLflow --experiment."
        )
    baseline, first = next(iter(replayed.items()))
    if on is None:
        changed = changed_config(first, config, base=first.config, uses=(*SHARED, "tracking"))
        settings = _pinned(changed, first)
        compared = _from_saved_replays(replayed, settings)
    else:
        settings = _pinned(reading_config(first, config, (*SHARED, "labels.left_alarming")), first)
        settings = reading_for_all(settings, [*replayed.values()])
        opening = working_on(on, settings, cache=store, scheduler=scheduler, progress=progress)
        with opening as (raw, execution):
            compared = _on_data(replayed, labelled(raw, settings, execution), start, settings, execution)
    base = compared.sides[baseline]
    differences = {
        label: difference(base, side, base.evidence.system, settings)
        for label, side in compared.sides.items()
        if label != baseline
    }

    def place(label: str) -> tuple[float, ...]:
        if on is not None:
            return (-differences[label].advantage.estimate if label in differences else 0,)
        return -compared.best[label].validation.objective_score, compared.best[label].validation.annual_cost

    def ranked(rank: int, label: str) -> RankedRun:
        found = differences.get(label)
        own = {"rank": rank, "run": label, "on": compared.checks.get(label)}
        against = {"difference": found, "verdict": found and found.verdict}
        return RankedRun.model_validate(dict(compared.best[label]) | own | against)

    left_out = [f"{label} holds no replay, so it is left out." for label in opened if label not in replayed]
    notes = [f"{label}: {note}" for label, run in replayed.items() if (note := data_label(run.decision.data))]
    has_period = differences or on is not None
    return Comparison(
        runs=tuple(ranked(rank, label) for rank, label in enumerate(sorted(compared.best, key=place), 1)),
        baseline=baseline,
        period=SharedDays.of(base.replay.period, compared.first_unseen) if has_period else None,
        datacenter=base.evidence.system.datacenter,
        objective=settings.objective,
        warnings=(*left_out, *compared.warnings, *notes),
    )


def first_day(since: date | str | None, on: "DataSource | None") -> date | None:
    if since and on is None:
        raise DrivecastError("--since is the first day of a replay: add --on DATA.")
    return parse_day(since, name="--since") if since else None


def _opened(
    sources: Sequence[RunSource], experiment: str | None, config: ConfigSource, trust: Sequence[str]
) -> dict[str, Run]:
    """Each run under its label: its URI, its folder, or its name in the experiment."""
    runs = {}
    for source in sources:
        run = load_run(source, trust=trust, config=config)
        runs[str(source if is_mlflow_uri(source) else run.path)] = run
    folders = fetch_runs(experiment, given_tracking_uri(config)) if experiment else {}
    return runs | {label: load_run(folder, trust=trust) for label, folder in folders.items()}


def _from_saved_replays(runs: dict[str, Run], settings: Config) -> _ComparedRuns:
    decisions = {label: _chosen_again(run, settings) for label, run in runs.items()}
    best = {label: decision.candidate() for label, decision in decisions.items()}
    baseline, *others = runs
    datacenter = decisions[baseline].datacenter
    sides = {
        label: saved_side(run, best[label].name, best[label].threshold, datacenter, settings)
        for label, run in runs.items()
    }
    unpaired = [label for label in others if not are_paired(sides[baseline].replay, sides[label].replay)]
    warnings = _differences(runs) + [
        f"{label} gets no verdict, as its replay cannot be paired with that of {baseline}. Add --on DATA."
        for label in unpaired
    ]
    paired = {label: side for label, side in sides.items() if label not in unpaired}
    return _ComparedRuns(best, paired, first_unseen_day([runs[label] for label in paired]), warnings)


def _chosen_again(run: Run, settings: Config) -> Decision:
    """The run's decision for the shared datacenter and objective. A threshold that the user fixed stays."""
    shared = {name: getattr(settings, name).model_dump() for name in SHARED}
    chosen = run.decision.chosen
    pin = Pin(chosen.name, chosen.threshold) if run.decision.chosen_by == "user" else None
    return choose_again(run, load_config(shared, base=run.config), pin)[0].decision


def _on_data(
    runs: dict[str, Run], store: Store, since: date | None, settings: Config, execution: Execution
) -> _ComparedRuns:
    first_unseen = first_unseen_day([*runs.values()], store)
    start = since or first_unseen
    horizon = max(run.config.labels.horizon_days for run in runs.values())
    if Period(start, store.last_date).days <= horizon:
        cause = (
            f"--since is {start}" if since else f"The first day that no run trained or chose on is {start}"
        )
        raise DrivecastError(
            f"{cause}, and the data ends on {store.last_date}. A comparison needs more than {horizon} days: add "
            "newer data, or give an earlier --since."
        )
    replayed = {label: side_on(run, store, start, settings, execution) for label, run in runs.items()}
    warnings = [f"{label}: {text}" for label, (_, checked) in replayed.items() for text in checked.warnings]
    warnings += [f"The data: {note}"] if (note := data_label(data_facts(store, settings))) else []
    return _ComparedRuns(
        best={label: run.decision.candidate() for label, run in runs.items()},
        sides={label: side for label, (side, _) in replayed.items()},
        first_unseen=first_unseen,
        warnings=[*warnings, *store.warnings],
        checks={label: checked.checks[0] for label, (_, checked) in replayed.items()},
    )


def _pinned(config: Config, first: Run) -> Config:
    """The config with the first run's fleet size, failure rate and capacity, so that no run uses its own."""
    resolved = resolve_datacenter(config.datacenter, first.findings.replays["validation"].fleet)
    capacity_tb = resolved.capacity_bytes and resolved.capacity_bytes / 1e12
    fixed = {
        "drives": resolved.drives,
        "annual_failure_rate": resolved.annual_failure_rate,
        "capacity_tb": capacity_tb,
    }
    return load_config({"datacenter": fixed}, base=config)


def _differences(runs: dict[str, Run]) -> list[str]:
    """A warning for each way in which a run's data or split is not the first run's."""
    (first, reference), *others = ((label, _facts(run)) for label, run in runs.items())
    return [
        f"{label} differs from {first} in its {what} ({value}, not {reference[what]}), so their figures are not alike."
        for label, own in others
        for what, value in own.items()
        if value != reference[what]
    ]


def _facts(run: Run) -> dict[str, str]:
    replays = run.findings.replays
    return {
        "data": run.decision.data.fingerprint if run.decision.data else "unknown",
        "validation window": str(replays["validation"].period),
        "test window": str(replays["test"].period) if "test" in replays else "none",
        "horizon": f"{run.decision.horizon_days} days",
        "minimum lead": f"{run.config.labels.min_lead_days} days",
    }
