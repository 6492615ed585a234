"""From the catalog's labels to drives: who is who, when each failed, and which rows count."""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import polars as pl

from ..reading.tables.action_lists import CLEAR
from ..reading.terms.columns import UNREAD_MODEL
from ..reading.terms.identity import model_matches
from ..reading.terms.notes import Note, Notes
from ..reading.terms.options import InputOptions
from .endings import LOG, note_drives, whole_drives, with_endings
from .keys import SLOT_SHIFT
from .labels import leading_labels, shares_serial_numbers
from .recounting import StoredRows
from .service import reading_intervals
from .tickets import Tickets, not_after

DRIVE_COLUMNS = (
    *("drive_id", "serial_number", "model", "capacity_bytes"),
    *("first_date", "last_date", "failure_date", "days", "interval_days"),
    *("pulled_date", "kept_date", "last_read_date"),
)
BOOT_DRIVE_BYTES = 10**12
UNKNOWN_MODEL = "unknown"

_ENDING = pl.coalesce("failure_date", "pulled_date")


@dataclass(frozen=True)
class Roster:
    drives: pl.DataFrame
    """DRIVE_COLUMNS, `slot`, `resets` and `recent`, in an order that no later row changes."""
    members: pl.DataFrame
    """Each label's `key`, sorted, and its `drive`, a row of `drives`."""
    catalog: pl.DataFrame
    """The catalog, with its counts up to each failure or pull brought up to date."""
    actions: pl.DataFrame
    """The log, by `drive_id`."""
    notes: tuple[Note, ...]
    unread: pl.DataFrame
    """The labels of devices that could not be read, which are no drives. `acted` dates each one's last action."""


def identified(catalog: pl.DataFrame, notes: Notes) -> pl.DataFrame:
    """The labels, each with its drive's `leader`, id, earliest model, earliest capacity and failure."""
    leaders = leading_labels(catalog)
    spellings = catalog["model"].unique().drop_nulls()
    tidied = spellings.str.replace_all(r"\s+", " ")
    labels = catalog.with_columns(leader=pl.Series(leaders), drive_id="serial_number")
    if not tidied.equals(spellings):
        labels = labels.with_columns(pl.col("model").replace(spellings, tidied))
    if not shares_serial_numbers(labels):
        return labels.with_columns(pl.col("model").fill_null(UNKNOWN_MODEL))
    is_shared = labels["serial_key"].is_duplicated()
    shared = labels.with_row_index().filter(is_shared).sort("first_date", "index")
    for kind, name in (("model_spellings", "model"), ("changed_capacities", "capacity_bytes")):
        values = pl.col(name).drop_nulls().unique(maintain_order=True).cast(pl.String)
        varied = shared.group_by("leader", "serial_number").agg(values).filter(pl.col(name).list.len() > 1)
        note_drives(notes, kind, varied, pl.format("{} ({})", "serial_number", pl.col(name).list.join(", ")))
    is_first_drive = pl.col("leader") == pl.col("leader").first().over("serial_key")
    shared = shared.with_columns(
        pl.col("model", "capacity_bytes").drop_nulls().first().over("leader"),
        pl.col("failure_date").min().over("leader"),
    ).with_columns(
        drive_id=pl.when(is_first_drive)
        .then("serial_number")
        .otherwise(pl.format("{} ({})", "serial_number", "model"))
    )
    later = shared.filter(~is_first_drive).unique("leader")
    note_drives(notes, "shared_serial_numbers", later, pl.col("drive_id"))
    labels = pl.concat([labels.with_row_index().filter(~is_shared), shared]).sort("index").drop("index")
    return labels.with_columns(pl.col("model").fill_null(UNKNOWN_MODEL))


