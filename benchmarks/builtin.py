"""The figures of docs/builtin.md: the shipped model beside release 0.2.0's, on drives that it did not learn from."""

import os
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

import drivecast
from drivecast.features.attributes import FIVE_COUNTERS
from drivecast.features.drive_days import DriveDays
from drivecast.features.labels import label_days
from drivecast.pipeline.candidates.builtin import SHIPPED_RUN
from drivecast.pipeline.candidates.builtin_recipe import COUNTERS, Fleet, train_builtin
from drivecast.pipeline.candidates.history import History
from drivecast.pipeline.candidates.rules import RULES
from drivecast.pipeline.candidates.scoring import Predictor, score_rows
from drivecast.pipeline.commands.builtin_sources import (
    DAYS_LEFT,
    HELD_OUT,
    IS_SOUND,
    RecentDrives,
    fleets_of,
)
from drivecast.pipeline.execution.context import Execution
from drivecast.pipeline.reading.terms.columns import ENDURANCE_USED
from drivecast.pipeline.replay.replaying import replay_store
from drivecast.pipeline.replay.roc import OPERATING_FPRS, Roc
from drivecast.pipeline.replay.split import Period
from drivecast.pipeline.run_folder.models import DeployedModel, load_model
from drivecast.pipeline.store import Store, open_data
from drivecast.pipeline.store.service import day_number, day_numbers

from .processes import unpack_release

EARLIER = "9b46582"
NAMES = ("builtin", "earlier", "sector_errors")
HORIZON_DAYS = 30
SAMPLE_FPRS = (0.005, 0.01, 0.02)
"""Two thousand sound drives cannot place 0.1%."""
RESAMPLES = 400
MAKES = {"Seagate": "^(ST|SEAGATE)", "HGST": "HGST|HITACHI", "Toshiba": "TOSHIBA", "WDC": "^WD"}
MAKE = pl.coalesce(
    *(
        pl.when(pl.col("model").str.contains(f"(?i){pattern}")).then(pl.lit(make))
        for make, pattern in MAKES.items()
    ),
    pl.lit("other"),
).alias("make")


def scored(readings: pl.DataFrame, predictors: Sequence[Predictor], *, alone: bool) -> pl.DataFrame:
    """The readings with each predictor's score: from the drive's history, or as if each were its only one."""
    days = DriveDays(readings.with_columns(drive=pl.int_range(pl.len())) if alone else readings)
    return readings.with_columns(**score_rows(predictors, days, np.arange(len(days))))


def mean_tprs(failed: pl.DataFrame, sound: pl.DataFrame, fprs: Sequence[float]) -> dict[str, float]:
    curves = {name: Roc.of(failed[name].to_numpy(), sound[name].to_numpy()) for name in NAMES}
    return {name: float(np.mean([roc.tpr_at(fpr) for fpr in fprs])) for name, roc in curves.items()}


def compared(failed: pl.DataFrame, sound: pl.DataFrame, fprs: Sequence[float]) -> dict[str, Any]:
    """Mean TPRs from a row of scores for each drive, and a paired 95% interval of the gain on the earlier model."""
    random = np.random.default_rng(0)
    sides = [side.select(NAMES) for side in (failed, sound)]
    draws = [
        mean_tprs(*(side[random.integers(side.height, size=side.height)] for side in sides), fprs)
        for _ in range(RESAMPLES)
    ]
    interval = np.percentile([draw["builtin"] - draw["earlier"] for draw in draws], [2.5, 97.5])
    counts = {"failed": failed.height, "sound": sound.height}
    return mean_tprs(failed, sound, fprs) | counts | {"gain_interval": interval.tolist()}


def alarms_by_make(readings: pl.DataFrame, thresholds: dict[str, float]) -> dict[str, Any]:
    shares = [
        pl.len().alias("drives"),
        pl.any_horizontal(pl.col(COUNTERS).fill_null(0) > 0).mean().alias("any_counter"),
        *((pl.col(name) >= threshold).mean() for name, threshold in thresholds.items()),
    ]
    groups = {make: make == MAKE for make in MAKES} | {"not Seagate": MAKE != "Seagate", "all": pl.lit(True)}
    return {name: readings.filter(holds).select(shares).row(0, named=True) for name, holds in groups.items()}


