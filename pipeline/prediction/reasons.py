"""Why a drive scores as it does, in words that its readings bear out."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from ...features.attributes import UNREADABLE, VERDICT, Role, describe
from ...features.drive_days import DriveDays, Integers
from ...features.matrix import feature_matrix
from ...features.windows import CARRY_DAYS, Floats
from ..candidates.learned import LearnedModel
from ..run_folder.models import DeployedModel
from ..store.service import LONG_GAP_DAYS

WEEK_DAYS = 7
NOTABLE_SHARE_OF_THRESHOLD = 0.25
MATERIAL_SHARE = 0.2
"""Anything but an error counter is named only if the score would fall by this share without it."""


def other_causes(
    deployed: DeployedModel, days: DriveDays, rows: Integers, scores: Floats
) -> dict[str, Integers]:
    """For each signal, the places in `rows` whose score rests on it.

    That takes a model's prediction for each signal, so it is sought only where the score is notable.
    """
    predictor = deployed.predictor
    notable = np.flatnonzero(scores >= NOTABLE_SHARE_OF_THRESHOLD * deployed.level)
    if not isinstance(predictor, LearnedModel) or not len(notable):
        return {}
    drops = predictor.reliance(feature_matrix(days, rows[notable], predictor.plan))
    return {signal: notable[drop > MATERIAL_SHARE * scores[notable]] for signal, drop in drops.items()}


def growth_starts(days: DriveDays, rows: Integers) -> Integers:
    """For each row, the first of its drive's last 30 days. One that is read monthly has its reading before."""
    before = np.maximum(rows - 1, days.window_starts(rows, LONG_GAP_DAYS + 1))
    return np.minimum(days.window_starts(rows, CARRY_DAYS + 1), before)


def all_reasons(*parts: pl.Expr | pl.Series | str) -> pl.Expr:
    """The `verdict`, then these words or lists of words."""
    return pl.concat_list("verdict", *parts).list.drop_nulls()


def explain(
    attributes: Sequence[str], days: DriveDays, rows: Integers, causes: Mapping[str, Integers]
) -> pl.Series:
    """For each row, its growing error counters, then other causes, then its old errors.

    The error counters among `attributes` are named wherever they were above zero, and any other column at its
    places among the rows in `causes`. Among equals, lost data comes before mended trouble, and a larger count
    before a smaller.
    """
    found: dict[int, list[tuple[int, bool, float, str]]] = defaultdict(list)
    starts = growth_starts(days, rows)
    for name in {*attributes, *causes}.intersection(days.frame.columns) - {VERDICT}:
        attribute = describe(name)
        is_errors = attribute.role is Role.ERRORS
        places = causes.get(name, ())
        if is_errors and name in attributes:
            nonzero = (days.frame[name] > 0).arg_true().cast(pl.Int64).to_numpy()
            places = np.flatnonzero(nonzero.searchsorted(rows, "right") > nonzero.searchsorted(starts))
        for index in places:
            if readings := _readings(days, name, starts[index], rows[index]):
                urgency, words = (_counter_words if is_errors else _gauge_words)(attribute.label, readings)
                found[index].append((urgency, name not in UNREADABLE, -readings[-1][0][-1], words))
    worded = [[reason[-1] for reason in sorted(reasons)] for reasons in found.values()]
    # Most drives have none, and share the first, empty list.
    source = np.zeros(len(rows), dtype=np.int64)
    source[list(found)] = np.arange(1, len(found) + 1)
    return pl.Series([[], *worded], dtype=pl.List(pl.String)).gather(source)


Readings = list[tuple[Floats, Integers]]


def _readings(days: DriveDays, name: str, first: int, last: int) -> Readings:
    """A column's values and days from row `first` to `last`: the last week's if it has any, then all of them."""
    values = days.frame[name].slice(first, last + 1 - first).to_numpy().astype(np.float64)
    day = days.day[first : last + 1]
    known = ~np.isnan(values)
    return [(values[span], day[span]) for span in (known & (day >= day[-1] - WEEK_DAYS), known) if span.any()]


def _number(value: float) -> str:
    return f"{value:,.0f}" if value.is_integer() or abs(value) >= 1000 else f"{value:.4g}"


def _moved(label: str, values: Floats, day: Integers) -> str:
    span = day[-1] - day[0]
    verb = "rose" if values[-1] > values[0] else "fell"
    days = f"{span} day{'s' * int(span != 1)}"
    return f"{label} {verb} from {_number(values[0])} to {_number(values[-1])} in {days}"


def _counter_words(label: str, readings: Readings) -> tuple[int, str]:
    for urgency, (values, day) in enumerate(readings):
        if values[-1] > values[0]:
            return urgency, _moved(label, values, day)
    values, _ = readings[-1]
    if values.max() > values[-1]:
        return 3, f"{label} reached {values.max():,.0f} and are now {values[-1]:,.0f}"
    return 4, f"{label} stand at {values[-1]:,.0f}"


def _gauge_words(label: str, readings: Readings) -> tuple[int, str]:
    values, day = max(readings, key=lambda span: abs(span[0][-1] - span[0][0]))
    return 2, _moved(label, values, day) if values[-1] != values[0] else f"{label}: {_number(values[-1])}"
