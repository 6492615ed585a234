"""Other ways to state an MTTDL. Each treats losses as a Poisson process."""

import numpy as np
from numpy.typing import ArrayLike

from .checks import Floats, in_range

HOURS_PER_DAY = 24
DAYS_PER_YEAR = 365
HOURS_PER_YEAR = 8760
BYTES_PER_PETABYTE = 1e15


def _losses_per_year(mttdl_hours: ArrayLike) -> Floats:
    return np.asarray(HOURS_PER_YEAR / in_range("mttdl_hours", mttdl_hours, 0, np.inf, above=True))


def annual_loss_probability(mttdl_hours: ArrayLike) -> Floats:
    """The chance of at least one loss in a year: 1 - exp(-year / MTTDL)."""
    return np.asarray(-np.expm1(-_losses_per_year(mttdl_hours)))


def nines(mttdl_hours: ArrayLike) -> Floats:
    """-log10 of the yearly loss probability; infinite for an infinite MTTDL."""
    with np.errstate(divide="ignore"):
        return np.asarray(0.0 - np.log10(annual_loss_probability(mttdl_hours)))


def loss_events_per_petabyte_year(mttdl_hours: ArrayLike, *, usable_bytes: ArrayLike) -> Floats:
    """Losses a year for each petabyte of user data (Li et al., section 5)."""
    petabytes = in_range("usable_bytes", usable_bytes, 0, above=True) / BYTES_PER_PETABYTE
    return np.asarray(_losses_per_year(mttdl_hours) / petabytes)
