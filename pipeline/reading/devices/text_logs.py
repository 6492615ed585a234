"""The self-test logs and the ATA error log in smartctl's text. Lines come with their spaces run together."""

import re
from collections.abc import Sequence

from .logs import (
    UNNAMED_FAILED_TEST,
    LoggedError,
    SelfTest,
    last_test_failed,
    recent_unreadable,
    standing_failure,
)

_STATUS = r"(?P<status>(?:Completed|Aborted|Interrupted|Fatal|Failed|Unknown|Self.test|Reserved)\b.*?)"
_TEST_ROWS = (
    # ATA: the share that remained, then the hours.
    re.compile(rf"# ?\d{{1,4}} (?P<kind>.+?) {_STATUS} ?\d{{1,2}}0% (?P<hours>\d{{1,9}})\b"),
    # SCSI: the segment that failed, then the hours.
    re.compile(rf"# ?\d{{1,4}} (?P<kind>.+?) {_STATUS} (?:-|\d+) (?:(?P<hours>\d{{1,9}})|NOW|-) "),
    # NVMe: the hours, then the block and the namespace.
    re.compile(
        rf"\d\d? (?P<kind>Short|Extended|Vendor specific) {_STATUS} (?P<hours>\d{{1,9}})(?: \S+){{5}}$"
    ),
)
_TEST_LOG = re.compile(r"(?i)No self-tests (have been )?logged|Num Test")
_LAST_TEST = re.compile(r"Self-test execution status: \( ?(\d{1,3})\)")
_ERROR_LOG = re.compile(r"SMART (Extended Comprehensive )?Error Log Version")
_ERROR = re.compile(r"Error (\d+) (?:\[\d+\] )?occurred at disk power-on lifetime: (\d{1,9}) hours")
_REGISTERS = re.compile(r"([0-9a-f]{2}) (?:-- )?(?:[0-9a-f]{2} ?){6,}(Error: .*)?")


def self_test(lines: Sequence[str]) -> str | None:
    """As `Reading.self_test`."""
    logs: list[list[SelfTest]] = []
    last_failed = False
    for line in lines:
        if _TEST_LOG.match(line):
            logs.append([])
        elif line[0] == "#" or (logs and line[0].isdigit()):
            if row := next(filter(None, (pattern.match(line) for pattern in _TEST_ROWS)), None):
                logs = logs or [[]]
                hours = int(row["hours"]) if row["hours"] else None
                logs[-1].append(SelfTest(row["kind"], row["status"], hours))
        elif last := _LAST_TEST.match(line):
            last_failed = last_test_failed(int(last[1]))
    if last_failed and not any(logs):
        return UNNAMED_FAILED_TEST
    return standing_failure(logs, last_failed=last_failed) if logs else None


def logged_unreadable(lines: Sequence[str], power_on_hours: int | None) -> int | None:
    """As `recent_unreadable`; None where the report has no error log."""
    errors: dict[str, LoggedError] = {}
    has_log = False
    entry = None
    for line in lines:
        if line.startswith("Error "):
            entry = _ERROR.match(line)
        elif entry and (registers := _REGISTERS.fullmatch(line)):
            description = registers[2] or ("UNC" if registers[1] == "40" else "")
            # The summary and the extended log give an error the same number.
            errors[entry[1]] = LoggedError(description, int(entry[2]))
            entry = None
        elif line.startswith("SMART "):
            has_log |= bool(_ERROR_LOG.match(line))
    return recent_unreadable(errors.values(), power_on_hours) if has_log or errors else None
