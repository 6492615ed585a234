"""The run folder: what it holds, and how it is written and read."""

import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

import numpy as np
import polars as pl
from pydantic import BaseModel, Field, field_validator

from ...errors import DrivecastError
from ...features.windows import Floats
from ..candidates.builtin import run_folder
from ..candidates.calibration import Calibration
from ..candidates.skops_files import listed_types
from ..config.candidates import NAME_PATTERN, NO_PREDICTOR
from ..config.loading import config_yaml, unregistered
from ..config.schema import Config
from ..decision.choice import Choice
from ..decision.evidence import Candidate
from ..decision.results import FORMAT as DECISION_FORMAT
from ..decision.results import Decision
from ..experiment.search import Trial
from ..replay.record import TABLE_NAMES, Fleet, Pulls, Replay, Tables, from_first_format
from ..replay.split import Period
from ..results.base import Intervals, Result, as_json
from ..store.faults import DataFault
from .checked_files import checksum, damaged, read_checked, read_document
from .models import CARD, DeployedModel, ModelCard, SavedPredictor, load_model, read_saved, write_model

FORMAT = 3
MANIFEST = "run.json"
DECISION = "decision.json"
REPORT = "report.html"
POINTS = "operating_points.csv"
STORE = "store"
KEPT = (STORE, "mlflow.db", "mlruns")
"""Not part of a run, and left alone by a new run in the same folder."""
REPLAY = "replay"
EVALUATION_REPLAY = "evaluation-replay"
MOST_DRIVES = 0.9
OPTIONAL_TABLES = ("drives", "highs", "sector_errors")
"""Earlier formats lack some, and only data with the counters has the last."""

Name = Annotated[str, Field(pattern=NAME_PATTERN)]
PeriodName = Literal["past", "validation", "test"]


class ReplayEntry(BaseModel):
    period: Period
    horizon_days: int
    fleet: Fleet
    pulls: Pulls | None = None
    imputations: tuple["ReplayEntry", ...] = ()


class EvaluationEntry(BaseModel):
    contenders: tuple[Candidate, ...]
    replays: dict[PeriodName, ReplayEntry]


class Manifest(BaseModel):
    """A run's run.json. `checksums` covers the decision, tables and model cards; a card covers its own weights."""

    format: int = FORMAT
    config: Config
    contenders: tuple[Candidate, ...]
    replays: dict[PeriodName, ReplayEntry]
    evaluation: EvaluationEntry | None = None
    models: tuple[Name, ...]
    reliance: dict[str, dict[str, float]]
    data_warnings: tuple[str, ...]
    faults: tuple[DataFault, ...] = ()
    trials: dict[str, tuple[Trial, ...]] = {}
    checksums: dict[str, str]

    @field_validator("config")
    @classmethod
    def _moves_no_alias(cls, config: Config) -> Config:
        return unregistered(config)


@dataclass(frozen=True)
class Findings:
    """All that training and replaying found, whatever the datacenter.

    A refit's `evaluation` has the candidates and replays of the run that it followed.
    """

    candidates: tuple[Candidate, ...] = ()
    replays: Mapping[str, Replay] = field(default_factory=dict)
    predictors: Mapping[str, SavedPredictor] = field(default_factory=dict)
    reliance: dict[str, dict[str, float]] = field(default_factory=dict)
    data_warnings: tuple[str, ...] = ()
    evaluation: "Findings | None" = None
    faults: tuple[DataFault, ...] = ()
    trials: Mapping[str, tuple[Trial, ...]] = field(default_factory=dict)
    source: tuple[str, ...] = ()
    """For input that leaves no replay: the arguments by which `choose` reads it again. Only the report keeps them."""

    def calibration(self, name: str) -> Calibration:
        return Calibration.fit(self.replays["validation"].tables.day_bins.filter(candidate=name))


def is_run_folder(folder: Path) -> bool:
    return (folder / MANIFEST).is_file() and (folder / DECISION).is_file()


def write_run(folder: Path, choice: Choice, findings: Findings, config: Config) -> None:
    decision = choice.decision
    (folder / DECISION).write_text(decision.model_dump_json(indent=2) + "\n", encoding="utf-8")
    (folder / "config.yaml").write_text(config_yaml(unregistered(config)), encoding="utf-8")
    _points_table(choice).write_csv(folder / POINTS)
    replays = _write_replays(folder / REPLAY, findings)
    evaluation = findings.evaluation and _write_replays(folder / EVALUATION_REPLAY, findings.evaluation)
    for name, saved in findings.predictors.items():
        write_model(folder / "models" / name, _card(name, saved, decision, findings), saved.weights)
    patterns = (DECISION, POINTS, "*replay/*/*", f"models/*/{CARD}")
    covered = sorted(path for pattern in patterns for path in folder.glob(pattern))
    checksums = {path.relative_to(folder).as_posix(): checksum(path.read_bytes()) for path in covered}
    manifest = Manifest.model_validate(
        {
            "config": config,
            **replays,
            "evaluation": evaluation,
            "models": tuple(findings.predictors),
            "reliance": findings.reliance,
            "data_warnings": findings.data_warnings,
            "faults": findings.faults,
            "trials": findings.trials,
            "checksums": checksums,
        }
    )
    (folder / MANIFEST).write_text(manifest.model_dump_json(indent=1), encoding="utf-8")


