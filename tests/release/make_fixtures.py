"""Write a release's files.tar.xz and surface.json, with that release. All of the data is synthetic.

git worktree add ../release 9b46582
python -m venv ../release/.venv && ../release/.venv/bin/pip install --editable ../release
../release/.venv/bin/python tests/release/make_fixtures.py 9b46582
"""

import contextlib
import json
import os
import re
import sys
import tarfile
import tempfile
from datetime import date, timedelta
from pathlib import Path

import mlflow
import polars as pl
import surface
from mirror import serving_mirror

import drivecast
from drivecast.pipeline.config.schema import Config

RELEASE = sys.argv[1]
FOLDER = Path(__file__).resolve().parent / RELEASE
LAST_DAY, SCORED_DAYS = date(2024, 3, 31), (date(2023, 8, 15), date(2023, 12, 1))
CANDIDATES = ("sector_errors", "logistic", "random_forest", "xgboost")
CONFIG = {
    "split": {"validation_start": "2023-06-01", "test_start": "2023-10-01", "test_end": "2023-12-31"},
    "candidates": [
        {"name": name, "params": {"n_estimators": 15} if name == "random_forest" else {}}
        for name in CANDIDATES
    ],
    "objective": {"budget_share": 0.08},
    "tracking": {"enabled": False},
}


def small_fleet():
    """Rich in failures, with a gauge, a normalised value and a counter that one drive model lacks."""
    drivecast.generate("raw", drives=2200, days=(LAST_DAY - date(2023, 1, 1)).days + 2)
    number = pl.col("serial_number").str.slice(3).cast(pl.Int64)
    return (
        pl.read_parquet("raw/*.parquet")
        .filter((number < 450) | (pl.col("failure").max().over("serial_number") == 1))
        .drop("smart_9_raw")
        .with_columns(
            smart_194_raw=28
            + number % 5
            + pl.col("date").dt.month() % 3
            + pl.col("smart_197_raw").clip(0, 4),
            smart_5_normalized=(100 - pl.col("smart_5_raw") // 8).clip(1),
            smart_187_raw=pl.when(pl.col("model") != "SYNTH-C3").then("smart_187_raw"),
        )
    )


def write_store(fleet):
    """Two segments, with every other failure known only from a list."""
    past = fleet.filter(pl.col("date") <= LAST_DAY)
    listed = past.filter(failure=1).select("serial_number", "date").gather_every(2)
    listed.write_csv("failures.csv")
    is_listed = pl.col("serial_number").is_in(listed["serial_number"].to_list())
    past = past.with_columns(failure=pl.when(is_listed).then(0).otherwise("failure"))
    drivecast.ingest(past.filter(pl.col("date") < LAST_DAY), "store")
    summary = drivecast.ingest(past.filter(date=LAST_DAY), "store", config={"input.failures": "failures.csv"})
    Path("ingested.json").write_text(json.dumps(summary.to_json()))
    pl.from_pandas(drivecast.export("store")).write_parquet("exported.parquet")
    fleet.filter(pl.col("date") > LAST_DAY).write_csv("next-day.csv")
    place = pl.int_range(pl.len())
    members = past.filter(date=LAST_DAY, failure=0).select(
        "serial_number", group=pl.format("g{}", place // 10), batch=pl.format("b{}", place % 5)
    )
    members.head(300).write_csv("members.csv")


def write_scores():
    columns = ["serial_number", "last_seen", "score", "probability", "alarm"]
    pl.concat(
        drivecast.predict("run", "store", as_of=day, candidate=name)
        .table.filter(last_seen=day)
        .select(*columns, candidate=pl.lit(name))
        for name in CANDIDATES
        for day in SCORED_DAYS
    ).write_parquet("scores.parquet")
    Path("lead-days.json").write_text(json.dumps(drivecast.load_run("run").lead_days().tolist()))


def write_logged_models(fleet):
    day = SCORED_DAYS[1]
    days = fleet.filter(pl.col("date").is_between(day - timedelta(60), day))
    days = days.filter(pl.col("smart_197_raw").max().over("serial_number") > 0)
    days.write_parquet("request.parquet")
    mlflow.set_tracking_uri("sqlite:///mlflow.db")
    for name in CANDIDATES:
        tracking = {"enabled": True, "registered_model": name}
        drivecast.choose("run", out=f"only-{name}", config={"candidates": [name], "tracking": tracking})
        folder = Path("logged", name)
        folder.mkdir(parents=True)
        model = mlflow.pyfunc.load_model(f"models:/{name}/1", dst_path=str(folder))
        model.predict(days.to_pandas()).to_parquet(f"logged/{name}.parquet")
        # Loading never reads the wheel, which is a megabyte of the release's own code.
        for wheel in folder.glob("wheels/*"):
            wheel.write_bytes(b"")
        # The first release names the folder that it was installed from.
        for path in (folder / "requirements.txt", folder / "conda.yaml"):
            path.write_text(re.sub(r"file://\S+", "file:///drivecast", path.read_text()))


def write_archive():
    def anonymous(entry):
        if entry.isfile():
            content = Path(entry.name).read_bytes()
            for local in (Path.cwd(), Path(drivecast.__file__).parents[1], Path(mlflow.__file__).parent):
                assert os.fsencode(local) not in content, f"{entry.name} names {local}"
        return entry.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False)

    tables = [path for kind in ("csv", "json", "parquet") for path in sorted(Path().glob(f"*.{kind}"))]
    with tarfile.open(FOLDER / "files.tar.xz", "w:xz") as archive:
        for name in ("store", "run", "logged", *tables):
            archive.add(name, filter=anonymous)


def write_surface():
    commands, calls = (
        {
            name: how
            for name, how in known.items()
            if RELEASE != "cc6e2c5" or name not in surface.SINCE_9B46582
        }
        for known in (surface.COMMANDS, surface.CALLS)
    )
    with serving_mirror() as mirror:
        printed = {name: surface.printed_json(line, mirror=mirror) for name, line in commands.items()}
    described = {
        "arguments": {path: surface.arguments(path) for path in surface.public_paths()},
        "flags": surface.flags(),
        "config": {"keys": list(surface.config_keys(Config)), "defaults": Config().model_dump(mode="json")},
        "json": {name: surface.json_keys(document) for name, document in printed.items()},
        "attributes": {name: sorted(surface.attributes(call())) for name, call in calls.items()},
    }
    parts = (
        f"{json.dumps(part)}: {{\n"
        + ",\n".join(f"  {json.dumps(name)}: {json.dumps(entry)}" for name, entry in entries.items())
        + "\n}"
        for part, entries in described.items()
    )
    (FOLDER / "surface.json").write_text("{\n" + ",\n".join(parts) + "\n}\n")


if __name__ == "__main__":
    os.environ |= {"no_proxy": "127.0.0.1", "MLFLOW_DISABLE_TELEMETRY": "true"}
    FOLDER.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        fleet = small_fleet()
        write_store(fleet)
        drivecast.run("store", out="run", config=CONFIG)
        write_scores()
        write_logged_models(fleet)
        write_archive()
        write_surface()
