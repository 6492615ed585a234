"""Which days to ask a Prometheus server for, given those that the store has fetched from it before."""

import datetime as dt
import hashlib
from typing import TypeAlias

from ...errors import DrivecastError
from ..reading.monitoring.exporters import SMARTCTL_INFO, SMARTMON_INFO
from ..reading.monitoring.prometheus_address import Prometheus
from ..reading.monitoring.prometheus_history import EARLIEST, Window, days_with_data, windows
from ..reading.terms.options import InputOptions

Fetched: TypeAlias = dict[str, tuple[dt.date, dt.date]]

_DAY = dt.timedelta(1)


def plan_fetch(server: Prometheus, options: InputOptions, fetched: Fetched) -> tuple[list[Window], Fetched]:
    """What to fetch, and the span fetched after that. The last day is fetched again: it may not have been over."""
    first = options.since or EARLIEST
    last = min(filter(None, (options.until, server.until, dt.datetime.now(dt.UTC).date())))
    key = _key(server, options)
    if key not in fetched:
        if not (dates := days_with_data(server, first, last)):
            raise _nothing_found(server, options.since, last)
        return windows(server, dates), {key: (first, dates[-1])}
    had_first, had_last = fetched[key]
    earlier = days_with_data(server, first, min(last, had_first - _DAY))
    later = days_with_data(server, max(first, had_last), last)
    # One span is recorded, so days on the far side of a gap do not extend it.
    start = min(first, had_first) if last >= had_first - _DAY else had_first
    if later and first > had_last:
        start = first
    return windows(server, earlier + later), {key: (start, later[-1] if later else had_last)}


def _key(server: Prometheus, options: InputOptions) -> str:
    """A digest of the server and the choice of drives: days fetched for some drives are not fetched for others."""
    choice = options.model_dump_json(include={"models", "boot_drives"})
    asked = f"{server.api.url} {server.api.tenant} {server.matchers} {choice}"
    return hashlib.sha256(asked.encode()).hexdigest()[:32]


def _nothing_found(server: Prometheus, first: dt.date | None, last: dt.date) -> DrivecastError:
    matching = f" that match {{{server.matchers}}}" if server.matchers else ""
    return DrivecastError(
        f"Prometheus at {server.api.url} has no {SMARTCTL_INFO} or {SMARTMON_INFO} series{matching} "
        f"{f'from {first} ' if first else 'up '}to {last}. Check the dates, and that it scrapes "
        "smartctl_exporter, Telegraf, or node_exporter with a smartmon or nvme_metrics script."
    )
