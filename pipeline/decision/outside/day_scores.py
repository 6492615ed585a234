"""Replay a table of daily scores, exactly as a run replays its own candidates."""

from datetime import date, timedelta

import numpy as np
import polars as pl

from ....errors import DrivecastError
from ....features.drive_days import DriveDays
from ...candidates.history import History
from ...config.schema import Config
from ...reading.tables.drive_lists import match_drives
from ...replay.record import Replay
from ...replay.replaying import assemble, replay_history
from ...replay.split import Period, require_horizon, with_past
from ...store.service import latest_failures, reading_intervals
from ...store.tickets import Tickets, standing, with_one_ending


def replay_day_scores(table: pl.DataFrame, name: str, config: Config) -> dict[str, Replay]:
    """Each period's replay of scores taken to be out of sample. With no `split.test_start`, all are validation."""
    if (
        table["serial_number"].null_count()
        or table["date"].null_count()
        or table["score"].is_infinite().any()
    ):
        raise DrivecastError(
            "Each row of the daily scores needs a serial_number, a date and no infinite score."
        )
    tickets = Tickets.given(config.input)
    if _drives(table, tickets)["failure_date"].is_null().all():
        raise DrivecastError("The daily scores have no failures: add a `failure` column, or --failures FILE.")
    if not table["score"].is_not_nan().any():
        raise DrivecastError("The table of daily scores has no score.")
    dates = Period(*table.select(pl.min("date").alias("first"), pl.max("date")).row(0))
    periods = _periods(dates, config)
    test = {"test": periods.pop("test")} if "test" in periods else {}
    replays: dict[str, Replay] = {}
    for part in filter(None, (periods, test)):
        replayed = _replay(table, tickets, name, [*part.values()], config.labels.horizon_days, dates.start)
        replays |= zip(part, replayed, strict=True)
    return replays


def _replay(
    table: pl.DataFrame, tickets: Tickets, name: str, periods: list[Period], horizon_days: int, first: date
) -> list[Replay]:
    """The replays of these periods, from only what was known as the last one ended."""
    end = max(period.end for period in periods)
    table = table.filter(pl.col("date") <= end)
    drives = _drives(table, tickets.until(end))
    scored = (
        table.filter(pl.col("score").is_not_nan())
        .join(drives.with_row_index("drive"), left_on="serial_number", right_on="drive_id")
        .filter((pl.col("date") <= pl.coalesce("failure_date", "pulled_date")).fill_null(True))
        .group_by("drive", "date")
        .agg(pl.col("score").max())
        .sort("drive", "date")
    )
    history = History(drives, DriveDays(scored.select("drive", "date")))
    scores = scored["score"].to_numpy().astype(np.float64)
    part = replay_history(history, lambda _, rows: {name: scores[rows]}, periods, horizon_days)
    return assemble([part], drives, periods, horizon_days, first)


def _drives(table: pl.DataFrame, tickets: Tickets) -> pl.DataFrame:
    listed = standing(tickets.events(), "serial_number")
    known = table.select("serial_number").unique(maintain_order=True)
    pairs = match_drives(listed["serial_number"], known)
    endings = known[pairs["row"]].hstack(listed.select("ticket_date", "pulled_date")[pairs["position"]])
    failed = pl.col("failure").cast(pl.Boolean) if "failure" in table.columns else pl.col("date").is_null()
    model = pl.col("model").drop_nulls().first() if "model" in table.columns else pl.lit(None, pl.String)
    drives = (
        table.group_by("serial_number")
        .agg(
            model=model,
            first_date=pl.min("date"),
            last_date=pl.max("date"),
            days=pl.n_unique("date"),
            failure_date=pl.col("date").filter(failed).min(),
        )
        .join(endings.group_by("serial_number").min(), on="serial_number", how="left")
        .with_columns(
            failure_date=pl.min_horizontal("failure_date", "ticket_date"),
            capacity_bytes=pl.lit(None, pl.Int64),
        )
        .rename({"serial_number": "drive_id"})
        .sort("drive_id")
    )
    failure_date = pl.min_horizontal("failure_date", latest_failures(drives))
    return with_one_ending(
        drives.with_columns(
            failure_date=pl.when(pl.col("failure_date").is_not_null()).then(failure_date),
            interval_days=reading_intervals(drives),
            left_alarming=False,
        )
    )


def _periods(history: Period, config: Config) -> dict[str, Period]:
    split = config.split
    start = max(split.validation_start or history.start, history.start)
    end = min(split.test_end or history.end, history.end)
    periods = {"validation": Period(start, end)}
    if split.test_start:
        last_before = split.test_start - timedelta(1)
        periods = {"validation": Period(start, last_before), "test": Period(split.test_start, end)}
    require_horizon(periods, history, config)
    return with_past(periods, history.start)
