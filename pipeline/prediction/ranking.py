"""Score every shard on one day, and put the drives in order of risk."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from typing import Any

import polars as pl

from ...errors import DrivecastError
from ..execution.context import Execution
from ..store import Shard, Store
from ..store.store import SHARD_CELLS
from .advice import PULL, WATCH
from .assessment import FAILING, SILENT, UNREADABLE
from .shard_day import LEFT, DayPlan, days_needed, predict_shard
from .trends import HISTORIES, TRENDS
from .unread import with_unread_devices

SHARD_FILL = 0.55
"""The share of a full shard's cells to read at once, which leaves room for the features and the listed drives."""


@dataclass(frozen=True)
class Ranking:
    drives: pl.DataFrame
    trends: pl.DataFrame
    histories: pl.DataFrame
    """Both by `row` of `drives`. Empty unless the plan asks for them."""
    seen: pl.DataFrame
    """As `Scored.seen`."""
    readings: pl.DataFrame
    """For `find_drift`."""


def rank_drives(store: Store, plan: DayPlan, unread: pl.DataFrame, execution: Execution) -> Ranking:
    """The drives, and the `unread` devices that are none of them, in their order."""
    shards = _shards(store, plan)
    done = list(execution.map(partial(predict_shard, plan=plan), shards, label="Scoring", total=len(shards)))
    listed = [table for scored in done for table in scored.listed]
    if all((table["status"] == LEFT).all() for table in listed):
        raise DrivecastError(
            f"No drive is in service on {plan.as_of}: each has failed, was pulled, or has long been silent. "
            f"The readings end on {store.last_date}."
        )
    seen = pl.concat(frame for scored in done for frame in scored.seen)
    ranked = _ranked(with_unread_devices(pl.concat(listed), unread, seen, plan))
    readings = pl.concat(frame for scored in done for frame in scored.readings)
    trends = _by_row([frame for scored in done for frame in scored.trends], TRENDS, ranked)
    histories = _by_row([frame for scored in done for frame in scored.histories], HISTORIES, ranked)
    return Ranking(ranked, trends, histories, seen, readings)


def _shards(store: Store, plan: DayPlan) -> list[Shard]:
    """Few shards, as each costs a fixed time. Where only recent days are read, more drives fit in one."""
    days = days_needed(plan.models[0], int(store.drives()["interval_days"].to_numpy().max()))
    share = 1 if plan.snapshot else store.share_within(plan.as_of - timedelta(days), plan.as_of)
    return store.shards(max_cells=int(SHARD_CELLS * max(SHARD_FILL / share, 1)), columns=len(plan.columns))


def _by_row(frames: list[pl.DataFrame], schema: Mapping[str, Any], ranked: pl.DataFrame) -> pl.DataFrame:
    """The frames as one, with each drive's `row` of `ranked` in place of its `drive_id`."""
    rows = ranked.select("drive_id").with_row_index("row")
    empty = pl.DataFrame(schema={**schema, "drive_id": rows["drive_id"].dtype})
    return pl.concat([empty, *frames], how="vertical_relaxed").join(rows, on="drive_id").drop("drive_id")


def _ranked(drives: pl.DataFrame) -> pl.DataFrame:
    """The drives, the most urgent first. Scores of different models compare as multiples of their thresholds."""
    status = pl.col("status")
    is_read = ~status.is_in([SILENT, UNREADABLE])
    order = [status != LEFT, pl.col("advice") == PULL, status == FAILING, is_read, pl.col("advice") == WATCH]
    if drives["kind"].is_not_null().any():
        # A count has no ceiling, as the model's score has. And a quiet disk scores above 0; a quiet SSD does not.
        multiple = pl.col("score") / pl.col("threshold")
        is_high_count = pl.col("kind").is_not_null() & (multiple > 1)
        risk = pl.when(is_high_count).then(1 + multiple.log()).otherwise(multiple)
        order += [pl.col("alarm"), pl.col("has_findings"), risk]
    order.append(pl.col("score"))
    return drives.sort(*order, "serial_number", "model", descending=[*[True] * len(order), False, False])
