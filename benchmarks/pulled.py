"""Pull drives as advised, hide their later rows, and set what drivecast then finds beside the untouched fleet."""

import shutil
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

import drivecast
from drivecast.pipeline.backtest.recheck import recheck
from drivecast.pipeline.backtest.summary import CheckedPeriods
from drivecast.pipeline.config.schema import Config
from drivecast.pipeline.execution.progress import no_progress
from drivecast.pipeline.experiment.labels import labelled
from drivecast.pipeline.replay.following import Span
from drivecast.pipeline.replay.split import Period
from drivecast.pipeline.store.workspace import working_on

from .fleets import benchmark_fleet

FOLLOWED = ("sector_errors", "xgboost")
STARTS = ("2014-01-01", "2014-04-01", "2014-07-01", "2014-10-01", "2015-01-01", "2015-04-01", "2015-07-01")
UNTRACKED = {"tracking.enabled": False}


def measure(work: Path, *, tiny: bool) -> dict[str, Any]:
    fleet = benchmark_fleet(work, tiny=tiny).path
    last_date = drivecast.ingest(fleet, store := work / "store").last_date
    with working_on(store, Config(), cache=None, scheduler=None, progress=no_progress) as (opened, _):
        serials = opened.drives().select("drive_id", "serial_number")
    figures = {}
    for start in map(date.fromisoformat, ["2023-10-01"] if tiny else STARTS):
        year = Period(start, min(start + timedelta(364), last_date))
        config = UNTRACKED | {"candidates": FOLLOWED, "input.until": start - timedelta(1)}
        run = drivecast.run(store, out=work / "run", config=config, refit=True)
        for name in FOLLOWED:
            untouched = judge(run, name, store, year)
            pulls = advised_pulls(untouched).join(serials, on="drive_id")
            acted = acted_on(fleet, pulls, year.end, work / "acted")
            own = {"untouched": found(untouched), "acted": found(judge(run, name, acted, year))}
            own["untouched"]["prevented"] = int(pulls["fails"].sum())
            if name == "xgboost" and year.end < last_date:
                own["retrained"] = {
                    key: retrained(data, store, year, work / "again")
                    for key, data in (("untouched", store), ("acted", acted))
                }
            elif name != "xgboost":
                pulls = random_pulls(untouched, pulls.height).join(serials, on="drive_id")
                acted = acted_on(fleet, pulls, year.end, work / "acted")
                own["at_random"] = found(judge(run, name, acted, year))
            figures[f"{start} {name}"] = own
    return figures


def judge(run: drivecast.Run, name: str, data: Path, year: Period) -> CheckedPeriods:
    """What `backtest --run` works out, with the bounds behind its verdict."""
    config = run.config.model_copy(update={"input": run.config.input.model_copy(update={"until": None})})
    with working_on(data, config, cache=None, scheduler=None, progress=no_progress) as (store, execution):
        store = labelled(store, config, execution)
        history = Period(store.first_date, min(year.end, store.last_date))
        return recheck(
            run, run.model(name), config, store, history, year.start, None, execution, is_followed=True
        )


def found(checked: CheckedPeriods) -> dict[str, Any]:
    check = checked.checks[0]
    point = checked.evidence.point(check.name, check.threshold).row(0, named=True)
    figures = {
        key + bound: point[key + bound] for key in ("tpr", "annual_cost") for bound in ("", "_low", "_high")
    }
    if check.acted:
        figures |= check.acted.model_dump(include={"pulled", "prevented", "prevented_low", "prevented_high"})
    return figures | {"meets_objective": check.meets_objective}


def advised_pulls(checked: CheckedPeriods) -> pl.DataFrame:
    """Each drive on the day of its first alarm, and whether it `fails` later in the period."""
    span = Span(checked.replays)
    name, threshold = checked.choices[0]
    day = span.first_alarms(name, span.replays).days(threshold or np.inf, span.drives.height)
    is_pulled = day <= span.last_day
    pulled = span.drives.filter(is_pulled)
    return pulled.select("drive_id", date=pl.Series(day[is_pulled]).cast(pl.Date), fails="failed")


def random_pulls(checked: CheckedPeriods, count: int) -> pl.DataFrame:
    replay = checked.replays[0]
    drives = replay.tables.drives.sample(fraction=1, shuffle=True, seed=0)
    days = pl.Series(np.random.default_rng(0).integers(0, replay.period.days, drives.height))
    dated = drives.with_columns(date=pl.lit(replay.period.start) + pl.duration(days=days))
    return dated.filter(pl.col("date").is_between("first_date", "last_date", closed="left")).head(count)


def acted_on(fleet: Path, pulls: pl.DataFrame, until: date, folder: Path) -> Path:
    """A store of the readings up to each drive's pull, with the log of the pulls."""
    shutil.rmtree(folder, ignore_errors=True)
    (folder / "rows").mkdir(parents=True)
    log = pulls.select("serial_number", "date", action=pl.lit("pulled"))
    log.write_csv(folder / "log.csv")
    for file in sorted(fleet.glob("*.parquet")):
        rows = pl.scan_parquet(file).join(log.lazy(), on="serial_number", how="left", suffix="_pulled")
        seen = rows.filter(pl.col("date") <= pl.min_horizontal("date_pulled", pl.lit(until))).collect()
        if seen.height:
            seen.drop("date_pulled", "action").write_parquet(folder / "rows" / file.name)
    drivecast.ingest(folder / "rows", folder / "store", config={"input.actions": str(folder / "log.csv")})
    return folder / "store"


def retrained(data: Path, untouched: Path, year: Period, out: Path) -> dict[str, float]:
    """A run whose last two quarters choose and test, and its model on the untouched half year after them."""
    split = {"validation_start": year.end - timedelta(183), "test_start": year.end - timedelta(91)}
    config = UNTRACKED | {"candidates": ["xgboost"], "split": split, "input.until": year.end}
    run = drivecast.run(data, out=out, config=config)
    later = Period(year.end + timedelta(1), year.end + timedelta(182))
    check = judge(run, "xgboost", untouched, later).checks[0]
    return {
        "test_tpr": run.decision.candidate("xgboost").test.tpr,
        "later_mean_tpr": check.mean_tpr["xgboost"],
    }
