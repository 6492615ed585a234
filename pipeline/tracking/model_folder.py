"""Lay out a model as MLflow expects it, with all that another machine needs to install it."""

import platform
import shutil
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import yaml

from .record import ModelRecord
from .wheel import own_wheel

LOADER = "drivecast.pipeline.tracking.pyfunc"
ALWAYS_PINNED = ("mlflow", "numpy", "polars")
REQUIREMENTS = "requirements.txt"
CONDA_ENV = "conda.yaml"
PYTHON_ENV = "python_env.yaml"


def write_model_folder(folder: Path, model: ModelRecord) -> None:
    """Write the folder as MLflow's flavours do. Its `save_model` would list every installed package's files."""
    import mlflow.pyfunc
    from mlflow.models import Model

    data = f"data/{model.folder.name}"
    shutil.copytree(model.folder, folder / data)
    _write_environment(folder, model.libraries)
    described = Model(signature=_signature(model.columns), metadata=model.metadata)
    mlflow.pyfunc.add_to_model(described, LOADER, data=data, conda_env=CONDA_ENV, python_env=PYTHON_ENV)
    described.save(str(folder / "MLmodel"))


def _write_environment(folder: Path, libraries: tuple[str, ...]) -> None:
    """Write the requirements. drivecast travels as a wheel: its bare name could fetch someone else's package."""
    name, content = own_wheel()
    (folder / "wheels").mkdir()
    (folder / "wheels" / name).write_bytes(content)
    pins = (f"{library}=={_installed_version(library)}" for library in (*ALWAYS_PINNED, *libraries))
    requirements = [f"wheels/{name}", *pins]
    python = platform.python_version()
    environments = {
        PYTHON_ENV: {"python": python, "build_dependencies": ["pip"], "dependencies": [f"-r {REQUIREMENTS}"]},
        CONDA_ENV: {
            "name": "mlflow-env",
            "channels": ["conda-forge"],
            "dependencies": [f"python={python}", "pip", {"pip": requirements}],
        },
    }
    (folder / REQUIREMENTS).write_text("\n".join(requirements) + "\n", encoding="utf-8")
    for file, environment in environments.items():
        (folder / file).write_text(yaml.safe_dump(environment), encoding="utf-8")


def _installed_version(library: str) -> str:
    """Its version, less any local suffix, which no index has. XGBoost may be installed as its CPU build."""
    try:
        found = version(library)
    except PackageNotFoundError:
        found = version(f"{library}-cpu")
    return found.partition("+")[0]


def _signature(columns: tuple[str, ...]) -> Any:
    """The signature. Inputs are of any type: MLflow passes no whole numbers for doubles, nor gaps for longs."""
    from mlflow.models import ModelSignature
    from mlflow.types.schema import AnyType, ColSpec, Schema

    required = [ColSpec(AnyType(), name) for name in ("date", "serial_number")]
    optional = [ColSpec(AnyType(), name, required=False) for name in columns]
    outputs = {
        "score": "double",
        "probability": "double",
        "alarm": "boolean",
        "status": "string",
        "reason": "string",
        "advice": "string",
    }
    return ModelSignature(
        Schema([*required, *optional]), Schema([ColSpec(kind, name) for name, kind in outputs.items()])
    )
