"""Tell a file's format from its content, and read it into blocks of drive-days."""

import json
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache, partial

import polars as pl

from ...errors import DrivecastError
from .devices import smartctl_text, smartd
from .devices.calls import joined_calls
from .devices.host_prefixes import by_host, has_host_prefixes
from .devices.json_layout import one_document
from .devices.readings import BLOCK_READINGS, Reading, as_blocks, reading_rows
from .devices.smartctl_json import json_readings
from .monitoring import scrape, telegraf
from .sources.allowance import Allowance
from .sources.documents import json_documents
from .sources.files import HEAD_BYTES, Source, UnrecognisedFile, is_compressed, is_parquet, is_workbook
from .sources.listing import archive_members
from .tables.drive_tables import read_drive_table
from .terms import limits
from .terms.notes import Notes
from .terms.options import InputOptions
from .terms.text import decode

_JSON_START = re.compile(r'[\s\x1e]*(\{\s*["}]|\[\s*[{\[\]]|\[[^{\n]{0,80}\{"|\{\s*$)')
_JSON_AFTER_OTHER_TEXT = re.compile(r'[{,]\s*"json_format_version"\s*:')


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
        return as_blocks(rows, self.notes)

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
                    f"{source.name} is within {depth} other archives; the limit is archives "
                    f"{limits.ARCHIVE_DEPTH} deep. Unpack it yourself."
                )
            allowance = source.allowance()
            for member in members:
                allowance.spend_bytes(_unpacked_bytes(member))
                yield from self._read_or_skip(replace(member, archive_allowance=allowance), depth + 1)
            return
        is_text = not (is_parquet(head) or is_workbook(head))
        start = decode(head, self.options.encoding) if is_text else ""
        if is_text and len(start) < 1024 and not start.strip():
            self.notes.add("empty_files", 1, [source.name])
        elif (readings := self._readings(source, start, is_whole=len(head) < HEAD_BYTES)) is not None:
            readings = _within(source.allowance(), readings)
            for row in reading_rows(readings, source.name, options=self.options, notes=self.notes):
                self._pooled.append(row)
                if len(self._pooled) >= BLOCK_READINGS:
                    yield from self._drain()
        else:
            source.allowance().spend_lines(limits.LINES_PER_TABLE)
            yield from self._drain()
            yield from read_drive_table(source, options=self.options, notes=self.notes)

    def _readings(self, source: Source, start: str, *, is_whole: bool) -> Iterator[Reading] | None:
        if not start.startswith("{"):
            if has_host_prefixes(start):
                return self._of_hosts(source)
            if scrape.SIGNATURE.search(start):
                return scrape.scrape_readings(self._lines(source), source.name, self.notes)
            if telegraf.SIGNATURE.search(start):
                return telegraf.telegraf_readings(self._lines(source), source.name, self.notes)
        if _JSON_START.match(start) or _JSON_AFTER_OTHER_TEXT.search(start):
            return joined_calls(self._json(source, start, is_whole=is_whole))
        if smartd.SIGNATURE.match(start):
            return smartd.smartd_readings(self._lines(source), source.name)
        if smartctl_text.SIGNATURE.search(start):
            return joined_calls(smartctl_text.text_readings(self._lines(source), source.name))
        return None

    def _of_hosts(self, source: Source) -> Iterator[Reading]:
        for host, text in by_host(source.text(self.options.encoding).split("\n")).items():
            content = text.encode()
            own = Source(f"{source.name}, host {host}", size=len(content), content=content)
            # The text is UTF-8 by now, whatever the file was.
            reader = FileReader(self.options.model_copy(update={"encoding": None}), self.notes)
            for reading in reader._readings(own, text[:HEAD_BYTES], is_whole=False) or ():
                reading.host = reading.host or host
                yield reading

    def _lines(self, source: Source) -> Iterator[str]:
        for block in source.line_blocks(encoding=self.options.encoding, size=limits.MIB):
            yield from block.decode().split("\n")[:-1]

    def _json(self, source: Source, start: str, *, is_whole: bool) -> Iterator[Reading]:
        documents: Iterable[tuple[object, str]]
        if is_whole and (document := one_document(start)) is not None:
            documents = [(document, source.name)]
            if source.archive_allowance:
                source.archive_allowance.spend_lines(_count_objects(start))
        else:
            documents = self._json_lines(source) if _is_json_lines(start) else self._whole(source)
        is_smartctl = False
        for document, where in documents:
            for reading in json_readings(document, where, self.notes):
                is_smartctl = True
                yield reading
        if not is_smartctl:
            raise UnrecognisedFile(
                f"{source.name} is JSON, but not the output of smartctl --json, nvme-cli or Ceph."
            )

    def _whole(self, source: Source) -> Iterator[tuple[object, str]]:
        text = source.text(self.options.encoding)
        source.allowance().spend_lines(_count_objects(text))
        note = cache(partial(self.notes.add, "text_around_json", 1, [source.name]))
        try:
            for document in _documents(text, source.name, note):
                yield document, source.name
        except DrivecastError as error:
            raise UnrecognisedFile(str(error)) from error

    def _json_lines(self, source: Source) -> Iterator[tuple[object, str]]:
        allowance = source.allowance()
        note = cache(partial(self.notes.add, "text_around_json", 1, [source.name]))
        for number, line in enumerate(self._lines(source), 1):
            if not line:
                continue
            where = f"{source.name}, line {number}"
            allowance.spend_lines(_count_objects(line))
            try:
                for document in _documents(line, where, note):
                    yield document, where
            except DrivecastError as error:
                allowance.spend_lines(limits.LINES_PER_READING)
                self.notes.add("broken_lines", 1, [str(error)])


def _within(allowance: Allowance, readings: Iterable[Reading]) -> Iterator[Reading]:
    for reading in readings:
        allowance.spend_lines(limits.LINES_PER_READING)
        yield reading


def _documents(text: str, where: str, on_other_text: Callable[[], None]) -> Iterable[object]:
    document = one_document(text)
    return json_documents(text, where=where, on_other_text=on_other_text) if document is None else [document]


def _count_objects(text: str) -> int:
    """About how many objects and lists there are. Plain values take a tenth as long."""
    return text.count("{") + text.count("[") + text.count(",") // 10


def _unpacked_bytes(member: Source) -> int:
    if not is_compressed(content := member.content or b""):
        return len(content)
    with member.open() as stream:
        return sum(map(len, iter(partial(stream.read, limits.MIB), b"")))


def _is_json_lines(start: str) -> bool:
    """Whether there are several lines, and one that is not indented is a whole object."""
    lines = start.strip().split("\n")
    for line in lines[: limits.TITLE_LINES] if len(lines) > 1 else ():
        with suppress(ValueError, RecursionError):
            if line.startswith('{"') and lines[0][:1] != "[" and json.loads(line):
                return lines[0].rstrip() != "{"
    return False
