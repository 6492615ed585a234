"""Numbers as people read them: in sentences, tables and charts alike."""

import math

UNKNOWN = "-"


def figure(value: float | None) -> str:
    """Three significant digits, written out where that is easy to read."""
    if value is None or math.isnan(value):
        return UNKNOWN
    if math.isinf(value):
        return "infinite"
    if value and not 1e-3 <= abs(value) < 1e9:
        return f"{value:.2e}".replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")
    rounded = float(f"{value:.3g}")
    return f"{rounded:,.0f}" if abs(rounded) >= 100 else f"{rounded:g}"


def full_figure(value: float | None) -> str:
    """A `figure` that keeps every whole digit below ten million, for counts and calculated answers."""
    return f"{value:,.0f}" if value is not None and 100 <= abs(value) < 1e7 else figure(value)


def short_figure(value: float) -> str:
    """A round number for a chart's axis: 20k, 5M, 1e15."""
    for size, letter in ((1e12, ""), (1e9, "B"), (1e6, "M"), (1e3, "k")):
        if value >= size:
            return f"{value / size:g}{letter}" if letter else f"{value:.0e}".replace("+", "")
    return figure(value)


def percent(share: float | None, digits: int = 2) -> str:
    """To `digits` significant digits, or to the whole percent if that has more."""
    if share is None or math.isnan(share):
        return UNKNOWN
    points = 100 * share
    return f"{points:,.0f}%" if points >= 10 ** (digits - 1) else f"{points:.{digits}g}%"


def money(value: float) -> str:
    return f"${figure(value)}"


def bytes_text(size: float | None) -> str:
    """In decimal units, as drives are sold."""
    if size is None:
        return UNKNOWN
    for scale, unit in ((1e15, "PB"), (1e12, "TB"), (1e9, "GB"), (1e6, "MB"), (1e3, "kB")):
        if size >= scale:
            return f"{figure(size / scale)} {unit}"
    return f"{figure(size)} bytes"


def drives_text(drives: float) -> str:
    """An expected number of drives: whole, unless it is small."""
    return f"{drives:,.0f}" if drives >= 3 else f"{drives:.1f}".removesuffix(".0")


def threshold_text(threshold: float | None) -> str:
    if threshold is None:
        return UNKNOWN
    return f"{threshold:.0f}" if threshold.is_integer() else f"{threshold:.4g}"
