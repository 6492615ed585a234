"""Tell a file's format from its content, and read it into blocks of drive-days."""

import json
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field

import polars as pl

from ...errors import DrivecastError
from . import limits, smartctl_text, smartd
from .documents import json_documents
from .drive_tables import read_drive_table
from .files import Source, is_parquet
from .notes import Notes
from .options import InputOptions
from .readings import BLOCK_READINGS, Reading, as_blocks, reading_rows
from .smartctl_json import json_readings
from .sources import archive_members
from .tables import UnrecognisedFile
from .text import decode, line_blocks, read_text

_JSON_START = re.compile(r'[\s\x1e]*(\{\s*["}]|\[\s*[{\[\]]|\[[^{\n]{0,80}\{"|\{\s*$)')
_JSON_BELOW_OTHER_TEXT = re.compile(r'(?m)^\{\s*"json_format_version"')


@dataclass
class FileReader:
    """Reads files in turn. Readings are pooled, because a frame for each small file would be slow."""

    options: InputOptions
    notes: Notes
    _pooled: list[dict[str, object]] = field(default_factory=list)

    def read(self, sources: Iterable[Source]) -> Iterator[pl.DataFrame]:
        for source in sources:
            yield from self._read_or_skip(source, depth=0)
        yield from self._drain()

    def _drain(self) -> Iterator[pl.DataFrame]:
        rows, self._pooled = self._pooled, []
        return as_blocks(rows)

    def _read_or_skip(self, source: Source, depth: int) -> Iterator[pl.DataFrame]:
        try:
            yield from self._read(source, depth)
        except UnrecognisedFile as error:
            if source.named:
                raise DrivecastError(str(error)) from error
            self.notes.add("skipped_files", 1, [str(error)])

    def _read(self, source: Source, depth: int) -> Iterator[pl.DataFrame]:
        head = source.head()
        if (members := archive_members(source, head)) is not None:
            if depth >= limits.ARCHIVE_DEPTH:
                raise DrivecastError(
                    f"{source.name} is within {depth} other archives, which is the limit. Unpack it yourself."
                )
            for member in members:
                yield from self._read_or_skip(member, depth + 1)
            return
        start = "" if is_parquet(head) else decode(head, self.options.encoding)
        if not is_parquet(head) and not start.strip() and len(start) < 1024:
            self.notes.add("empty_files", 1, [source.name])
        elif (readings := self._readings(source, start)) is not None:
            for row in reading_rows(readings, source.name, options=self.options, notes=self.notes):
                self._pooled.append(row)
                if len(self._pooled) >= BLOCK_READINGS:
                    yield from self._drain()
        else:
            yield from self._drain()
            yield from read_drive_table(source, options=self.options, notes=self.notes)

    def _readings(self, source: Source, start: str) -> Iterator[Reading] | None:
        if _JSON_START.match(start) or _JSON_BELOW_OTHER_TEXT.search(start):
            return self._json(source, start)
        if smartd.SIGNATURE.match(start):
            return smartd.smartd_readings(self._lines(source), source.name)
        if smartctl_text.SIGNATURE.search(start):
            return smartctl_text.text_readings(self._lines(source), source.name)
        return None

    def _lines(self, source: Source) -> Iterator[str]:
        with source.open() as stream:
            encoding = self.options.encoding
            for block in line_blocks(stream, encoding=encoding, size=limits.MIB, where=source.name):
                yield from block.decode().split("\n")[:-1]

    def _json(self, source: Source, start: str) -> Iterator[Reading]:
        is_smartctl = False
        for document, where in self._json_lines(source) if _is_json_lines(start) else self._whole(source):
            for reading in json_readings(document, where, self.notes):
                is_smartctl = True
                yield reading
        if not is_smartctl:
            raise UnrecognisedFile(f"{source.name} is JSON, but not the output of smartctl --json or Ceph.")

    def _whole(self, source: Source) -> Iterator[tuple[object, str]]:
        with source.open() as stream:
            text = read_text(
                stream, limit=limits.JSON_BYTES, where=source.name, encoding=self.options.encoding
            )
        try:
            for document in json_documents(text, where=source.name):
                yield document, source.name
        except DrivecastError as error:
            raise UnrecognisedFile(str(error)) from error

    def _json_lines(self, source: Source) -> Iterator[tuple[object, str]]:
        for number, line in enumerate(self._lines(source), 1):
            where = f"{source.name}, line {number}"
            try:
                for document in json_documents(line, where=where):
                    yield document, where
            except DrivecastError as error:
                self.notes.add("broken_lines", 1, [str(error)])


def _is_json_lines(start: str) -> bool:
    """Whether there are several lines, and one that is not indented is a whole object."""
    lines = start.strip().split("\n")
    for line in lines[: limits.TITLE_LINES] if len(lines) > 1 else ():
        with suppress(ValueError, RecursionError):
            if line.startswith('{"') and lines[0][:1] != "[" and json.loads(line):
                return lines[0].rstrip() != "{"
    return False