def _write_replays(folder: Path, findings: Findings) -> dict[str, Any]:
    """Write their tables, and return the manifest's entries for them."""
    entries = {name: _write_replay(folder / name, replay) for name, replay in findings.replays.items()}
    return {"contenders": findings.candidates, "replays": entries}


def _write_replay(folder: Path, replay: Replay) -> dict[str, Any]:
    folder.mkdir(parents=True)
    for table in TABLE_NAMES:
        if (frame := getattr(replay.tables, table)) is not None:
            frame.write_parquet(folder / f"{table}.parquet")
    others = [
        _write_replay(folder.with_suffix(f".{number}"), other)
        for number, other in enumerate(replay.imputations, 1)
    ]
    return vars(replay) | {"imputations": others}


def _points_table(choice: Choice) -> pl.DataFrame:
    columns = pl.exclude("^(model|new_alarm|followed).*$")
    points = pl.concat(
        evidence.points.select(pl.lit(name).alias("period"), columns)
        for name, evidence in choice.evidence.items()
    )
    return points.with_columns(pl.when(pl.col(pl.Float64).is_finite()).then(pl.col(pl.Float64)))


def _card(name: str, saved: SavedPredictor, decision: Decision, findings: Findings) -> ModelCard:
    reporting = findings.replays["validation"].tables.reporting
    usual = pl.col("attribute").filter(pl.col("drives") >= MOST_DRIVES * pl.col("of_drives"))
    return ModelCard(
        name=name,
        threshold=decision.candidate(name).threshold,
        horizon_days=decision.horizon_days or 0,
        min_lead_days=decision.min_lead_days or 0,
        calibration=findings.calibration(name),
        reported=dict(reporting.group_by("model", maintain_order=True).agg(usual).iter_rows()),
        synthetic=bool(decision.data and decision.data.synthetic),
        rule=saved.rule,
        learned=saved.learned,
    )


