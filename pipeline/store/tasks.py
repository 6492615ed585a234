"""Split an ingest into tasks, each of which reads some sources and writes segments of its own."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias

import polars as pl

from ...errors import DrivecastError
from ..reading.formats import FileReader
from ..reading.monitoring.prometheus_address import Prometheus, monitoring_at
from ..reading.monitoring.prometheus_history import Window
from ..reading.sources.files import Source, UnrecognisedFile, is_parquet, is_url
from ..reading.sources.listing import find_files, split_zip
from ..reading.tables.drive_tables import read_drive_table
from ..reading.tables.table import Frame, ParquetTable, block_rows
from ..reading.terms import limits
from ..reading.terms.columns import SECOND
from ..reading.terms.notes import Note, Notes
from ..reading.terms.options import InputOptions
from .format_1 import check_format_1
from .keyed_files import read_table
from .labels import NAMING
from .location import Location
from .manifest import Part, Segment, is_store, load_manifest
from .merging import KEY_CELLS
from .segments import KeyedRows, keyed, write_segment

OneSource: TypeAlias = "str | Path | Frame | Prometheus"
DataSource: TypeAlias = "OneSource | Sequence[OneSource]"
Input: TypeAlias = "Source | Location | Frame | Prometheus"
Readable: TypeAlias = "Source | Location | Frame | Window"

SEGMENT_CELLS = 32_000_000
TASK_BYTES = 48 * limits.MIB
TASK_FILES = 20_000
_SMALL_FILE_BYTES = 64 * 1024
_BLOCKS_A_TASK = 8


@dataclass(frozen=True)
class _Files:
    sources: tuple[Source, ...]

    def blocks(self, options: InputOptions, notes: Notes) -> Iterator[pl.DataFrame]:
        return FileReader(options, notes).read(self.sources)


@dataclass(frozen=True, eq=False)
class _TableRows:
    table: "Source | Frame"
    rows: range | None = None

    def blocks(self, options: InputOptions, notes: Notes) -> Iterator[pl.DataFrame]:
        try:
            yield from read_drive_table(self.table, options=options, notes=notes, rows=self.rows)
        except UnrecognisedFile as error:
            if not isinstance(self.table, Source) or self.table.named:
                raise DrivecastError(str(error)) from error
            notes.add("skipped_files", not (self.rows and self.rows.start), [str(error)])


@dataclass(frozen=True)
class _StoredRows:
    """Another store's rows as they are kept, with those after a failure, which a `clear` may bring back."""

    location: Location
    part: Part

    def blocks(self, options: InputOptions, notes: Notes) -> Iterator[pl.DataFrame]:
        labels = read_table(self.location, self.part.labels_file, ("key", *NAMING))
        rows = read_table(self.location, self.part.rows_file)
        # As in pooled readings, a blank here says nothing against a value that is already stored.
        rows = rows if SECOND in rows else rows.with_columns(pl.lit(None, pl.Int64).alias(SECOND))
        yield rows.join(labels, on="key", maintain_order="left").drop("key")


Piece: TypeAlias = _Files | _TableRows | _StoredRows | Window


def as_list(data: DataSource) -> list[OneSource]:
    return list(data) if isinstance(data, Sequence) and not isinstance(data, str) else [data]


def only_recent(data: DataSource, *, days: int, until: dt.date | None = None) -> DataSource:
    """The same data, but a server is asked only for its last day up to `until`, and `days` before it."""

    def limited(source: OneSource) -> OneSource:
        found = monitoring_at(source) if isinstance(source, str) else source
        return replace(found, recent_days=days, until=until) if isinstance(found, Prometheus) else source

    return [limited(source) for source in as_list(data)]


