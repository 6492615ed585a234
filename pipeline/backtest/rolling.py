"""Roll through history: train, choose on the next period, and judge on the one after."""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from itertools import pairwise
from typing import Any

import numpy as np

from ...errors import DrivecastError
from ..candidates.rules import RULES
from ..config.candidates import NO_PREDICTOR
from ..config.schema import Config
from ..decision.placement import RealGroups
from ..execution.context import Execution
from ..experiment.labels import as_if_untouched
from ..experiment.split_run import run_experiment
from ..replay.replaying import replay_store
from ..replay.split import Period, Split, require_horizon
from ..store import Store
from .gain import gain_over_rules, resampled_mean_tprs
from .period_check import check_promise
from .summary import CheckedPeriods

NEARLY_WHOLE = 0.85
"""A first or last period with less than this share of its days would not compare with the others."""


def calendar_splits(history: Period, months: int) -> list[Split]:
    """A split for each calendar period that has two before it: the first nearly whole one only trains."""
    first, last = (12 * day.year + day.month - 1 for day in (history.start, history.end))
    edges = [
        date(month // 12, month % 12 + 1, 1)
        for month in range(first - first % months, last + months + 1, months)
    ]
    periods = []
    for start, following in pairwise(edges):
        covered = Period(max(start, history.start), min(following - timedelta(1), history.end))
        if covered.days >= NEARLY_WHOLE * (following - start).days:
            periods.append(covered)
    return [
        Split(Period(history.start, before.start - timedelta(1)), before, after)
        for before, after in pairwise(periods[1:])
    ]


def roll(
    store: Store,
    splits: Sequence[Split],
    config: Config,
    groups: RealGroups | None,
    execution: Execution,
    estimators: Mapping[str, Any],
) -> CheckedPeriods:
    if not splits:
        raise DrivecastError(
            f"No period to judge between {store.first_date} and {store.last_date}: each needs one before it to "
            "choose on and another to train on. Try fewer --months, or widen --since and --until."
        )
    checked = CheckedPeriods()
    resampled = []
    random = np.random.default_rng(config.seed)
    quiet = Execution(execution.workers)
    history = Period(store.first_date, store.last_date)
    for number, split in enumerate(splits):
        execution.progress("Backtesting", number, len(splits))
        try:
            require_horizon({"validation": split.validation, "test": split.test}, history, config)
            experiment = run_experiment(store, split, config, quiet, estimators, groups)
        except DrivecastError as error:
            checked.warnings.append(f"{split.test} is left out, and no drive is pulled in it. {error}")
            if checked.replays:
                # Its failures still count in the whole span. Any rule will do to replay them.
                known = as_if_untouched(store, split.test.end, config, quiet)
                horizon_days = config.labels.horizon_days
                checked.replays += replay_store(known, [RULES["plate"]], [split.test], horizon_days, quiet)
                checked.choices.append((NO_PREDICTOR, None))
            continue
        replay = experiment.replays["test"]
        decision = experiment.choice.decision
        chosen = decision.candidate()
        checked.replays.append(replay)
        checked.choices.append((chosen.name, chosen.threshold))
        if chosen.test is None or chosen.promised is None:
            checked.warnings.append(
                f"{split.test} is left out: it lacks failed or healthy drives to judge by."
            )
            continue
        rivals = {
            rival.name: rival.reported.mean_tpr for rival in decision.candidates if rival.kind != "none"
        }
        evidence = experiment.choice.evidence["test"]
        checked.checks.append(
            check_promise(
                chosen.name, chosen.threshold, chosen.promised, chosen.test, evidence, config, rivals
            )
        )
        checked.datacenters.append(decision.datacenter)
        outcomes = {name: replay.outcomes(name, config.lead_days) for name in rivals}
        resampled.append(resampled_mean_tprs(outcomes, random))
    execution.progress("Backtesting", len(splits), len(splits))
    if not checked.checks:
        raise DrivecastError(f"No period could be judged. {checked.warnings[-1]}")
    measured = [check.mean_tpr for check in checked.checks]
    rules = [name for name in measured[-1] if name in RULES]
    learned = [name for name in measured[-1] if name not in RULES] if rules else []
    checked.gains = {name: gain_over_rules(name, rules, measured, resampled) for name in learned}
    return checked
