"""The choice if the drives that left alarming were failures, where there are enough of them to matter."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..config.candidates import NO_PREDICTOR
from ..config.schema import Config
from ..replay.following import Span
from ..replay.record import Replay
from ..replay.split import PAST
from ..results.number_formats import figure, money, percent, threshold_text
from .evidence import Candidate, evidence_from_replays, measure
from .figures import period_result
from .placement import RealGroups
from .pricing import chosen_in
from .ranking import rank
from .results import Alternative

MANY_LEAVERS = 5
MANY_LEAVERS_SHARE = 0.2
"""Drives that left alarming are many from this count, and this share of the failures."""
HOW_TO_TELL = (
    "If you pulled them, list them with --actions FILE (serial_number, date, action), or with `drivecast record "
    "pulled`. With no such log, say what they were: --set labels.left_alarming=failed, or =retired."
)


def are_many_leavers(leavers: int, failures: int) -> bool:
    return leavers >= max(MANY_LEAVERS, MANY_LEAVERS_SHARE * failures)


def if_leavers_failed(
    candidates: Sequence[Candidate], replays: Mapping[str, Replay], config: Config, groups: RealGroups | None
) -> tuple[Alternative | None, list[str]]:
    """The choice if leavers count as failures, and its warning; none if they are few or the config labels them."""
    doubted = [
        name
        for name, replay in replays.items()
        if name != PAST and are_many_leavers(replay.left_alarming or 0, replay.fleet.failures)
    ]
    if config.labels.left_alarming or not doubted:
        return None, []
    relabelled = {name: replay.with_leavers_failed(config.lead_days) for name, replay in replays.items()}
    test = relabelled.pop("test", None)
    evidence = evidence_from_replays(candidates, relabelled, config, groups)["validation"]
    chosen = chosen_in(rank(evidence, config.objective).points)
    if test and test.has_both_classes(config.lead_days):
        # No predictor's point is measured on any candidate's drives.
        name = candidates[0].name if chosen.name == NO_PREDICTOR else chosen.name
        thresholds = {name: np.array([np.inf if chosen.threshold is None else chosen.threshold])}
        span = Span([*relabelled.values(), test])
        evidence = measure(span, thresholds, evidence.system.datacenter, groups, config, forecast=False)
    seen = period_result(evidence, chosen.name, chosen.threshold)
    advice = (
        "no predictor"
        if chosen.threshold is None
        else f"{chosen.name} at {threshold_text(chosen.threshold)}, with {percent(seen.tpr)} caught "
        f"and loss {figure(seen.mttdl_gain)} times rarer for {money(seen.annual_cost)} a year"
    )
    replay = replays[doubted[0]]
    warning = (
        f"In the {doubted[0]} period {replay.left_alarming:,} drives left with no failure while their error "
        f"counters were rising, beside {replay.fleet.failures:,} failures. They count as sound. If they were "
        f"pulled for their errors and count as failures, the choice is {advice}. {HOW_TO_TELL} "
        "Then repeat `drivecast run`: `choose` does not read the data."
    )
    return Alternative(chosen=chosen, **seen.model_dump(include=set(Alternative.model_fields))), [warning]
