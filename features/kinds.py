"""The kinds of feature. Kept apart from their code, so that reading a config loads no array library."""

from typing import Literal

Kind = Literal[
    "level", "change", "growth", "growth_days", "slope", "mean", "max", "std", "days_since_growth", "sums"
]

DEFAULT_WINDOWS_DAYS = (3, 7, 30)
