"""What every result can do: turn into strict JSON and pandas frames, sum itself up, and draw itself."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sized
from dataclasses import dataclass, fields, is_dataclass, replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ...errors import DrivecastError
from .charts import Chart, save_chart

if TYPE_CHECKING:
    import pandas as pd

NOT_IN_JSON = {"json": False}
"""Field metadata for what only a chart or a Python caller needs."""


@dataclass(frozen=True)
class Intervals:
    """What a result's `low` and `high` keys mean. One-sided, each holds with this confidence on its own."""

    confidence: float
    sided: Literal["one", "two"]


ONE_SIDED, TWO_SIDED = Intervals(0.95, "one"), Intervals(0.95, "two")


@dataclass(frozen=True)
class Rows:
    """A table of records or mappings. `kind` names the columns of one that is empty."""

    items: Iterable[object]
    kind: type | tuple[str, ...]

    @classmethod
    def keyed(cls, column: str, items: Mapping[str, object], kind: type) -> "Rows":
        """With each item's key in a first column."""
        rows = ({column: key, **_contents(item)} for key, item in items.items())
        return cls(rows, (column, *_field_names(kind)))


class Result:
    """The base of every result. A dataclass must be declared with `repr=False` to keep the short `repr`."""

    def to_json(self) -> dict[str, Any]:
        """The document that the command prints with --json."""
        return dict(as_json(self))

    def to_frames(self) -> "dict[str, pd.DataFrame]":
        """The result's tables by name. A nested key is a column such as `test_tpr`."""
        return {name: _as_frame(table) for name, table in self._tables().items()}

    def chart(self) -> Chart:
        raise DrivecastError(f"{type(self).__name__} has no chart: draw your own from to_frames().")

    def plot(self, path: str | Path) -> None:
        """Save the result's chart as PNG, SVG or PDF."""
        chart = self.chart()
        if getattr(self, "synthetic", False):
            chart = replace(chart, title=f"{chart.title} (synthetic data)")
        save_chart(chart, Path(path))

    def __repr__(self) -> str:
        shown = (f"{name}={_brief(value)}" for name, value in self._headline().items())
        return f"{type(self).__name__}({', '.join(shown)})"

    def __str__(self) -> str:
        return repr(self)

    def _tables(self) -> Mapping[str, Any]:
        """Each table as `Rows`, or as a pandas or Polars frame."""
        return {}

    def _headline(self) -> Mapping[str, object]:
        """What `repr` shows."""
        return _contents(self)

    def _attributes(self, *names: str) -> dict[str, object]:
        return {name: getattr(self, name) for name in names}


def as_json(value: object) -> Any:
    """Plain lists, dicts and numbers. An infinite or unknown number becomes null."""
    if _is_record(value) or isinstance(value, Mapping):
        return {key: as_json(item) for key, item in _contents(value).items()}
    if isinstance(value, np.ndarray | np.generic):
        return as_json(value.tolist())
    if isinstance(value, list | tuple):
        return [as_json(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Path):
        return str(value)
    return value.isoformat() if isinstance(value, date) else value


def _is_record(value: object) -> bool:
    # Pydantic is slow to import, and the calculator does without it.
    return is_dataclass(value) or hasattr(type(value), "model_fields")


def _field_names(kind: Any) -> list[str]:
    if is_dataclass(kind):
        return [field.name for field in fields(kind) if field.metadata.get("json", True)]
    return list(kind.model_fields)


def _contents(value: object) -> Mapping[str, Any]:
    if isinstance(value, Mapping):
        return value
    return {name: getattr(value, name) for name in _field_names(type(value))}


def _cells(row: object, prefix: str = "") -> Iterator[tuple[str, object]]:
    for name, value in _contents(row).items():
        if _is_record(value) or isinstance(value, Mapping):
            yield from _cells(value, f"{prefix}{name}_")
        elif isinstance(value, list | tuple) and any(map(_is_record, value)):
            yield f"{prefix}{name}", as_json(value)
        else:
            yield f"{prefix}{name}", np.datetime64(value, "ms") if isinstance(value, date) else value


def _as_frame(table: Any) -> "pd.DataFrame":
    import pandas as pd

    if not isinstance(table, Rows):
        frame: pd.DataFrame = table.copy() if isinstance(table, pd.DataFrame) else table.to_pandas()
        return frame
    if not (rows := [dict(_cells(row)) for row in table.items]):
        return pd.DataFrame(columns=table.kind if isinstance(table.kind, tuple) else _field_names(table.kind))
    frame = pd.DataFrame(rows)
    # A part that some rows lack would leave an empty column beside those of its keys.
    blank = frame.columns[frame.isna().all()]
    parts = [name for name in blank if any(name not in row for row in rows)]
    return frame.drop(columns=parts)


def _brief(value: object) -> str:
    if isinstance(value, str | Path):
        return repr(str(value))
    if isinstance(value, float):
        return f"{value:.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.4g}"
    if isinstance(value, Sized):
        return f"<{len(value):,}>"
    return f"<{type(value).__name__}>" if _is_record(value) else str(value)
