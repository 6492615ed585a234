"""Versions and aliases in MLflow's model registry."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING

from .database import make_ready

if TYPE_CHECKING:
    from mlflow import MlflowClient

LOGGED_MODEL = "models:/"


def check_registry() -> None:
    """Make ready a registry that is kept apart from the runs. Call this before a client first uses it."""
    # `mlflow.set_registry_uri` sets the variable too.
    if registry := os.environ.get("MLFLOW_REGISTRY_URI"):
        make_ready(registry)


def aliases_of(client: "MlflowClient", name: str) -> dict[str, str]:
    """The version that each alias of a registered model points at; empty if there is no such model."""
    from mlflow.exceptions import MlflowException

    check_registry()
    try:
        aliases = client.get_registered_model(name).aliases
    except MlflowException as error:
        if error.error_code != "RESOURCE_DOES_NOT_EXIST":
            raise
        return {}
    return {alias: str(version) for alias, version in aliases.items()}


def register(
    client: "MlflowClient", run_id: str, model_uri: str, name: str, alias: str | None, tags: Mapping[str, str]
) -> str:
    """The version of `name` that holds this run's model, added if there is none. The alias moves last."""
    from mlflow.exceptions import MlflowException

    check_registry()
    try:
        client.create_registered_model(name)
    except MlflowException as error:
        if error.error_code != "RESOURCE_ALREADY_EXISTS":
            raise
    versions = [found for found in client.search_model_versions(f"run_id = '{run_id}'") if found.name == name]
    if versions:
        version = versions[0].version
    elif model_uri.startswith(LOGGED_MODEL):
        model_id = model_uri.removeprefix(LOGGED_MODEL)
        source = client.get_logged_model(model_id).artifact_location
        version = client.create_model_version(name, source, run_id, model_id=model_id).version
    else:
        source = model_uri.replace(f"runs:/{run_id}", client.get_run(run_id).info.artifact_uri)
        version = client.create_model_version(name, source, run_id).version
    for key, value in tags.items():
        client.set_model_version_tag(name, version, key, value)
    if alias:
        client.set_registered_model_alias(name, alias, version)
    return str(version)
