"""A fleet known only by each drive's dates: one row a drive, mended and filtered."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from ....errors import DrivecastError
from ....reliability.durability import DAYS_PER_YEAR
from ...reading.tables.inventory_columns import DATES
from ...reading.tables.inventory_tables import SCHEMA, inventory_rows
from ...reading.tables.table import Table
from ...reading.terms.identity import model_matches, same_model
from ...reading.terms.names import name_key, serial_key
from ...reading.terms.notes import EXAMPLES, Notes
from ...reading.terms.options import InputOptions
from ...store.fleet import BOOT_DRIVE_BYTES, UNKNOWN_MODEL
from ...store.service import LEAST_VOTES, Days, fleet_end, to_date
from ...store.store import nothing_selected
from ...store.tickets import Tickets, latest_possible_day, standing, with_one_ending

MAX_AGE_DAYS = 30 * DAYS_PER_YEAR
RECENT_DATES = 10
STRAY_GAP_RATIO = 3
"""A date is stray after a silence of a year that is also this many times the span of the dates before it."""

FIRST, LAST, FAILURE = map(pl.col, DATES)


@dataclass(frozen=True)
class Inventory:
    """Each drive's dates of service. It stands in for a Store where no readings are needed."""

    drives: pl.DataFrame
    """`drive_id`, `serial_number`, `model`, the three dates and `pulled_date`. In service, `last_date` is null."""
    details: pl.DataFrame
    """The table's other columns, as text, in the same order."""
    first_date: date
    last_date: date
    latest_end: date
    """How far `until` may go: beyond `last_date` when blank last dates leave the table's own day open."""
    warnings: tuple[str, ...]

    @property
    def synthetic(self) -> bool:
        return self.drives["model"].str.starts_with("SYNTH").any()

    @property
    def location_columns(self) -> list[str]:
        return self.details.columns

    def attributes(self) -> list[str]:
        return []


def read_inventory(tables: Sequence[Table], options: InputOptions, notes: Notes) -> Inventory:
    rows = pl.concat(map(inventory_rows, tables), how="diagonal_relaxed")
    others = [name for name in rows.columns if name not in SCHEMA]
    # Packed away, so that no name of the user's meets one of ours.
    rows = rows.select(*SCHEMA, *([pl.struct(others).alias("details")] if others else []))
    drives = _one_row_a_drive(_usable(rows, notes), notes)
    if drives.is_empty():
        reasons = " ".join(note.message for note in notes.all())
        raise DrivecastError(f"{tables[0].where} lists no drive with usable dates. {reasons}".strip())
    drives = _with_tickets(drives, options, notes)
    end = _last_date(drives)
    drives = _ended_by_failure(drives, end, notes)
    warnings = [note.message for note in notes.all()]
    latest_end = end
    if blank := drives["last_date"].null_count():
        latest_end = date.max
        warnings.append(
            f"{blank:,} drives have no last_date, so they count as still in service. Today is the table's "
            f"latest date, {end}, unless --until gives another."
        )
    if options.until:
        end = latest_end = min(options.until, latest_end)
    if not options.boot_drives and drives["capacity_bytes"].is_null().all():
        raise DrivecastError("input.boot_drives needs a capacity_bytes column, and the inventory has none.")
    kept = _selected(drives, options, end)
    if kept.is_empty():
        raise nothing_selected(drives.with_columns(LAST.fill_null(end)), options)
    return Inventory(
        kept.select("drive_id", "serial_number", "model", *DATES, "pulled_date"),
        kept["details"].struct.unnest() if others else pl.DataFrame(),
        max(kept.select(FIRST.min()).item(), options.since or date.min),
        end,
        latest_end,
        tuple(warnings),
    )


def _note(notes: Notes, what: str, rows: pl.DataFrame, *shown: str) -> None:
    cells = rows.sort("serial_number", nulls_last=True).select("serial_number", *shown).head(EXAMPLES)
    examples = (" ".join(str(cell) for cell in row if cell is not None) for row in cells.iter_rows())
    notes.add(what, rows.height, examples)


def _usable(rows: pl.DataFrame, notes: Notes) -> pl.DataFrame:
    # A last date that has not come yet is a plan, or a way to write "still in service".
    today = date.today()
    _note(notes, "Last dates in the future, read as still in service", rows.filter(today < LAST), "last_date")
    rows = rows.with_columns(pl.when(today >= LAST).then(LAST))
    is_ancient = (pl.min_horizontal(LAST, FAILURE, today) - FIRST).dt.total_days() > MAX_AGE_DAYS
    faults = {
        "having no serial number": pl.col("serial_number").is_null(),
        "having no first_date": FIRST.is_null(),
        "a last or failure date before the first": pl.min_horizontal(LAST, FAILURE) < FIRST,
        "a life of over 30 years": is_ancient,
    }
    for fault, is_faulty in faults.items():
        _note(notes, f"Rows dropped for {fault}", rows.filter(is_faulty), *DATES)
        rows = rows.remove(is_faulty)
    return rows


