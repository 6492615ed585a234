"""The chosen candidate as an MLflow model. Logged models name this module, so it must never move."""

import json
import os
import tempfile
import warnings
from dataclasses import dataclass
from importlib.metadata import distribution, version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..prediction.rows import score_drive_days
from ..runs.folder import Run
from ..runs.models import Deployed, ModelCard, load_model, read_saved

if TYPE_CHECKING:
    import pandas as pd
    from mlflow import MlflowClient

MODEL_NAME = "model"
TRUST_VARIABLE = "DRIVECAST_TRUST"
PINNED = ("mlflow", "numpy", "polars", "scikit-learn", "skops", "xgboost")


@dataclass(frozen=True)
class ServedModel:
    deployed: Deployed

    def predict(self, model_input: "pd.DataFrame", params: dict[str, Any] | None = None) -> "pd.DataFrame":
        return score_drive_days(self.deployed, model_input)


def _load_pyfunc(data_path: str) -> ServedModel:
    """MLflow's entry point. Trust comes from whoever loads the model, never from the model's files."""
    trust = os.environ.get(TRUST_VARIABLE, "").replace(",", " ").split()
    return ServedModel(load_model(Path(data_path), trust=trust))


def log_model(client: "MlflowClient", run: Run, experiment_id: str, run_id: str) -> str:
    """Log the chosen model, register it if the config says so, and return its URI."""
    import mlflow.pyfunc
    from mlflow.entities import LoggedModelOutput

    folder = run.path / "models" / run.decision.chosen.name
    card, _ = read_saved(folder)
    logged = client.create_logged_model(experiment_id, MODEL_NAME, source_run_id=run_id)
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings():
        # An example would put the user's readings in the model, and load the model to check them.
        warnings.filterwarnings("ignore", message="(?s).*input example was not provided")
        mlflow.pyfunc.save_model(
            str(Path(scratch, MODEL_NAME)),
            loader_module=__name__,
            data_path=str(folder),
            signature=_signature(card),
            pip_requirements=[_own_requirement(), *(f"{name}=={version(name)}" for name in PINNED)],
            metadata=card.model_dump(include={"format", "name", "threshold", "horizon_days", "synthetic"}),
        )
        client.log_model_artifacts(logged.model_id, str(Path(scratch, MODEL_NAME)))
    client.finalize_logged_model(logged.model_id, "READY")
    client.log_outputs(run_id, [LoggedModelOutput(logged.model_id, step=0)])
    uri, settings = f"models:/{logged.model_id}", run.config.tracking
    if settings.registered_model:
        _register(client, settings.registered_model, settings.alias, uri, run_id)
    return uri


def _register(client: "MlflowClient", name: str, alias: str | None, uri: str, run_id: str) -> None:
    from mlflow.exceptions import MlflowException

    try:
        client.create_registered_model(name)
    except MlflowException as error:
        if error.error_code != "RESOURCE_ALREADY_EXISTS":
            raise
    model_id = uri.removeprefix("models:/")
    source = client.get_logged_model(model_id).artifact_location
    registered = client.create_model_version(name, source, run_id, model_id=model_id)
    if alias:
        client.set_registered_model_alias(name, alias, registered.version)


def _signature(card: ModelCard) -> Any:
    """Inputs are of any type: MLflow will not pass whole numbers for doubles, nor missing values for longs."""
    from mlflow.models import ModelSignature
    from mlflow.types.schema import AnyType, ColSpec, Schema

    required = [ColSpec(AnyType(), name) for name in ("date", "serial_number")]
    optional = [ColSpec(AnyType(), name, required=False) for name in ("model", "failure", *card.attributes)]
    outputs = {"score": "double", "probability": "double", "alarm": "boolean", "status": "string"}
    return ModelSignature(
        Schema([*required, *optional]), Schema([ColSpec(kind, name) for name, kind in outputs.items()])
    )


def _own_requirement() -> str:
    """Where this copy came from: a bare name could fetch someone else's package."""
    installed = distribution("drivecast")
    origin = json.loads(installed.read_text("direct_url.json") or "{}")
    if vcs := origin.get("vcs_info"):
        return f"drivecast @ {vcs['vcs']}+{origin['url']}@{vcs['commit_id']}"
    return f"drivecast @ {origin['url']}" if origin else f"drivecast=={installed.version}"
