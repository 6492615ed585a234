"""`feature_table`: each drive-day's features and label, as training sees them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import partial
from typing import TYPE_CHECKING
from warnings import warn

import numpy as np
import polars as pl

from ...errors import DrivecastError
from ...features.drive_days import DriveDays
from ...features.labels import label_days
from ...features.matrix import feature_matrix
from ...features.plan import FeaturePlan
from ..candidates.feature_choice import choose_features, feature_warnings
from ..candidates.history import History
from ..config.loading import ConfigSource, load_config
from ..config.schema import Config
from ..execution.context import Execution
from ..execution.progress import Progress, no_progress
from ..experiment.labels import known_on
from ..replay.leavers import with_leavers
from ..replay.split import Period, resolve_split
from ..store import DataSource, Shard, Store
from ..store.service import day_number, day_numbers
from ..store.workspace import working_on

if TYPE_CHECKING:
    import pandas as pd

READS = ("input", "labels", "split", "features", "seed", "datacenter.replacement_hours")
"""The config's keys that shape the table."""
_WORKING_COLUMNS = 10
"""A row's keys, label and period take about as much memory as this many features."""


@dataclass(frozen=True)
class FeatureRows:
    """The table, a shard of whole drives at a time."""

    pieces: Iterator[pl.DataFrame]
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class _Span:
    """The days after the span before, up to `end`, with each known failure's drive_id and failure_date."""

    period: str | None
    end: date
    failures: pl.DataFrame


def feature_table(
    data: DataSource,
    *,
    config: ConfigSource = None,
    scheduler: str | None = None,
    progress: Progress = no_progress,
) -> "pd.DataFrame":
    """A pandas frame with a row for each drive-day, and the features that `run` would train on.

    The columns are `serial_number`, `date`, `label`, `period` and one for each feature. `label` is 1 if the
    drive fails within the horizon, 0 if it is seen to outlive it, and NaN if that was not known by the end of
    the row's period. The whole table is in memory; `drivecast export --features` writes one of any size.

    Args:
        data, config, scheduler, progress: See `help(drivecast)`.

    >>> config = {"features.attributes": ["smart_5_raw"], "features.kinds": ["level"]}
    >>> list(drivecast.feature_table("fleet", config=config))
    ['serial_number', 'date', 'label', 'period', 'smart_5_raw_level']
    """
    settings = load_config(config)
    with working_on(data, settings, cache=None, scheduler=scheduler, progress=progress) as (store, execution):
        rows = feature_rows(store, settings, execution)
        table = pl.concat(rows.pieces).sort("serial_number", maintain_order=True)
    for warning in rows.warnings:
        warn(warning, stacklevel=2)
    return table.to_pandas()


def feature_rows(store: Store, config: Config, execution: Execution) -> FeatureRows:
    warnings = []
    try:
        split = resolve_split(Period(store.first_date, store.last_date), config)
        ends = {"train": split.train.end, "validation": split.validation.end, "test": split.test.end}
    except DrivecastError as error:
        if any(config.split.model_dump().values()):
            raise
        ends = {}
        warnings.append(f"The period is left empty, as a run could not split this data. {error}")
    before = ends.get("train", store.last_date) + timedelta(1)
    store = with_leavers(store, config, execution)
    # As in a run, training and validation go by what was known when validation ended.
    chosen_on = known_on(store, ends.get("validation", store.last_date), config, execution)
    tested_on = known_on(store, ends.get("test", store.last_date), config, execution)
    views = {"train": chosen_on, "validation": chosen_on, "test": tested_on}
    spans = [_Span(name, end, _failures(views[name])) for name, end in ends.items()]
    spans.append(_Span(None, store.last_date, _failures(store)))
    plan = choose_features(chosen_on, config, execution, before=before)
    if not plan.features:
        raise DrivecastError(
            f"No attribute that makes a feature has a value before {before}. Name one in features.attributes, "
            "or a column of your own in input.extra."
        )
    warnings += feature_warnings(chosen_on, config, plan, before=before)
    shards = store.shards(columns=len(plan.features) + _WORKING_COLUMNS)
    work = partial(_shard_rows, plan=plan, config=config, spans=spans)
    return FeatureRows(execution.map(work, shards, label="Features", total=len(shards)), tuple(warnings))


def _failures(store: Store) -> pl.DataFrame:
    return store.drives().select("drive_id", "failure_date").drop_nulls()


def _shard_rows(shard: Shard, *, plan: FeaturePlan, config: Config, spans: Sequence[_Span]) -> pl.DataFrame:
    history = History.read(shard, plan.attributes, start=None, end=spans[-1].end)
    days = history.days
    period = np.searchsorted([day_number(span.end) for span in spans], days.day)
    labels = np.full(len(days), np.nan)
    for number, span in enumerate(spans):
        # As in training, no label rests on a reading or a failure from a later period.
        known = np.flatnonzero(period <= number)
        drives = history.drives.select("drive_id").join(
            span.failures, on="drive_id", how="left", maintain_order="left"
        )
        outcomes = label_days(
            DriveDays(days.frame.select("drive", "date")[known]),
            day_numbers(drives["failure_date"]),
            horizon_days=config.labels.horizon_days,
            lead_days=config.lead_days,
            last_known_day=day_number(span.end),
        )
        is_own = period[known] == number
        labels[known[is_own & outcomes.sound]] = 0
        labels[known[is_own & outcomes.failing]] = 1
    matrix = feature_matrix(days, np.arange(len(days)), plan)
    return pl.DataFrame(
        [
            history.drives["serial_number"].gather(days.drive),
            days.frame["date"],
            pl.Series("label", labels, nan_to_null=True).cast(pl.Int8),
            pl.Series("period", [span.period for span in spans], dtype=pl.String).gather(period),
            *(
                pl.Series(name, values, nan_to_null=True)
                for name, values in zip(plan.names, matrix.T, strict=True)
            ),
        ]
    )
