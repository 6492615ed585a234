"""Give each sample to the drive that was in its host and device at the time."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, MutableSequence, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from ..devices.readings import Reading
from ..terms.notes import Notes
from . import exporters
from .exporters import NAME, NVME_INFOS, SMARTCTL_INFO, SMARTMON_INFO, Labels, serial_number_of
from .monitored import DAY_SECONDS, GROWN_DEFECTS, Key

UNDATED = 0.0
"""The time of a sample that has none."""


def without_metadata(labels: Labels) -> dict[str, str]:
    """The labels without Prometheus 3's type and unit, which differ among one drive's series."""
    return {name: text for name, text in labels.items() if name not in ("__type__", "__unit__")}


@dataclass(eq=False)
class Series:
    labels: Labels
    times: MutableSequence[float]
    """Unix times, in any order."""
    values: MutableSequence[float]

    def __post_init__(self) -> None:
        self.labels = without_metadata(self.labels)

    @cached_property
    def times_by_day(self) -> dict[int, list[float]]:
        days = defaultdict(list)
        for time in sorted(self.times):
            days[int(time // DAY_SECONDS)].append(time)
        return dict(days)


@dataclass
class _Latest:
    time: float = UNDATED
    values: dict[Key, float] = field(default_factory=dict)
    times: dict[Key, float] = field(default_factory=dict)


class DriveDays:
    """The last value of everything, for each info series and day."""

    def __init__(self, infos: Iterable[Series]) -> None:
        self._infos: dict[tuple[str, ...], list[Series]] = defaultdict(list)
        self.latest: dict[tuple[Series, int], _Latest] = {}
        for info in infos:
            self._add_info(info)
        self.unclaimed: dict[tuple[tuple[str, ...], int, tuple[Series, ...]], Labels] = {}
        """By slot, day and the drives that could have sent them (none, or several): samples left over."""

    def _add_info(self, info: Series) -> None:
        self._infos[exporters.slot_of(info.labels)].append(info)
        self.latest |= {(info, day): _Latest(times[-1]) for day, times in info.times_by_day.items()}

    def add(self, series: Series) -> None:
        if (key := exporters.key_of(series.labels)) is None:
            return
        slot = exporters.slot_of(series.labels)
        infos = [info for info in self._infos[slot] if exporters.describes(info.labels, series.labels)]
        if not infos and serial_number_of(series.labels):
            # smartctl_exporter put the serial number on every series before 0.9.
            shared = {name: text for name, text in series.labels.items() if not name.startswith("attribute_")}
            infos = [Series(shared, series.times, series.values)]
            self._add_info(infos[0])
        on_day: dict[int, list[Series]] = defaultdict(list)
        for info in infos:
            for day in info.times_by_day:
                on_day[day].append(info)
        for time, value in zip(series.times, series.values, strict=True):
            day = int(time // DAY_SECONDS)
            owners = on_day[day] if len(on_day[day]) < 2 else _last_seen(on_day[day], day, time)
            if len(owners) != 1 and len({serial_number_of(info.labels) for info in owners}) != 1:
                self.unclaimed[slot, day, tuple(owners)] = series.labels
                continue
            for info in owners:
                latest = self.latest[info, day]
                if math.isfinite(value) and time >= latest.times.get(key, time):
                    latest.times[key], latest.values[key] = time, value

    def _precedence(self, pair: tuple[Series, int]) -> tuple[bool, float]:
        """Of a drive's readings at one time the last is kept: the fuller exporter's, and the worse actuator's."""
        return pair[0].labels[NAME] == SMARTCTL_INFO, self.latest[pair].values.get(GROWN_DEFECTS, 0)

    def readings(self, source: str, notes: Notes) -> Iterator[Reading]:
        for info, day in sorted(self.latest, key=self._precedence):
            latest = self.latest[info, day]
            if report := exporters.report_of(info.labels, latest.time or None, latest.values, source, notes):
                yield report.reading(source, notes)
        for (slot, day, owners), labels in self.unclaimed.items():
            place = exporters.identified(labels, day * DAY_SECONDS or None).place(source)
            if owners:
                notes.add("rows_without_serial_number", 1, [f"{place} has several serial numbers at once"])
            elif labels[NAME] != "smartmon_smartctl_run":
                missing = " or ".join(NVME_INFOS if slot[0] == "nvme" else (SMARTCTL_INFO, SMARTMON_INFO))
                notes.add("rows_without_serial_number", 1, [f"{place} has no {missing} series"])
            else:
                notes.add("readings_without_data", 1, [f"{place}: it slept, or could not be read"])


def _last_seen(infos: Sequence[Series], day: int, time: float) -> list[Series]:
    """The drive last seen by this time, or else the first seen after it. Several, if they were seen together."""

    def distance(info: Series) -> tuple[bool, float]:
        times = info.times_by_day[day]
        before = bisect_right(times, time)
        return (False, time - times[before - 1]) if before else (True, times[0] - time)

    nearest = min(map(distance, infos))
    return [info for info in infos if distance(info) == nearest]
