"""How often `compare` calls two runs of one recipe the same, when only their seeds differ."""

from collections import Counter
from pathlib import Path
from typing import Any

import drivecast

from .fleets import Fleet, benchmark_fleet, fleet_of_2018

SEEDS = 10


def measure(work: Path, *, tiny: bool) -> dict[str, Any]:
    if tiny:
        return {"fleet": verdicts_on(benchmark_fleet(work, tiny=True), work, seeds=2)}
    fleets = {"fleet": benchmark_fleet(work, tiny=False), "2018": fleet_of_2018()}
    return {name: verdicts_on(fleet, work / name, seeds=SEEDS) for name, fleet in fleets.items()}


def verdicts_on(fleet: Fleet, work: Path, *, seeds: int) -> dict[str, Any]:
    drivecast.ingest(fleet.path, work / "store")
    split = {"validation_start": fleet.validation_start, "test_start": fleet.test_start}
    config = {"candidates": ["xgboost"], "split": split, "tracking.enabled": False}
    runs = [
        drivecast.run(work / "store", out=work / f"seed-{seed}", config=config | {"seed": seed})
        for seed in range(seeds)
    ]
    # Each run is the baseline of those after it, so every pair is compared once.
    verdicts = Counter(
        entry.verdict for first in range(len(runs) - 1) for entry in drivecast.compare(runs[first:]).runs
    )
    return {
        "verdicts": {verdict: count for verdict, count in verdicts.items() if verdict},
        "caught": [run.decision.candidate().reported.caught for run in runs],
    }
