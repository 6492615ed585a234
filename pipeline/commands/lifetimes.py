"""`lifetimes`: how long each drive model lasts."""

from datetime import date
from pathlib import Path

from ..config.loading import ConfigSource
from ..execution.progress import Progress, no_progress
from ..planning.inputs.fleet_source import open_fleet
from ..planning.inputs.histories import REALLOCATED_SECTORS, input_options
from ..planning.lifetimes.by_model import Lifetimes, fit_lifetimes
from ..store import DataSource


def lifetimes(
    data: DataSource,
    *,
    until: date | str | None = None,
    counter: str = REALLOCATED_SECTORS,
    config: ConfigSource = None,
    failures: str | Path | None = None,
    actions: str | Path | None = None,
    progress: Progress = no_progress,
) -> Lifetimes:
    """Each drive model's failure rate, survival curve and fitted lifetime, and each drive's remaining life.

    Args:
        counter: The error count to regress life on.
        data, until, config, failures, actions, progress: See `help(drivecast)`.

    >>> len(drivecast.lifetimes("fleet").models)
    3
    """
    with open_fleet(data, input_options(config, failures, actions), progress) as store:
        return fit_lifetimes(store, until, counter)