def find_inputs(
    data: DataSource, options: InputOptions, target: Location | None, notes: Notes
) -> list[Input]:
    """The files, stores, servers and frames to read, in the order given."""
    lists = {Location.of(path).root for path in (options.failures, options.actions) if path}

    def skip_folder(folder: str) -> bool:
        location = Location.of(folder)
        if location != target and is_store(location):
            notes.add("skipped_files", 1, [f"{folder} is a store. Name it to read it."])
        return location == target or is_store(location)

    inputs: list[Input] = []
    for source in as_list(data):
        if isinstance(source, Prometheus):
            inputs.append(source)
        elif isinstance(source, str) and (found := monitoring_at(source)):
            inputs.append(found if isinstance(found, Prometheus) else found.scraped())
        elif not isinstance(source, str | Path):
            if not (isinstance(source, pl.DataFrame) or hasattr(source, "iloc")) or len(source.shape) != 2:
                raise DrivecastError(
                    f"Cannot read a {type(source).__name__}. Give paths, or pandas or Polars DataFrames."
                )
            inputs.append(source)
        elif is_store(location := Location.of(source)):
            inputs.append(location)
        else:
            files = find_files(source, skip_folder=skip_folder)
            inputs += [file for file in files if file.named or file.path not in lists]
    return inputs


def plan_pieces(inputs: Sequence[Readable]) -> list[Piece]:
    pieces: list[Piece] = []
    group: list[Source] = []
    size = 0
    for piece in (piece for one in inputs for piece in _split(one)):
        if group and (not isinstance(piece, Source) or size >= TASK_BYTES or len(group) >= TASK_FILES):
            pieces.append(_Files(tuple(group)))
            group, size = [], 0
        if isinstance(piece, Source):
            group.append(piece)
            size += _work_bytes(piece)
        else:
            pieces.append(piece)
    return [*pieces, _Files(tuple(group))] if group else pieces


def _work_bytes(file: Source) -> int:
    """The size of a CSV file that would make as many cells."""
    if file.member is not None or not file.name.endswith((".csv", ".json", ".txt")):
        return file.size * 6
    return file.size // 10 if file.name.endswith(".json") and file.size < _SMALL_FILE_BYTES else file.size


def _split(one: Readable) -> Sequence[Piece | Source]:
    if isinstance(one, Window):
        return [one]
    if isinstance(one, Location):
        manifest = load_manifest(one)
        check_format_1(one, manifest)
        return [_StoredRows(one, part) for segment in manifest.segments for part in segment.parts]
    if not isinstance(one, Source):
        return [_TableRows(one)]
    if one.size < _SMALL_FILE_BYTES:
        return [one]
    if not is_parquet(one.head()):
        return split_zip(one)
    if is_url(one.path):
        # Each task would fetch the whole file.
        return [_TableRows(one)]
    table = ParquetTable(one)
    step = _BLOCKS_A_TASK * block_rows(len(table.header))
    if len(table.rows) < step // _BLOCKS_A_TASK:
        return [one]
    return [_TableRows(one, table.rows[start : start + step]) for start in table.rows[::step]]


def read_piece(
    piece: Piece, *, options: InputOptions, location: Location, writer: str, respellings: Mapping[str, str]
) -> tuple[list[Segment], tuple[Note, ...]]:
    """Write the piece's rows as segments, and return them with the notes.

    Safe to run twice: each run writes files with new names, and only one run's are ever listed.
    """
    notes = Notes()
    segments: list[Segment] = []
    waiting: list[KeyedRows] = []

    def write() -> None:
        segments.append(write_segment(location, waiting, writer=writer, notes=notes))
        waiting.clear()

    for block in piece.blocks(options, notes):
        if block.height:
            if respellings:
                block = block.with_columns(pl.col("serial_number").replace(respellings))
            waiting.append(keyed(block))
            del block
            columns = {name for one in waiting for name in one.rows.columns}
            rows, labels = (sum(getattr(p, name).height for p in waiting) for name in ("rows", "labels"))
            if rows * (len(columns) + KEY_CELLS) + labels * KEY_CELLS >= SEGMENT_CELLS:
                write()
    if waiting:
        write()
    return segments, notes.all()
