"""A saved scrape, in Prometheus' text format or OpenMetrics, with or without timestamps."""

import re
from array import array
from collections.abc import Iterable, Iterator

from ....errors import DrivecastError
from ..devices.readings import Reading
from ..sources.files import UnrecognisedFile
from ..terms.notes import Notes
from ..terms.text import quoted
from .exporters import INFO_METRICS, NAME, Labels, is_telegraf, key_of, slot_of
from .monitored import unix_seconds
from .series import UNDATED, DriveDays, Series
from .telegraf import series_readings

_OURS = ("smartctl_", "smartmon_", "smart_device_", "smart_attribute_", "nvme_", "node_nvme_info")
SIGNATURE = re.compile(
    r"(?m)^[ \t]*(# TYPE [\w:]+ (gauge|counter|untyped|unknown|summary|histogram|info)\s*$"
    r'|[a-zA-Z_:][\w:]* ?\{ ?\w+ ?= ?".*\}[ \t]+[-+.\w]+([ \t]+[.0-9]+)?\s*$)'
)
_SAMPLE = re.compile(
    r'(\w+[ \t]*(?:\{(?:[^"}]++|"(?:[^"\\]++|\\.)*+")*+\})?+)[ \t]*(\S+)(?:[ \t]+([^\s#]+))?(?:[ \t]+#.*)?'
)


def _labels(series: str) -> Labels:
    from prometheus_client.parser import text_string_to_metric_families

    [family] = text_string_to_metric_families(f"{series} 0")
    [sample] = family.samples
    # To Prometheus an empty label is no label.
    return {NAME: sample.name} | {name: text for name, text in sample.labels.items() if text}


def _scrapes(lines: Iterable[str], where: str) -> Iterator[list[Series]]:
    """The series of each scrape. Undated scrapes may follow one another, each with its own drives."""
    found: dict[str, Series | None] = {}
    seen: set[object] = set()
    is_undated = False
    for number, line in enumerate(lines, 1):
        line = line.strip()
        is_header = line.startswith("# TYPE ") and line[7:].startswith(_OURS)
        if not is_header and not line.startswith(_OURS):
            continue
        if is_header:
            if is_undated and line in seen:
                yield list(filter(None, found.values()))
                found, seen = {}, set()
            seen.add(line)
            continue
        try:
            if not (sample := _SAMPLE.fullmatch(line)):
                raise ValueError
            text = sample[1]
            value = float(sample[2])
            time = unix_seconds(float(sample[3])) if sample[3] else UNDATED
            series = found[text] if text in found else _new_series(text)
        except ValueError:
            raise DrivecastError(
                f"{where}, line {number}, is damaged or cut short: {quoted(line)}. Save the scrape again."
            ) from None
        if series and (is_undated := time == UNDATED):
            labels = series.labels
            mark = (slot_of(labels), labels.get("job")) if labels[NAME] in INFO_METRICS else text
            if mark in seen:
                yield list(filter(None, found.values()))
                found, seen = {}, set()
                series = _new_series(text)
            seen.add(mark)
        found[text] = series
        if series:
            series.times.append(time)
            series.values.append(value)
    yield list(filter(None, found.values()))


def _new_series(text: str) -> Series | None:
    labels = _labels(text)
    is_read = labels[NAME] in INFO_METRICS or key_of(labels) or is_telegraf(labels)
    return Series(labels, array("d"), array("d")) if is_read else None


def scrape_readings(lines: Iterable[str], where: str, notes: Notes) -> Iterator[Reading]:
    is_ours = False
    for scrape in _scrapes(lines, where):
        is_ours |= any(series.labels[NAME] != "node_nvme_info" for series in scrape)
        days = DriveDays(series for series in scrape if series.labels[NAME] in INFO_METRICS)
        for series in scrape:
            days.add(series)
        yield from days.readings(where, notes)
        yield from series_readings(scrape, where, notes)
    if not is_ours:
        raise UnrecognisedFile(
            f"{where} is a Prometheus scrape with no drive from smartctl_exporter, smartmon, nvme_metrics or Telegraf."
        )
