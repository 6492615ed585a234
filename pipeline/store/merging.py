"""Merge segments: to settle rows for the same drive-day, and to keep the number of segments small."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np
import polars as pl

from ..execution.progress import Progress, counted
from ..execution.workers import Workers
from ..reading.terms.notes import Note, Notes
from .arrays import DAY_BITS, ranked
from .duplicates import STORED
from .keyed_files import read_table
from .keys import rows_in, split_slots
from .labels import LABEL, shares_serial_numbers
from .location import Location
from .manifest import Segment
from .segments import KeyedRows, read_rows, write_segment
from .service import day_numbers

FAN_IN = 32
MERGE_CELLS = 24_000_000
KEY_CELLS = 4
"""What a row's key, date and sorting take, in cells."""


@dataclass(frozen=True)
class Selection:
    """The rows of some labels within two days or, with no `keys`, all rows but those within them."""

    keys: pl.Series | None
    """Sorted."""
    since: dt.date
    until: dt.date

    @property
    def holds(self) -> pl.Expr:
        in_dates = pl.col("date").is_between(self.since, self.until)
        return ~in_dates if self.keys is None else pl.col("key").is_in(self.keys.implode()) & in_dates


@dataclass(frozen=True)
class _MergeTask:
    location: Location
    writer: str
    stored: Sequence[Segment]
    new: Sequence[Segment]
    slots: range
    selection: Selection | None


def _merge_slots(task: _MergeTask) -> tuple[Segment | None, tuple[Note, ...]]:
    pieces = []
    notes = Notes()
    # Each new segment has its own say on blanks, and stored ones have none.
    for segments in (task.stored, *([segment] for segment in task.new)):
        rows = read_rows(task.location, segments, task.slots)
        labels = read_rows(task.location, segments, task.slots, LABEL, of_labels=True)
        if rows is None or labels is None:
            continue
        if task.selection:
            rows = rows.filter(task.selection.holds)
        if rows.height:
            is_stored = segments is task.stored
            stated = frozenset() if is_stored else segments[0].stated
            pieces.append(KeyedRows(rows.with_columns(pl.lit(is_stored).alias(STORED)), labels, stated))
    segment = write_segment(task.location, pieces, writer=task.writer, notes=notes) if pieces else None
    return segment, notes.all()


