"""Ingest of Backblaze-shaped daily CSVs, beside a bare Polars read and pandas' CSV to Parquet.

Run it with `python -m benchmarks.ingest [--tiny]`.
"""

import argparse
import datetime as dt
import json
import shutil
import statistics
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl

from drivecast.pipeline.store import ingest

# The 93 attributes of Backblaze's 197-column header.
ATTRIBUTES = (
    *(1, 2, 3, 4, 5, 7, 8, 9, 10, 11, 12, 13, 15, 16, 17, 18, 22, 23, 24, 27, 71, 82, 90, 160, 161, 163),
    *range(164, 185),
    *range(187, 203),
    *(206, 210, 211, 212, 218, 220, 222, 223, 224, 225, 226, 230, 231, 232, 233, 234, 235, 240, 241, 242),
    *(244, 245, 246, 247, 248, 250, 251, 252, 254, 255),
)
_EVERY_VENDOR = (1, 3, 4, 5, 7, 9, 10, 12, 192, 193, 194, 197, 198, 199)
MODELS = {
    "ST16000NM001G": (*_EVERY_VENDOR, 18, 187, 188, 190, 200, 240, 241, 242),
    "WDC WUH721816ALE6L4": (*_EVERY_VENDOR, 2, 8, 22, 196),
    "TOSHIBA MG08ACA16TA": (*_EVERY_VENDOR, 2, 8, 23, 24, 191, 196, 220, 222, 223, 224, 226, 240),
}
RAW_DIGITS = {
    1: 8,
    3: 4,
    4: 2,
    7: 9,
    9: 4,
    12: 2,
    190: 1,
    192: 3,
    193: 4,
    194: 1,
    222: 4,
    240: 4,
    241: 11,
    242: 12,
}
FIRST_DAY = dt.date(2025, 1, 1)
ROUNDS = 3


def fleet_day(drives: int, day: int) -> pl.DataFrame:
    """One day of a fleet in which most columns are empty and the busy counters change daily."""
    fleet, today = np.random.default_rng(0), np.random.default_rng([1, day])
    model = pl.Series(list(MODELS)).gather(fleet.integers(len(MODELS), size=drives))
    columns = {
        "date": FIRST_DAY + dt.timedelta(days=day),
        "serial_number": pl.Series([f"ZL{number:08X}" for number in fleet.choice(2**32, drives, False)]),
        "model": model,
        "capacity_bytes": 16_000_900_661_248,
        "failure": pl.Series(today.random(drives) < 4e-5).cast(pl.Int8),
        "datacenter": pl.Series(["sac0", "phx1", "iad1", "ams5"]).gather(fleet.integers(4, size=drives)),
        "cluster_id": pl.Series(fleet.integers(60, size=drives)),
        "vault_id": pl.Series(1000 + np.arange(drives) // 1200),
        "pod_id": pl.Series(np.arange(drives) // 60 % 20),
        "pod_slot_num": pl.Series(np.arange(drives) % 60),
        "is_legacy_format": False,
    }
    for number in ATTRIBUTES:
        reporters = [name for name, reported in MODELS.items() if number in reported]
        normalized = raw = None
        if reporters:
            if digits := RAW_DIGITS.get(number):
                values = fleet.integers(10**digits, size=drives) + 24 * day
                values += today.integers(10 ** (digits - 2), size=drives) if digits > 4 else 0
            else:
                values = (fleet.random(drives) < 0.02) * fleet.integers(200, size=drives)
            normalized, raw = (
                pl.when(pl.lit(model.is_in(reporters))).then(pl.Series(column))
                for column in (100 - values % 40, values % 200 if digits == 1 else values)
            )
        columns |= {f"smart_{number}_normalized": normalized, f"smart_{number}_raw": raw}
    return pl.select(**{name: pl.lit(v) if isinstance(v, str) else v for name, v in columns.items()})


def _seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def _bare_read(files: list[Path], filled: list[str]) -> None:
    for file in files:
        pl.read_csv(file, columns=filled)


def _pandas_to_parquet(files: list[Path], folder: Path) -> None:
    for file in files:
        pd.read_csv(file).to_parquet(folder / f"{file.stem}.parquet")


def _add_day(store: Path, file: Path, drives: int, day: int) -> float:
    fleet_day(drives, day).write_csv(file)
    return _seconds(partial(ingest, file, store))


def measure(work: Path, *, tiny: bool) -> dict[str, float]:
    """Seconds, and ratios of seconds. Each contender's time is the median of three alternating rounds."""
    drives, days, history_days = (2_000, 3, 6) if tiny else (300_000, 10, 90)
    work = Path(tempfile.mkdtemp(prefix="ingest-", dir=work))
    files = [work / f"{FIRST_DAY + dt.timedelta(days=day)}.csv" for day in range(days)]
    for day, file in enumerate(files):
        fleet_day(drives, day).write_csv(file)
    filled = [column.name for column in fleet_day(drives, 0) if column.count()]
    ours, polars, pandas = [], [], []
    for number in range(ROUNDS):
        polars.append(_seconds(partial(_bare_read, files, filled)))
        ours.append(_seconds(partial(ingest, files, work / f"store-{number}")))
        pandas.append(_seconds(partial(_pandas_to_parquet, files, work)))
    first_day = statistics.median(
        _seconds(partial(ingest, files[0], work / f"day-{number}")) for number in range(ROUNDS)
    )
    # Every later day is timed, so the mean includes the days on which segments are compacted.
    later = [_add_day(work / "store-0", work / "day.csv", drives, day) for day in range(days, history_days)]
    shutil.rmtree(work)
    ingest_seconds, polars_seconds, pandas_seconds = map(statistics.median, (ours, polars, pandas))
    last_days = statistics.median(later[-5:])
    return {
        "rows": drives * days,
        "ingest_seconds": ingest_seconds,
        "polars_read_seconds": polars_seconds,
        "pandas_to_parquet_seconds": pandas_seconds,
        "ingest_over_polars": ingest_seconds / polars_seconds,
        "ingest_over_pandas": ingest_seconds / pandas_seconds,
        "history_days": history_days,
        "first_day_seconds": first_day,
        "added_day_seconds": last_days,
        "added_day_mean_seconds": statistics.mean(later),
        "added_day_worst_seconds": max(later),
        "added_day_over_first_day": last_days / first_day,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tiny", action="store_true", help="only check that the benchmark runs")
    with tempfile.TemporaryDirectory() as folder:
        print(json.dumps(measure(Path(folder), tiny=parser.parse_args().tiny), indent=2))
