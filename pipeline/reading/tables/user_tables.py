"""The small tables that users bring: failure lists, scores, ROC points, groups and inventories."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

import polars as pl

from ..sources.files import Source
from ..sources.listing import one_file
from ..terms.columns import normalise
from ..terms.options import DEFAULT_OPTIONS, InputOptions
from .cells import Kind
from .table import Frame, Table, possible_names

TableSource: TypeAlias = "Path | str | Frame"

TYPES = {"text": pl.String, "number": pl.Float64, "integer": pl.Int64, "date": pl.Date, "flag": pl.Boolean}


def read_user_table(
    source: "TableSource | Source",
    *,
    required: Mapping[str, Kind],
    optional: Mapping[str, Kind] | None = None,
    aliases: Mapping[str, Sequence[str]] | None = None,
    options: InputOptions = DEFAULT_OPTIONS,
) -> pl.DataFrame:
    """The required columns and those optional ones that the table has, typed.

    Blank cells are null, also in required columns. Rows with nothing in these columns are dropped.
    """
    asked = {**required, **(optional or {})}
    wanted, needed = ([normalise(name) for name in names] for names in (asked, required))
    table = Table(_found(source), options=options, wanted=wanted, aliases=aliases, required=needed)
    table.require(needed)
    kinds = {name: kind for name, kind in asked.items() if normalise(name) in table.names}
    text = [normalise(name) for name, kind in kinds.items() if kind == "text"]
    frames = [pl.DataFrame(schema={name: TYPES[kind] for name, kind in kinds.items()})]
    for block in table.blocks([normalise(name) for name in kinds], text=text) if kinds else ():
        converted = {name: table.cells.convert(block[normalise(name)], kind) for name, kind in kinds.items()}
        frames.append(pl.DataFrame(converted).filter(pl.any_horizontal(pl.all().is_not_null())))
    return pl.concat(frames, rechunk=True)


def table_columns(source: TableSource, *, options: InputOptions = DEFAULT_OPTIONS) -> list[str]:
    """The header's names in lower case, with underscores, and after `options.columns`."""
    return [name for name in possible_names(_found(source), options) if name]


def _found(source: "TableSource | Source") -> "Source | Frame":
    return one_file(source) if isinstance(source, str | Path) else source
