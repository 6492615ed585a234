"""The cost of replacing drives that would not have failed."""

import numpy as np
from numpy.typing import ArrayLike

from ..errors import DrivecastError
from .checks import Floats, in_range


def period_cost(
    *,
    replacement_cost: float,
    drives: float,
    fpr: ArrayLike,
    mttf_hours: ArrayLike,
    service_life_hours: float,
    period_hours: float,
) -> Floats:
    """One period's false alarms at their price: c x FPR x [N - (N/T)(1 - exp(-life / MTTF))] (Basak and Katz, 23).

    Args:
        replacement_cost, drives: c and N.
        fpr: The false alarms for each healthy drive in one period.
        mttf_hours, service_life_hours, period_hours: T is the service life over the period.

    >>> hours = {"mttf_hours": np.inf, "service_life_hours": 43_800, "period_hours": 6}
    >>> float(period_cost(replacement_cost=375, drives=1000, fpr=0.01, **hours))
    3750.0
    """
    life = in_range("service_life_hours", service_life_hours, 0, above=True)
    periods = life / in_range("period_hours", period_hours, 0, above=True)
    if periods < 1:
        raise DrivecastError(f"period_hours is {period_hours:g}: give at most the service life, {life:g}.")
    failing_share = -np.expm1(-life / in_range("mttf_hours", mttf_hours, 0, np.inf, above=True)) / periods
    fleet_price = in_range("replacement_cost", replacement_cost, 0) * in_range("drives", drives, 0)
    return np.asarray(fleet_price * in_range("fpr", fpr, 0, 1) * (1 - failing_share))


def annual_cost(
    *,
    replacement_cost: float,
    drives: float,
    backlog_share: ArrayLike,
    recurring_per_drive_year: ArrayLike,
    payback_years: float = 1.0,
) -> Floats:
    """A year of recurring false alarms, plus the one-off backlog spread over `payback_years`.

    An infinite recurring rate, the upper bound when there was no exposure, gives an infinite cost.
    """
    backlog = in_range("backlog_share", backlog_share, 0, 1)
    recurring = in_range("recurring_per_drive_year", recurring_per_drive_year, 0, np.inf)
    share = backlog / in_range("payback_years", payback_years, 0, above=True) + recurring
    fleet_price = in_range("replacement_cost", replacement_cost, 0) * in_range("drives", drives, 0)
    return np.asarray(fleet_price * share if fleet_price else np.zeros_like(share))
