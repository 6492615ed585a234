"""Decide from the replays of a validation period and a test period."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from ..config.schema import Config
from ..replay.record import Replay
from ..replay.replaying import require_both_classes
from .choosing import Choice, Entry, choose_among
from .datacenter import failure_rate, resolve_datacenter
from .evidence import Measured
from .results import CandidateKind, PeriodFacts


@dataclass(frozen=True)
class Contender:
    name: str
    kind: CandidateKind
    screened: bool = False


def choose_from_replays(
    contenders: Sequence[Contender], replays: Mapping[str, Replay], config: Config
) -> Choice:
    """`replays` has "validation", and may have "test". A test period that cannot be judged is left out."""
    lead_days = config.lead_days
    require_both_classes(replays["validation"], name="validation", lead_days=lead_days)
    judged = {name: replay for name, replay in replays.items() if replay.has_both_classes(lead_days)}
    entries = [
        Entry(
            contender.name,
            contender.kind,
            screened=contender.screened,
            **{name: Measured(replay.outcomes(contender.name, lead_days)) for name, replay in judged.items()},
        )
        for contender in contenders
    ]
    rates = {name: failure_rate(replay.fleet)[0] for name, replay in judged.items()}
    datacenter = resolve_datacenter(config.datacenter, replays["validation"].fleet)
    choice = choose_among(entries, datacenter, config.objective, rates)
    periods = {
        name: PeriodFacts(
            start=replay.period.start,
            end=replay.period.end,
            annual_failure_rate=rates.get(name),
            silent_failures=replay.silent_failures(lead_days),
        )
        for name, replay in replays.items()
    }
    unjudged = [
        f"The {name} period ({replay.period}) lacks failed or healthy drives, so nothing checks this decision."
        for name, replay in replays.items()
        if name not in judged
    ]
    facts = {
        "horizon_days": replays["validation"].horizon_days,
        "min_lead_days": lead_days,
        "periods": periods,
    }
    return amended(choice, unjudged, **facts)


def amended(choice: Choice, warnings: Sequence[str], **facts: object) -> Choice:
    """The same choice, with more warnings and with facts about where it came from."""
    update = {**facts, "warnings": (*choice.decision.warnings, *warnings)}
    return replace(choice, decision=choice.decision.model_copy(update=update))
