"""A table on a sheet of an .xlsx workbook. Its cells then follow the rules of CSV's."""

import io
import re
import zipfile
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import polars as pl

from ....errors import DrivecastError
from ..sources.allowance import Allowance
from ..sources.files import Source, read_whole
from ..terms import limits
from ..terms.notes import Notes
from ..terms.text import quoted
from .csv_layout import find_header
from .csv_table import Block

_CELL = re.compile(rb"<(?:\w{1,9}:)?c(\s[^<>]*)?(?<!/)>")
_ROW = re.compile(rb"<(?:\w{1,9}:)?row(\s[^<>]*)?>")
_REFERENCE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]{0,9})([0-9]{1,12})""")
_EXACT_NUMBERS = 10**15
"""A spreadsheet keeps 15 digits of a number."""


@dataclass(frozen=True)
class Sheet:
    name: str
    is_hidden: bool
    header: Sequence[str]
    rows: list[list[object]]
    """Those below the header."""
    first_row: int
    """The number of the first of them, as a spreadsheet shows it."""
    separator: str | None = None

    def blocks(self, names: Mapping[int, str], *, integers: Collection[str], notes: Notes) -> Iterator[Block]:
        kept = []
        numbers = []
        header = list(self.header)
        for number, row in enumerate(self.rows, self.first_row):
            if row == header:
                notes.add("repeated_headers", 1, [_place(self.name, [number], 0)])
            elif (blanks := row.count("")) < len(row) and not _is_comment(row, blanks):
                kept.append(row)
                numbers.append(number)
        columns = {name: _column([row[position] for row in kept]) for position, name in names.items()}
        yield pl.DataFrame(columns), partial(_place, self.name, numbers)


def _place(sheet: str, numbers: Sequence[int], row: int) -> str:
    return f"sheet {quoted(sheet)}, row {numbers[min(row, len(numbers) - 1)]}"


def _is_comment(row: list[object], blanks: int) -> bool:
    return 0 < blanks == len(row) - 1 and isinstance(row[0], str) and row[0].startswith("#")


def _column(cells: list[object]) -> pl.Series:
    """Text, unless the cells are all numbers with some fraction, which no decimal mark may then change."""
    numbers = [cell if isinstance(cell, float) else None for cell in cells]
    if numbers.count(None) == cells.count("") and any(n and n % 1 for n in numbers):
        return pl.Series(numbers, dtype=pl.Float64)
    return pl.Series([_as_text(cell) or None for cell in cells], dtype=pl.String)


def _as_text(cell: object) -> str:
    if isinstance(cell, bool) or not isinstance(cell, int | float):
        return str(cell)
    if abs(cell) >= _EXACT_NUMBERS:
        return f"{cell:.14E}"
    if not cell % 1:
        return str(int(cell))
    # 1.234 could be taken for a thousand and more; 1.2340 cannot.
    return re.sub(r"(\.\d{3})$", r"\g<1>0", str(cell))


def read_sheets(source: Source, count_known: Callable[[Sequence[str]], int]) -> list[Sheet]:
    """The sheets that are not empty."""
    import python_calamine as calamine

    with source.open() as stream:
        content = read_whole(stream, source.name)
        _check_size(content, source)
    sheets = []
    try:
        workbook = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        for about in workbook.sheets_metadata:
            if about.typ != calamine.SheetTypeEnum.WorkSheet:
                continue
            sheet = workbook.get_sheet_by_name(about.name)
            rows: list[list[object]] = sheet.to_python(skip_empty_area=False)  # type: ignore[assignment]
            if not rows:
                continue
            top = [[_as_text(cell) for cell in row] for row in rows[: limits.TITLE_LINES]]
            _, line = find_header(top, count_known)
            _fill_merged_cells(rows, sheet.merged_cell_ranges or (), below=line)
            is_hidden = about.visible != calamine.SheetVisibleEnum.Visible
            sheets.append(Sheet(about.name, is_hidden, top[line], rows[line + 1 :], line + 2))
    except (KeyboardInterrupt, SystemExit):
        raise
    # A panic in the library's Rust is no Exception.
    except BaseException as error:
        raise DrivecastError(
            f"{source.name} is a damaged workbook ({quoted(error)}). Save it again, as .xlsx or CSV."
        ) from error
    return sheets


def _fill_merged_cells(
    rows: list[list[object]], ranges: Collection[tuple[tuple[int, int], tuple[int, int]]], *, below: int
) -> None:
    """A cell that is merged down several rows, as a group's name often is, speaks for each of them."""
    for (top, left), (bottom, _) in ranges:
        if below < top < len(rows) and left < len(rows[top]) and rows[top][left] != "":
            for number in range(top + 1, min(bottom + 1, len(rows))):
                if rows[number][left] != "":
                    break
                rows[number][left] = rows[top][left]