@dataclass(frozen=True)
class Merger:
    location: Location
    writer: str
    workers: Workers
    progress: Progress
    notes: Notes

    def merge(
        self, stored: Sequence[Segment], new: Sequence[Segment], selection: Selection | None = None
    ) -> list[Segment]:
        """One segment, or none if no row is selected. Later segments win over earlier ones."""
        while len(new) > FAN_IN:
            new = [one for at in range(0, len(new), FAN_IN) for one in self.merge((), new[at : at + FAN_IN])]
        segments = [*stored, *new]
        width = KEY_CELLS + len({name for segment in segments for name in segment.columns})
        ranges = split_slots(-(-sum(segment.rows for segment in segments) * width // MERGE_CELLS))
        tasks = (
            _MergeTask(self.location, self.writer, tuple(stored), list(new), slots, _within(selection, slots))
            for slots in ranges
        )
        results = self.workers.map(_merge_slots, tasks)
        pieces = []
        for piece, notes in counted(results, label="Merging", total=len(ranges), progress=self.progress):
            pieces += [piece] if piece else []
            self.notes.extend(notes)
        return [joined(pieces, max(segment.level for segment in segments))] if pieces else []

    def settle(self, stored: Sequence[Segment], new: Sequence[Segment]) -> list[Segment]:
        """All the segments, with those merged that may share a drive-day."""
        settled = []
        for group in _overlapping_in_time([*stored, *new]):
            older = [segment for segment in stored if id(segment) in group]
            newer = [segment for segment in new if id(segment) in group]
            if len(newer) == 1 and any(_same_rows(newer[0], segment) for segment in older):
                self.notes.add("replaced_rows", newer.pop().rows)
            may_clash = newer and len(group) > 1 and self._share_drive_days([*older, *newer])
            settled += self.merge(older, newer) if may_clash else [*older, *newer]
        return settled

    def _share_drive_days(self, segments: Sequence[Segment]) -> bool:
        """Whether one segment has a serial number within the dates that another has it."""
        ordered = sorted(segments, key=lambda segment: segment.first_date)
        columns = ("serial_key", "first_date", "last_date")
        spans = []
        checked = 0
        for segment, following in zip_longest(ordered, ordered[1:]):
            own = pl.concat(read_table(self.location, part.labels_file, columns) for part in segment.parts)
            if shares_serial_numbers(own):
                own = own.group_by("serial_key").agg(pl.min("first_date"), pl.max("last_date"))
            spans.append(own)
            if following and sum(map(len, spans)) < 2 * checked:
                continue
            together = pl.concat(spans, rechunk=True)
            if _any_overlap(together):
                return True
            spans = [together.filter(pl.col("last_date") >= (following or segment).first_date)]
            checked = len(spans[0])
        return False

    def compact(self, segments: Sequence[Segment]) -> list[Segment]:
        """Merge FAN_IN segments of a level into one of the next, so a row is rewritten only a few times."""
        done: list[Segment] = []
        level = 0
        waiting = list(segments)
        while waiting:
            peers = [segment for segment in waiting if segment.level == level]
            peers.sort(key=lambda segment: (segment.first_date, segment.last_date))
            waiting = [segment for segment in waiting if segment.level > level]
            level += 1
            while len(peers) >= FAN_IN:
                waiting += [s.model_copy(update={"level": level}) for s in self.merge(peers[:FAN_IN], ())]
                peers = peers[FAN_IN:]
            done += peers
        return sorted(done, key=lambda segment: segment.first_date)


def _any_overlap(spans: pl.DataFrame) -> bool:
    serials = ranked(spans["serial_key"].to_numpy())[2] << DAY_BITS
    firsts, lasts = (
        np.sort(serials | day_numbers(spans[name], np.int32)) for name in ("first_date", "last_date")
    )
    return bool((firsts[1:] <= lasts[:-1]).any())


def _same_rows(one: Segment, other: Segment) -> bool:
    return (one.rows, one.checksum, one.columns) == (other.rows, other.checksum, other.columns)


def _within(selection: Selection | None, slots: range) -> Selection | None:
    if selection is None or selection.keys is None:
        return selection
    keys = selection.keys.to_numpy()
    return Selection(pl.Series(keys[rows_in(keys, slots)].copy()), selection.since, selection.until)


def _overlapping_in_time(segments: Sequence[Segment]) -> Iterator[set[int]]:
    """The ids of each group of segments whose dates overlap."""
    group: set[int] = set()
    end = dt.date.min
    for segment in sorted(segments, key=lambda segment: segment.first_date):
        if group and segment.first_date > end:
            yield group
            group = set()
        group.add(id(segment))
        end = max(end, segment.last_date)
    if group:
        yield group


def joined(pieces: Sequence[Segment], level: int) -> Segment:
    """The pieces, each of which has its own slots, as one segment."""
    return Segment(
        parts=tuple(part for piece in pieces for part in piece.parts),
        rows=sum(piece.rows for piece in pieces),
        first_date=min(piece.first_date for piece in pieces),
        last_date=max(piece.last_date for piece in pieces),
        columns=first_dates(pieces),
        checksum=sum(piece.checksum for piece in pieces) % 2**64,
        level=level,
        stated=frozenset.intersection(*(piece.stated for piece in pieces)),
    )


def first_dates(segments: Sequence[Segment]) -> dict[str, dt.date]:
    found: dict[str, dt.date] = {}
    for segment in segments:
        for name, date in segment.columns.items():
            found[name] = min(date, found.get(name, date))
    return found
