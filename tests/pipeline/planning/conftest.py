"""A small synthetic fleet whose every fact is known."""

import numpy as np
import pandas as pd
import pytest

from drivecast.pipeline.store import ingest

START, DAYS = pd.Timestamp("2020-01-01"), 400
# Drives, Weibull shape and scale in days. One name would be a formula in a chart, one in a spreadsheet.
MODELS = {"steady": (500, 1, 6000), r"worn $\frac$": (300, 3, 900), "=rare": (6, 1, 1e9)}


@pytest.fixture(scope="session")
def truth():
    """A row a drive. Days count from the start; `sick_day` is when its sectors begin to grow."""
    random = np.random.default_rng(0)
    parts = []
    for model, (drives, shape, scale) in MODELS.items():
        age, first = (
            random.integers(0, 700, drives),
            random.integers(0, 60, drives) * (random.random(drives) < 0.3),
        )
        life = scale * ((age / scale) ** shape + random.exponential(size=drives)) ** (1 / shape)
        dies = first + np.minimum(life - age, 9999).astype(int)
        leaves = np.where(random.random(drives) < 0.1, random.integers(100, DAYS, drives), DAYS - 1)
        warned = random.random(drives) < 0.7
        sick = np.where(warned, dies - random.integers(5, 90, drives), random.integers(0, 10 * DAYS, drives))
        columns = {"age": age, "first": first, "last": np.minimum(dies, leaves), "failed": dies <= leaves}
        parts.append(pd.DataFrame({"model": model, **columns, "sick_day": sick, "growth": 1 + 9 * warned}))
    drives = pd.concat(parts, ignore_index=True)
    return drives.assign(serial_number=[f"{index:05}" for index in drives.index])


@pytest.fixture(scope="session")
def drive_days(truth):
    rows = truth.loc[truth.index.repeat(truth["last"] + 1 - truth["first"])]
    day = rows["first"] + rows.groupby(level=0).cumcount()
    sectors = (day - rows["sick_day"]).clip(lower=0) * rows["growth"]
    return pd.DataFrame(
        {
            "date": START + pd.to_timedelta(day, unit="D"),
            "serial_number": rows["serial_number"],
            "model": rows["model"],
            "capacity_bytes": 4 * 10**12,
            "failure": (rows["failed"] & (day == rows["last"])).astype(int),
            "smart_5_raw": sectors,
            "smart_9_raw": 24 * (rows["age"] + day - rows["first"]),
            "smart_197_raw": sectors // 20,
        }
    ).reset_index(drop=True)


@pytest.fixture(scope="session")
def store(drive_days, tmp_path_factory):
    path = tmp_path_factory.mktemp("planning") / "store"
    ingest(drive_days, store=path)
    return path


@pytest.fixture(scope="session")
def members(truth):
    """Groups of six drives that are still in service."""
    serving = truth[~truth["failed"] & (truth["last"] == DAYS - 1)].sample(120, random_state=0)
    return pd.DataFrame(
        {"serial_number": serving["serial_number"], "group": [f"g{n // 6}" for n in range(120)]}
    )
