"""The columns of an inventory, a table with a row a drive, and how to tell one from a table of readings."""

from collections.abc import Sequence

from ..terms.columns import column_names, is_attribute
from ..terms.options import InputOptions

DATES = ("first_date", "last_date", "failure_date")


def _spellings(*events: str) -> tuple[str, ...]:
    forms = ("{}_date", "date_{}", "date_of_{}", "{}_on", "{}_at", "{}_day", "{}_time", "{}")
    spelled = [form.format(event) for event in events for form in forms]
    return tuple(dict.fromkeys(way for name in spelled for way in (name, name.replace("_", ""))))


_FLAGS = ("failure", "failed", "is_failed", "has_failed")
ALIASES = {
    "first_date": _spellings(
        *("first_seen", "first", "install", "installed", "installation", "in_service", "in_service_since"),
        *("deploy", "deployed", "deployment", "commission", "commissioned", "start", "added"),
        *("purchase", "purchased"),
    ),
    "last_date": _spellings(
        *("last_seen", "last", "removal", "removed", "retire", "retired", "retirement", "decommission"),
        *("decommissioned", "out_of_service", "end"),
    ),
    "failure_date": tuple(
        name for name in _spellings("failure", "failed", "fail", "died", "death") if name not in _FLAGS
    ),
    "failure": _FLAGS[1:],
    "date": ("timestamp", "datetime", "day"),
}
"""The likeliest spelling first, for a table that has two."""


def is_inventory(header: Sequence[str], options: InputOptions) -> bool:
    """Whether a table has a row a drive. Readings may have install dates too, so a dated reading says no."""
    names = column_names(header, mapping=options.columns, wanted=DATES, aliases=ALIASES)
    first, last, failure = (name in names for name in DATES)
    has_attributes = any(map(is_attribute, names))
    if "date" in names:
        return first and failure and not has_attributes and "failure" not in names
    if has_attributes:
        return first and (last or failure)
    # With no other date it is a list of failures.
    return first or (last and (failure or "failure" in names))
