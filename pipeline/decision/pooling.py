"""One table of operating points from those of several imputations, by Rubin's rules."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from ...features.windows import Floats


def pooled(tables: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """Each figure's mean, with bounds that also cover how the draws differ. The tables match row for row."""
    first = tables[0]
    if len(tables) == 1:
        return first
    means = pl.DataFrame([_mean([table[name] for table in tables]) for name in first.columns])
    for name in (name for name in first.columns if f"{name}_low" in first.columns):
        between = margin_between(np.stack([table[name].to_numpy() for table in tables]))
        mean, low, high = (means[name + bound].to_numpy() for bound in ("", "_low", "_high"))
        most = np.inf if name.endswith("per_drive_year") else (1 + high) / 2
        means = means.with_columns(
            pl.Series(f"{name}_low", np.maximum(mean - np.hypot(mean - low, between), 0)),
            pl.Series(f"{name}_high", np.minimum(mean + np.hypot(high - mean, between), most)),
        )
    return means.with_columns(first["threshold"])


def margin_between(draws: Floats) -> Floats:
    """How far a one-sided 95% bound lies from the mean of these draws, on account of their spread alone."""
    from scipy.special import stdtrit  # SciPy is slow to load, and `predict` imports this module.

    count = len(draws)
    return np.asarray(stdtrit(count - 1, 0.95) * np.sqrt((1 + 1 / count) * draws.var(axis=0, ddof=1)))


def _mean(draws: Sequence[pl.Series]) -> pl.Series:
    """Counts stay whole. A draw with no catch has no lead time, and is left out of that mean."""
    first = draws[0]
    if first.dtype == pl.Struct:
        fields = [_mean([draw.struct.field(name) for draw in draws]) for name in first.struct.fields]
        return pl.DataFrame(fields).to_struct(first.name)
    values = np.stack([draw.to_numpy() for draw in draws])
    known = (~np.isnan(values)).sum(axis=0)
    mean = np.nansum(values, axis=0) / np.where(known > 0, known, np.nan)
    return pl.Series(first.name, np.rint(mean) if first.dtype.is_integer() else mean).cast(first.dtype)
