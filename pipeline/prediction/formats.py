"""A prediction for spreadsheets, for Prometheus and for Ceph."""

import io
import os
import re
import shlex
from datetime import UTC, datetime, time, timedelta
from pathlib import Path

import polars as pl

from ...errors import DrivecastError
from ..reading.spreadsheet import write_csv
from ..store.fleet import UNKNOWN_MODEL
from .assessment import OK
from .predict import Prediction

_GAUGES = {
    "score": "The model's score at the drive's last reading.",
    "probability": "The probability of failing within the horizon. Absent where it is unknown.",
    "alarm": "1 if the score reaches the threshold.",
    "new_alarm": "1 if the drive had no alarm in the week before.",
}


def as_csv(prediction: Prediction) -> str:
    stream = io.BytesIO()
    write_csv(prediction.table.with_columns(pl.col("reasons").list.join("; ")), stream)
    return stream.getvalue().decode()


def as_prometheus(prediction: Prediction) -> str:
    """The text format that node_exporter's textfile collector reads."""
    drives = prediction.table.to_dicts()
    labels = [
        f'serial_number="{_escaped(d["serial_number"])}",model="{_escaped(d["model"] or "")}"' for d in drives
    ]
    lines = []

    def gauge(name: str, meaning: str, samples: list[tuple[str, float | None]]) -> None:
        lines.extend([f"# HELP drivecast_{name} {meaning}", f"# TYPE drivecast_{name} gauge"])
        lines.extend(
            f"drivecast_{name}{{{label}}} {float(value)!r}" for label, value in samples if value is not None
        )

    for column, meaning in _GAUGES.items():
        gauge(
            f"drive_{column}",
            meaning,
            [(label, drive[column]) for label, drive in zip(labels, drives, strict=True)],
        )
    doubtful = [
        (f'{label},status="{d["status"]}"', 1.0)
        for label, d in zip(labels, drives, strict=True)
        if d["status"] != OK
    ]
    gauge("drive_doubtful", "1 for a drive whose low score must not be read as health.", list(doubtful))
    midnight = datetime.combine(prediction.as_of, time(), UTC).timestamp()
    gauge(
        "as_of_timestamp_seconds",
        "The day of the readings.",
        [(f'candidate="{_escaped(prediction.candidate)}"', midnight)],
    )
    return "\n".join(lines) + "\n"


def as_ceph_commands(prediction: Prediction) -> str:
    """A command for each alarm. Other drives get none: no alarm is no promise of a long life."""
    until = prediction.as_of + timedelta(prediction.horizon_days)
    alarms = prediction.table.filter("alarm").select("model", "serial_number")
    return "".join(
        f"ceph device set-life-expectancy {shlex.quote(_ceph_device_id(*drive))} {prediction.as_of} {until}\n"
        for drive in alarms.iter_rows()
    )


def _ceph_device_id(model: str | None, serial_number: str) -> str:
    """Ceph names a device by its model and serial number, with underscores for spaces."""
    name = f"{model}_{serial_number}" if model and model != UNKNOWN_MODEL else serial_number
    return re.sub(r"^-|[\s\x00-\x1f\x7f-\x9f]+", "_", name)


def _escaped(text: str) -> str:
    return text.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n")


def replace_file(path: Path, text: str) -> None:
    """In one step, so that a collector never reads half a file."""
    if not path.parent.is_dir():
        raise DrivecastError(f"Cannot write {path}: the folder {path.parent} does not exist.")
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        partial.write_bytes(text.encode())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
