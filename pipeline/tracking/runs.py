"""Log a run folder: a parent run, and a child run for each candidate."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ...errors import DrivecastError
from ..config.schema import Config, Tracking
from ..decision.results import CandidateResult, DataFacts, Decision
from ..decision.wording import data_label
from ..prediction.rows import served_columns
from ..run_folder.models import read_saved
from ..run_folder.run import KEPT, Run, Tracked, folder_checksum
from .background import deliver
from .connection import brief
from .metrics import candidate_metrics, decision_metrics, flattened
from .record import FOLDER_TAG, ROLE_TAG, DatasetRecord, MlflowRun, ModelRecord, RunRecord

LONGEST_PARAM = 6000
RECIPE = {"seed", "labels", "split"}
"""The settings that every candidate of a run shares, and that its figures depend on."""


def log_run(run: Run, settings: Tracking) -> Tracked:
    """Log the run, and return where it went. Never raises: a failure must not cost the results on disk."""
    name = settings.registered_model
    try:
        tracked = Tracked(**vars(deliver(_record(run, settings))))
    except Exception as error:
        tracked = Tracked(
            error=f"MLflow logging failed, but the results are whole in {run.path}: {brief(error)}"
        )
    else:
        if name and not tracked.version:
            cause = tracked.error or "it has no model that meets its objective."
            tracked = replace(
                tracked, error=f"The run was logged, but registering it as {name} failed: {cause}"
            )
    return replace(tracked, registered_model=name, alias=settings.alias)


def log_to_active_run(decision: Decision) -> None:
    """Log the chosen threshold's figures, and the datacenter, to the caller's active MLflow run."""
    import mlflow

    if mlflow.active_run() is None:
        raise DrivecastError("There is no active MLflow run: call this inside `with mlflow.start_run():`.")
    mlflow.log_metrics(decision_metrics(decision))
    mlflow.set_tags(
        _tags(decision) | {f"drivecast.{key}": value for key, value in _setting(decision).items()}
    )
    mlflow.log_dict(decision.to_json(), "drivecast/decision.json")


def _record(run: Run, settings: Tracking) -> RunRecord:
    decision = run.decision
    folder = run.path.resolve()
    params = config_params(run.config, decision.data) | _candidate_params(run, decision.candidate())
    notes = {"mlflow.note.content": decision.summary}
    parent = MlflowRun(
        name=folder.name,
        tags=_tags(decision) | notes | {ROLE_TAG: "decision", FOLDER_TAG: folder_checksum(run)},
        params=params,
        metrics=decision_metrics(decision),
        files=tuple(entry for entry in folder.iterdir() if entry.name not in KEPT),
        children=tuple(_child(run, candidate) for candidate in decision.candidates),
    )
    return RunRecord(
        settings.uri,
        settings.experiment,
        parent,
        dataset=dataset_record(decision.data) if decision.data else None,
        model=model_record(run) if decision.chosen.feasible else None,
        registered_name=settings.registered_model,
        alias=settings.alias,
    )


def config_params(config: Config, data: DataFacts | None) -> dict[str, str]:
    """The config as MLflow parameters, with the data's fingerprint."""
    keys = config.model_dump(mode="json", exclude={"tracking": True, "input": {"columns"}})
    return _as_params(keys | {"data_fingerprint": data and data.fingerprint})


def dataset_record(data: DataFacts) -> DatasetRecord:
    name = "synthetic " * data.synthetic + f"drive-days {data.first_date} to {data.last_date}"
    profile = data.model_dump(mode="json", exclude={"fingerprint", "rows"}) | {"num_rows": data.rows}
    return DatasetRecord(name, data.fingerprint, profile)


def _child(run: Run, candidate: CandidateResult) -> MlflowRun:
    is_chosen = str(candidate.name == run.decision.chosen.name).lower()
    recipe = _as_params(run.config.model_dump(mode="json", include=RECIPE))
    return MlflowRun(
        name=candidate.name,
        tags=_tags(run.decision) | {ROLE_TAG: "candidate", "drivecast.is_chosen": is_chosen},
        params=_setting(run.decision) | recipe | _candidate_params(run, candidate),
        metrics=candidate_metrics(candidate),
        files=tuple((run.path.resolve() / "models" / candidate.name).glob("*")),
        children=tuple(
            MlflowRun(
                name=f"{candidate.name} trial {number}",
                tags=_tags(run.decision) | {ROLE_TAG: "trial"},
                params=_as_params({"params": trial.params}),
                metrics=trial.figures,
            )
            for number, trial in enumerate(run.findings.trials.get(candidate.name, ()))
        ),
    )


def _candidate_params(run: Run, candidate: CandidateResult) -> dict[str, str]:
    """What sets one candidate apart: its estimator, hyperparameters and the features that it really got."""
    params: dict[str, Any] = {"candidate": candidate.name, "kind": candidate.kind}
    if not (folder := run.path / "models" / candidate.name).is_dir():
        return params
    card, _ = read_saved(folder)
    params["model.attributes"] = ", ".join(card.attributes)
    if learned := card.learned:
        [spec] = (spec for spec in run.config.candidates if spec.name == candidate.name)
        params |= {
            "model.estimator": spec.estimator or spec.name,
            "model.screened": learned.screened,
            "model.windows_days": sorted({feature.window_days for feature in learned.plan.features} - {0}),
            "model.feature_count": len(learned.plan.names),
            "model.features": ", ".join(learned.plan.names),
            "params": learned.params or spec.params,
        }
    return _as_params(params)


def model_record(run: Run) -> ModelRecord | None:
    """The chosen candidate's model; None if no predictor won, or if the scores came from elsewhere."""
    folder = run.path.resolve() / "models" / run.decision.chosen.name
    if not folder.is_dir():
        return None
    card, saved = read_saved(folder)
    return ModelRecord(
        folder=folder,
        columns=tuple(served_columns(card, run.config.input.extra)),
        metadata=card.model_dump(include={"format", "name", "threshold", "horizon_days", "synthetic"}),
        libraries=saved.libraries,
    )


def _as_params(params: Mapping[str, Any]) -> dict[str, str]:
    """Dotted keys and short texts. MLflow refuses a whole batch for one long value, or one unusual key."""
    return {re.sub(r"[^\w. -]", "_", key): str(value)[:LONGEST_PARAM] for key, value in flattened(params)}


def _setting(decision: Decision) -> dict[str, str]:
    parts = decision.model_dump(mode="json", include={"datacenter", "objective"})
    return {key: str(value) for key, value in flattened(parts)}


def _tags(decision: Decision) -> dict[str, str]:
    tags = {
        "drivecast.version": decision.version,
        "drivecast.chosen": decision.chosen.name,
        "drivecast.data_fingerprint": decision.data and decision.data.fingerprint,
        "drivecast.data_note": data_label(decision.data),
    }
    return {key: value for key, value in tags.items() if value}
