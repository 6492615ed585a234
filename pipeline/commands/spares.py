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
from ..planning.inputs.run_rates import RunRates
from ..planning.lifetimes.spares import MAX_DAYS, Spares, plan_spares, read_pending_sectors
from ..store import DataSource, Store
from .lazy_runs import load_if_given, predict_with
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
    """Each drive model's expected failures and pulls over a coming period, and the stock that covers them.

    Args:
        horizon_days: How far to look ahead from `until`, or from the data's end. `days` is its old spelling.
        service_level: The chance that the stock is enough.
        run: Also count the working drives that its threshold pulls. A log of pulls does so too.
        data, until, trust, config, failures, actions, progress: See `help(drivecast)`.

    >>> drivecast.spares("fleet", horizon_days=90).total.stock
    40
    """
    if (days := either("horizon_days", horizon_days, days=days)) is None:
        raise DrivecastError("Give horizon_days, the days to hold spares for, such as 90.")
    whole_number("horizon_days", days, 1, MAX_DAYS)
    open_fraction("service_level", service_level)
    loaded = load_if_given(run, trust)
    rates = None if loaded is None else RunRates.of(loaded)
    options = input_options(config, failures, actions)
    with open_fleet(data, options, progress) as store:
        fleet = read_pending_sectors(store, until)
    alarms: dict[str, int] | None = None
    warnings = list(store.warnings)
    if loaded and loaded.decision.chosen.threshold is not None:
        try:
            if not isinstance(store, Store):
                raise DrivecastError("An inventory has no readings.")
            advised = predict_with(loaded, data, options, None if until is None else fleet.as_of).table
            alarms = dict(advised.filter(advice="pull")["model"].value_counts().iter_rows())
        except DrivecastError as error:
            warnings.append(f"The backlog is the run's share of each model, not today's alarms. {error}")
    synthetic = store.synthetic or bool(rates and rates.synthetic)
    return plan_spares(
        fleet, days, service_level, rates, alarms=alarms, synthetic=synthetic, warnings=warnings
    )
