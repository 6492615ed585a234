"""Open a planning tool's data, which may be readings or an inventory."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ...execution.progress import Progress, no_progress
from ...reading.monitoring.prometheus_address import Prometheus, monitoring_at
from ...reading.tables.inventory_tables import inventory_tables
from ...reading.tables.table import Table
from ...reading.terms.notes import Notes
from ...reading.terms.options import InputOptions
from ...store import DataSource, Store, open_data
from ...store.location import Location
from ...store.tasks import OneSource, as_list, find_inputs
from .inventory import Inventory, read_inventory


@contextmanager
def open_fleet(
    data: DataSource, options: InputOptions, progress: Progress = no_progress
) -> Iterator[Store | Inventory]:
    notes = Notes()
    if tables := _inventories(data, options, notes):
        yield read_inventory(tables, options, notes)
        return
    with open_data(data, options=options, progress=progress) as store:
        yield store


def _inventories(data: DataSource, options: InputOptions, notes: Notes) -> list[Table]:
    """The data's tables if every one is an inventory. Readings cost one look at the first file's header."""
    if any(map(_is_live, as_list(data))):
        return []
    tables = []
    for source in find_inputs(data, options, None, Notes()):
        if isinstance(source, Location | Prometheus):
            return []
        for table in inventory_tables(source, options, notes):
            if table is None:
                return []
            tables.append(table)
    return tables


def _is_live(source: OneSource) -> bool:
    """Whether it is a pipe, which can be read only once, or a monitoring server, which is no inventory."""
    if isinstance(source, str) and monitoring_at(source):
        return True
    try:
        return isinstance(source, str | Path) and (Path(source).is_fifo() or Path(source).is_char_device())
    except OSError:
        return False
