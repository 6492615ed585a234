"""Write a table that comes in pieces, holding only one at a time."""

from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path

import polars as pl

from ...execution.outputs import output_file
from .spreadsheet import write_csv


def write_pieces(pieces: Iterable[pl.DataFrame], out: Path | None) -> None:
    """As Parquet if `out` ends in .parquet, and otherwise as CSV."""
    with output_file(out) as stream, ExitStack() as stack:
        if out is None or out.suffix.lower() != ".parquet":
            for number, rows in enumerate(pieces):
                write_csv(rows, stream, header=number == 0)
            return
        from pyarrow.parquet import ParquetWriter

        writer = None
        for rows in pieces:
            table = rows.to_arrow()
            writer = writer or stack.enter_context(ParquetWriter(stream, table.schema, compression="zstd"))
            writer.write_table(table)
