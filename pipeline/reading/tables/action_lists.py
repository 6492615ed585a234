"""A table of what was done about drives, as a ticket system exports it."""

from pathlib import Path

import polars as pl

from ....errors import DrivecastError
from ..sources.listing import one_file
from ..terms.columns import normalise
from ..terms.notes import Notes
from ..terms.options import InputOptions
from ..terms.text import quoted
from .failure_lists import FLAG_NAMES
from .spreadsheet import unguard
from .table import Table

PULLED, KEPT, FAILED, CLEAR = "pulled", "kept", "failed", "clear"
SCHEMA = pl.Schema(
    {"serial_number": pl.String, "date": pl.Date, "action": pl.String, "note": pl.String, "model": pl.String}
)
NOTE_CHARACTERS = 2000
KNOWN_ACTIONS = "pulled (or replaced, swapped, RMA), kept, failed or clear"

_SYNONYMS = {
    PULLED: (
        *("pull", "replaced", "replace", "replacement", "swapped", "swap", "swapped_out", "removed"),
        *("remove", "rma", "rma_d", "rmad", "rmaed", "rma_ed"),
    ),
    KEPT: ("keep", "left_in", "kept_in", "ignored", "ignore", "acknowledged", "ack", "acked", "snoozed"),
    FAILED: ("fail", "failure", "dead", "died"),
    CLEAR: ("cleared", "withdrawn", "reinstated", "back_in_service", "returned_to_service"),
}
_ACTIONS = {word: action for action, words in _SYNONYMS.items() for word in (action, *words)}
_REQUIRED = ("serial_number", "date", "action")
_ALIASES = {
    "date": (
        *("action_date", "date_of_action", "resolved", "resolved_at", "resolved_on", "resolved_date"),
        *("resolution_date", "closed", "closed_at", "closed_on", "closed_date", "completed", "completed_at"),
        *("date_resolved", "date_closed", "date_replaced", "replaced_on", "replacement_date"),
        *("timestamp", "datetime", "time", "when", "day"),
    ),
    "action": ("action_taken", "resolution", "close_code", "disposition", "outcome", "event", "status"),
    "note": ("notes", "comment", "comments", "close_notes", "remarks", "reason", "summary", "description"),
    "failure": FLAG_NAMES,
}


def action_named(word: str) -> str | None:
    """The action that a word stands for, however it is typed; None for an unknown word."""
    words = [part for part in normalise(word).split("_") if part not in ("drive", "disk", "hdd", "ssd")]
    return _ACTIONS.get("_".join(words))


def read_action_list(path: str | Path, options: InputOptions, notes: Notes | None = None) -> pl.DataFrame:
    """The table's rows in the order in which they happened, with the columns of `SCHEMA`."""
    table = Table(
        one_file(path), options=options, wanted=SCHEMA, aliases=_ALIASES, required=_REQUIRED, notes=notes
    )
    table.require(_REQUIRED)
    used = [name for name in (*SCHEMA, "failure") if name in table.names]
    blocks = table.blocks(used, text=[name for name in used if name != "date"])
    empty = pl.DataFrame(schema={**SCHEMA, "second": pl.Int64})
    rows = pl.concat([empty, *(_converted(block, table) for block in blocks)], how="diagonal_relaxed")
    # Tickets are often listed newest first, and a day's order decides what a `clear` withdraws.
    if rows["date"].is_sorted(descending=True) and rows["date"].n_unique() > 1:
        rows = rows.reverse()
    return rows.sort("date", "second", maintain_order=True).drop("second")


def _converted(block: pl.DataFrame, table: Table) -> pl.DataFrame:
    cells = table.cells
    dates, seconds = cells.moments(block["date"])
    texts = {name: cells.text(block[name]) for name in ("serial_number", "action", "model") if name in block}
    rows = pl.DataFrame({**texts, "date": dates})
    # A whole export has tickets that are still open.
    is_used = dates.is_not_null() | rows["action"].is_not_null()
    cells.note_any("open_tickets", rows["serial_number"], ~is_used & rows["serial_number"].is_not_null())
    for name in _REQUIRED:
        if len(blank := (is_used & rows[name].is_null()).arg_true()):
            raise DrivecastError(
                f"{table.where}, {cells.place(blank[0])} has no {name}. Fill it in, or remove the row."
            )
    words = rows["action"]
    actions = pl.Series([word and action_named(word) for word in words], dtype=pl.String)
    unknown = words.filter(actions.is_null()).drop_nulls().unique(maintain_order=True)
    others = f" (nor is {', '.join(map(quoted, unknown[1:6]))})" if len(unknown) > 1 else ""
    cells.refuse_any(words, is_used & actions.is_null(), f"is not an action{others}. Use {KNOWN_ACTIONS}")
    if "failure" in block:
        has_failed = cells.flag(block["failure"])
        cells.refuse_any(words, (actions == FAILED) & ~has_failed, "contradicts the row's failure column")
        # A dead drive is replaced too, and that is no pull.
        actions = actions.scatter(((actions == PULLED) & has_failed).arg_true(), FAILED)
    rows = rows.with_columns(action=actions, second=seconds)
    if "note" in block:
        notes = block["note"].cast(pl.String).str.strip_chars().str.head(NOTE_CHARACTERS).replace("", None)
        rows = rows.with_columns(note=unguard(notes) if cells.separator else notes)
    return rows.filter(is_used)
