"""The checks that a run must pass before its model takes an alias."""

from dataclasses import dataclass, field
from datetime import date

import polars as pl

from ..config.schema import Config
from ..decision.results import CandidateResult, Decision
from ..decision.wording import objective_text
from ..execution.context import Execution
from ..replay.split import Period
from ..results.number_formats import percent
from ..run_folder.run import Run
from ..store import Store
from ..store.faults import DataFault, fault_messages, find_faults
from .paired import Difference, Side, Verdict, are_paired, difference, difference_text
from .period_check import shortfall
from .side_by_side import SharedDays, first_unseen_day, reported_span, saved_side, side_on


@dataclass
class Review:
    """The `reasons` why a run may not take the alias, if any, and how it compares with the alias's holder."""

    reasons: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    verdict: Verdict | None = None
    difference: Difference | None = None
    period: SharedDays | None = None


def review_saved(run: Run, holder: Run | None) -> Review:
    """Judge a run by what its folder and the holder's hold."""
    review = Review(_own_reasons(run, holder, run.findings.faults))
    if _tested(run.decision) is None:
        review.reasons.append("No test period checks it. Give --on DATA with later days that hold failures.")
    if holder is None:
        return review
    pair = (holder, run)
    config = run.config
    if are_paired(*(reported_span(each, config).latest for each in pair)):
        datacenter = run.decision.datacenter
        held, own = (
            saved_side(each, each.decision.chosen.name, each.decision.chosen.threshold, datacenter, config)
            for each in pair
        )
        review.period = SharedDays.of(own.replay.period, first_unseen_day(pair))
        _set_against(review, held, own, config)
    elif reason := _plainly_worse(run.decision, holder.decision):
        review.reasons.append(reason)
        review.verdict = "worse"
    else:
        review.warnings.append(
            "The holder was judged on other days or data, so there is no paired verdict. `promote --on DATA` gives one."
        )
    return review


def review_on(
    run: Run, holder: Run | None, store: Store, since: date | None, config: Config, execution: Execution
) -> Review:
    """Judge a run by its folder, and by replaying it and the holder on the store."""
    runs = [holder, run] if holder else [run]
    unseen = first_unseen_day(runs, store)
    start = since or _first_shared_day(run, runs, store, unseen)
    is_own_data = run.decision.data is not None and run.decision.data.fingerprint == store.fingerprint
    period = SharedDays.of(Period(max(start, store.first_date), store.last_date), unseen)
    checked_from = min(period.start, run.decision.dated_periods["validation"].start)
    found = find_faults(store, run.model().card.attributes, checked_from, period.end, execution)
    faults = tuple(dict.fromkeys([*run.findings.faults, *found]))
    review = Review(_own_reasons(run, holder, faults), period=period)
    own, checked = side_on(run, store, start, config, execution)
    # The days that chose a threshold cannot fail it again: the run's test period has judged the recipe.
    if (period.unseen or not is_own_data) and (missed := checked.checks[0].shortfall):
        review.reasons.append(f"From {period.start} to {period.end} it missed its objective: {missed}.")
    if _tested(run.decision) is None and not period.unseen:
        review.reasons.append("No test period checks it, and the data has too few days that it has not seen.")
    if holder:
        _set_against(review, side_on(holder, store, start, config, execution)[0], own, config)
    return review


def _first_shared_day(run: Run, runs: list[Run], store: Store, unseen: date) -> date:
    """The day to replay from: the first `unseen` if the days from there can be judged, or else validation's first.

    A final fit has seen every day. Its validation flatters it, so one that is worse even there is worse indeed.
    """
    is_long = Period(unseen, store.last_date).days > max(each.config.labels.horizon_days for each in runs)
    failures = store.drives().filter(pl.col("failure_date") <= store.last_date)["failure_date"]
    has_failure = bool(((failures - unseen).dt.total_days() >= run.config.lead_days).any())
    return unseen if is_long and has_failure else run.decision.dated_periods["validation"].start


def _set_against(review: Review, held: Side, own: Side, config: Config) -> None:
    review.difference = difference(held, own, own.evidence.system, config)
    review.verdict = review.difference.verdict
    if review.verdict == "worse":
        advantage = difference_text(review.difference, config.objective)
        review.reasons.append(f"It is worse than the holder from {own.replay.period}: {advantage}.")


def _tested(decision: Decision) -> CandidateResult | None:
    """The choice that a test period judged: a final fit's is its evaluation's."""
    evaluated = decision.evaluation or decision
    tested = evaluated.candidate()
    if tested.threshold is None:
        tested = next((each for each in evaluated.candidates if each.name == decision.chosen.name), tested)
    return tested if tested.test else None


def _own_reasons(run: Run, holder: Run | None, faults: tuple[DataFault, ...]) -> list[str]:
    decision = run.decision
    evaluated = decision.evaluation or decision
    reasons = []
    if not decision.chosen.feasible:
        reasons.append(f"It misses its objective, {objective_text(decision.objective, decision.datacenter)}.")
    if (tested := _tested(decision)) and tested.test:
        least_tpr = tested.promised.tpr if tested.promised else 0
        missed = shortfall(tested.test, least_tpr, evaluated.objective, evaluated.datacenter)
        missed = missed if tested.test.tpr else f"it caught none of {tested.test.failed_drives} failures"
        if missed:
            reasons.append(f"It missed its objective in its test period: {missed}.")
    if holder and run.synthetic and not holder.synthetic:
        reasons.append("It was made from synthetic data, and the holder from real data.")
    # A fault that the holder's data had too was accepted when it was promoted.
    accepted = {(fault.column, fault.date) for fault in holder.findings.faults} if holder else set()
    return reasons + fault_messages([fault for fault in faults if (fault.column, fault.date) not in accepted])


def _plainly_worse(decision: Decision, held: Decision) -> str | None:
    """Why an unpaired run is worse than the holder, if it is: their aim is alike, and their TPRs' bounds part."""
    own, other = (tested and tested.test for tested in map(_tested, (decision, held)))
    is_alike = (decision.objective, decision.horizon_days) == (held.objective, held.horizon_days)
    if not (own and other and is_alike and own.tpr_high < other.tpr_low):
        return None
    return (
        f"It is worse than the holder: it caught {percent(own.tpr)} in its test period, and the holder "
        f"{percent(other.tpr)} in its own. If the fleet has changed, --on DATA judges both on the same days."
    )
