"""Find the donors most like a drive, and tell how much frailer today's drives are than they."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import polars as pl

from ...features.drive_days import Integers
from ...features.windows import Floats
from ..execution.context import Execution
from ..store import Store
from .donors import Donors, sample_days

NEIGHBOURS = 30
MOST_MODELS = 8
# As distances between states. The jitter breaks ties.
OTHER_MODEL = 1.5
YEAR_EARLIER = 4.0
JITTER = 0.3

CHECK_DAYS = 3
"""So short a look ahead is seldom cut off by a pull."""
PRIOR_FAILING_DAYS = 15
MOST_FRAILTY = 2.5


class Matcher:
    """The donors' nearest neighbours, by state, drive model and recency."""

    def __init__(self, donors: Donors, random: np.random.Generator) -> None:
        from scipy.spatial import KDTree  # SciPy is slow to load, and most commands need none of it.

        table = donors.table
        commonest = table["model"].value_counts().sort("count", "model", descending=True)
        self._models = commonest["model"].drop_nulls().head(MOST_MODELS)
        jitter = random.random(table.height)
        self._tree = KDTree(self._placed(donors.state, table["model"], table["years_ago"].to_numpy(), jitter))

    def nearest(self, state: Floats, model: pl.Series, jitter: Floats) -> Integers:
        """For each of today's drives, a row of donors."""
        wanted = self._placed(state, model, np.zeros(len(state)), jitter)
        return np.reshape(self._tree.query(wanted, k=min(NEIGHBOURS, self._tree.n))[1], (len(state), -1))

    def _placed(self, state: Floats, model: pl.Series, years_ago: Floats, jitter: Floats) -> Floats:
        is_model = [model.eq_missing(name).to_numpy() * OTHER_MODEL / np.sqrt(2) for name in self._models]
        return np.column_stack([state, *is_model, YEAR_EARLIER * years_ago, JITTER * jitter])


def frailty_since(
    store: Store, since: date, donors: Donors, counters: Sequence[str], execution: Execution
) -> float:
    """The failures of drives that were left in as their errors rose, since that day, over what their donors foretell.

    Pulls take the worst of these drives away, which can only lower the ratio. So one under 1 shows nothing.
    """
    days = sample_days(store, counters, since, CHECK_DAYS, execution).filter("rose", pl.col("days") > 0)
    if days.is_empty():
        return 1.0
    random = np.random.default_rng(0)
    near = Matcher(donors, random).nearest(
        days["state"].to_numpy(), days["model"], random.random(days.height)
    )
    watched = np.where(days["fails"], CHECK_DAYS, days["days"])
    fails, served = (donors.table[name].to_numpy()[near] for name in ("fails", "days"))
    # A drive model with few donors borrows another's, and their difference is no change over time.
    is_own = (donors.table["model"].to_numpy()[near] == days["model"].to_numpy()[:, None]).mean(axis=1) > 0.5
    foretold = (fails & (served <= watched[:, None])).mean(axis=1)[is_own].sum()
    ratio = (days["fails"].to_numpy()[is_own].sum() + PRIOR_FAILING_DAYS) / (foretold + PRIOR_FAILING_DAYS)
    return float(np.clip(ratio, 1, MOST_FRAILTY))