def _check_size(content: bytes, source: Source) -> None:
    """Refuse too large a workbook. The library holds a sheet's whole rectangle, so a far cell could fill memory."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = archive.infolist()
        Allowance(source.name, source.size).spend_bytes(sum(member.file_size for member in members))
        if any(member.flag_bits & 1 for member in members):
            raise DrivecastError(f"{source.name} is encrypted. Save it without a password.")
        cells = 0
        for member in members:
            with archive.open(member) as part:
                xml = read_whole(part, source.name)
            cells += _rectangle(xml) if b"sheetData" in xml else 0
            if cells > limits.WORKBOOK_CELLS:
                raise DrivecastError(
                    f"{source.name} spans over {limits.WORKBOOK_CELLS:,} cells, the limit for a workbook. "
                    "Delete any stray cells far from the table, or save it as CSV."
                )


def _rectangle(xml: bytes) -> int:
    """The cells from A1 to the last that is filled. Rows and cells without a reference follow the last."""
    height = width = row = 0
    parts = _ROW.split(xml)
    for attributes, cells in zip([b"", *parts[1::2]], parts[::2], strict=True):
        stated = _REFERENCE.search(attributes or b"")
        row = int(stated[2]) if stated else row + 1
        if filled := _CELL.findall(cells):
            references = _REFERENCE.findall(b"".join(filled))
            unplaced = len(filled) - len(references)
            last = max((letters.upper() for letters, _ in references), key=lambda s: (len(s), s), default=b"")
            height = max(height, row, *(int(number) for _, number in references))
            width = max(width, _column_number(last) + (unplaced and cells.count(b"<")))
    return height * width


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))


def choose_sheet(
    sheets: Sequence[Sheet], merit: Callable[[Sheet], tuple[bool, ...]], *, named: Sequence[str], where: str
) -> Sheet:
    """The one sheet that is more plausible than the others."""
    best = plausible_sheets(sheets, merit, named=named, where=where)
    if len(best) > 1:
        raise DrivecastError(
            f"{where} has several sheets that may hold the table: {_listed(best)}. "
            f"Name one with --set input.sheet={quoted(best[0].name)}."
        )
    return best[0] if best else Sheet("", False, (), [], 1)


def plausible_sheets(
    sheets: Sequence[Sheet], merit: Callable[[Sheet], tuple[bool, ...]], *, named: Sequence[str], where: str
) -> list[Sheet]:
    # The setting serves every workbook of a command, so it does not bind one that leaves no choice.
    if named and len(sheets) > 1:
        keys = {" ".join(name.casefold().split()) for name in named}
        chosen = [sheet for sheet in sheets if " ".join(sheet.name.casefold().split()) in keys]
        if not chosen:
            raise DrivecastError(
                f"input.sheet is {', '.join(map(quoted, named))}, but the sheets of {where} that hold "
                f"anything are {_listed(sheets)}. Name one of them; a list names one for each workbook."
            )
        sheets = chosen
    merits = [(*merit(sheet), not sheet.is_hidden, bool(sheet.rows)) for sheet in sheets]
    best = max(merits, default=())
    return [sheet for sheet, own in zip(sheets, merits, strict=True) if own == best]


def _listed(sheets: Sequence[Sheet]) -> str:
    return ", ".join(quoted(sheet.name) for sheet in sheets[:12]) + (", ..." if len(sheets) > 12 else "")
