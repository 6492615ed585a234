"""Find a CSV file's separator and its header, below any title lines."""

import csv
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ..terms import limits

SEPARATORS = ",;\t|"
_SURELY_A_HEADER = 3

Rank = tuple[int, bool, int, int]
_LOWEST_RANK: Rank = (-1, False, 0, 0)


@dataclass(frozen=True)
class Layout:
    separator: str
    header_line: int
    """Counted from zero."""
    header: tuple[str, ...]
    """As wide as the rows, which may differ from the header by separators at the end."""


def split_line(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return line.split(separator)


def find_header(
    rows: Sequence[Sequence[str]], count_known: Callable[[Sequence[str]], int]
) -> tuple[Rank, int]:
    """The first row with the most known names, or else the first that looks like a header; and its rank."""
    best = (_LOWEST_RANK, 0)
    for index, row in enumerate(rows):
        filled = [cell for cell in row if cell.strip()]
        below = next((len(other) for other in rows[index + 1 :] if any(other)), len(row))
        is_names = all(re.search(r"[^\W\d_]", cell) for cell in filled)
        plausible = len(filled) > 1 and is_names and abs(below - len(row)) <= 1
        rank = (count_known(row), plausible, -index, len(filled))
        if filled and rank > best[0]:
            best = (rank, index)
        if rank[0] >= _SURELY_A_HEADER:
            break
    return best


def find_layout(lines: Sequence[str], count_known: Callable[[Sequence[str]], int]) -> Layout:
    best = (",", 0)
    best_rank = _LOWEST_RANK
    for separator in SEPARATORS:
        rows = [split_line(line, separator)[: limits.COLUMNS + 1] for line in lines[: limits.TITLE_LINES]]
        rank, index = find_header(rows, count_known)
        if rank > best_rank:
            best = (separator, index)
            best_rank = rank
        if best_rank[0] >= _SURELY_A_HEADER:
            break
    separator, index = best
    header = split_line(lines[index], separator) if lines else []
    first_row = next((row for line in lines[index + 1 :] if any(row := split_line(line, separator))), header)
    if not any(cell.strip() for cell in (*header[len(first_row) :], *first_row[len(header) :])):
        header = [*header, *[""] * len(first_row)][: len(first_row)]
    return Layout(separator, index, tuple(header))
