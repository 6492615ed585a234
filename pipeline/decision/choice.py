"""Choose a candidate and a threshold on validation, and build the `Decision`. The test period only reports."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version

import polars as pl

from ..config.candidates import NO_PREDICTOR
from ..config.schema import Config
from ..replay.following import Span
from ..replay.record import Replay
from .acted import acted_text, acted_warnings
from .coincidences import coincidences, summed
from .evidence import Candidate, Evidence, evidence_from_replays, has_outside_scores, simplest_first
from .figures import period_facts, period_result, pool_results
from .leavers import if_leavers_failed
from .misses import find_misses
from .placement import RealGroups
from .pricing import chosen_in
from .promises import promise
from .ranking import rank
from .remedies import remedies_for
from .results import CandidateResult, DataFacts, Decision, PeriodFacts
from .risk import find_risk
from .summary import advice_text, age_text, by_model_text, evaluation_text
from .thresholds import Pin
from .warnings import choice_warnings, replay_warnings


@dataclass(frozen=True)
class Origin:
    """What a decision says of where its evidence came from."""

    data: DataFacts | None = None
    train: PeriodFacts | None = None
    skipped: dict[str, str] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    evaluation: Decision | None = None
    importances: Mapping[str, dict[str, float]] = field(default_factory=dict)


@dataclass(frozen=True)
class Choice:
    """A decision with its evidence: that of "validation", and of "test" if it could be judged."""

    decision: Decision
    evidence: Mapping[str, Evidence]

    @property
    def reported(self) -> Evidence:
        """The evidence of the test period, or of validation where there is no test."""
        return self.evidence.get("test", self.evidence["validation"])


def decide_from_replays(
    candidates: Sequence[Candidate],
    replays: Mapping[str, Replay],
    config: Config,
    origin: Origin,
    groups: RealGroups | None = None,
    pin: Pin | None = None,
) -> Choice:
    """The choice from replays: that of "validation", and perhaps of the past before it and "test" after it."""
    groups = groups or RealGroups.read(config, Span([*replays.values()]).drives)
    evidence = evidence_from_replays(candidates, replays, config, groups, pin)
    return decide(candidates, evidence, replays, config, origin, pin)


def decide(
    candidates: Sequence[Candidate],
    evidence: Mapping[str, Evidence],
    replays: Mapping[str, Replay],
    config: Config,
    origin: Origin,
    pin: Pin | None = None,
) -> Choice:
    """The choice from each period's priced operating points. `replays` is empty for input with no dates."""
    validation = evidence["validation"]
    datacenter = validation.system.datacenter
    ranking = rank(validation, config.objective, pin)
    results = [
        _candidate_result(candidate, ranking.points, evidence)
        for candidate in [Candidate(NO_PREDICTOR, "none"), *simplest_first(candidates)]
    ]
    ranked = sorted(results, key=lambda result: result.rank)
    best = ranked[0]

    remedies = None if best.feasible or pin else remedies_for(config.objective, validation)
    risk = find_risk(best, evidence, config)
    alternative, leaver_warnings = if_leavers_failed(candidates, replays, config, validation.system.groups)
    pairs = [
        coincidences(period.span.latest, period.system, config.datacenter.coincidence_days)
        for period in evidence.values()
        if period.span
    ]
    periods = period_facts(best, origin.train, replays, evidence)
    latest = "test" if "test" in periods else "validation"
    acted = periods[latest].acted if latest in periods else None
    sentences = (
        advice_text(ranked, ranking, config.objective, datacenter, remedies, origin.evaluation),
        acted_text(acted, f"In the {latest} period"),
        evaluation_text(origin.evaluation),
        by_model_text(best.reported, datacenter, risk),
        "" if has_outside_scores(config) else age_text(best, periods),
    )
    decision = Decision(
        version=version("drivecast"),
        summary=" ".join(sentence for sentence in sentences if sentence),
        chosen=chosen_in(ranking.points),
        chosen_by=ranking.chosen_by,
        promised=best.promised,
        candidates=tuple(results),
        skipped=origin.skipped,
        objective=config.objective,
        datacenter=datacenter,
        remedies=remedies,
        risk=risk,
        pools=pool_results(evidence.get("test", validation), best),
        coincidences=summed(pairs) if pairs else None,
        if_left_alarming_failed=alternative,
        misses=find_misses(ranked, replays, config.lead_days),
        importances={c.name: origin.importances[c.name] for c in results if c.name in origin.importances},
        acted=acted,
        horizon_days=replays["validation"].horizon_days if replays else None,
        min_lead_days=config.lead_days if replays else None,
        periods={**periods, "test": None} if origin.evaluation else {**periods},
        evaluation=origin.evaluation,
        data=origin.data,
        warnings=(
            *choice_warnings(best, datacenter, config),
            *leaver_warnings,
            *acted_warnings(replays.values()),
            *replay_warnings(replays, evidence, risk, config),
            *origin.warnings,
        ),
    )
    return Choice(decision, evidence)


def _candidate_result(
    candidate: Candidate, winners: pl.DataFrame, evidence: Mapping[str, Evidence]
) -> CandidateResult:
    """A candidate's rank, figures and promise. `winners` has each candidate's point, best first."""
    place = winners["candidate"].to_list().index(candidate.name)
    own = chosen_in(winners[place])
    figures = {name: period_result(period, own.name, own.threshold) for name, period in evidence.items()}
    return CandidateResult(
        name=candidate.name,
        kind=candidate.kind,
        screened=candidate.screened,
        threshold=own.threshold,
        feasible=own.feasible,
        rank=place + 1,
        validation=figures["validation"],
        test=figures.get("test"),
        promised=promise(evidence["validation"], own.name, own.threshold),
    )
