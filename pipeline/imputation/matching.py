"""Find the donors most like a drive."""

import numpy as np
import polars as pl

from ...features.drive_days import Integers
from ...features.windows import Floats
from .donors import Donors

NEIGHBOURS = 30
MOST_MODELS = 8
# As distances between states. The jitter breaks ties.
OTHER_MODEL = 1.5
YEAR_EARLIER = 4.0
JITTER = 0.3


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
