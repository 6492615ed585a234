"""Find the MLflow store, without changing the caller's own MLflow settings."""

import os
import re
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mlflow import MlflowClient

DEFAULT_DATABASE = "mlflow.db"
SQLITE = "sqlite:///"
# By default MLflow retries a dead server for minutes.
_ENVIRONMENT = {"MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2", "MLFLOW_DISABLE_TELEMETRY": "true"}


@contextmanager
def connected(uri: str | None) -> Iterator["MlflowClient"]:
    """`uri`, else MLflow's own setting or MLFLOW_TRACKING_URI, else SQLite in the working folder."""
    added = {name: value for name, value in _ENVIRONMENT.items() if name not in os.environ}
    os.environ.update(added)
    try:
        import mlflow

        chosen = uri or (
            mlflow.get_tracking_uri() if mlflow.is_tracking_uri_set() else SQLITE + DEFAULT_DATABASE
        )
        if chosen.startswith(SQLITE):
            database = Path(chosen.removeprefix(SQLITE)).resolve()
            # MLflow would retry a database that cannot be opened for over a minute.
            database.parent.mkdir(parents=True, exist_ok=True)
            database.open("ab").close()
            chosen = f"{SQLITE}{database.as_posix()}"
        yield mlflow.MlflowClient(
            chosen, registry_uri=chosen if uri or not mlflow.is_tracking_uri_set() else None
        )
    finally:
        for name in added:
            os.environ.pop(name, None)


def artifact_root(uri: str) -> str | None:
    """Beside a local database, so that the files are found from any working folder."""
    return (Path(uri.removeprefix(SQLITE)).parent / "mlruns").as_uri() if uri.startswith(SQLITE) else None


def without_password(uri: str) -> str:
    return re.sub(r"://[^/@:]*:[^/]*@", "://", uri, count=1)


def how_to_open(uri: str, experiment_id: str) -> str:
    address = without_password(uri)
    if address.startswith(("http://", "https://")):
        return f"{address.rstrip('/')}/#/experiments/{experiment_id}/runs"
    return f"mlflow ui --backend-store-uri {shlex.quote(address)}"
