"""Check one run's choice against data that it has not seen."""

from dataclasses import asdict, replace
from datetime import date, timedelta

import numpy as np

from ...errors import DrivecastError
from ..candidates.builtin import learnt_until
from ..config.schema import Config
from ..decision.datacenter import given_drives, resolve_datacenter
from ..decision.evidence import measure
from ..decision.figures import period_result
from ..decision.placement import RealGroups
from ..decision.promises import promise, promised_tpr
from ..execution.context import Execution
from ..experiment.labels import as_if_untouched
from ..prediction.assessment import require_attributes
from ..replay.following import Span
from ..replay.replaying import replay_store, require_both_classes
from ..replay.split import Period, with_past
from ..run_folder.models import DeployedModel
from ..run_folder.run import Run
from ..store import Store
from .period_check import check_promise
from .programme import with_programme
from .summary import CheckedPeriods

ANOTHER_SIZE = 2
"""Data with this many times fewer drive-days than a promise was made for, or drives, is another case."""


def with_threshold(run: Run, candidate: str | None, threshold: float | None) -> DeployedModel:
    deployed = run.model(candidate)
    if threshold is None:
        return deployed
    card = deployed.card
    if not 0 < threshold <= (1 if card.learned else np.finfo(float).max):
        scores = "from 0 to 1" if card.learned else "by counts"
        raise DrivecastError(
            f"--threshold is {threshold:g}: expected a number above 0 that a score can reach, and a new drive "
            f"does not. {card.name} scores {scores}."
        )
    return replace(deployed, card=card.model_copy(update={"threshold": float(threshold)}))


def recheck(
    run: Run,
    deployed: DeployedModel,
    config: Config,
    store: Store,
    history: Period,
    since: date | None,
    groups: RealGroups | None,
    execution: Execution,
    *,
    is_followed: bool = False,
) -> CheckedPeriods:
    """The model's promise, checked on later days. `is_followed` judges the logged pulls as its advice too."""
    card = deployed.card
    periods = run.decision.dated_periods
    learnt = learnt_until(deployed.predictor, store)
    seen_until = max(learnt, *(facts.end for facts in periods.values()))
    period = Period(max(since or seen_until + timedelta(1), history.start), history.end)
    if period.days <= card.horizon_days:
        raise DrivecastError(
            f"The run saw data up to {seen_until}, and this data ends on {history.end}. Judging it needs more "
            f"than {card.horizon_days} days from {period.start}: add newer data, or give an earlier --since."
        )
    warnings = [f"The data has no value for {name}." for name in require_attributes(card, store.attributes())]
    if period.start <= max(periods["validation"].end, learnt):
        warnings.append(
            "This period overlaps the days that trained or chose the model, so it flatters the run."
        )
    if (period.start - history.start).days < deployed.predictor.lookback_days:
        warnings.append(
            f"The model looks {deployed.predictor.lookback_days} days back, and the data starts later than that."
        )
    store = as_if_untouched(store, period.end, config, execution)
    watched = [*with_past({"newer": period}, history.start).values()]
    replays = replay_store(store, [deployed.predictor], watched, card.horizon_days, execution)
    require_both_classes(replays[-1], name="newer", lead_days=config.lead_days)
    thresholds = {card.name: np.array([card.threshold or np.inf])}
    chosen_on = Span.until(run.findings.replays, "validation")
    fleet = chosen_on.latest.fleet
    drives = max(round(replays[-1].fleet.service_days / period.days), 1)
    is_sized = groups or given_drives(config.datacenter)
    datacenter = resolve_datacenter(config.datacenter, fleet, groups)
    if not is_sized and not 1 / ANOTHER_SIZE <= drives / datacenter.drives <= ANOTHER_SIZE:
        warnings.append(
            f"The run was made for {datacenter.drives:,} drives, and is priced here for these {drives:,}."
        )
        datacenter = resolve_datacenter(config.datacenter.model_copy(update={"drives": drives}), fleet)
    then = measure(chosen_on, thresholds, datacenter, groups, config, forecast=True)
    now = measure(Span(replays), thresholds, datacenter, groups, config, forecast=False)
    promised = promise(then, card.name, card.threshold)
    scale = replays[-1].fleet.service_days / (max(fleet.drives, 1) * chosen_on.latest.period.days)
    if scale < 1 / ANOTHER_SIZE:
        promised = promise(then, card.name, card.threshold, scale=scale).model_copy(update=asdict(period))
    happened = period_result(now, card.name, card.threshold)
    # The TPR's own bound already allows for chance in this data, so the objective takes the promise unscaled.
    least_tpr = promised_tpr(then, card.name, card.threshold)
    mean_tpr = {card.name: happened.mean_tpr}
    check = check_promise(card.name, card.threshold, promised, happened, now, config, mean_tpr, least_tpr)
    if is_followed:
        check, doubts = with_programme(check, now, least_tpr, config.objective)
        warnings += doubts
    choices = [(card.name, card.threshold)]
    return CheckedPeriods(replays[-1:], choices, [check], [datacenter], warnings=warnings, evidence=now)
