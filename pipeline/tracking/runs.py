"""Log a run folder: a parent run, and a child run for each candidate."""

import os
import time
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ...errors import DrivecastError
from ..config.schema import Tracking
from ..decision.results import CandidateResult, Decision
from ..decision.wording import data_label
from ..runs.folder import KEPT, Run, Tracked
from .connection import artifact_root, connected, how_to_open, without_password
from .metrics import candidate_metrics, flattened
from .pyfunc import log_model

if TYPE_CHECKING:
    from mlflow import MlflowClient

DEFAULT_EXPERIMENT = "drivecast"
RUN_ARTIFACTS = "run"
ROLE_TAG, PARENT_TAG = "drivecast.role", "mlflow.parentRunId"
LONGEST_PARAM = 6000


def log_run(run: Run, settings: Tracking) -> Tracked:
    """Never raises: the results are already on disk, and a tracking failure must not cost them."""
    try:
        with connected(settings.uri) as client:
            return _log(client, run)
    except Exception as error:
        cause = " ".join(str(error).split())[:300] or type(error).__name__
        return Tracked(error=f"MLflow logging failed, but the results are whole in {run.path}: {cause}")


def log_metrics(decision: Decision | Run) -> None:
    """Log the chosen threshold's figures, and the datacenter, to the caller's active MLflow run.

    Where no predictor wins, the figures are its own, and the candidate's AUC stays in `decision.json`.
    """
    import mlflow

    result = decision.decision if isinstance(decision, Run) else decision
    if mlflow.active_run() is None:
        raise DrivecastError("There is no active MLflow run: call this inside `with mlflow.start_run():`.")
    mlflow.log_metrics(candidate_metrics(result.candidate()))
    mlflow.set_tags(_tags(result) | {f"drivecast.{key}": value for key, value in _setting(result).items()})
    mlflow.log_dict(result.to_json(), "drivecast/decision.json")


def _log(client: "MlflowClient", run: Run) -> Tracked:
    decision, settings = run.decision, run.config.tracking
    experiment_id, nesting = _place(client, settings.experiment)
    tags = _tags(decision)
    own_tags = tags | nesting | {ROLE_TAG: "decision", "mlflow.note.content": decision.summary}
    parent = client.create_run(experiment_id, run_name=run.path.resolve().name, tags=own_tags).info.run_id
    status = "FAILED"
    try:
        params = dict(
            flattened(run.config.model_dump(mode="json", exclude={"tracking": True, "input": {"columns"}}))
        )
        params |= {"data_fingerprint": decision.data.fingerprint} if decision.data else {}
        _log_figures(client, parent, decision.candidate(), params | {"candidate": decision.chosen.name})
        for entry in run.path.iterdir():
            if entry.name not in KEPT:
                client.log_artifact(parent, str(entry), RUN_ARTIFACTS)
        for candidate in decision.candidates:
            _log_child(
                client, run, candidate, experiment_id, tags | {ROLE_TAG: "candidate", PARENT_TAG: parent}
            )
        has_model = (run.path / "models" / decision.chosen.name).is_dir() and decision.chosen.feasible
        model_uri = log_model(client, run, experiment_id, parent) if has_model else None
        status = "FINISHED"
    finally:
        client.set_terminated(parent, status)
    uri = str(client.tracking_uri)
    return Tracked(without_password(uri), parent, model_uri, how_to_open(uri, experiment_id))


def _log_child(
    client: "MlflowClient", run: Run, candidate: CandidateResult, experiment_id: str, tags: dict[str, str]
) -> None:
    chosen = {"drivecast.is_chosen": str(candidate.name == run.decision.chosen.name).lower()}
    child = client.create_run(experiment_id, run_name=candidate.name, tags=tags | chosen).info.run_id
    params = {"candidate": candidate.name, "kind": candidate.kind, **_setting(run.decision)}
    _log_figures(client, child, candidate, params)
    if (folder := run.path / "models" / candidate.name).is_dir():
        client.log_artifacts(child, str(folder), "candidate")
    client.set_terminated(child)


def _log_figures(
    client: "MlflowClient", run_id: str, candidate: CandidateResult, params: Mapping[str, Any]
) -> None:
    from mlflow.entities import Metric, Param

    now = int(1000 * time.time())
    client.log_batch(
        run_id,
        metrics=[Metric(key, value, now, 0) for key, value in candidate_metrics(candidate).items()],
        params=[Param(key, str(value)[:LONGEST_PARAM]) for key, value in params.items()],
    )


def _place(client: "MlflowClient", name: str | None) -> tuple[str, dict[str, str]]:
    """The experiment, and the tag that nests our run under the caller's active one."""
    import mlflow
    from mlflow.exceptions import MlflowException

    active = mlflow.active_run()
    if active and not name:
        try:
            return client.get_run(active.info.run_id).info.experiment_id, {PARENT_TAG: active.info.run_id}
        except MlflowException:
            pass  # The active run is in another store than the one that the config names.
    name = name or os.environ.get("MLFLOW_EXPERIMENT_NAME") or DEFAULT_EXPERIMENT
    found = client.get_experiment_by_name(name)
    if found:
        return found.experiment_id, {}
    # This tag makes the UI open on the table of runs rather than on traces.
    kind = {"mlflow.experimentKind": "custom_model_development"}
    return client.create_experiment(name, artifact_root(str(client.tracking_uri)), kind), {}


def _setting(decision: Decision) -> dict[str, str]:
    parts = decision.model_dump(mode="json", include={"datacenter", "objective"})
    return {key: str(value) for key, value in flattened(parts)}


def _tags(decision: Decision) -> dict[str, str]:
    tags = {
        "drivecast.chosen": decision.chosen.name,
        "drivecast.data_fingerprint": decision.data and decision.data.fingerprint,
        "drivecast.data_note": data_label(decision.data),
    }
    return {key: value for key, value in tags.items() if value}
