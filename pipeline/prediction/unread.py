"""Devices that smartctl could not read: each is a known drive that has gone unreadable, or is listed by its place."""

from datetime import date, timedelta

import polars as pl

from ..reading.terms.columns import UNREAD_SUFFIX, WHY_UNREAD
from ..store import Store
from ..store.service import LEAST_SERVICE_DAYS
from .advice import OK, UNKNOWN
from .assessment import FAILING, UNREADABLE
from .attendance import ACTION_DATES
from .shard_day import LEFT, DayPlan

_SCHEMA = {
    **dict.fromkeys(("name", "host", "device", "why"), pl.String),
    **dict.fromkeys(("since", "tried", "acted"), pl.Date),
}


def unread_devices(store: Store, as_of: date) -> pl.DataFrame:
    """A row a device: `name`, place, when it was `acted` on, `why` it was last `tried` in vain, and `since` when."""
    parts = [pl.DataFrame(schema=_SCHEMA)]
    for shard in store.unread_devices():
        data = shard.read(["host", "device", WHY_UNREAD], end=as_of)
        # After a pause, the trouble is a new one, and perhaps another drive's.
        pause = timedelta(max(LEAST_SERVICE_DAYS, 2 * store.interval_days))
        begins = (pl.col("date").diff() > pause).fill_null(True)
        spells = data.days.group_by("drive", maintain_order=True).agg(
            pl.col("host", "device").last(),
            why=pl.col(WHY_UNREAD).last(),
            since=pl.col("date").filter(begins).last(),
            tried=pl.col("date").last(),
        )
        known = data.drives.select("acted", name="serial_number")[spells["drive"]]
        parts.append(spells.hstack(known).select(*_SCHEMA))
    return pl.concat(parts)


def with_unread_devices(
    listed: pl.DataFrame, unread: pl.DataFrame, seen: pl.DataFrame, plan: DayPlan
) -> pl.DataFrame:
    """The `listed` drives with those of `unread` that have neither reported since nor been answered."""
    unread = unread.filter((pl.col("acted") < pl.col("since")).fill_null(True)).drop("acted")
    if unread.is_empty():
        return listed
    unread = _with_drives(unread, seen)
    in_service = listed.filter(pl.col("status") != LEFT)["drive_id"].implode()
    is_listed = pl.col("drive_id").is_in(in_service).fill_null(False)
    known = unread.filter(is_listed).unique("drive_id", keep="last").select("drive_id", "why", "answered")
    is_unread = pl.col("why").is_not_null()
    marked = listed.join(known, on="drive_id", how="left").with_columns(
        status=pl.when(is_unread & (pl.col("status") != FAILING))
        .then(pl.lit(UNREADABLE))
        .otherwise("status"),
        advice=pl.when(is_unread & (pl.col("advice") == OK)).then(pl.lit(UNKNOWN)).otherwise("advice"),
        probability=pl.when(~is_unread).then("probability"),
        reasons=pl.concat_list("why", "reasons").list.drop_nulls(),
        is_late=pl.col("is_late") & ~is_unread,
        is_answered=pl.coalesce("answered", "is_answered"),
    )
    card = plan.models[0].card
    others = unread.filter(~is_listed, ~pl.col("answered")).select(
        "host",
        "device",
        serial_number="name",
        score=0.0,
        status=pl.lit(UNREADABLE),
        advice=pl.lit(UNKNOWN),
        last_seen="tried",
        reasons=pl.concat_list("why", pl.format("it last held {}", "held")).list.drop_nulls(),
        scored_by=pl.lit(card.name),
        threshold=pl.lit(card.threshold, pl.Float64),
        **dict.fromkeys(("alarm", "new_alarm", "has_findings", "is_late", "is_answered"), False),
    )
    return pl.concat([marked.select(listed.columns), others], how="diagonal")


def _with_drives(unread: pl.DataFrame, seen: pl.DataFrame) -> pl.DataFrame:
    """The `unread` devices that have not been read since, each with the drive that it last `held`, if known."""
    drives = seen.select(
        "drive_id", "host", "device", "last_seen", held="serial_number", acted=pl.max_horizontal(ACTION_DATES)
    )
    as_unread = pl.col("held") + UNREAD_SUFFIX
    by_serial = unread.join(drives.drop("host", "device").with_columns(name=as_unread), on="name")
    # smartctl adds the protocol to a device's name only once it has opened it.
    slot = pl.col("device").str.replace_all(r" \[(SAT|USB [^\]]*)\]", "").alias("slot")
    placed = drives.with_columns(slot).drop("device")
    by_place = (
        unread.with_columns(slot).drop_nulls("slot").join(placed, on=["host", "slot"], nulls_equal=True)
    )
    # With no host, one device name may be on several machines, and a reading of the same day another one's.
    is_sure = pl.col("host").is_not_null() | (pl.col("name") == as_unread)
    pairs = pl.concat([by_serial, by_place], how="diagonal").sort("last_seen", "drive_id")
    is_read = (pl.col("last_seen") > pl.col("tried")) | (is_sure & (pl.col("last_seen") == pl.col("tried")))
    is_own = is_sure | (
        (pl.col("drive_id").n_unique().over("name") == 1) & (pl.col("last_seen") < pl.col("tried"))
    )
    held = pairs.filter(is_own).unique("name", keep="last")
    return (
        unread.join(pairs.filter(is_read), on="name", how="anti")
        .join(held.select("name", "drive_id", "held", "last_seen", "acted"), on="name", how="left")
        .with_columns(answered=(pl.col("acted") >= pl.col("last_seen")).fill_null(False))
    )
