"""Ingest of a folder of `smartctl --json` files, beside a bare parse and release 0.2.0."""

import datetime as dt
import json
import os
import statistics
import sys
import tempfile
from pathlib import Path
from subprocess import run

from .ingest import FIRST_DAY, ROUNDS, fleet_day
from .processes import unpack_release

_FLAGS = ("prefailure", "updated_online", "performance", "error_rate", "event_count", "auto_keep")
# Imports are not timed, and each contender has a process of its own.
_TIMER = """
import json, pathlib, sys, time
from drivecast.pipeline.store import ingest
folder, store = map(pathlib.Path, sys.argv[1:])
wall, cpu = time.perf_counter(), time.process_time()
{work}
print(json.dumps([time.perf_counter() - wall, time.process_time() - cpu]))
"""
_INGEST = _TIMER.format(work="ingest(folder, store)")
_PARSE = _TIMER.format(work="for file in folder.rglob('*.json'): json.loads(file.read_bytes())")


def report(row: dict[str, object]) -> dict[str, object]:
    """What `smartctl --json -i -H -A` says of a synthetic drive: about 11 kB."""
    moment = dt.datetime.fromisoformat(f"{row['date']}T12:00+00:00")
    table = [
        {
            "id": int(name.split("_")[1]),
            "name": f"Attribute_{name.split('_')[1]}",
            "value": row[name.replace("raw", "normalized")],
            **{"worst": 100, "thresh": 0, "when_failed": ""},
            "flags": {"value": 0, "string": "------ ", **dict.fromkeys(_FLAGS, False)},
            "raw": {"value": raw, "string": f"{raw} (Min/Max 0/99)" if name == "smart_194_raw" else str(raw)},
        }
        for name, raw in row.items()
        if name.endswith("_raw") and raw is not None
    ]
    return {
        "json_format_version": [1, 0],
        "smartctl": {"version": [7, 4], "argv": ["smartctl", "--json", "-iHA", "/dev/sda"], "exit_status": 0},
        "local_time": {"time_t": int(moment.timestamp()), "asctime": f"{moment.ctime()} UTC"},
        "device": {"name": "/dev/sda", "info_name": "/dev/sda [SAT]", "type": "sat", "protocol": "ATA"},
        "model_name": row["model"],
        "serial_number": row["serial_number"],
        "user_capacity": {"bytes": row["capacity_bytes"]},
        "rotation_rate": 7200,
        "smart_status": {"passed": True},
        "ata_smart_attributes": {"revision": 16, "table": table},
        "power_on_time": {"hours": row["smart_9_raw"]},
        "power_cycle_count": row["smart_12_raw"],
        "temperature": {"current": row["smart_194_raw"]},
    }


def write_folder(folder: Path, drives: int, days: int) -> None:
    for day in range(days):
        (daily := folder / str(FIRST_DAY + dt.timedelta(days=day))).mkdir(parents=True)
        for row in fleet_day(drives, day).iter_rows(named=True):
            (daily / f"{row['serial_number']}.json").write_text(json.dumps(report(row), indent=2))


def measure(work: Path, *, tiny: bool) -> dict[str, float]:
    """Files a second, and ratios of them. Each figure is the median of three alternating rounds."""
    drives, days, rounds = (20, 2, 1) if tiny else (1_000, 10, ROUNDS)
    release = {"PYTHONPATH": str(unpack_release(work))}
    contenders = {"ingest": ({}, _INGEST), "parse": ({}, _PARSE), "release": (release, _INGEST)}
    times: dict[str, list[list[float]]] = {name: [] for name in contenders}
    with tempfile.TemporaryDirectory(prefix="smartctl-", dir=work) as folder:
        write_folder(Path(folder, "files"), drives, days)
        for number in range(rounds):
            for name, (variables, program) in contenders.items():
                command = [sys.executable, "-c", program, "files", f"{name}-{number}"]
                times[name].append(
                    json.loads(
                        run(
                            command, cwd=folder, env=os.environ | variables, capture_output=True, check=True
                        ).stdout
                    )
                )
    results: dict[str, float] = {"files": drives * days}
    for column, clock in enumerate(("second", "cpu_second")):
        rates = {n: drives * days / statistics.median(t[column] for t in times[n]) for n in contenders}
        results |= {f"{name}_files_per_{clock}": rate for name, rate in rates.items()}
        results |= {f"speed_over_{n}_by_{clock}": rates["ingest"] / rates[n] for n in rates if n != "ingest"}
    return results