def _one_row_a_drive(rows: pl.DataFrame, notes: Notes) -> pl.DataFrame:
    """Merge each drive's rows: it runs from its earliest date to its latest, or to its first failure."""
    spelling = pl.col("model").str.replace_all(r"\s+", " ")
    rows = rows.with_columns(
        spelling.mode().sort().first().over(name_key(pl.col("model"))),
        key=serial_key(pl.col("serial_number")),
    ).sort("first_date", "serial_number", "model", maintain_order=True)
    is_repeated = rows["key"].is_duplicated()
    repeated = rows.filter(is_repeated)
    known: dict[str, list[str]] = {}
    models = []
    for key, model in repeated.select("key", "model").iter_rows():
        seen = known.setdefault(key, [])
        name = next((name for name in seen if model is None or same_model(name, model)), model)
        seen += [name] if name and name not in seen else []
        models.append(name)
    named = repeated.with_columns(model=pl.Series(models, dtype=pl.String))
    stays = named.with_columns(pl.col("model").backward_fill().over("key")).group_by("key", "model")
    merged = stays.agg(
        pl.col("serial_number").first(),
        pl.exclude("serial_number", *DATES).drop_nulls().last(),
        FIRST.min(),
        # Only the latest stay can still be going on.
        pl.when(LAST.filter(FIRST.max() == FIRST).is_not_null().any()).then(LAST.max()),
        FAILURE.min(),
        repeats=pl.len() - 1,
    )
    _note(notes, "Drives with several rows, read as one life", merged.filter(pl.col("repeats") > 0))
    drives = pl.concat([rows.filter(~is_repeated), merged.select(rows.columns)])
    drives = drives.with_columns(pl.col("model").fill_null(UNKNOWN_MODEL))
    _note(notes, "shared_serial_numbers", drives.filter(pl.col("key").is_duplicated()), "model")
    return drives.sort("serial_number", "model").with_row_index("drive_id")


def _with_tickets(drives: pl.DataFrame, options: InputOptions, notes: Notes) -> pl.DataFrame:
    """Add failures and actions, each to the latest drive of its serial number that had arrived by then."""
    events = Tickets.given(options, notes).until(options.until).events()
    events = events.with_columns(key=serial_key(pl.col("serial_number")))
    # A listed failure is judged below, with the table's own dates.
    is_future = ~pl.col("is_listed") & (pl.col("date") > latest_possible_day(date.today()))
    _note(notes, "future_tickets", events.filter(is_future), "date")
    events = events.remove(is_future)
    pairs = events.join(drives.select("key", "drive_id", FIRST), on="key").filter(pl.col("date") >= FIRST)
    matched = pairs.sort("first_date", "drive_id").unique("event", keep="last")
    unmatched = events.join(matched, on="event", how="anti")
    _note(notes, "unmatched_failures", unmatched.filter("is_listed"), "date")
    _note(notes, "unmatched_actions", unmatched.remove("is_listed"), "date")
    drives = drives.join(standing(matched, "drive_id"), on="drive_id", how="left", maintain_order="left")
    is_cleared = (pl.col("cleared_date") >= FAILURE).fill_null(False)
    drives = drives.with_columns(
        failure_date=pl.min_horizontal(pl.when(~is_cleared).then(FAILURE), "ticket_date"),
        # A life that only its failure ended goes on.
        last_date=pl.when(~is_cleared | (LAST > FAILURE)).then(LAST),
    )
    return with_one_ending(drives)


def _last_date(drives: pl.DataFrame) -> date:
    """The latest date in the table, unless it is far from the rest."""

    def days(dates: pl.Expr) -> Days:
        return drives.select(dates.drop_nulls().cast(pl.Int64)).to_series().to_numpy()

    events = np.unique(np.concatenate([days(each) for each in (FIRST, LAST, FAILURE)]))
    ends = days(pl.coalesce(pl.min_horizontal(LAST, FAILURE), date.max))
    for index in range(max(len(events) - LEAST_VOTES, RECENT_DATES), len(events)):
        usual = events[index - 1] - events[index - RECENT_DATES]
        is_far = events[index] - events[index - 1] > max(DAYS_PER_YEAR, STRAY_GAP_RATIO * usual)
        if is_far and np.isin(ends, events[index:]).sum() < LEAST_VOTES:
            events = events[:index]
            break
    ends = np.minimum(ends, events[-1])
    # Drives that end together were seen until then, however many were retired before them.
    shared, counts = np.unique(ends, return_counts=True)
    seen_until = shared[counts >= LEAST_VOTES].max(initial=0)
    return to_date(max(fleet_end(ends, 1, lambda day: events[events > day]), seen_until))


def _ended_by_failure(drives: pl.DataFrame, end: date, notes: Notes) -> pl.DataFrame:
    late = drives.filter(pl.max_horizontal(DATES) > end).with_columns(latest=pl.max_horizontal(DATES))
    _note(notes, f"Drives with a date after the rest of the table ends on {end}, not used", late, "latest")
    outlived = drives.filter(LAST > FAILURE)
    _note(notes, "Drives seen after their failure, which ends their life", outlived, "failure_date")
    is_late_ticket = (FAILURE > LAST) & (end > LAST)
    _note(notes, "late_failures", drives.filter(is_late_ticket), "failure_date")
    failure = pl.when(is_late_ticket).then(LAST).otherwise(FAILURE)
    return drives.with_columns(
        failure_date=failure, last_date=pl.min_horizontal(LAST, failure, "pulled_date")
    )


def _selected(drives: pl.DataFrame, options: InputOptions, end: date) -> pl.DataFrame:
    kept = pl.max_horizontal(FIRST, pl.lit(options.since, pl.Date)) <= pl.min_horizontal(LAST, end)
    if options.models:
        models = drives["model"].unique()
        kept &= pl.col("model").is_in([m for m in models if any(model_matches(m, p) for p in options.models)])
    if not options.boot_drives:
        kept &= (pl.col("capacity_bytes") >= BOOT_DRIVE_BYTES).fill_null(True)
    return drives.filter(kept)
