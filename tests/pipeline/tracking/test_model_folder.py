import json
import re
import subprocess
import sys
import urllib.request
import venv
import zipfile
from datetime import date
from importlib.metadata import distribution, distributions
from pathlib import Path

import mlflow
import polars as pl
import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import drivecast
from drivecast.pipeline.tracking.runs import log_run


@pytest.fixture(scope="module")
def model(fleet_run, tmp_path_factory):
    """The folder of a logged forest, copied out of MLflow."""
    folder = tmp_path_factory.mktemp("logged")
    drivecast.choose(fleet_run, out=folder / "run", config={"candidates": ["random_forest"]})
    return logged_model(folder)


def logged_model(folder):
    run, uri = drivecast.load_run(folder / "run"), f"sqlite:///{folder}/mlflow.db"
    tracked = log_run(run, run.config.tracking.model_copy(update={"uri": uri}))
    logged = mlflow.MlflowClient(uri).get_logged_model(tracked.model_uri.removeprefix("models:/"))
    return Path(mlflow.artifacts.download_artifacts(logged.artifact_location, dst_path=str(folder / "model")))


def test_a_model_names_nothing_outside_itself_but_pinned_libraries(model):
    own, *others = (model / "requirements.txt").read_text().split()
    assert [re.fullmatch(r"(\w+)==[\w.]+", line)[1] for line in others] == ["mlflow", "numpy", "polars"]
    with zipfile.ZipFile(model / own) as wheel:
        assert {"drivecast/configs/default.yaml", "drivecast/pipeline/tracking/pyfunc.py"} < {
            *wheel.namelist()
        }
        contents = [wheel.read(name) for name in wheel.namelist()]
    contents += [path.read_bytes() for path in model.rglob("*") if path.is_file()]
    for local in (model.parent, Path(drivecast.__file__).parent):
        assert not [content for content in contents if f"{local}/".encode() in content]


def test_a_failing_verdict_reaches_the_served_model(model):
    days = pl.DataFrame(
        {
            "date": date(2024, 1, 1),
            "serial_number": ["A", "B"],
            "smart_5_raw": 0,
            "smart_status_failed": [1, 0],
        }
    )
    answers = mlflow.pyfunc.load_model(str(model)).predict(days.to_pandas())
    assert answers["alarm"].tolist() == [True, False]
    assert answers["status"][0] == "failing"
    assert answers["reason"][0]


def borrow(requirements, packages):
    """Link these installed distributions into a folder, with all that they require and nothing else."""
    wanted, linked = [*map(Requirement, requirements)], set()
    while wanted:
        requirement = wanted.pop()
        key = canonicalize_name(requirement.name), frozenset(requirement.extras)
        # `make` may have left out XGBoost's library for several GPUs.
        if key in linked or requirement.name.startswith("nvidia"):
            continue
        linked.add(key)
        found = distribution(requirement.name)
        for name in {file.parts[0] for file in found.files}:
            if not (packages / name).exists():
                (packages / name).symlink_to(found.locate_file(name))
        wanted += needed(found, requirement.extras)


def needed(found, extras=()):
    return [
        requirement
        for requirement in map(Requirement, found.requires or ())
        if not requirement.marker or any(requirement.marker.evaluate({"extra": e}) for e in ("", *extras))
    ]


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ["random_forest", "lightgbm", "catboost"])
def test_a_model_serves_from_its_requirements_alone(
    estimator, fleet, fleet_store, quick_config, tmp_path, start_server
):
    candidate = {"name": "own", "estimator": estimator, "params": {"n_estimators": 30}}
    drivecast.run(fleet_store, out=tmp_path / "run", config=quick_config | {"candidates": [candidate]})
    model = logged_model(tmp_path)
    venv.create(tmp_path / "env", with_pip=True)
    python = tmp_path / "env" / "bin" / "python"
    [packages] = (tmp_path / "env").glob("lib/*/site-packages")
    install = [python, "-m", "pip", "install", "--quiet", "--no-index", "--no-deps"]
    wheel, *pins = (model / "requirements.txt").read_text().split()
    subprocess.run([*install, wheel], cwd=model, check=True)
    [own] = distributions(name="drivecast", path=[str(packages)])
    borrow([*pins, *map(str, needed(own))], packages)
    subprocess.run([*install, "-r", "requirements.txt"], cwd=model, check=True)
    where = [python, "-c", "import drivecast.pipeline as stages; print(stages.__file__)"]
    assert subprocess.check_output(where, cwd=tmp_path, text=True).startswith(str(packages))
    assert {name for name in ("lightgbm", "catboost", "pytest") if (packages / name).exists()} <= {estimator}

    uvicorn = python.with_name("uvicorn")
    uvicorn.write_text(f'#!/bin/sh\nexec "{python}" -m uvicorn "$@"\n')
    uvicorn.chmod(0o755)
    serve = [python, "-m", "mlflow", "models", "serve", "-m", model, "--env-manager", "local"]
    path = f"{python.parent}:{Path(sys.executable).parent}:/usr/bin:/bin"
    _, port = start_server(*serve, "--host", "127.0.0.1", "--port", "{port}", env={"PATH": path})
    days = fleet.filter(pl.col("smart_197_raw") > 0).sample(300, seed=0)
    body, kind = f'{{"dataframe_records": {days.write_json()}}}', {"Content-Type": "application/json"}
    request = urllib.request.Request(f"http://127.0.0.1:{port}/invocations", body.encode(), kind)
    with urllib.request.urlopen(request, timeout=120) as response:
        served = [row["score"] for row in json.load(response)["predictions"]]
    assert len(set(served)) > 10
    assert served == mlflow.pyfunc.load_model(str(model)).predict(days.to_pandas())["score"].tolist()
