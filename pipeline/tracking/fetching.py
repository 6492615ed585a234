"""Bring run folders back from MLflow, by their URI or by their experiment."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from ...errors import DrivecastError
from .connection import reading
from .record import MODEL_TAG, PARENT_TAG, ROLE_TAG, RUN_ARTIFACTS, Receipt
from .registry import aliases_of, check_registry
from .writing import receipt_for

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run

_ADDRESS = re.compile(
    r"runs:/+(?P<run_id>\w+)(/run|/model)?/?"
    r"|models:/+(?P<name>[^/]+)(@(?P<alias>[\w-]+)|/(?P<version>\d+))/?"
    r"|models:/+(?P<model_id>m-\w+)/?"
)


def fetch_run(address: str, uri: str | None) -> tuple[Path, Receipt]:
    """A copy of the run folder that a runs:/ or models:/ URI stands for, and where it was logged."""
    parts = _ADDRESS.fullmatch(address)
    if parts is None:
        raise DrivecastError(f"{address}: expected models:/NAME@ALIAS, models:/NAME/VERSION or runs:/ID.")
    with reading(uri, address) as client:
        version = _aliased(client, parts["name"], parts["alias"]) if parts["alias"] else parts["version"]
        if version:
            check_registry()
            run_id = client.get_model_version(parts["name"], version).run_id
        else:
            run_id = parts["run_id"] or client.get_logged_model(parts["model_id"]).source_run_id
        run = client.get_run(run_id) if run_id else None
        tags = run.data.tags if run else {}
        if tags.get(ROLE_TAG) == "candidate":
            raise DrivecastError(
                f"{address} is one candidate of a run. Name its parent, runs:/{tags[PARENT_TAG]}, and where the "
                "command takes it, add --candidate."
            )
        if run is None or tags.get(ROLE_TAG) != "decision":
            raise DrivecastError(f"{address} holds no run folder: `run` or `choose` did not log it.")
        receipt = receipt_for(client, run.info.experiment_id, run.info.run_id, tags.get(MODEL_TAG))
        return _download(run), replace(receipt, version=version)


def _aliased(client: "MlflowClient", name: str, alias: str) -> str:
    aliases = aliases_of(client, name)
    if alias not in aliases:
        remedy = f"It has: {', '.join(aliases)}." if aliases else "`drivecast promote` sets one."
        raise DrivecastError(f"MLflow has no model {name} with the alias {alias}. {remedy}")
    return aliases[alias]


def fetch_runs(experiment: str, uri: str | None) -> dict[str, Path]:
    """A copy of each finished run's folder, oldest first, under a label of its name and id."""
    with reading(uri, f"the experiment {experiment}") as client:
        folders = {
            f"{run.info.run_name} ({run.info.run_id[:8]})": _download(run)
            for run in _finished_runs(client, experiment)
        }
    if not folders:
        raise DrivecastError(f"The experiment {experiment} has no finished drivecast run.")
    return folders


@cache
def _downloads() -> "tempfile.TemporaryDirectory[str]":
    """The folder of downloads. It stays until the program ends, as a run reads its files when it needs them."""
    return tempfile.TemporaryDirectory(prefix="drivecast-")


def _download(run: "Run") -> Path:
    from mlflow.artifacts import download_artifacts

    folder = Path(_downloads().name, run.info.run_id)
    if not folder.exists():
        with tempfile.TemporaryDirectory(dir=folder.parent) as partial:
            # By address: MLflow 3.1's client would look the run up in the process's default store.
            whole = download_artifacts(f"{run.info.artifact_uri}/{RUN_ARTIFACTS}", dst_path=partial)
            with suppress(OSError):  # Another thread was quicker.
                Path(whole).rename(folder)
    return folder


def _finished_runs(client: "MlflowClient", experiment: str) -> Iterator["Run"]:
    found = client.get_experiment_by_name(experiment)
    if found is None:
        names = ", ".join(known.name for known in client.search_experiments(max_results=20))
        raise DrivecastError(f"MLflow has no experiment {experiment}. It has: {names}.")
    query = f"tags.`{ROLE_TAG}` = 'decision' and attributes.status = 'FINISHED'"
    token = None
    while True:
        page = client.search_runs([found.experiment_id], query, order_by=["start_time ASC"], page_token=token)
        yield from page
        if not (token := page.token):
            return