def on_recent_drives(
    drives: RecentDrives, predictors: Sequence[Predictor], thresholds: dict[str, float]
) -> dict[str, Any]:
    sound = scored(drives.sample.filter(IS_SOUND), predictors, alone=True)
    month = scored(drives.failed.filter(DAYS_LEFT >= 1), predictors, alone=True)
    eve = month.filter(DAYS_LEFT == 1)
    with_history = scored(drives.failed, predictors, alone=False).filter(DAYS_LEFT == 1)
    return {
        "day_before": compared(eve, sound, SAMPLE_FPRS),
        "day_before_against_never_failed": compared(eve, sound.filter(DAYS_LEFT.is_null()), SAMPLE_FPRS),
        "any_day_of_the_month": mean_tprs(month, sound, SAMPLE_FPRS),
        "alarms_with_history": alarms_by_make(with_history, thresholds),
        "alarms_from_one_reading": alarms_by_make(eve, thresholds),
        "alarms_on_sound": alarms_by_make(sound, thresholds),
    }


def risk_by_score(drives: RecentDrives, deployed: DeployedModel) -> list[dict[str, Any]]:
    """For single readings with an error, the stated chance of failing and the one that the two files imply."""
    readings = drives.readings()
    sides = (
        readings.failing.select("date", "model", *COUNTERS, failing=True, days=1.0),
        readings.sound.select("date", "model", *COUNTERS, failing=False, days=readings.sound_days),
    )
    rows = scored(pl.concat(sides), [deployed.predictor], alone=True).filter(pl.col("builtin") > 0)
    rows = rows.with_columns(stated=deployed.card.calibration.probability(rows["builtin"].to_numpy()))
    days = pl.col("days")
    bands = rows.group_by(
        seagate=MAKE == "Seagate", high=pl.col("builtin") >= deployed.card.threshold / 2
    ).agg(
        sound_drives=(~pl.col("failing")).sum(),
        stated=days.dot("stated") / days.sum(),
        implied=days.filter("failing").sum() / days.sum(),
    )
    return bands.sort("seagate", "high").to_dicts()


def makes_left_out(
    learnt: RecentDrives, fleets: Sequence[Fleet], held_out: RecentDrives, threshold: float
) -> dict[str, Any]:
    """Each make's alarms from a model that saw none of its recent drives. Seagate cannot be: the fleets are of it."""
    figures = {}
    for make in list(MAKES)[1:]:
        model, _ = train_builtin(learnt.filter(make != MAKE).readings(), fleets)
        own = held_out.filter(make == MAKE)
        sides = {
            "with_history": scored(own.failed, [model], alone=False).filter(DAYS_LEFT == 1),
            "from_one_reading": scored(own.failed.filter(DAYS_LEFT == 1), [model], alone=True),
            "on_sound": scored(own.sample.filter(IS_SOUND), [model], alone=True),
        }
        figures[make] = {name: (side["builtin"] >= threshold).mean() for name, side in sides.items()}
    return figures


def with_history(store: Store, predictors: Sequence[Predictor], start: date) -> dict[str, Any]:
    [replay] = replay_store(store, predictors, [Period(start, store.last_date)], HORIZON_DAYS, Execution())
    seen = {name: replay.outcomes(name, 1) for name in NAMES}
    failed = pl.DataFrame({name: outcomes.failed_peak for name, outcomes in seen.items()})
    sound = pl.DataFrame({name: outcomes.healthy_peak for name, outcomes in seen.items()})
    return compared(failed, sound, OPERATING_FPRS)


def single_readings(store: Store, predictors: Sequence[Predictor], start: date) -> dict[str, Any]:
    """The fleet is read once every 30 days with no memory, so that each failure has one chance."""
    first = day_number(start)
    last = day_number(store.last_date)
    parts = []
    for shard in store.shards(columns=len(FIVE_COUNTERS)):
        history = History.read(shard, FIVE_COUNTERS, start=start, end=store.last_date)
        days = history.days
        failure_day = day_numbers(history.drives["failure_date"])
        labels = label_days(days, failure_day, horizon_days=HORIZON_DAYS, lead_days=1, last_known_day=last)
        is_read = ((days.day - first) % HORIZON_DAYS == 0) & (days.day <= last - HORIZON_DAYS)
        rows = np.flatnonzero(is_read & (labels.failing | labels.sound))
        parts.append(days.frame[rows].with_columns(failing=labels.failing[rows]))
    readings = scored(pl.concat(parts), predictors, alone=True)
    return compared(readings.filter(failing=True), readings.filter(failing=False), OPERATING_FPRS)


def last_readings(file: Path, predictors: Sequence[Predictor], *, without: pl.Series) -> pl.DataFrame:
    with open_data(file) as store:
        [shard] = store.shards(columns=len(FIVE_COUNTERS))
        data = shard.read(FIVE_COUNTERS)
    last = data.days.unique("drive", keep="last", maintain_order=True)
    last = last.with_columns(data.drives["model"], failed=data.drives["failure_date"].is_not_null())
    return scored(last.filter(~data.drives["serial_number"].is_in(without.implode())), predictors, alone=True)


