"""`backtest`: roll through history, or check one run against newer data."""

from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any

from ...errors import DrivecastError
from ..backtest.recheck import recheck, with_threshold
from ..backtest.rolling import calendar_splits, roll
from ..backtest.summary import Backtest, summarise
from ..config.effects import flat_keys
from ..config.loading import ConfigSource, config_changes, load_config, parse_day, with_estimators
from ..decision.datacenter import check_layout
from ..decision.placement import RealGroups
from ..execution.progress import Progress, no_progress
from ..experiment.labels import labelled
from ..experiment.split_run import data_facts
from ..replay.split import Period
from ..run_folder.run import RunSource
from ..run_folder.settings import PRICING, reading_config
from ..store import DataSource
from ..store.workspace import working_on
from ..tracking.backtests import log_backtest
from .load_run import load_run

DEFAULT_MONTHS = 3


def backtest(
    data: DataSource,
    *,
    run: RunSource | None = None,
    candidate: str | None = None,
    threshold: float | None = None,
    config: ConfigSource = None,
    estimators: Mapping[str, Any] | None = None,
    months: int = DEFAULT_MONTHS,
    since: date | str | None = None,
    until: date | str | None = None,
    trust: Sequence[str] = (),
    store: str | Path | None = None,
    scheduler: str | None = None,
    progress: Progress = no_progress,
) -> Backtest:
    """A `Backtest`: what each period's choice promised, beside what then happened.

    Each period is judged with a choice made on the period before it, by models trained before that.

    Args:
        run: Train nothing, and judge this run's choice on the days after its test period.
        candidate, threshold: With `run`, judge these instead of its choice.
        months: The length of a period.
        since: The first day to judge.
        data, config, estimators, until, trust, store, scheduler, progress: See `help(drivecast)`.

    >>> len(drivecast.backtest("fleet", config=rules).to_frames()["periods"])
    2
    """
    opened = None if run is None else load_run(run, trust=trust, config=config)
    if months not in range(1, 121):
        raise DrivecastError(f"--months is {months}: expected 1 to 120.")
    first, last = (
        parse_day(day, name=name) if day else None for name, day in (("--since", since), ("--until", until))
    )
    if opened:
        settings = reading_config(opened, config, (*PRICING, "labels.left_alarming"))
        deployed = with_threshold(opened, candidate, threshold)
    elif candidate is not None or threshold is not None:
        raise DrivecastError("--candidate and --threshold name what to check in a run: add --run RUN_DIR.")
    else:
        settings = with_estimators(load_config(config), estimators or {})
    check_layout(settings.datacenter)
    with working_on(data, settings, cache=store, scheduler=scheduler, progress=progress) as (raw, execution):
        readings = labelled(raw, settings, execution)
        groups = RealGroups.read(settings, readings.drives())
        history = Period(readings.first_date, min(last or date.max, readings.last_date))
        if opened:
            is_own = candidate is None and threshold is None
            checked = recheck(
                opened, deployed, settings, readings, history, first, groups, execution, is_followed=is_own
            )
            if months != DEFAULT_MONTHS:
                checked.warnings.append("--months has no effect with --run: all days are one period.")
            if estimators:
                checked.warnings.append(
                    "estimators has no effect with a run, which is judged as it was trained."
                )
        else:
            splits = [
                split for split in calendar_splits(history, months) if split.test.start >= (first or date.min)
            ]
            checked = roll(readings, splits, settings, groups, execution, estimators or {})
            if dates := [key for key in flat_keys(config_changes(config, None)) if key.startswith("split.")]:
                checked.warnings.append(
                    f"A backtest sets its own periods, so {', '.join(dates)} has no effect."
                )
        checked.warnings += [*(groups.members.warnings if groups else ()), *readings.warnings]
        result = summarise(checked, settings, data_facts(readings, settings))
    if not settings.tracking.enabled:
        return result
    return result.model_copy(update={"tracked": log_backtest(result, settings)})
