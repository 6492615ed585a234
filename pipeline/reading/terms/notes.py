"""Counts and examples of everything that was dropped or mended."""

from collections.abc import Iterable
from dataclasses import dataclass, field

EXAMPLES = 3

DESCRIPTIONS = {
    "skipped_files": "Files skipped",
    "empty_files": "Files with no rows",
    "readings_without_data": "Readings skipped for having no SMART data",
    "broken_lines": "Lines skipped for being damaged",
    "text_around_json": "Files with other text around their JSON, which is passed over",
    "stale_readings": "Readings skipped because the collector had stopped refreshing them",
    "rows_without_serial_number": "Rows dropped for having no serial number",
    "rows_without_date": "Rows dropped for having no date",
    "repeated_headers": "Repeated header lines dropped",
    "total_rows": "Rows of totals left out",
    "twin_devices": "Devices that share a serial number and differ in their counters, read as separate drives",
    "merged_twins": (
        "Readings replaced by one of the same serial number and day, from another device and with fewer errors "
        "(these may be two drives: give each a serial number of its own)"
    ),
    "named_by_option": "Files whose drive is named by input.serial_number",
    "ignored_columns": "Tables with columns that are not read (name them with --set input.columns.NAME=...)",
    "no_failure_column": "Tables with no failure column (give failures with --failures FILE)",
    "blank_failure_flags": "Blank failure flags, read as no failure",
    "conflicting_clocks": "Readings dated by time_t because their asctime disagrees with it",
    "rounded_values": "Values with a fraction, rounded",
    "shortened_values": "Values whose last digits were lost to a spreadsheet or a float",
    "unusable_values": "Values that cannot be a reading, left missing",
    "impossible_counts": "Counts of sectors or errors that no drive could reach, left missing",
    "other_meanings": "Attributes left out because the drive keeps something else under their number",
    "packed_values": "Packed raw values decoded",
    "bad_capacities": "Impossible capacities ignored",
    "duplicate_rows": "Duplicate rows dropped (the day's last reading is kept)",
    "replaced_rows": "Drive-days that were already in the store (the newer reading is kept)",
    "filtered_rows": "Rows left out by the filters",
    "rows_after_failure": "Rows after a drive's first failure, left out",
    "missing_days": "Missing days within drives' histories",
    "counter_resets": "Counter resets (a lifetime counter fell; the values are kept)",
    "model_spellings": "Drives whose model has several spellings, read as one drive",
    "changed_capacities": "Drives with several capacities (the first is kept)",
    "shared_serial_numbers": "Serial numbers on different models, read as separate drives",
    "unflagged_failures": "Rows of the list of failures left out because their failure column is not true",
    "open_tickets": "Rows of the table of actions left out for having no date and no action yet",
    "unmatched_failures": "Listed failures that match no drive in the data",
    "unmatched_actions": "Actions on serial numbers that are not in the data, which have no effect",
    "ambiguous_actions": "Actions that fit more than one drive, which have no effect (add a model column)",
    "early_actions": "Actions dated before the drive's first reading, which have no effect",
    "future_tickets": "Failures and actions dated in the future, which have no effect until that day",
    "read_after_pull": (
        "Pulled drives that went on reporting, whose later readings are not used "
        "(if one is still in service, `drivecast record clear` it)"
    ),
    "failures_after_pull": (
        "Failures dated after the drive was pulled, not counted (if it was dead by then, use that date)"
    ),
    "late_failures": "Listed failures dated after the drive fell silent, moved back to when it did",
    "far_days": (
        "Days far from the store's last (if they are misdated, `drivecast ingest --undo` takes them back)"
    ),
    "lone_last_day": (
        "A last day two months or more after the readings before it "
        "(if it is misdated, remove it from a store with `drivecast ingest --drop DATE`)"
    ),
    "stray_dates": "Drives with readings dated outside the rest of the fleet's, which are not used",
    "failures_after_last_reading": "Listed failures that come after the drive's last reading",
}


@dataclass(frozen=True)
class Note:
    kind: str
    count: int
    examples: tuple[str, ...]

    @property
    def message(self) -> str:
        examples = f". For example: {'; '.join(self.examples)}" if self.examples else ""
        return f"{DESCRIPTIONS.get(self.kind, self.kind)}: {self.count:,}{examples.rstrip('.')}."


@dataclass
class Notes:
    _by_kind: dict[str, Note] = field(default_factory=dict)

    def add(self, kind: str, count: int = 1, examples: Iterable[str] = ()) -> None:
        if count:
            known = self._by_kind.get(kind, Note(kind, 0, ()))
            shown = known.examples
            if len(shown) < EXAMPLES:
                # A file's name need not be valid Unicode.
                printable = (example.encode(errors="backslashreplace").decode() for example in examples)
                shown = tuple(dict.fromkeys((*shown, *printable)))[:EXAMPLES]
            self._by_kind[kind] = Note(kind, known.count + count, shown)

    def extend(self, notes: Iterable[Note]) -> None:
        for note in notes:
            self.add(note.kind, note.count, note.examples)

    def discard(self, kind: str) -> None:
        self._by_kind.pop(kind, None)

    def all(self) -> tuple[Note, ...]:
        order = {kind: place for place, kind in enumerate(DESCRIPTIONS)}
        return tuple(sorted(self._by_kind.values(), key=lambda note: order.get(note.kind, len(order))))
