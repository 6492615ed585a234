"""The settings of the candidates: the built-in rules and learners, features and training."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from ...features.attributes import FIVE_COUNTERS, SCSI_UNCORRECTED, VERDICT
from ...features.kinds import DEFAULT_WINDOWS_DAYS, Kind
from .values import Count, Days, Section, Whole

RULE_ATTRIBUTES = {
    "plate": ("smart_5_raw",),
    "backblaze": FIVE_COUNTERS,
    "sector_errors": ("smart_187_raw", "smart_197_raw"),
    "sas_errors": ("scsi_grown_defect_list", *SCSI_UNCORRECTED),
    "nvme_errors": ("nvme_media_errors",),
    "verdict": (VERDICT,),
}
"""A rule's score is the sum of its attributes."""
COUNTING_RULES = ("backblaze",)
"""These count the attributes above 0 instead."""
SKLEARN_LEARNERS: dict[str, tuple[str, dict[str, Any]]] = {
    "logistic": ("sklearn.linear_model.LogisticRegression", {"solver": "newton-cholesky"}),
    "random_forest": (
        "sklearn.ensemble.RandomForestClassifier",
        {"n_estimators": 60, "max_depth": 10, "min_samples_leaf": 30, "max_samples": 0.4, "n_jobs": -1},
    ),
}
_OCCASIONAL_RULES = ("sas_errors", "nvme_errors", "verdict")
RULE_NAMES = tuple(RULE_ATTRIBUTES)
LEARNER_NAMES = (*SKLEARN_LEARNERS, "xgboost")
BUILTIN = "builtin"
NO_PREDICTOR = "none"
# A candidate's name becomes a folder, an MLflow run and a model name.
NAME_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$"


class Features(Section):
    windows_days: tuple[Days, ...] = Field(default=DEFAULT_WINDOWS_DAYS, min_length=1, max_length=12)
    kinds: Annotated[tuple[Kind, ...], Field(min_length=1)] | None = None
    attributes: tuple[str, ...] | None = None
    exclude: tuple[str, ...] = ()


class Training(Section):
    max_rows: Annotated[Count, Field(ge=100)] = 160_000


class CandidateConfig(Section):
    name: str = Field(pattern=NAME_PATTERN)
    estimator: str | None = None
    params: dict[str, Any] = Field(default={})
    screen: bool | Literal["auto"] = "auto"
    search_trials: Annotated[Whole, Field(ge=0, le=1000)] = 0

    @model_validator(mode="after")
    def _is_known(self) -> Self:
        fixed = (*RULE_NAMES, BUILTIN, NO_PREDICTOR)
        if self.name in fixed and (self.estimator or self.params or self.search_trials):
            raise ValueError(f"`{self.name}` is not trained, so it takes no estimator, params or search")
        if self.estimator is None and self.name not in (*fixed, *LEARNER_NAMES):
            raise ValueError(
                f"expected one of {', '.join((*RULE_NAMES, BUILTIN, *LEARNER_NAMES))}, or a mapping such as "
                "{name: trees, estimator: sklearn.ensemble.ExtraTreesClassifier}"
            )
        if self.search_trials and (self.estimator or self.name) != "xgboost":
            raise ValueError("search_trials works for xgboost only; for others, see drivecast.make_scorer")
        return self


DEFAULT_CANDIDATES = tuple(CandidateConfig(name=name) for name in (*RULE_NAMES, BUILTIN, *LEARNER_NAMES))


def skipped_in_silence(candidates: Sequence[CandidateConfig]) -> set[str]:
    """The rules to skip with no warning: those that few fleets can feed, if all are listed, as by default."""
    occasional = set(_OCCASIONAL_RULES)
    return occasional if occasional <= {spec.name for spec in candidates} else set()
