"""Write a record to MLflow."""

import json
import os
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from .connection import artifact_root, brief, connected, how_to_open
from .database import without_password
from .model_folder import write_model_folder
from .record import (
    MODEL_TAG,
    PARENT_TAG,
    RUN_ARTIFACTS,
    DatasetRecord,
    MlflowRun,
    ModelRecord,
    Receipt,
    RunRecord,
)
from .registry import LOGGED_MODEL, register

if TYPE_CHECKING:
    from mlflow import MlflowClient

DEFAULT_EXPERIMENT = "drivecast"
MODEL_NAME = "model"


def write_record(record: RunRecord) -> Receipt:
    """Log the runs and the model, and then register the model if the record names one."""
    with connected(record.uri) as client:
        experiment_id, nesting = _place(client, record.experiment)
        parent = _start(client, experiment_id, record.parent, nesting)
        status = "FAILED"
        try:
            _fill(client, experiment_id, parent, record.parent, record.dataset, RUN_ARTIFACTS)
            model_uri = log_model(client, record.model, experiment_id, parent) if record.model else None
            status = "FINISHED"
        finally:
            client.set_terminated(parent, status)
        receipt = receipt_for(client, experiment_id, parent, model_uri)
        if not (record.registered_name and model_uri):
            return receipt
        try:
            version = register(client, parent, model_uri, record.registered_name, record.alias, {})
        except Exception as error:
            return replace(receipt, error=brief(error))
        return replace(receipt, version=version)


def receipt_for(client: "MlflowClient", experiment_id: str, run_id: str, model_uri: str | None) -> Receipt:
    uri = str(client.tracking_uri)
    return Receipt(without_password(uri), run_id, model_uri, how_to_open(uri, experiment_id))


def experiment_name(name: str | None) -> str:
    return name or os.environ.get("MLFLOW_EXPERIMENT_NAME") or DEFAULT_EXPERIMENT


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
    name = experiment_name(name)
    if found := client.get_experiment_by_name(name):
        return found.experiment_id, {}
    # This tag makes the UI open on the table of runs rather than on traces.
    kind = {"mlflow.experimentKind": "custom_model_development"}
    try:
        return client.create_experiment(name, artifact_root(str(client.tracking_uri)), kind), {}
    except MlflowException:
        if made_meanwhile := client.get_experiment_by_name(name):
            return made_meanwhile.experiment_id, {}
        raise


def _start(client: "MlflowClient", experiment_id: str, entry: MlflowRun, nesting: dict[str, str]) -> str:
    return str(client.create_run(experiment_id, run_name=entry.name, tags=entry.tags | nesting).info.run_id)


def _fill(
    client: "MlflowClient",
    experiment_id: str,
    run_id: str,
    entry: MlflowRun,
    dataset: DatasetRecord | None,
    artifact_path: str,
) -> None:
    from mlflow.entities import Metric, Param

    for path in entry.files:
        client.log_artifact(run_id, str(path), artifact_path)
    now = int(1000 * time.time())
    steps = [(0, entry.metrics), *enumerate(entry.steps)]
    client.log_batch(
        run_id,
        metrics=[Metric(key, value, now, step) for step, metrics in steps for key, value in metrics.items()],
        params=[Param(key, value) for key, value in entry.params.items()],
    )
    if dataset:
        _log_dataset(client, run_id, dataset)
    for child in entry.children:
        child_id = _start(client, experiment_id, child, {PARENT_TAG: run_id})
        _fill(client, experiment_id, child_id, child, dataset, "candidate")
        client.set_terminated(child_id)


def _log_dataset(client: "MlflowClient", run_id: str, dataset: DatasetRecord) -> None:
    """Log the dataset with the program as its source, as for a DataFrame: its own address may hold a secret."""
    from mlflow.entities import Dataset, DatasetInput, InputTag
    from mlflow.exceptions import MlflowException

    source = json.dumps({"tags": {"mlflow.source.name": "drivecast"}})
    described = Dataset(dataset.name, dataset.digest, "code", source, profile=json.dumps(dataset.profile))
    inputs = [DatasetInput(described, [InputTag("mlflow.data.context", "training")])]
    try:
        client.log_inputs(run_id, inputs)
    except MlflowException:
        # Two runs on the same data race to insert its row. The loser finds it there the second time.
        client.log_inputs(run_id, inputs)


def log_model(client: "MlflowClient", model: ModelRecord, experiment_id: str, run_id: str) -> str:
    """The model's URI. A 2.x server has no logged models, so there it goes among the run's artifacts."""
    from mlflow.entities import LoggedModelOutput
    from mlflow.exceptions import MlflowException

    with tempfile.TemporaryDirectory(prefix="drivecast-") as scratch:
        write_model_folder(Path(scratch), model)
        try:
            logged = client.create_logged_model(experiment_id, MODEL_NAME, source_run_id=run_id)
        except MlflowException as error:
            if error.error_code != "ENDPOINT_NOT_FOUND":
                raise
            client.log_artifacts(run_id, scratch, MODEL_NAME)
            model_uri = f"runs:/{run_id}/{MODEL_NAME}"
        else:
            client.log_model_artifacts(logged.model_id, scratch)
            client.finalize_logged_model(logged.model_id, "READY")
            client.log_outputs(run_id, [LoggedModelOutput(logged.model_id, step=0)])
            model_uri = LOGGED_MODEL + logged.model_id
    client.set_tag(run_id, MODEL_TAG, model_uri)
    return model_uri
