"""Find the MLflow store, without changing the caller's own MLflow settings."""

import os
import shlex
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import TYPE_CHECKING

from ...errors import DrivecastError
from .database import SQLITE, absolute, make_ready, sqlite_file, without_password

if TYPE_CHECKING:
    from mlflow import MlflowClient

DEFAULT_DATABASE = "mlflow.db"
_ENVIRONMENT = {
    # By default MLflow retries a dead server for minutes.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2",
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
}


@contextmanager
def quiet_mlflow() -> Iterator[None]:
    added = {name: value for name, value in _ENVIRONMENT.items() if name not in os.environ}
    os.environ.update(added)
    try:
        yield
    finally:
        for name in added:
            os.environ.pop(name, None)


def tracking_uri(uri: str | None) -> str:
    """`uri`, else MLflow's own setting or MLFLOW_TRACKING_URI, else SQLite in the working folder."""
    import mlflow

    if not uri:
        uri = mlflow.get_tracking_uri() if mlflow.is_tracking_uri_set() else SQLITE + DEFAULT_DATABASE
    return absolute(uri)


@contextmanager
def connected(uri: str | None) -> Iterator["MlflowClient"]:
    """A client of the store. Its registry is MLflow's own setting or MLFLOW_REGISTRY_URI, else in that store."""
    with quiet_mlflow():
        import mlflow

        chosen = tracking_uri(uri)
        make_ready(chosen)
        try:
            client = mlflow.MlflowClient(chosen)
        except mlflow.MlflowException:
            if not sqlite_file(chosen):
                raise
            # Each client of a new database tries to add the default experiment, and only one can.
            client = mlflow.MlflowClient(chosen)
        with nullcontext() if sqlite_file(chosen) else _as_default(chosen):
            yield client


def is_absent(uri: str | None) -> bool:
    """Whether the store is a SQLite file that does not exist yet."""
    with quiet_mlflow():
        database = sqlite_file(tracking_uri(uri))
    return database is not None and not database.exists()


@contextmanager
def reading(uri: str | None, what: str) -> Iterator["MlflowClient"]:
    """A client that makes no new database, and whose errors say that `what` could not be read."""
    if is_absent(uri):
        raise DrivecastError(
            f"There is no MLflow database {sqlite_file(tracking_uri(uri))}. Name the store that holds {what} "
            "with MLFLOW_TRACKING_URI, or with --set tracking.uri=URI."
        )
    from mlflow.exceptions import MlflowException
    from sqlalchemy.exc import SQLAlchemyError

    try:
        with connected(uri) as client:
            yield client
    except (MlflowException, SQLAlchemyError, ImportError, OSError) as error:
        raise DrivecastError(f"Cannot read {what} from MLflow: {brief(error)}") from error


@contextmanager
def _as_default(uri: str) -> Iterator[None]:
    """Make `uri` the default in the block: MLflow 3.1 sends artifacts there, not to the client's own server."""
    import mlflow

    before = mlflow.get_tracking_uri() if mlflow.is_tracking_uri_set() else None
    if before == uri:
        yield
        return
    mlflow.set_tracking_uri(uri)
    try:
        yield
    finally:
        mlflow.set_tracking_uri(before)  # type: ignore[arg-type]  # None unsets it.


def artifact_root(uri: str) -> str | None:
    """The artifacts' folder beside a local database, so that they are found from any working folder."""
    database = sqlite_file(uri)
    return (database.parent / "mlruns").as_uri() if database else None


def how_to_open(uri: str, experiment_id: str) -> str:
    address = without_password(uri)
    if address.startswith(("http://", "https://")):
        return f"{address.rstrip('/')}/#/experiments/{experiment_id}/runs"
    return f"mlflow ui --backend-store-uri {shlex.quote(address)}"


def brief(error: Exception) -> str:
    """An error's message in one line. MLflow's can hold a whole query, or a page of HTML."""
    if isinstance(error, DrivecastError):
        return str(error)
    return without_password(" ".join(str(error).split()))[:300] or type(error).__name__
