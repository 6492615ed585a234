"""Add an action to a store's log."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from ...errors import DrivecastError
from ..execution.progress import Progress
from ..reading.tables.action_lists import (
    CLEAR,
    FAILED,
    KEPT,
    KNOWN_ACTIONS,
    NOTE_CHARACTERS,
    PULLED,
    action_named,
)
from ..reading.tables.drive_lists import some_of
from ..reading.terms.columns import UNREAD_MODEL
from ..reading.terms.notes import Notes
from ..reading.terms.text import quoted
from ..results.base import Result, Rows
from .catalog import load_catalog
from .editing import Edit, apply
from .endings import matches
from .fleet import identified
from .ingestion import LOCAL_WORKERS
from .location import Location
from .manifest import load_manifest
from .merging import Merger
from .tickets import latest_possible_day
from .writing import require_store, writing

_DATE_COLUMNS = {FAILED: "failure_date", PULLED: "pulled_date", KEPT: "kept_date"}
_NOTES_ON_ACTIONS = ("read_after_pull", "failures_after_pull", "late_failures")


@dataclass(frozen=True)
class DriveState:
    """A drive, and the dates that stand for it after every `clear`."""

    serial_number: str
    model: str
    failure_date: dt.date | None
    pulled_date: dt.date | None
    kept_date: dt.date | None


@dataclass(frozen=True, repr=False)
class Recorded(Result):
    """An action that is now in the log, and where it leaves each drive."""

    action: str
    date: dt.date
    drives: tuple[DriveState, ...]
    warnings: tuple[str, ...]

    def _tables(self) -> dict[str, Any]:
        return {"drives": Rows(self.drives, DriveState)}

    def _headline(self) -> dict[str, object]:
        return self._attributes("action", "date", "drives", "warnings")


def record(
    word: str,
    serial_numbers: Sequence[str],
    store: str | Path,
    *,
    date: dt.date,
    note: str | None,
    model: str | None,
    progress: Progress,
) -> Recorded:
    """Log the action for all of these drives or, if one is not known for certain, for none."""
    if not (action := action_named(word)):
        raise DrivecastError(f"{quoted(word)} is not an action. Use {KNOWN_ACTIONS}.")
    if not serial_numbers:
        raise DrivecastError("Give the serial number of at least one drive.")
    if note and len(note) > NOTE_CHARACTERS:
        raise DrivecastError(f"The note is over {NOTE_CHARACTERS:,} characters long, the limit.")
    location = Location.of(store)
    require_store(location)
    with writing(location, progress) as writer:
        drives = _named_drives(location, serial_numbers, action, date, model)
        rows = drives.select(
            "serial_number",
            date=date,
            action=pl.lit(action),
            note=pl.lit(_printable(note).strip() or None, pl.String),
            model=pl.when("is_shared").then("model"),
        )
        description = f"record {action} {some_of(drives['serial_number'])} on {date}"
        edit = Edit(description, lambda tickets: tickets.recorded(rows))
        result, _ = apply(edit, Merger(location, writer, LOCAL_WORKERS, progress, Notes()))
    dates = result.drives().select("drive_id", "failure_date", "pulled_date", "kept_date")
    states = drives.join(dates, on="drive_id", how="left", maintain_order="left")
    states = states.drop("drive_id", "is_shared")
    if column := _DATE_COLUMNS.get(action):
        # A device that could not be read is not among the drives.
        states = states.with_columns(
            pl.when(pl.col("model") == UNREAD_MODEL).then(pl.lit(date)).otherwise(column).alias(column)
        )
    warnings = [one.message for one in result.notes if one.kind in _NOTES_ON_ACTIONS]
    latest = result.actions().filter(date=date, action=action).unique("drive_id", keep="last")
    void = drives.join(latest.filter("withdrawn"), on="drive_id", how="semi")
    if void.height and action != CLEAR:
        warnings.append(
            f"This has no effect on {some_of(void['serial_number'])}: a `clear` with a later date withdraws it. "
            "Take both back with `drivecast ingest --undo`, and date the `clear` on the wrong ticket's day; "
            "or date this on the day of the `clear`."
        )
    return Recorded(action, date, tuple(DriveState(**row) for row in states.to_dicts()), tuple(warnings))


def _printable(text: str | None) -> str:
    """The text as valid Unicode, which an argument need not be."""
    return (text or "").encode(errors="backslashreplace").decode()


def _named_drives(
    location: Location, serial_numbers: Sequence[str], action: str, date: dt.date, model: str | None
) -> pl.DataFrame:
    """`drive_id`, `serial_number`, `model` and `is_shared` of each drive that is meant."""
    manifest = load_manifest(location)
    if manifest.cache_of or not manifest.segments:
        kind = "is a run's cache, which is built again" if manifest.cache_of else "has no rows yet"
        raise DrivecastError(
            f"{location.root} {kind}. Make a store with `drivecast ingest`, and record there."
        )
    labels = identified(load_catalog(location, manifest.catalog_file), Notes())
    if date > latest_possible_day(labels.select(pl.max("last_date")).item()):
        raise DrivecastError(f"{date} has not come yet. Give the day on which it was done.")
    asked = pl.DataFrame({"serial_number": [_printable(one) for one in serial_numbers]}).with_columns(
        date=date, action=pl.lit(action), model=pl.lit(model and _printable(model), pl.String)
    )
    asked = asked.with_row_index("event")
    drives = labels.group_by("leader").agg(
        pl.first("drive_id", "serial_number", "model"), pl.min("first_date")
    )
    drives = drives.with_columns(is_shared=pl.col("serial_number").is_duplicated())
    found = matches(asked, labels).select("event", "leader").join(drives, on="leader").sort("event")
    unknown = asked.join(found, on="event", how="anti")
    unclear = found.filter(pl.col("event").is_duplicated())
    early = found.filter((pl.col("first_date") > date) & (action != CLEAR))
    faults = {
        "has no drive with the serial number {}. Check the spelling": unknown,
        "has more than one drive with the serial number {}. Say which with --model": unclear,
        f"has no reading of {{}} as early as {date}. Check the date": early,
    }
    for fault, faulty in faults.items():
        if faulty.height:
            named = ", ".join(map(quoted, faulty["serial_number"].unique(maintain_order=True)))
            raise DrivecastError(f"Nothing was recorded: {location.root} {fault.format(named)}.")
    return found.select("drive_id", "serial_number", "model", "is_shared").unique(maintain_order=True)
