"""A fleet's drive-days from a Prometheus server: each drive's last sample of each day, in UTC."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import polars as pl

from ..devices.readings import Reading, as_blocks, reading_rows
from ..terms.notes import Notes
from ..terms.options import InputOptions
from . import telegraf
from .exporters import (
    INFO_MATCHERS,
    INFO_METRICS,
    NAME,
    NVME_INFOS,
    SMARTCTL_INFO,
    VALUE_MATCHERS,
    Labels,
    serial_number_of,
)
from .monitored import EPOCH
from .prometheus_address import Prometheus
from .prometheus_queries import DAY_MS, Queries, milliseconds, one_of
from .series import DriveDays, Series

EARLIEST = dt.date(2000, 1, 1)
WINDOW_DAYS = 16
BATCH_DRIVES = 250
"""With WINDOW_DAYS, this keeps a reply to about 20,000 series and 300,000 points."""
LISTED_CHARACTERS = 5000
"""Of the names that a query lists in one matcher. VictoriaMetrics refuses a query of over 16 KB."""
_DEVICES = f'{NAME}=~"{"|".join((*INFO_METRICS, *telegraf.MARKERS))}"'
_STILL_SCRAPED_MS = 10 * 60 * 1000


def _number(date: dt.date) -> int:
    return (date - EPOCH.date()).days


def days_with_data(server: Prometheus, first: dt.date, last: dt.date) -> list[dt.date]:
    """The days with any drive's series. It looks back from the last, in growing steps while it finds nothing."""
    found: list[int] = []
    start, stop = _number(first), _number(last) + 1
    step = WINDOW_DAYS
    while stop > start:
        days = range(max(stop - step, start), stop)
        with_data = Queries(server.api).days_with_samples(server.selecting(_DEVICES), days)
        found += with_data
        if found and server.recent_days is not None:
            start = max(start, max(found) - server.recent_days)
        stop = days.start
        step = 2 * WINDOW_DAYS if with_data else 2 * step
    return [EPOCH.date() + dt.timedelta(day) for day in sorted(found) if day >= start]


