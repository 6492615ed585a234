"""Point an alias at a run's model, logging whatever MLflow does not hold yet."""

from dataclasses import replace
from typing import TYPE_CHECKING

from ...errors import RegistrationError
from ..config.loading import unregistered
from ..config.schema import Config
from ..run_folder.run import Run, Tracked, folder_checksum
from .connection import brief, connected, is_absent
from .database import without_password
from .record import FOLDER_TAG, MODEL_TAG
from .registry import aliases_of, register
from .runs import log_run, model_record
from .writing import experiment_name, log_model, receipt_for

if TYPE_CHECKING:
    from mlflow import MlflowClient


def holder_version(config: Config) -> str | None:
    """The version that the config's alias points at, if any."""
    settings = config.tracking
    if is_absent(settings.uri):
        return None
    try:
        with connected(settings.uri) as client:
            return aliases_of(client, str(settings.registered_model)).get(str(settings.alias))
    except Exception as error:
        raise _failed(config, error) from error


def ship(run: Run, config: Config, tags: dict[str, str]) -> Tracked:
    """Register the run's chosen model under the config's name and alias, with these tags on its version."""
    settings = config.tracking
    model = model_record(run)
    assert model is not None
    assert settings.registered_model is not None
    try:
        with connected(settings.uri) as client:
            run_id = _logged_as(client, run, config)
            logged = client.get_run(run_id)
            experiment_id = logged.info.experiment_id
            model_uri = logged.data.tags.get(MODEL_TAG) or log_model(client, model, experiment_id, run_id)
            version = register(client, run_id, model_uri, settings.registered_model, settings.alias, tags)
            receipt = replace(receipt_for(client, experiment_id, run_id, model_uri), version=version)
    except Exception as error:
        raise _failed(config, error) from error
    return Tracked(**vars(receipt), registered_model=settings.registered_model, alias=settings.alias)


def _logged_as(client: "MlflowClient", run: Run, config: Config) -> str:
    """The id of the MLflow run that holds this folder, which is logged now if none does."""
    known = run.tracked
    if known and known.run_id and known.tracking_uri == without_password(str(client.tracking_uri)):
        return known.run_id
    if experiment := client.get_experiment_by_name(experiment_name(config.tracking.experiment)):
        query = f"tags.`{FOLDER_TAG}` = '{folder_checksum(run)}' and attributes.status = 'FINISHED'"
        if found := client.search_runs([experiment.experiment_id], query, max_results=1):
            return str(found[0].info.run_id)
    tracked = log_run(run, unregistered(config).tracking)
    if tracked.run_id is None:
        raise RegistrationError(tracked.error)
    return tracked.run_id


def _failed(config: Config, error: Exception) -> RegistrationError:
    settings = config.tracking
    return RegistrationError(f"Cannot set {settings.registered_model}@{settings.alias}: {brief(error)}")
