"""Why a drive scores as it does, in words that its readings bear out."""

from collections.abc import Mapping

import numpy as np

from ...features.attributes import UNREADABLE, VERDICT, Role, describe
from ...features.drive_days import DriveDays, Integers
from ...features.matrix import feature_matrix
from ...features.windows import CARRY_DAYS, Floats
from ..candidates.learned import LearnedModel
from ..candidates.scoring import Predictor
from ..store.service import LONG_GAP_DAYS

SPANS_DAYS = (7, CARRY_DAYS)
MATERIAL_SHARE = 0.2
"""Anything but an error counter is named only if the score would fall by this share without it."""


def other_causes(
    predictor: Predictor, days: DriveDays, rows: Integers, scores: Floats, *, notable: Integers
) -> dict[str, Integers]:
    """For each signal, the places in `rows` whose score rests on it.

    That takes a model's prediction for each signal, so it is sought only for the `notable` places.
    """
    if not isinstance(predictor, LearnedModel) or not len(notable):
        return {}
    drops = predictor.reliance(feature_matrix(days, rows[notable], predictor.plan))
    return {signal: notable[drop > MATERIAL_SHARE * scores[notable]] for signal, drop in drops.items()}


def explain(
    predictor: Predictor, days: DriveDays, rows: Integers, causes: Mapping[str, Integers]
) -> list[list[str]]:
    """For each row, its growing error counters, then other causes, then its old errors.

    Among equals, lost data comes before mended trouble, and a larger count before a smaller.
    """
    found: list[list[tuple[int, bool, float, str]]] = [[] for _ in rows]
    starts = [days.window_starts(rows, span + 1) for span in SPANS_DAYS]
    # A drive that is read monthly is still compared with its reading before.
    starts[-1] = np.minimum(starts[-1], np.maximum(rows - 1, days.window_starts(rows, LONG_GAP_DAYS + 1)))
    for name in set(predictor.attributes) - {VERDICT}:
        attribute, values = describe(name), days.column(name).to_numpy().astype(np.float64)
        is_errors = attribute.role is Role.ERRORS
        errors_so_far = np.concatenate([[0], np.cumsum(values > 0)])
        had_errors = np.flatnonzero(errors_so_far[rows + 1] > errors_so_far[starts[-1]])
        for index in had_errors if is_errors else causes.get(name, ()):
            spans = [slice(start[index], rows[index] + 1) for start in starts]
            readings = [
                (values[span][known], days.day[span][known])
                for span in spans
                if (known := ~np.isnan(values[span])).any()
            ]
            if readings:
                urgency, words = (_counter_words if is_errors else _gauge_words)(attribute.label, readings)
                found[index].append((urgency, name not in UNREADABLE, -readings[-1][0][-1], words))
    return [[reason[-1] for reason in sorted(reasons)] for reasons in found]


Readings = list[tuple[Floats, Integers]]


def _reading(value: float) -> str:
    return f"{value:,.0f}" if value.is_integer() or abs(value) >= 1000 else f"{value:.4g}"


def _moved(label: str, values: Floats, day: Integers) -> str:
    span = day[-1] - day[0]
    verb = "rose" if values[-1] > values[0] else "fell"
    days = f"{span} day{'s' * int(span != 1)}"
    return f"{label} {verb} from {_reading(values[0])} to {_reading(values[-1])} in {days}"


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
    return 2, _moved(label, values, day) if values[-1] != values[0] else f"{label}: {_reading(values[-1])}"
