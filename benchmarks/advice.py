"""Follow the advice through the quarterly backtest: do the promises hold, and is the bill right?"""

from datetime import date, timedelta
from pathlib import Path
from statistics import median
from typing import Any

import drivecast

from .fleets import benchmark_fleet

BILLED = ("sector_errors", "xgboost")
FOLLOWED_FROM = ("2014-01-01", "2014-04-01", "2014-07-01", "2014-10-01", "2015-01-01")


def measure(work: Path, *, tiny: bool) -> dict[str, Any]:
    fleet = benchmark_fleet(work, tiny=tiny)
    drivecast.ingest(fleet.path, store := work / "store")
    figures: dict[str, Any] = {}
    for name, config in (("default", {}), ("sector_errors", {"candidates": ["sector_errors"]})):
        result = drivecast.backtest(store, config={**config, "tracking.enabled": False})
        figures[name] = {
            "held": result.held,
            "median_promised_over_actual": {
                key: median(getattr(p.promised, key) / (getattr(p.actual, key) or 1) for p in result.periods)
                for key in result.held
            },
            "followed": result.followed.to_json(),
            "extra_share_a_year": result.followed.extra / result.drive_years,
        }
    starts = ["2023-10-01"] if tiny else FOLLOWED_FROM
    bills = {start: bill(store, date.fromisoformat(start), work / "run") for start in starts}
    return figures | {"estimate_over_followed": bills}


def bill(store: Path, first_day: date, out: Path) -> dict[str, float]:
    """The needless pulls that one quarter foretells, over those of following its thresholds for a year."""
    split = {"validation_start": first_day - timedelta(92), "test_start": first_day}
    config = {"split": split, "candidates": BILLED, "tracking.enabled": False}
    run, ratios = drivecast.run(store, out=out, config=config), {}
    year = {"since": first_day, "until": first_day + timedelta(364)}
    for name in BILLED:
        foretold = run.decision.candidate(name).validation.annual_replacements
        ratios[name] = foretold / max(
            drivecast.backtest(store, run=run, candidate=name, **year).followed.extra, 1
        )
    return ratios
