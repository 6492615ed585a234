"""Carry probabilities from the fleet that calibrated them to one that fails more or less often."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from ...features.labels import NEVER
from ...features.windows import Floats
from ...reliability.durability import DAYS_PER_YEAR, HOURS_PER_YEAR
from ..candidates.builtin import SHIPPED_RUN
from ..config.candidates import BUILTIN
from ..config.loading import ConfigSource, config_changes, load_config
from ..run_folder.models import ModelCard
from ..run_folder.run import Run, load_run
from ..store.service import day_number, day_numbers

LEAST_FAILURES = 20
"""Fewer give a rate with a standard error of over a fifth."""
PRIOR_DRIVES = 2000
RATE_WINDOWS_DAYS = (90, 180, 365)
_HALVINGS = 50
_WIDEST_LOG_ODDS = 30.0


@dataclass(frozen=True)
class Scaling:
    """A change of probabilities from one annual failure rate, `calibrated_rate`, to another."""

    rate: float
    calibrated_rate: float
    horizon_days: int

    def apply(self, probabilities: Floats) -> Floats:
        """Multiply all odds by the factor at which these drives are expected to fail at `rate`.

        A sounder fleet has lower scores already, so the ratio of the rates would count that twice. But a few
        drives may all be ill or all be well, so PRIOR_DRIVES of the calibrating fleet are counted with them.
        """
        years = self.horizon_days / DAYS_PER_YEAR
        wanted, prior = -np.expm1(-np.array([self.rate, self.calibrated_rate]) * years)
        values, counts = np.unique(probabilities[~np.isnan(probabilities)], return_counts=True)
        values, counts = np.append(values, prior), np.append(counts, PRIOR_DRIVES)
        # Bisection by hand: importing SciPy's would take longer than all the rest of a small prediction.
        low, high = -_WIDEST_LOG_ODDS, _WIDEST_LOG_ODDS
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            is_short = np.average(_shifted(values, middle), weights=counts) < wanted
            low, high = (middle, high) if is_short else (low, middle)
        return _shifted(probabilities, low)


def _shifted(probabilities: Floats, log_factor: float) -> Floats:
    raised = probabilities * np.exp(log_factor)
    return np.asarray(raised / (1 - probabilities + raised))


def is_borrowed(run: Run) -> bool:
    """Whether it is the shipped run, or one chosen from it. A run on the user's data calibrates `builtin` anew."""
    if not run.decision.data or BUILTIN not in (candidate.name for candidate in run.decision.candidates):
        return False
    shipped = load_run(SHIPPED_RUN).decision.data
    return shipped is not None and shipped.fingerprint == run.decision.data.fingerprint


def find_scaling(
    run: Run, card: ModelCard, config: ConfigSource, drives: pl.DataFrame, as_of: date
) -> Scaling | None:
    """The scaling to the rate in `config`, if any. The shipped model falls back on its run's, then on the drives'."""
    named = config_changes(config, None).get("datacenter", {})
    is_named = named.get("annual_failure_rate") or named.get("mttf_hours")
    validation = run.decision.periods.get("validation")
    if not (is_named or is_borrowed(run)) or not (validation and validation.annual_failure_rate):
        return None
    given = load_config({"datacenter": named}, base=run.config).datacenter
    rate = HOURS_PER_YEAR / given.mttf_hours if given.mttf_hours else given.annual_failure_rate
    rate = rate or _observed_rate(drives, as_of)
    return Scaling(rate, validation.annual_failure_rate, card.horizon_days) if rate else None


def _observed_rate(drives: pl.DataFrame, as_of: date) -> float | None:
    """Failures a drive-year, in the shortest window up to `as_of` that has enough: a fleet's rate drifts."""
    end = day_number(as_of)
    first, last, failure = (day_numbers(drives[name]) for name in ("first_date", "last_date", "failure_date"))
    stop = np.minimum(np.where(failure == NEVER, last, failure), end)
    for window_days in RATE_WINDOWS_DAYS:
        start = end - window_days + 1
        failures = int(((failure >= start) & (failure <= end)).sum())
        years = np.maximum(stop - np.maximum(first, start) + 1, 0).sum() / DAYS_PER_YEAR
        # More failures than drive-years is an extract of failed drives, not a fleet.
        if LEAST_FAILURES <= failures < years:
            return float(failures / years)
    return None
