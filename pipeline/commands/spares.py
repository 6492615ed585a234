"""`spares`: how many drives will fail in a coming period, and how many spares to hold."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

from ...errors import DrivecastError
from ...reliability.checks import open_fraction, whole_number
from ..config.loading import ConfigSource
from ..execution.progress import Progress, no_progress
from ..planning.inputs.fleet_source import open_fleet
from ..planning.inputs.histories import input_options
from ..planning.lifetimes.spares import MAX_DAYS, Spares, plan_spares, read_pending_sectors
from ..store import DataSource
from .lazy_runs import read_run_rates
from .spellings import either

if TYPE_CHECKING:
    from ..run_folder.run import RunSource


def spares(
    data: DataSource,
    *,
    horizon_days: int | None = None,
    until: date | str | None = None,
    service_level: float = 0.95,
    run: "RunSource | None" = None,
    trust: Sequence[str] = (),
    config: ConfigSource = None,
    failures: str | Path | None = None,
    actions: str | Path | None = None,
    progress: Progress = no_progress,
    days: int | None = None,
) -> Spares:
    """Forecast `horizon_days` from `until`, or from the data's end. A `run` adds its proactive replacements."""
    if (days := either("horizon_days", horizon_days, days=days)) is None:
        raise DrivecastError("Give horizon_days, the days to hold spares for, such as 90.")
    whole_number("horizon_days", days, 1, MAX_DAYS)
    open_fraction("service_level", service_level)
    rates = read_run_rates(run, trust)
    with open_fleet(data, input_options(config, failures, actions), progress) as store:
        fleet = read_pending_sectors(store, until)
        synthetic = store.synthetic or bool(rates and rates.synthetic)
        return plan_spares(fleet, days, service_level, rates, synthetic=synthetic, warnings=store.warnings)
