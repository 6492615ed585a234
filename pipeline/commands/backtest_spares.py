"""`backtest_spares`: how well `spares` would have forecast past quarters."""

from datetime import date
from pathlib import Path

from ...reliability.checks import open_fraction
from ..config.loading import ConfigSource, parse_day
from ..execution.progress import Progress, no_progress
from ..planning.inputs.fleet_source import open_fleet
from ..planning.inputs.histories import input_options
from ..planning.lifetimes.spares_backtest import SparesBacktest, replay_quarters
from ..store import DataSource


def backtest_spares(
    data: DataSource,
    *,
    start: date | str,
    until: date | str | None = None,
    service_level: float = 0.95,
    config: ConfigSource = None,
    failures: str | Path | None = None,
    actions: str | Path | None = None,
    progress: Progress = no_progress,
) -> SparesBacktest:
    """How well `spares` would have forecast each past calendar quarter, from the data before it.

    Args:
        start: The first day to forecast.
        service_level: The chance that the stock is enough.
        data, until, config, failures, actions, progress: See `help(drivecast)`.

    >>> len(drivecast.backtest_spares("fleet", start="2023-07-01").to_frames()["quarters"])
    2
    """
    open_fraction("service_level", service_level)
    first = parse_day(start, name="The backtest's start")
    with open_fleet(data, input_options(config, failures, actions), progress) as store:
        return replay_quarters(store, first, until, service_level, progress)