@dataclass(frozen=True)
class Window:
    """A few days in a row, which one worker fetches."""

    server: Prometheus
    days: range

    def blocks(self, options: InputOptions, notes: Notes) -> Iterator[pl.DataFrame]:
        readings = self._readings(notes)
        return as_blocks(reading_rows(readings, self.server.api.url, options=options, notes=notes), notes)

    @property
    def _queries(self) -> Queries:
        return Queries(self.server.api)

    def _readings(self, notes: Notes) -> Iterator[Reading]:
        devices = self._queries.daily(self.server.selecting(_DEVICES), self.days)
        yield from self._of_exporters([one for one in devices if one.labels[NAME] in INFO_METRICS], notes)
        for marker, matchers in zip(telegraf.MARKERS, telegraf.MATCHERS, strict=True):
            # One Telegraf may pass on the points of many hosts, and one that pushes them has no instance.
            for batch in _batches((one for one in devices if one.labels[NAME] == marker), "host"):
                of_batch = self.server.selecting(matchers, _their_hosts(batch, "host"))
                found = self._queries.daily(of_batch, self.days)
                yield from telegraf.series_readings(found, self.server.api.url, notes)

    def _of_exporters(self, infos: Sequence[Series], notes: Notes) -> Iterator[Reading]:
        superseded = set(self._superseded(infos))
        batches = list(_batches(infos))
        for batch in batches:
            days = DriveDays(batch)
            matchers = self.server.selecting(VALUE_MATCHERS, _their_hosts(batch) if len(batches) > 1 else "")
            for series in self._queries.daily(matchers, self.days):
                days.add(series)
            self._settle_swaps(days)
            days.latest = {pair: latest for pair, latest in days.latest.items() if pair not in superseded}
            yield from days.readings(self.server.api.url, notes)

    def _times(self, infos: Sequence[Series], day: int) -> dict[Series, list[int]]:
        """When each was scraped that day, in milliseconds."""
        times: dict[frozenset[tuple[str, str]], list[int]] = defaultdict(list)
        for batch in _batches(infos):
            serials = one_of("serial_number", {info.labels.get("serial_number", "") for info in batch})
            serials = serials if len(serials) <= LISTED_CHARACTERS else ""
            matchers = self.server.selecting(INFO_MATCHERS, _their_hosts(batch), serials)
            for series in self._queries.samples(matchers, milliseconds(range(day, day + 1))):
                times[_identity(series.labels)] += (round(time * 1000) for time in series.times)
        return {info: [t for t in times[_identity(info.labels)] if t // DAY_MS == day] for info in infos}

    def _superseded(self, infos: Sequence[Series]) -> Iterator[tuple[Series, int]]:
        """The series and days to skip: a drive in several places is read where it was last, by the fuller exporter."""
        for day in self.days:
            places: dict[str | None, list[Series]] = defaultdict(list)
            for info in infos:
                # nvme_metrics has the counters that smartmon lacks, so it adds to the day.
                if day in info.times_by_day and info.labels[NAME] not in NVME_INFOS:
                    places[serial_number_of(info.labels)].append(info)
            rivals = []
            for serial, group in places.items():
                fuller = [info for info in group if info.labels[NAME] == SMARTCTL_INFO] or group
                yield from ((info, day) for info in group if serial and info not in fuller)
                rivals += [fuller] if serial and len(fuller) > 1 else []
            last_seen = self._last_seen([info for group in rivals for info in group], day) if rivals else {}
            for group in rivals:
                latest = max(last_seen[info] for info in group)
                yield from ((info, day) for info in group if last_seen[info] < latest)

    def _last_seen(self, infos: Sequence[Series], day: int) -> dict[Series, int]:
        """When each was last scraped that day.

        Two paths to a drive are rivals every day, so the samples of those that last the day are not fetched.
        """
        closing = milliseconds(range(day, day + 1))[-_STILL_SCRAPED_MS:]
        still_scraped = self._queries.last(self.server.selecting(INFO_MATCHERS), closing)
        lasting = {_identity(series.labels) for series in still_scraped}
        times = self._times([info for info in infos if _identity(info.labels) not in lasting], day)
        return {info: max(times[info], default=0) if info in times else closing.stop for info in infos}

    def _settle_swaps(self, days: DriveDays) -> None:
        """Where a device held several drives in a day, ask for each one's values within its own stay."""
        swaps: dict[int, set[tuple[Series, ...]]] = defaultdict(set)
        for _, day, rivals in days.unclaimed:
            if rivals:
                swaps[day].add(rivals)
        for day, groups in swaps.items():
            times = self._times(list({info for rivals in groups for info in rivals}), day)
            stays: dict[tuple[range, str], list[Series]] = defaultdict(list)
            for rivals in groups:
                if (spans := _last_stays({info: times[info] for info in rivals}, day)) is not None:
                    days.unclaimed = {k: v for k, v in days.unclaimed.items() if k[1:] != (day, rivals)}
                    for info, span in spans.items():
                        stays[span, _their_hosts([info])].append(info)
            for (span, host), infos in stays.items():
                owners = DriveDays(infos)
                for series in self._queries.last(self.server.selecting(VALUE_MATCHERS, host), span):
                    owners.add(series)
                for info in infos:
                    days.latest[info, day].values = owners.latest[info, day].values


def _last_stays(times: dict[Series, list[int]], day: int) -> dict[Series, range] | None:
    """From each drive's last arrival to the next drive's. None if two were there at once."""
    seen = sorted(((time, info) for info in times for time in times[info]), key=lambda pair: pair[0])
    if len({time for time, _ in seen}) < len({(time, serial_number_of(info.labels)) for time, info in seen}):
        return None
    arrivals = [next(run) for _, run in groupby(seen, key=lambda pair: pair[1])]
    stops = [*(time for time, _ in arrivals[1:]), (day + 1) * DAY_MS]
    stays = zip(arrivals, stops, strict=False)
    return {info: range(start, stop) for (start, info), stop in stays if start < stop}


def _identity(labels: Labels) -> frozenset[tuple[str, str]]:
    return frozenset(labels.items())


def _their_hosts(infos: Iterable[Series], label: str = "instance") -> str:
    return one_of(label, {info.labels.get(label, "") for info in infos})


def _batches(infos: Iterable[Series], label: str = "instance") -> Iterator[list[Series]]:
    """Whole targets, of about BATCH_DRIVES drives in all, or fewer if their names are long."""

    def target_of(info: Series) -> str:
        return info.labels.get(label, "")

    batch: list[Series] = []
    characters = 0
    for name, target in groupby(sorted(infos, key=target_of), key=target_of):
        batch += target
        characters += len(one_of("", [name]).encode())
        if len(batch) >= BATCH_DRIVES or characters >= LISTED_CHARACTERS:
            yield batch
            batch = []
            characters = 0
    if batch:
        yield batch


def windows(server: Prometheus, dates: Sequence[dt.date]) -> list[Window]:
    """These days, which are in order, in runs of at most WINDOW_DAYS."""
    spans: list[range] = []
    for day in map(_number, dates):
        if spans and day == spans[-1].stop and len(spans[-1]) < WINDOW_DAYS:
            spans[-1] = range(spans[-1].start, day + 1)
        else:
            spans.append(range(day, day + 1))
    return [Window(server, span) for span in spans]