@dataclass(frozen=True)
class Tracked:
    """Where a run went in MLflow. After a failure, `error` says why and the rest may be None.

    `registered_model` and `alias` are as asked for, and `version` is what the model became. `warnings` say why
    `promote` would have refused the alias.
    """

    tracking_uri: str | None = None
    run_id: str | None = None
    model_uri: str | None = None
    how_to_open: str | None = None
    error: str | None = None
    registered_model: str | None = None
    alias: str | None = None
    version: str | None = None
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, repr=False)
class Run(Result):
    """A run folder, opened. Its tables and models are read when first needed.

    `tracked` is set on the run that `run` or `choose` returns, if tracking is on, and on one opened by its URI.
    """

    path: Path
    decision: Decision
    _manifest: Manifest
    _trust: tuple[str, ...] = ()
    tracked: Tracked | None = None

    @property
    def config(self) -> Config:
        return self._manifest.config

    @property
    def synthetic(self) -> bool:
        return bool(self.decision.data and self.decision.data.synthetic)

    @property
    def intervals(self) -> Intervals:
        return self.decision.intervals

    def to_json(self) -> dict[str, Any]:
        return self.decision.to_json() | ({"tracked": as_json(self.tracked)} if self.tracked else {})

    def lead_days(self, window: str = "test") -> Floats:
        """The chosen threshold's warning, in days, for each failure that it caught in that period."""
        if window not in get_args(PeriodName):
            raise DrivecastError(
                f"There is no period {window!r}: use one of {', '.join(get_args(PeriodName))}."
            )
        chosen = self.decision.chosen
        replay = self.findings.replays.get(window)
        if chosen.threshold is None or replay is None:
            return np.empty(0)
        return replay.outcomes(chosen.name, self.config.lead_days).lead_days(chosen.threshold)

    def model(self, candidate: str | None = None) -> DeployedModel:
        """The named candidate's model, or the chosen one's."""
        name = candidate or self.decision.chosen.name
        if name not in self._manifest.models:
            is_none = name == NO_PREDICTOR and not candidate
            cause = "chose no predictor" if is_none else f"holds no model {name}"
            saved = ", ".join(self._manifest.models)
            remedy = f"Name one with --candidate: {saved}." if saved else "Use a folder from `run`."
            raise DrivecastError(f"{self.path} {cause}. {remedy}")
        return load_model(self._model_folder(name), trust=self._trust)

    @cached_property
    def findings(self) -> Findings:
        manifest = self._manifest
        predictors = {name: read_saved(self._model_folder(name))[1] for name in manifest.models}
        evaluation = None
        if earlier := manifest.evaluation:
            replays = self._replays(EVALUATION_REPLAY, earlier.replays)
            evaluation = Findings(earlier.contenders, replays, data_warnings=manifest.data_warnings)
        return Findings(
            candidates=manifest.contenders,
            replays=self._replays(REPLAY, manifest.replays),
            predictors=predictors,
            reliance=manifest.reliance,
            data_warnings=manifest.data_warnings,
            evaluation=evaluation,
            faults=manifest.faults,
            trials=manifest.trials,
        )

    def _replays(self, folder: str, entries: Mapping[PeriodName, ReplayEntry]) -> dict[str, Replay]:
        every_days = self.config.datacenter.act_every_days
        return {
            name: self._replay(f"{folder}/{name}", entry).acting_every(every_days)
            for name, entry in entries.items()
        }

    def _replay(self, folder: str, entry: ReplayEntry) -> Replay:
        paths = {table: f"{folder}/{table}.parquet" for table in TABLE_NAMES}
        frames = {
            table: pl.read_parquet(io.BytesIO(self._read(path)))
            for table, path in paths.items()
            if table not in OPTIONAL_TABLES or path in self._manifest.checksums
        }
        tables = (
            Tables(highs=frames.pop("highs", None), **frames)
            if "drives" in frames
            else from_first_format(frames, entry.period, entry.horizon_days)
        )
        others = tuple(
            self._replay(f"{folder}.{number}", other) for number, other in enumerate(entry.imputations, 1)
        )
        return Replay(entry.period, entry.horizon_days, entry.fleet, tables, entry.pulls, others)

    def _model_folder(self, name: str) -> Path:
        folder = self.path / "models" / name
        # A newer format must be refused by name, before its checksum calls it damage.
        read_saved(folder)
        self._read(f"models/{name}/{CARD}")
        return folder

    def _read(self, name: str) -> bytes:
        if name not in self._manifest.checksums:
            raise damaged(self.path / MANIFEST, f"does not list {name}")
        return read_checked(self.path / name, self._manifest.checksums[name])

    def _tables(self) -> dict[str, Any]:
        tables = self.decision._tables()
        # The shipped run leaves its operating points out.
        if (self.path / POINTS).is_file():
            tables["operating_points"] = pl.read_csv(self.path / POINTS, infer_schema_length=None)
        return tables

    def _headline(self) -> dict[str, object]:
        return {"path": self.path} | self.decision._headline()


def folder_checksum(run: Run) -> str:
    """A checksum of all that the run found and decided, wherever its folder is."""
    return checksum(read_checked(run.path / MANIFEST) + read_checked(run.path / DECISION))


RunSource = str | Path | Run


def load_run(path: RunSource, *, trust: Sequence[str] = ()) -> Run:
    """Open a folder written by `run` or `choose`. Nothing in it is ever run as code.

    `builtin` is the shipped run, unless the working directory has a run of that name. A `Run` is passed on,
    trusting these types too.
    """
    if isinstance(path, Run):
        return replace(path, _trust=(*path._trust, *listed_types(trust))) if trust else path
    if not isinstance(path, str | PathLike):
        raise DrivecastError(f"The run is a {type(path).__name__}: expected a Run, or its folder's path.")
    folder = run_folder(path)
    if not (folder / DECISION).exists() and not (folder / MANIFEST).exists():
        cause = f"has no {DECISION}" if folder.is_dir() else "is not a folder"
        raise DrivecastError(f"{folder} {cause}. Name the --out folder of `drivecast run`.")
    decision = read_document(folder / DECISION, Decision, newest_format=DECISION_FORMAT)
    manifest = read_document(folder / MANIFEST, Manifest, newest_format=FORMAT)
    # Earlier formats have neither checksum, and the shipped run leaves its operating points out.
    for name in (DECISION, POINTS):
        if (folder / name).exists():
            read_checked(folder / name, manifest.checksums.get(name))
    if decision.chosen.name not in (candidate.name for candidate in decision.candidates):
        raise damaged(folder / DECISION, "chooses a candidate that it does not list")
    return Run(folder, decision, manifest, listed_types(trust))
