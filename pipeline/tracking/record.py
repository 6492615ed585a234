"""What goes to MLflow, as plain data: the process that logs it loads none of drivecast's stages."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

RUN_ARTIFACTS = "run"
ROLE_TAG = "drivecast.role"
PARENT_TAG = "mlflow.parentRunId"
FOLDER_TAG = "drivecast.folder_checksum"
MODEL_TAG = "drivecast.model_uri"


@dataclass(frozen=True)
class MlflowRun:
    """One MLflow run, and those nested under it. `steps` holds further metrics, for steps 0, 1, 2..."""

    name: str
    tags: dict[str, str]
    params: dict[str, str]
    metrics: dict[str, float]
    files: tuple[Path, ...] = ()
    children: tuple["MlflowRun", ...] = ()
    steps: tuple[dict[str, float], ...] = ()


@dataclass(frozen=True)
class DatasetRecord:
    name: str
    digest: str
    profile: dict[str, Any]


@dataclass(frozen=True)
class ModelRecord:
    """`columns` are its optional inputs, and `libraries` those whose own format holds its weights."""

    folder: Path
    columns: tuple[str, ...]
    metadata: dict[str, Any]
    libraries: tuple[str, ...]


@dataclass(frozen=True)
class RunRecord:
    uri: str | None
    experiment: str | None
    parent: MlflowRun
    dataset: DatasetRecord | None
    model: ModelRecord | None = None
    registered_name: str | None = None
    alias: str | None = None


@dataclass(frozen=True)
class Receipt:
    """`error` says why a run that was logged could not be registered."""

    tracking_uri: str
    run_id: str
    model_uri: str | None
    how_to_open: str
    version: str | None = None
    error: str | None = None
