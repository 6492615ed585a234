"""The jobs of a working day, beside release 0.2.0. Each version has its own store and runs."""

from pathlib import Path
from statistics import median

import polars as pl

from .fleets import Fleet, benchmark_fleet
from .processes import Usage, run_python, set_flags, unpack_release

DRIVE_MODELS = 2000
ROUNDS = 3
GOALS = {"predict": 0.4, "run_again": 0.5, "choose": 0.5, "spares": 0.2}
"""As shares of the release's time: CPU time for `spares`, and the clock's for the others."""


def measure(work: Path, *, tiny: bool) -> dict[str, dict[str, float]]:
    fleet = benchmark_fleet(work, tiny=tiny)
    inventory = write_inventory(fleet, work / "inventory.csv", 20 if tiny else DRIVE_MODELS)
    run = ("run", "store", *set_flags(*fleet.split), "--out", "run")
    what_if = set_flags("objective.budget_share=0.02", "tracking.enabled=false")
    jobs = {
        "ingest": ("ingest", fleet.path, "--store", "store"),
        "first_run": run,
        "run_again": run,
        "run_with_one_change": (*run[:-1], "changed", "--config", write_changed_candidates(work)),
        "predict": ("predict", "run", "store", "--format", "csv", "--out", "drives.csv"),
        "choose": ("choose", "run", *what_if, "--out", "chosen"),
        "spares": ("spares", inventory, "--horizon-days", "90", "--json"),
    }
    versions = {"release": unpack_release(work), "current": None}
    figures = {}
    for job, arguments in jobs.items():
        usages: dict[str, list[Usage]] = {name: [] for name in versions}
        for _ in range(ROUNDS if job in ("predict", "choose") and not tiny else 1):
            for name, release in versions.items():
                folder = work / f"{name}-jobs"
                usages[name].append(run_python("-m", "drivecast", *arguments, folder=folder, release=release))
        figures[job] = _compared(usages, "cpu_seconds" if job == "spares" else "seconds", GOALS.get(job))
    return figures


def _compared(usages: dict[str, list[Usage]], clock: str, goal: float | None) -> dict[str, float]:
    figures = {
        f"{name}_{measure}": median(getattr(usage, measure) for usage in rounds)
        for name, rounds in usages.items()
        for measure in (clock, "gigabytes")
    }
    ratio = figures[f"current_{clock}"] / figures[f"release_{clock}"]
    return figures | {"ratio": ratio} | ({"goal": goal, "is_met": ratio <= goal} if goal else {})


def write_changed_candidates(work: Path) -> Path:
    """A config with the default candidates, of which `xgboost` has deeper trees."""
    others = "plate, backblaze, sector_errors, builtin, logistic, random_forest"
    (path := work / "changed.yaml").write_text(
        f"candidates: [{others}, {{name: xgboost, params: {{max_depth: 5}}}}]"
    )
    return path


def write_inventory(fleet: Fleet, path: Path, models: int) -> Path:
    """The fleet's drives and their real lives, dealt out among synthetic drive models."""
    lives = (
        pl.scan_parquet(fleet.path / "*.parquet")
        .group_by("serial_number")
        .agg(
            first_date=pl.min("date"),
            last_date=pl.max("date"),
            failure_date=pl.col("date").filter(pl.col("failure") == 1).min(),
        )
        .sort("serial_number")
    )
    named = lives.with_columns(model=pl.format("SYNTH-{}", pl.int_range(pl.len()) % models))
    named.collect(engine="streaming").write_csv(path)
    return path
