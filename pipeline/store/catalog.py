"""One row for each label in the store, kept up to date from the segments' summaries alone."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from ...features.drive_days import run_starts
from .arrays import Indices
from .keyed_files import crc_of, read_table
from .keys import Keys
from .labels import LABEL, LIFETIME_COUNTERS
from .location import Location
from .manifest import Segment
from .recent_days import moved

SCHEMA = pl.Schema(
    {
        "key": pl.UInt64,
        "serial_key": pl.UInt64,
        "serial_number": pl.String,
        "model": pl.String,
        "capacity_bytes": pl.Int64,
        "first_date": pl.Date,
        "last_date": pl.Date,
        "days": pl.Int32,
        "resets": pl.Int32,
        "failure_date": pl.Date,
        # As in recent_days.py. Null where a store of an older format did not note it.
        "recent": pl.Int64,
        # How many rows there are up to the day `cut`, and the last one's date. It saves reading a failed
        # drive's history again at each ingest to count the rows that came after its failure.
        "cut": pl.Date,
        "cut_days": pl.Int32,
        "cut_last_date": pl.Date,
        "cut_recent": pl.Int64,
    }
)

_NONE, _NEVER = -(2**63), 2**63 - 1
_EMPTY = {
    **dict.fromkeys(("first_date", "failure_date"), _NEVER),
    **dict.fromkeys(("days", "resets", "recent"), 0),
    **dict.fromkeys(("last_date", "cut", "cut_days", "cut_last_date", "cut_recent"), _NONE),
    **dict.fromkeys((f"last_{name}" for name in LIFETIME_COUNTERS), _NONE),
}
_COMBINED: dict[str, np.ufunc] = {
    "first_date": np.minimum,
    "last_date": np.maximum,
    "failure_date": np.minimum,
    "days": np.add,
    "resets": np.add,
}


def load_catalog(location: Location, name: str | None) -> pl.DataFrame:
    if not name:
        return pl.DataFrame(schema=SCHEMA)
    catalog = read_table(location, name)
    if "recent" not in catalog:
        catalog = catalog.with_columns(**dict.fromkeys(("recent", "cut_recent"), pl.lit(None, pl.Int64)))
    # Nothing in format 1 vouches for the counts up to a failure, so they are made again.
    return catalog.with_columns(cut=pl.lit(None, pl.Date)) if crc_of(name) is None else catalog


def with_segments(catalog: pl.DataFrame, location: Location, segments: Sequence[Segment]) -> pl.DataFrame:
    """The catalog with these segments added. Each costs its own size, however large the catalog is."""
    files = [p.labels_file for s in sorted(segments, key=lambda segment: segment.first_date) for p in s.parts]
    if not files:
        return catalog
    tally = _Tally(catalog, _all_keys(catalog, location, files))
    for name in files:
        tally.add(read_table(location, name, tally.columns_needed))
    return tally.catalog()


def _all_keys(catalog: pl.DataFrame, location: Location, files: Sequence[str]) -> Keys:
    keys = [catalog["key"].to_numpy()]
    for done, name in enumerate(files, 1):
        keys.append(read_table(location, name, ["key"])["key"].to_numpy())
        if done == len(files) or sum(map(len, keys)) > 2 * len(keys[0]):
            merged = np.sort(np.concatenate(keys))
            keys = [merged[run_starts(merged)]]
    return keys[0]


def _numbers(values: pl.Series, missing: int) -> Indices:
    numbers = values.cast(pl.Int64)
    return (numbers.fill_null(missing) if numbers.has_nulls() else numbers).to_numpy()


class _Tally:
    """The catalog as arrays that are updated in place. _NONE and _NEVER stand for null."""

    def __init__(self, catalog: pl.DataFrame, keys: Keys) -> None:
        self._keys = keys
        self._labels = [catalog.select(LABEL)]
        self._unnamed = len(keys) - catalog.height
        self._values = {name: np.full(len(keys), empty) for name, empty in _EMPTY.items()}
        places = keys.searchsorted(catalog["key"].to_numpy())
        for name in _EMPTY.keys() & catalog.columns:
            self._values[name][places] = _numbers(catalog[name], _NONE if name == "recent" else _EMPTY[name])

    @property
    def columns_needed(self) -> list[str]:
        firsts = [f"first_{name}" for name in LIFETIME_COUNTERS]
        return [*(LABEL if self._unnamed else ["key"]), *_EMPTY, *firsts]

    def add(self, summary: pl.DataFrame) -> None:
        known = self._values
        at = self._keys.searchsorted(summary["key"].to_numpy())
        if self._unnamed:
            self._labels.append(summary.select(LABEL).filter(known["days"][at] == 0))
            self._unnamed -= self._labels[-1].height
        first = _numbers(summary["first_date"], _NEVER)
        is_later = first > known["last_date"][at]
        fell = np.zeros(len(at), np.bool_)
        for name in (name for name in LIFETIME_COUNTERS if f"last_{name}" in summary.columns):
            before, last = known[f"last_{name}"][at], _numbers(summary[f"last_{name}"], _NONE)
            fell |= _numbers(summary[f"first_{name}"], _NEVER) < before
            known[f"last_{name}"][at] = np.where(is_later & (last != _NONE), last, before)
        known["resets"][at[is_later & fell]] += 1
        known["cut"][at[first <= known["cut"][at]]] = _NONE
        known["recent"][at] = self._recent(summary, at)
        for name, combine in _COMBINED.items():
            known[name][at] = combine(known[name][at], _numbers(summary[name], _EMPTY[name]))

    def _recent(self, summary: pl.DataFrame, at: Indices) -> Indices:
        bits = _numbers(summary["recent"], _NONE) if "recent" in summary else np.full(len(at), _NONE)
        last = _numbers(summary["last_date"], _NONE)
        later_by = last - self._values["last_date"][at].clip(min=0)
        joined = moved(self._values["recent"][at], later_by) | moved(bits, -later_by)
        return np.where(joined < 0, _NONE, joined)

    def catalog(self) -> pl.DataFrame:
        labels = pl.concat(self._labels, rechunk=True)
        if len(self._labels) > 1:
            labels = labels[np.argsort(labels["key"].to_numpy(), kind="stable").astype(np.uint32)]
        columns = []
        for name, numbers in self._values.items():
            values = pl.Series(name, numbers).set(pl.Series((numbers == _NONE) | (numbers == _NEVER)), None)
            if name in SCHEMA or values.count():
                columns.append(values.cast(SCHEMA.get(name, pl.Int64)))
        return labels.hstack(columns)