def on_other_years(
    later: Path, learnt: RecentDrives, predictors: Sequence[Predictor], thresholds: dict[str, float]
) -> dict[str, Any]:
    of_2019, failure_days = (
        last_readings(later / f"{name}.parquet", predictors, without=learnt.serial_numbers)
        for name in ("2019-last-rows", "failure-days")
    )
    sound = of_2019.filter(failed=False)
    return {
        "last_readings_2019": compared(of_2019.filter(failed=True), sound, OPERATING_FPRS),
        "alarms_on_sound_2019": alarms_by_make(sound, thresholds),
        "alarms_on_failure_days": alarms_by_make(failure_days, thresholds),
    }


def ssd_failures_seen(file: Path) -> dict[str, Any]:
    """The share of Alibaba's failed SSDs with each advice, from their readings at the failure."""
    counters = {f"smart_{number}_raw": pl.col(f"r_{number}").cast(pl.Int64) for number in (5, 187, 197)}
    readings = pl.read_parquet(file).select(
        serial_number=pl.format("SSD{}", pl.int_range(pl.len())),
        date=date(2019, 12, 31),
        medium=pl.lit("ssd"),
        **counters,
        **{ENDURANCE_USED: (100 - pl.col("n_wearout")).clip(0).cast(pl.Int64)},
    )

    def advice(readings: pl.DataFrame) -> dict[str, float]:
        return dict(
            drivecast.predict(SHIPPED_RUN, readings).table["advice"].value_counts(normalize=True).rows()
        )

    def any_of(*names: str) -> float:
        return readings.select(pl.any_horizontal(pl.col(names).fill_null(0) > 0).mean()).item()

    return {
        "failures": readings.height,
        "any_counter_of_the_rule": any_of("smart_187_raw", "smart_197_raw"),
        "any_counter": any_of(*counters),
        "advice": advice(readings),
        "advice_without_wear": advice(readings.drop(ENDURANCE_USED)),
    }


def generated(work: Path) -> Path:
    """A folder shaped like the real data's."""
    fleet = drivecast.generate(work / "backblaze-2018", drives=600, days=200, seed=1).path
    drivecast.generate(work / "backblaze-fleet", drives=600, days=200, seed=2)
    days = pl.read_parquet(fleet / "*.parquet").with_columns(
        serial_number=pl.format("R{}", "serial_number"),
        failure_date=pl.col("date").filter(pl.col("failure") == 1).first().over("serial_number"),
    )
    later = work / "backblaze-later"
    later.mkdir()
    days.filter(DAYS_LEFT < HORIZON_DAYS).write_parquet(later / "2023-last-30-days.parquet")
    days.filter(pl.col("date") == pl.col("date").min()).write_parquet(later / "2023-one-day.parquet")
    return work


def measure(work: Path, *, tiny: bool) -> dict[str, Any]:
    data = generated(work) if tiny else Path(os.environ["DRIVECAST_TEST_DATA"])
    shipped = drivecast.load_run(SHIPPED_RUN).model()
    earlier = load_model(
        unpack_release(work, EARLIER) / "drivecast/pipeline/candidates/shipped/models/builtin"
    )
    predictors = [shipped.predictor, replace(earlier.predictor, name="earlier"), RULES["sector_errors"]]
    thresholds = {"builtin": shipped.card.threshold, "earlier": earlier.card.threshold}
    recent = RecentDrives.read(data / "backblaze-later")
    held_out = recent.filter(HELD_OUT)
    with open_data(data / "backblaze-fleet") as old, open_data(data / "backblaze-2018") as newer:
        start = newer.first_date + timedelta(90)
        learnt = recent.to_learn_from(newer)
        fleets = fleets_of(old, newer, start - timedelta(1))
        of_2018 = {
            check.__name__: check(newer, predictors, start) for check in (with_history, single_readings)
        }
    figures = {
        "held_out_2023": on_recent_drives(held_out, predictors, thresholds),
        "makes_left_out": makes_left_out(learnt, fleets, held_out, shipped.card.threshold),
        "april_to_june_2018": of_2018,
    }
    if tiny:
        return figures
    return figures | {
        "risk_by_score": risk_by_score(held_out, shipped),
        **on_other_years(data / "backblaze-later", learnt, predictors, thresholds),
        "alibaba_ssds": ssd_failures_seen(data / "alibaba-ssd-failures.parquet"),
    }
