"""What a drive's logs say of it: its self-tests, and the ATA error log."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ..terms.columns import NO_FAILED_TEST

UNNAMED_FAILED_TEST = "`smartctl -l selftest` says which"
UNLOGGED_FAILED_TEST = "the last one, which its log does not show"
RECENT_HOURS = 30 * 24

# The wordings of ATA, SCSI and NVMe. An aborted, interrupted or running test matches neither.
_FAILED = re.compile(r"(?i)^(?!aborted|interrupted).*(fail|fatal|damage|unknown error)")
_PASSED = re.compile(r"(?i)completed( without error)?")
_FULL = re.compile(r"(?i)extended|long")
# UNC and WP are one bit of the error register, which smartctl names after the last command in the queue.
_UNREADABLE = re.compile(r"^(?!.*\bICRC\b).*\b(UNC|WP)\b")
_HOURS_WRAP = 1 << 16
_CLOCK_SLACK_HOURS = 24


class SelfTest(NamedTuple):
    kind: str
    status: str
    hours: int | None


class LoggedError(NamedTuple):
    description: str
    hours: int


def standing_failure(logs: Iterable[Sequence[SelfTest]], *, last_failed: bool = False) -> str:
    """In words, the newest failure that no later full test has passed; or NO_FAILED_TEST.

    Each log has its newest test first. `last_failed` is from `last_test_failed`.
    """
    for log in logs:
        for test in log:
            if _FAILED.match(test.status):
                when = f"at {test.hours:,} hours" if test.hours is not None else ""
                return ", ".join(filter(None, (test.kind, test.status.rstrip(" ->"), when)))
            if _FULL.search(test.kind) and _PASSED.fullmatch(test.status):
                break
    return UNLOGGED_FAILED_TEST if last_failed else NO_FAILED_TEST


def recent_unreadable(errors: Iterable[LoggedError], power_on_hours: int | None) -> int:
    """How many of the errors are unreadable sectors of the last 30 days of use. With no clock, of any time."""

    def is_recent(error: LoggedError) -> bool:
        if power_on_hours is None:
            return True
        # The log keeps 16 bits of the hours.
        age = (power_on_hours - error.hours + _CLOCK_SLACK_HOURS) % _HOURS_WRAP - _CLOCK_SLACK_HOURS
        return age <= RECENT_HOURS

    return sum(1 for error in errors if _UNREADABLE.match(error.description) and is_recent(error))


def last_test_failed(status_byte: int) -> bool:
    """Whether ATA's self-test execution status tells of a failure. It is there even where the log is not."""
    return 3 <= status_byte >> 4 <= 8