def select_labels(
    rows: StoredRows, catalog: pl.DataFrame, tickets: Tickets, options: InputOptions, notes: Notes
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The labels with their drive, the last day that counts (`end`) and whether they are `kept`; and the log.

    Nothing that is dated after `input.until` has any effect on either.
    """
    until = pl.lit(options.until or dt.date.max)
    labels = catalog.filter(pl.col("first_date") <= until).with_columns(
        not_after("failure_date", until), end=pl.min_horizontal("last_date", until)
    )
    labels = rows.recounted(labels, (pl.col("last_date") > until) | pl.col("recent").is_null())
    labels = identified(labels, notes).with_columns(last_read_date="last_date", read_recent="recent")
    labels, log = with_endings(labels, tickets.until(options.until).events(), rows, notes)
    end = pl.min_horizontal(_ENDING, "last_date")
    kept = pl.max_horizontal("first_date", pl.lit(options.since, pl.Date)) <= end
    if options.models:
        models = labels["model"].unique()
        kept &= pl.col("model").is_in([m for m in models if any(model_matches(m, p) for p in options.models)])
    if not options.boot_drives:
        kept &= (pl.col("capacity_bytes") >= BOOT_DRIVE_BYTES).fill_null(True)
    return labels.with_columns(end=end, kept=kept), log


def _trimmed(rows: StoredRows, labels: pl.DataFrame, since: dt.date) -> pl.DataFrame:
    """Each label's days, dates and `recent`, of the rows that count."""
    is_cut = pl.col("kept") & (pl.col("end") < pl.col("last_date"))
    starts_early = pl.col("kept") & (pl.col("first_date") < since)
    is_known = (pl.col("cut") == pl.col("end")) & pl.col("cut_recent").is_not_null() & ~starts_early
    cached = (
        pl.when(is_cut & is_known).then(f"cut_{name}").otherwise(name).alias(name)
        for name in ("days", "last_date", "recent")
    )
    labels = rows.recounted(labels.with_columns(cached), is_cut | starts_early, since)
    return labels.with_columns(days=pl.when("kept").then("days").otherwise(0))


def find_fleet(rows: StoredRows, catalog: pl.DataFrame, tickets: Tickets, options: InputOptions) -> Roster:
    notes = Notes()
    labels, log = select_labels(rows, catalog, tickets, options, notes)
    is_unread = pl.col("model") == UNREAD_MODEL
    acted = log.remove("withdrawn").remove(action=CLEAR).group_by("leader").agg(acted=pl.max("date"))
    unread = labels.filter(is_unread).join(acted, on="leader", how="left").sort("key")
    labels = labels.with_columns(pl.col("kept") & ~is_unread)
    labels = _trimmed(rows, labels, options.since or dt.date.min)
    if not options.has_filters:
        counts = {f"cut_{name}": name for name in ("days", "last_date", "recent")}
        catalog = catalog.with_columns(labels.select(cut=_ENDING, recent="read_recent", **counts))
        lost = labels.select("serial_number", "failure_date", lost=catalog["days"] - pl.col("days"))
        lost = lost.filter(pl.col("lost") > 0, labels["model"] != UNREAD_MODEL).drop_nulls()
        dated = pl.format("{}, which failed on {}", "serial_number", "failure_date")
        note_drives(notes, "rows_after_failure", lost, dated, int(lost["lost"].sum()))
    labels = labels.with_columns(pl.max("last_read_date").over("leader")).filter(pl.col("days") > 0)
    drives = whole_drives(labels).sort("serial_key", "first_date", "leader")
    drives = drives.with_columns(
        interval_days=reading_intervals(drives),
        slot=(pl.col("serial_key") // (1 << SLOT_SHIFT)).cast(pl.Int64),
        days=pl.col("days").cast(pl.Int64),
    )
    _note_histories(drives, notes)
    drive_of_leader = np.zeros(catalog.height, np.uint32)
    drive_of_leader[drives["leader"].to_numpy()] = np.arange(drives.height)
    members = labels.select("key", drive=pl.Series(drive_of_leader[labels["leader"].to_numpy()]))
    actions = log.join(drives.select("leader", "drive_id"), on="leader", maintain_order="left")
    return Roster(
        drives.select(*DRIVE_COLUMNS, "slot", "resets", "recent"),
        members,
        catalog,
        actions.select("drive_id", *LOG),
        notes.all(),
        unread.with_columns(acted=pl.max_horizontal("acted", "failure_date")),
    )


def _note_histories(drives: pl.DataFrame, notes: Notes) -> None:
    missing = (pl.col("last_date") - pl.col("first_date")).dt.total_days() + 1 - pl.col("days")
    for kind, count in (("missing_days", missing), ("counter_resets", pl.col("resets"))):
        affected = drives.select("serial_number", count=count).filter(pl.col("count") > 0)
        example = pl.format("{} ({})", "serial_number", "count")
        note_drives(notes, kind, affected, example, int(affected["count"].sum()))
