import contextlib
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from hypothesis import settings

import drivecast

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")
os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
# Many tests do one job in two ways, and must not be handed the first way's result.
os.environ["DRIVECAST_CACHE"] = "off"
os.environ.pop("MLFLOW_TRACKING_URI", None)


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("DRIVECAST_TEST_DATA")
    if not folder:
        pytest.skip("set DRIVECAST_TEST_DATA to the folder of real data (see data/README.md)")
    return Path(folder).resolve()


@pytest.fixture
def cli(tmp_path):
    """Run the real command in a scratch folder; check its status; parse its output if it has --json."""

    def run(*arguments, status=0):
        command = [sys.executable, "-m", "drivecast", *map(str, arguments)]
        result = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, check=False)
        assert result.returncode == status, result.stderr
        assert "Traceback" not in result.stderr
        result.json = json.loads(result.stdout) if "--json" in arguments and status != 2 else None
        return result

    return run


@pytest.fixture(scope="session")
def fleet(tmp_path_factory):
    """A synthetic fleet of 4,000 drives, from 2023-01-01 to 2024-02-04, as one frame."""
    folder = drivecast.generate(tmp_path_factory.mktemp("fleet") / "data", drives=4000, days=400).path
    return pl.read_parquet(folder / "*.parquet")


@pytest.fixture(scope="session")
def drive_days():
    """Daily rows from 2023-01-01 for drives whose days are given as arrays.

    A drive is read from `first` to `last`, and fails on that day if `failed`. SMART 197 is 8 from `warns` on.
    """

    def build(last, failed, warns, *, first=0, model="M"):
        drives = pl.DataFrame({"last": last, "failed": failed, "warns": warns}).with_row_index("number")
        drives = drives.with_columns(
            first=first, model=pl.lit(model), serial_number=pl.format("S{}", "number")
        ).with_columns(day=pl.int_ranges("first", pl.col("last") + 1))
        return drives.explode("day").select(
            "serial_number",
            "model",
            date=pl.date(2023, 1, 1) + pl.duration(days="day"),
            failure=pl.col("failed") & (pl.col("day") == pl.col("last")),
            smart_197_raw=8 * (pl.col("day") >= pl.col("warns")).cast(pl.Int64),
        )

    return build


@pytest.fixture(scope="session")
def ratio_fleet(drive_days):
    """1,000 synthetic drives over 400 days, whose only warning is `Latency Ratio`.

    It is under 0.6, but from 0.62 to 0.7 in the four days before each of 60 failures.
    """
    random, number = np.random.default_rng(0), np.arange(1000)
    last = np.where(number < 60, 40 + 6 * number, 399)
    days = drive_days(last, number < 60, np.full(1000, 400), model="SYNTH-R")
    to_last = (pl.col("date").max().over("serial_number") - pl.col("date")).dt.total_days()
    warns = pl.col("failure").any().over("serial_number") & (to_last <= 4)
    draw = pl.lit(pl.Series(random.random(days.height)))
    return days.with_columns(
        pl.when(warns).then(0.62 + 0.08 * draw).otherwise(0.6 * draw).alias("Latency Ratio")
    )


@pytest.fixture(scope="session")
def fleet_store(fleet, tmp_path_factory):
    store = tmp_path_factory.mktemp("store") / "fleet"
    drivecast.ingest(fleet, store)
    return store


@pytest.fixture(scope="session")
def quick_config():
    return {
        "split": {"validation_start": "2023-07-01", "test_start": "2023-11-01"},
        "training": {"max_rows": 12_000},
        "objective": {"budget_share": 0.03},
        "tracking": {"enabled": False},
    }


@pytest.fixture(scope="session")
def fleet_run(fleet_store, quick_config, tmp_path_factory):
    """A run of all default candidates on `fleet`."""
    return drivecast.run(fleet_store, out=tmp_path_factory.mktemp("run") / "run", config=quick_config)


@pytest.fixture(scope="session")
def real_run(real_data, tmp_path_factory):
    """The headline run, by the real command, with its MLflow database beside it."""
    folder = tmp_path_factory.mktemp("real")
    split = ["--set", "split.validation_start=2015-01-01", "--set", "split.test_start=2015-07-01"]
    command = [
        sys.executable,
        "-m",
        "drivecast",
        "run",
        real_data / "backblaze-fleet",
        *split,
        "--out",
        "run",
    ]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return drivecast.load_run(folder / "run")


@pytest.fixture
def start_server(tmp_path):
    """Start a command that listens on loopback at {port}; wait until it does; stop it after the test."""
    processes = []

    def start(*arguments, env=None, listens=True):
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            port = probe.getsockname()[1]
        path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
        log = tmp_path / f"server-{len(processes)}.log"
        with log.open("wb") as output:
            process = subprocess.Popen(
                [str(argument).replace("{port}", str(port)) for argument in arguments],
                cwd=tmp_path,
                env=os.environ | path | (env or {}),
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
        processes.append(process)
        for _ in range(900 * listens):
            assert process.poll() is None, log.read_text()
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)) == 0:
                    break
            time.sleep(0.2)
        return process, port

    yield start
    for process in processes:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


QUIET_CHROMIUM = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
]
BROWSERS = {
    "chromium": (("chromium", "chromium-browser"), {"args": QUIET_CHROMIUM}),
    # This channel drives an ordinary Firefox, over WebDriver BiDi. It cannot emulate print or a dark scheme.
    "firefox": (("firefox-esr", "firefox"), {"channel": "moz-firefox"}),
}
DESKTOP = {"width": 1400, "height": 900}


@contextlib.contextmanager
def launched(name):
    from playwright.sync_api import sync_playwright

    programs, options = BROWSERS[name]
    program = next(filter(None, map(shutil.which, programs)), None)
    if not program:
        pytest.skip(f"install {programs[0]} to test pages")
    with (
        sync_playwright() as playwright,
        playwright[name].launch(executable_path=program, **options) as browser,
    ):
        yield browser


@pytest.fixture(scope="module", params=BROWSERS)
def each_browser(request):
    with launched(request.param) as browser:
        yield browser


@pytest.fixture
def each_browser_page(each_browser):
    """A new page in Chromium, and in Firefox: the test runs once in each."""
    with each_browser.new_context(viewport=DESKTOP) as context:
        yield context.new_page()


@pytest.fixture
def browser_page():
    """A page in Chromium alone. A test file uses either this or `each_browser_page`."""
    with launched("chromium") as browser:
        yield browser.new_page(viewport=DESKTOP)
