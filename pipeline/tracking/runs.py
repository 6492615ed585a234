"""Log a run folder: a parent run, and a child run for each candidate."""

from collections.abc import Mapping
from typing import Any

from ...errors import DrivecastError
from ..config.schema import Tracking
from ..decision.results import CandidateResult, Decision
from ..decision.wording import data_label
from ..prediction.rows import served_columns
from ..run_folder.models import read_saved
from ..run_folder.run import KEPT, Run, RunSource, Tracked, load_run
from .background import deliver
from .connection import brief
from .metrics import candidate_metrics, flattened
from .record import ROLE_TAG, Entry, ModelRecord, RunRecord

LONGEST_PARAM = 6000


def log_run(run: Run, settings: Tracking) -> Tracked:
    """Never raises: the results are already on disk, and a tracking failure must not cost them."""
    try:
        return Tracked(**vars(deliver(_record(run, settings))))
    except DrivecastError as error:
        cause = str(error)
    except Exception as error:
        cause = brief(error)
    return Tracked(error=f"MLflow logging failed, but the results are whole in {run.path}: {cause}")


def log_metrics(decision: Decision | RunSource) -> None:
    """Log the chosen threshold's figures, and the datacenter, to the caller's active MLflow run.

    Where no predictor wins, the figures are its own, and the candidate's AUC stays in `decision.json`.
    """
    import mlflow

    result = decision if isinstance(decision, Decision) else load_run(decision).decision
    if mlflow.active_run() is None:
        raise DrivecastError("There is no active MLflow run: call this inside `with mlflow.start_run():`.")
    mlflow.log_metrics(candidate_metrics(result.candidate()))
    mlflow.set_tags(_tags(result) | {f"drivecast.{key}": value for key, value in _setting(result).items()})
    mlflow.log_dict(result.to_json(), "drivecast/decision.json")


def _record(run: Run, settings: Tracking) -> RunRecord:
    decision, folder = run.decision, run.path.resolve()
    config = run.config.model_dump(mode="json", exclude={"tracking": True, "input": {"columns"}})
    params = dict(flattened(config)) | {"candidate": decision.chosen.name}
    params |= {"data_fingerprint": decision.data.fingerprint} if decision.data else {}
    parent = Entry(
        name=folder.name,
        tags=_tags(decision) | {ROLE_TAG: "decision", "mlflow.note.content": decision.summary},
        params=_as_text(params),
        metrics=candidate_metrics(decision.candidate()),
        files=tuple(entry for entry in folder.iterdir() if entry.name not in KEPT),
    )
    children = tuple(_child(run, candidate) for candidate in decision.candidates)
    return RunRecord(settings.uri, settings.experiment, parent, children, _model(run, settings))


def _child(run: Run, candidate: CandidateResult) -> Entry:
    is_chosen = str(candidate.name == run.decision.chosen.name).lower()
    return Entry(
        name=candidate.name,
        tags=_tags(run.decision) | {ROLE_TAG: "candidate", "drivecast.is_chosen": is_chosen},
        params=_as_text({"candidate": candidate.name, "kind": candidate.kind, **_setting(run.decision)}),
        metrics=candidate_metrics(candidate),
        files=tuple((run.path.resolve() / "models" / candidate.name).glob("*")),
    )


def _model(run: Run, settings: Tracking) -> ModelRecord | None:
    folder = run.path.resolve() / "models" / run.decision.chosen.name
    if not (folder.is_dir() and run.decision.chosen.feasible):
        return None
    card, saved = read_saved(folder)
    return ModelRecord(
        folder=folder,
        columns=tuple(served_columns(card, run.config.input.extra)),
        metadata=card.model_dump(include={"format", "name", "threshold", "horizon_days", "synthetic"}),
        libraries=saved.libraries,
        registered_name=settings.registered_model,
        alias=settings.alias,
    )


def _as_text(params: Mapping[str, Any]) -> dict[str, str]:
    return {key: str(value)[:LONGEST_PARAM] for key, value in params.items()}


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
