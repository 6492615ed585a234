"""What each candidate is, and whether it really differs from the one that was chosen."""

from dataclasses import dataclass

from ....features.attributes import describe
from ...backtest.paired import Side, difference, difference_text
from ...config.candidates import BUILTIN, COUNTING_RULES, NO_PREDICTOR, RULE_ATTRIBUTES
from ...config.schema import Config
from ...decision.choice import Choice
from ...decision.results import CandidateResult

_MODELS = {
    NO_PREDICTOR: "No predictor: drives are replaced when they fail.",
    BUILTIN: "A model: the boosted trees that drivecast ships, trained on Backblaze's drives.",
    "logistic": "A model: a logistic regression on the counters and their recent changes, trained on this fleet.",
    "random_forest": "A model: a random forest on the counters and their recent changes, trained on this fleet.",
    "xgboost": "A model: boosted trees on the counters and their recent changes, trained on this fleet.",
}
_VERDICTS = {"better": "Better, beyond chance", "worse": "Worse, beyond chance", "same": "No real difference"}


@dataclass(frozen=True)
class Rival:
    """A row of the report. `verdict` and `evidence` are empty for the candidate that the others are set against."""

    name: str
    description: str
    verdict: str = ""
    evidence: str = ""


def rivals(choice: Choice, shown: CandidateResult, config: Config) -> list[Rival]:
    """Each candidate against the one `shown`, on the reported period's drives, as `compare` judges two runs."""
    evidence = choice.reported
    baseline = Side(evidence, shown.name, shown.threshold)
    can_pair = evidence.span is not None and evidence.span.knows_alarms
    rows = []
    for candidate in choice.decision.ranked:
        description = _description(candidate)
        if candidate is shown or not can_pair:
            rows.append(Rival(candidate.name, description))
            continue
        side = Side(evidence, candidate.name, candidate.threshold)
        found = difference(baseline, side, evidence.system, config)
        interval = difference_text(found, config.objective)
        rows.append(Rival(candidate.name, description, _VERDICTS[found.verdict], interval))
    return rows


def _description(candidate: CandidateResult) -> str:
    if candidate.kind != "rule" or candidate.name not in RULE_ATTRIBUTES:
        return _MODELS.get(candidate.name, "A model of your own.")
    *first, last = (describe(name).label for name in RULE_ATTRIBUTES[candidate.name])
    listed = f"{', '.join(first)} and {last}" if first else last
    if candidate.name in COUNTING_RULES:
        return f"A rule: how many of these are above zero: {listed}."
    return f"A rule: {'the sum of' if first else 'the count of'} {listed}."
