"""A decision's figures under the names that every MLflow run of ours uses."""

from collections.abc import Iterator, Mapping
from typing import Any

from ..decision.results import CandidateResult, Decision


def flattened(
    document: Mapping[str, Any], prefix: str = "", separator: str = "."
) -> Iterator[tuple[str, Any]]:
    for key, value in document.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{key}{separator}", separator)
        elif value is not None:
            yield f"{prefix}{key}", value


def numbers(document: Mapping[str, Any]) -> dict[str, float]:
    """Its numbers and flags as metrics, such as `test_tpr`."""
    flat = flattened(document, separator="_")
    return {key: float(value) for key, value in flat if isinstance(value, int | float)}


def candidate_metrics(candidate: CandidateResult) -> dict[str, float]:
    """A candidate's figures, to sort by `objective_score`, highest first, or by `rank`.

    The choice of no predictor has no threshold and no lead time.
    """
    figures = candidate.model_dump(
        include={"rank", "feasible", "threshold", "promised", "validation", "test"}
    )
    return {"objective_score": candidate.validation.objective_score, **numbers(figures)}


def decision_metrics(decision: Decision) -> dict[str, float]:
    """The chosen candidate's figures. A refit has no test period, so it gets its evaluation's too."""
    metrics = candidate_metrics(decision.candidate())
    if decision.evaluation:
        metrics |= dict(flattened(decision_metrics(decision.evaluation), "evaluation_"))
    return metrics
