"""The work that a file may cause, in proportion to its size, however it is compressed or nested."""

from ....errors import DrivecastError
from ..terms import limits


class Allowance:
    """The bytes and lines that a file may expand to. An archive's members share one, and so one grace."""

    def __init__(self, name: str, packed_bytes: int) -> None:
        self._name = name
        self._bytes = limits.EXPANSION_GRACE_BYTES + limits.EXPANSION_RATIO * packed_bytes
        self._lines = limits.EXPANSION_GRACE_LINES + limits.LINES_PER_BYTE * packed_bytes

    def spend_bytes(self, count: int) -> None:
        self._bytes -= count
        if self._bytes < 0:
            raise DrivecastError(
                f"{self._name} expands to over {limits.EXPANSION_RATIO} times its size plus "
                f"{limits.EXPANSION_GRACE_BYTES // limits.MIB} MiB, which is the limit. "
                "If you trust it, unpack it yourself and name the files."
            )

    def spend_lines(self, count: int) -> None:
        self._lines -= count
        if self._lines < 0:
            raise DrivecastError(
                f"{self._name} expands to over {limits.LINES_PER_BYTE} lines or JSON objects for each of its "
                f"bytes, plus {limits.EXPANSION_GRACE_LINES:,}, which is the limit: they would take as long "
                f"to read as data of over {limits.EXPANSION_RATIO} times its size. "
                "If you trust it, unpack it yourself and name the files."
            )
