"""The queries for a fleet's history, each split until it is within the server's limits."""

import json
import math
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from .exporters import NAME
from .monitored import DAY_SECONDS
from .prometheus_api import Api, OverLimit, Samples
from .series import Series, without_metadata

DAY_MS = DAY_SECONDS * 1000
MOST_POINTS = 10_000
"""Prometheus refuses more than 11,000 points a series."""
_SHORTEST_SPLIT_MS = 60_000

_Ask: TypeAlias = Callable[[str, range], list[Samples]]


def _escaped(text: str) -> str:
    return re.sub(r"[\\.+*?()|\[\]{}^$]", r"\\\g<0>", text)


def one_of(label: str, texts: Iterable[str]) -> str:
    pattern = "|".join(map(_escaped, sorted(texts)))
    return f"{label}=~{json.dumps(pattern, ensure_ascii=False)}"


def milliseconds(days: range) -> range:
    return range(days.start * DAY_MS, days.stop * DAY_MS)


def _time(ms: int) -> str:
    return f"{ms // 1000}.{ms % 1000:03}"


def _halves(span: range) -> tuple[range, range]:
    return span[: len(span) // 2], span[len(span) // 2 :]


def _merged(results: Iterable[Samples]) -> list[Series]:
    merged: dict[frozenset[tuple[str, str]], Series] = {}
    for result in results:
        labels = without_metadata(result.metric)
        series = merged.setdefault(frozenset(labels.items()), Series(labels, [], []))
        series.times.extend(time for time, _ in result.values)
        series.values.extend(value for _, value in result.values)
    return list(merged.values())


def _at_days_end(results: Iterable[Samples], days: range) -> Iterator[Samples]:
    """Results dated at each day's last second. Some frontends move a step to midnight, which ends the day before."""
    for result in results:
        dated = ((math.ceil(time / DAY_SECONDS) - 1, value) for time, value in result.values)
        result.values = [((day + 1) * DAY_SECONDS - 1, value) for day, value in dated if day in days]
        yield result


@dataclass(frozen=True)
class Queries:
    """Days count from 1970 in UTC, and a span is a range of Unix milliseconds."""

    api: Api

    def daily(self, matchers: str, days: range) -> list[Series]:
        """Each series' last value of each day, however early it came, dated at the day's last second."""
        return _merged(self._daily(matchers, days, "{}"))

    def days_with_samples(self, matchers: str, days: range) -> set[int]:
        """Those of the days on which any series has a sample."""
        counts = self._daily(matchers, days, "count({})")
        return {int(time // DAY_SECONDS) for count in counts for time, _ in count.values}

    def last(self, matchers: str, span: range) -> list[Series]:
        """Each series' last value in the span. Of several samples, the latest is the one."""
        return _merged(self._split(self._last, matchers, span))

    def samples(self, matchers: str, span: range) -> list[Series]:
        """Every sample, at its own time."""
        return _merged(self._split(self._samples, matchers, span))

    def _daily(self, matchers: str, days: range, form: str) -> list[Samples]:
        span = milliseconds(days)
        try:
            if len(days) <= MOST_POINTS:
                query = form.format(f"last_over_time({{{matchers}}}[1d])")
                start, end = _time(span.start + DAY_MS - 1), _time(span.stop)
                results = self.api.matrix(
                    "query_range", query=query, start=start, end=end, step=str(DAY_SECONDS)
                )
                return list(_at_days_end(results, days))
        except OverLimit:
            if len(days) == 1:
                pieces = _merged(self._smaller(self._last, matchers, span))
                last = ((s.labels, s.values[-1] if form == "{}" else 1) for s in pieces)
                return [
                    Samples(metric=dict(labels), values=[(span.stop / 1000 - 1, v)]) for labels, v in last
                ]
        return [result for half in _halves(days) for result in self._daily(matchers, half, form)]

    def _last(self, matchers: str, span: range) -> list[Samples]:
        return self.api.vector(query=f"last_over_time({{{matchers}}}[{len(span)}ms])", time=_time(span[-1]))

    def _samples(self, matchers: str, span: range) -> list[Samples]:
        return self.api.matrix("query", query=f"{{{matchers}}}[{len(span)}ms]", time=_time(span[-1]))

    def _split(self, ask: _Ask, matchers: str, span: range) -> list[Samples]:
        try:
            return ask(matchers, span)
        except OverLimit:
            return self._smaller(ask, matchers, span)

    def _smaller(self, ask: _Ask, matchers: str, span: range) -> list[Samples]:
        """Halve the series, or the time if even one series is too much. Results stay in order of time."""
        listed = self.api.series(f"{{{matchers}}}", start=_time(span.start), end=_time(span[-1]))
        if len(listed) > 1 and self._is_answered(ask, listed[0], span):
            pieces = [(f"{matchers},{half}", span) for half in _two_selections(listed)]
        elif len(span) > _SHORTEST_SPLIT_MS:
            pieces = [(matchers, half) for half in _halves(span)]
        else:
            return ask(matchers, span)
        return [result for piece in pieces for result in self._split(ask, *piece)]

    def _is_answered(self, ask: _Ask, labels: dict[str, str], span: range) -> bool:
        try:
            ask(",".join(one_of(name, [text]) for name, text in labels.items()), span)
        except OverLimit:
            return False
        return True


def _two_selections(listed: Sequence[dict[str, str]]) -> tuple[str, str]:
    """Two matchers, of which each series meets exactly one."""
    names = ("instance", "device", "disk", NAME, *sorted({name for labels in listed for name in labels}))
    for name in names:
        if len(texts := sorted({labels.get(name, "") for labels in listed})) > 1:
            break
    # By the first character in which the texts differ, so that the matcher is short however many they are.
    shared = os.path.commonprefix(texts)  # noqa: RUF071 - they are no paths
    following = sorted({text[len(shared) :][:1] for text in texts})
    later = "|".join(_escaped(character) for character in following[len(following) // 2 :])
    pattern = json.dumps(f"{_escaped(shared)}({later}).*", ensure_ascii=False)
    return f"{name}=~{pattern}", f"{name}!~{pattern}"
