"""Put runs' thresholds on the same drives and days: those of their saved replays, or of other data."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from ..candidates.builtin import shipped
from ..config.candidates import BUILTIN, NO_PREDICTOR
from ..config.loading import load_config
from ..config.schema import Config
from ..decision.datacenter import Datacenter
from ..decision.evidence import measure, reported_period
from ..decision.placement import RealGroups
from ..decision.results import Document
from ..execution.context import Execution
from ..replay.following import Span
from ..replay.split import Period
from ..run_folder.run import Run
from ..store import Store
from .paired import Side
from .recheck import recheck
from .summary import CheckedPeriods


class SharedDays(Document):
    """The days of a verdict. They are `unseen` if no run trained or chose on any of them."""

    start: date
    end: date
    unseen: bool

    @classmethod
    def of(cls, period: Period, first_unseen: date) -> "SharedDays":
        return cls(start=period.start, end=period.end, unseen=period.start >= first_unseen)


def first_unseen_day(runs: Sequence[Run], store: Store | None = None) -> date:
    """The day after the last that any of them trained or chose on. The shipped model may know the store's drives."""
    seen = [run.decision.dated_periods["validation"].end for run in runs]
    if store and any(run.decision.chosen.name == BUILTIN for run in runs):
        seen.append(shipped().learnt_until(store))
    return max(seen) + timedelta(1)


def reported_span(run: Run, config: Config) -> Span:
    """The run's replays up to its test period, or up to validation where no test period can be judged."""
    return Span.until(run.findings.replays, reported_period(run.findings.replays, config.lead_days))


def saved_side(run: Run, name: str, threshold: float | None, datacenter: Datacenter, config: Config) -> Side:
    """That candidate and threshold in the run's latest period."""
    span = reported_span(run, config)
    name = _replayed_name(run, name)
    thresholds = {name: np.array([np.inf if threshold is None else threshold])}
    groups = RealGroups.read(config, span.drives)
    return Side(measure(span, thresholds, datacenter, groups, config, forecast=False), name, threshold)


def side_on(
    run: Run, store: Store, since: date, config: Config, execution: Execution
) -> tuple[Side, CheckedPeriods]:
    """The run's chosen model at its own threshold, replayed on the store from that day to its last."""
    chosen = run.decision.chosen
    deployed = run.model(_replayed_name(run, chosen.name))
    deployed = replace(deployed, card=deployed.card.model_copy(update={"threshold": chosen.threshold}))
    history = Period(store.first_date, store.last_date)
    groups = RealGroups.read(config, store.drives())
    checked = recheck(run, deployed, config, store, history, since, groups, execution)
    assert checked.evidence is not None
    return Side(checked.evidence, deployed.card.name, chosen.threshold), checked


def reading_for_all(config: Config, runs: Sequence[Run]) -> Config:
    """The config, reading the extra columns of every run too."""
    inputs = [*(run.config.input for run in runs), config.input]
    extra = dict.fromkeys(name for options in inputs for name in options.extra)
    columns = {
        name: header for options in inputs for name, header in options.columns.items() if name in extra
    }
    return load_config({"input": {"extra": [*extra], "columns": columns}}, base=config)


def _replayed_name(run: Run, name: str) -> str:
    """The candidate whose replay to use. For no predictor any will do, with no threshold."""
    return run.findings.candidates[0].name if name == NO_PREDICTOR else name
