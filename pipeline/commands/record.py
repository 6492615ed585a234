"""`record`: say what was done about some drives."""

import datetime as dt
from collections.abc import Iterable
from pathlib import Path

from ..config.loading import parse_day
from ..execution.progress import Progress, no_progress
from ..store import recording


def record(
    action: str,
    serial_numbers: str | Iterable[str],
    store: str | Path,
    *,
    date: dt.date | str | None = None,
    note: str | None = None,
    model: str | None = None,
    progress: Progress = no_progress,
) -> recording.Recorded:
    """Add an action on some drives to a store's log, and return where it leaves each.

    Args:
        action: `pulled`, `kept`, `failed` or `clear`, or a synonym such as `replaced`.
        serial_numbers: One drive's, or several. If the store lacks any, nothing is recorded.
        store: A folder or URL that `ingest` wrote.
        date: The day on which it was done; by default today.
        note: Any text to keep with it, such as a ticket's number.
        model: The drive's model, where two drives share a serial number.
        progress: See `help(drivecast)`.

    >>> worst = drivecast.predict("runs/first", "fleet").drives["serial_number"].iloc[0]
    >>> str(drivecast.record("pulled", worst, "fleet", date="2024-02-05").drives[0].pulled_date)
    '2024-02-05'
    """
    serials = [serial_numbers] if isinstance(serial_numbers, str | int) else serial_numbers
    day = dt.date.today() if date is None else parse_day(date, name="--date")
    return recording.record(
        action, list(map(str, serials)), store, date=day, note=note, model=model, progress=progress
    )
