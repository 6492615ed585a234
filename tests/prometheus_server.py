"""A real Prometheus on loopback, with backfilled history, and the metrics that exporters would give it."""

import datetime as dt
import json
import shutil
import socket
import subprocess
import time
from collections import defaultdict
from contextlib import contextmanager, suppress
from functools import cache

import pytest
import requests


def at(text):
    return dt.datetime.fromisoformat(text).replace(tzinfo=dt.UTC).timestamp()


@cache
def series(name, /, **labels):
    return (
        name
        + "{"
        + ",".join(f"{k}={json.dumps(str(v), ensure_ascii=False)}" for k, v in labels.items())
        + "}"
    )


ATTRIBUTE_NAMES = {
    5: "Reallocated_Sector_Ct",
    9: "Power_On_Hours",
    187: "Reported_Uncorrect",
    188: "Command_Timeout",
    194: "Temperature_Celsius",
    197: "Current_Pending_Sector",
    198: "Offline_Uncorrectable",
}


def disk(serial, raw, *, device="sda", model="ST4000DM000-1F2168", firmware="CC54", **target):
    """What smartctl_exporter says of an ATA disk with these raw values, by attribute number."""
    place = {"device": device, **target}
    identity = {"serial_number": serial, "model_name": model, "protocol": "ATA", "firmware_version": firmware}
    values = {
        series("smartctl_device", **place, **identity): 1,
        series("smartctl_device_smart_status", **place): 1,
        series("smartctl_device_capacity_bytes", **place): 4000787030016,
    }
    for number, value in raw.items():
        attribute = {
            "attribute_id": number,
            "attribute_name": ATTRIBUTE_NAMES.get(number, "Unknown_Attribute"),
        }
        values[series("smartctl_device_attribute", **place, **attribute, attribute_value_type="raw")] = value
    return values


def openmetrics(scrapes):
    """From pairs of a Unix time and a scrape's values."""
    samples = defaultdict(list)
    for seconds, values in sorted(scrapes, key=lambda scrape: scrape[0]):
        for name, value in values.items():
            samples[name].append(f"{name} {value} {seconds:.3f}\n")
    return "".join(line for name in sorted(samples) for line in samples[name]) + "# EOF\n"


def backfill(folder, scrapes):
    if not shutil.which("prometheus"):
        pytest.skip("install prometheus to test against it")
    (folder / "history.om").write_text(openmetrics(scrapes))
    command = ["promtool", "tsdb", "create-blocks-from", "openmetrics", "--max-block-duration=10000h"]
    subprocess.run([*command, "history.om", "tsdb"], cwd=folder, check=True, capture_output=True)


@contextmanager
def _serving(folder, command, ready):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        host = f"127.0.0.1:{probe.getsockname()[1]}"
    log, command = folder / "server.log", [word.replace("{host}", host) for word in command]
    with log.open("wb") as output, subprocess.Popen(command, cwd=folder, stderr=output) as process:
        try:
            for _ in range(600):
                assert process.poll() is None, log.read_text()
                with suppress(requests.ConnectionError):
                    if requests.get(f"http://{host}{ready}", timeout=30).ok:
                        break
                time.sleep(0.1)
            yield f"http://{host}"
        finally:
            process.kill()


def prometheus(folder, *flags):
    """The address of a server over the blocks in this folder."""
    (folder / "prometheus.yml").write_text("")
    command = ["prometheus", "--config.file=prometheus.yml", "--storage.tsdb.path=tsdb"]
    command += ["--storage.tsdb.retention.time=50y", "--web.listen-address={host}", *flags]
    return _serving(folder, command, "/-/ready")


@contextmanager
def victoria_metrics(folder, scrapes, *flags):
    """The address of a VictoriaMetrics that holds these scrapes."""
    if not shutil.which("victoria-metrics"):
        pytest.skip("install victoria-metrics to test against it")
    command = [
        "victoria-metrics",
        "-storageDataPath=data",
        "-retentionPeriod=50y",
        "-httpListenAddr={host}",
        *flags,
    ]
    lines = (
        f"{name} {value} {round(at * 1000)}\n" for at, values in scrapes for name, value in values.items()
    )
    with _serving(folder, command, "/health") as url:
        requests.post(
            f"{url}/api/v1/import/prometheus", "".join(lines).encode(), timeout=60
        ).raise_for_status()
        requests.get(f"{url}/internal/force_flush", timeout=60).raise_for_status()
        yield url
