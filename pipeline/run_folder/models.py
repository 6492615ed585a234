"""A deployable model, and its folder: JSON, plain arrays, XGBoost's own format or skops. Never a pickle."""

import warnings
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from ...errors import DrivecastError
from ...features.drive_days import DriveDays, Integers
from ...features.plan import FeaturePlan
from ...features.windows import Floats
from ..candidates.calibration import Calibration
from ..candidates.learned import LearnedModel, load_booster
from ..candidates.plain_booster import PlainBooster, agrees_with
from ..candidates.plain_models import PlainModel, plain_model_from
from ..candidates.rules import Rule
from ..candidates.scoring import Predictor, score_rows
from ..candidates.skops_files import as_plain_model, packages_in, sklearn_version
from ..config.candidates import BUILTIN
from .checked_files import checksum, damaged, read_checked, read_document

MODEL_FORMAT = 2
CARD = "model.json"
_MALFORMED = (ValueError, TypeError, LookupError, EOFError, zipfile.BadZipFile)


class LearnedParts(BaseModel):
    """What a card says of a learned model. `numpy_agrees` lets a booster be scored without XGBoost."""

    plan: FeaturePlan
    screened: bool
    typical: tuple[float, ...]
    is_booster: bool
    is_plain: bool = False
    numpy_agrees: bool = False
    sha256: str
    params: dict[str, str] = {}

    @property
    def weights_file(self) -> str:
        return "booster.ubj" if self.is_booster else "arrays.npz" if self.is_plain else "estimator.skops"


class ModelCard(BaseModel):
    """A model's model.json. `reported` has the attributes that each drive model reported in validation."""

    format: int = MODEL_FORMAT
    name: str
    threshold: float | None
    horizon_days: int
    min_lead_days: int
    calibration: Calibration
    reported: dict[str, tuple[str, ...]]
    synthetic: bool
    rule: Rule | None = None
    learned: LearnedParts | None = None

    @property
    def attributes(self) -> tuple[str, ...]:
        return self.learned.plan.attributes if self.learned else self.rule.attributes if self.rule else ()


@dataclass(frozen=True)
class DeployedModel:
    """A predictor with its threshold and calibration.

    `kind` is set on a rule that stands in for the shipped model, on that kind of drive.
    """

    predictor: Predictor
    card: ModelCard
    kind: str | None = None

    @property
    def is_general(self) -> bool:
        """Whether it is meant for drive models that it has not seen, and for histories of any length."""
        return self.card.name == BUILTIN or self.kind is not None

    @property
    def level(self) -> float:
        return np.inf if self.card.threshold is None else self.card.threshold

    def score(self, days: DriveDays, rows: Integers) -> Floats:
        return score_rows([self.predictor], days, rows)[self.predictor.name]

    def probability(self, scores: Floats) -> Floats:
        """Each score's chance of a failure within the horizon; NaN where no failures were counted to measure it."""
        if self.kind or not self.card.calibration.scores:
            return np.full(len(scores), np.nan)
        return self.card.calibration.probability(scores)


@dataclass(frozen=True)
class SavedPredictor:
    """A predictor as bytes, so that a model can be copied to another run without loading it."""

    rule: Rule | None = None
    learned: LearnedParts | None = None
    weights: bytes = b""

    @property
    def libraries(self) -> tuple[str, ...]:
        """The packages that loading the weights needs."""
        if self.learned is None or self.learned.is_plain:
            return ()
        if self.learned.is_booster:
            return ("xgboost",)
        return ("scikit-learn", "skops", *packages_in(self.weights))

    @classmethod
    def of(cls, predictor: Predictor) -> "SavedPredictor":
        if isinstance(predictor, Rule):
            return cls(rule=predictor)
        if predictor.is_booster:
            weights = bytes(predictor.estimator.save_raw("ubj"))
        elif isinstance(predictor.estimator, PlainModel):
            weights = predictor.estimator.to_bytes()
        else:
            import skops.io

            weights = skops.io.dumps(predictor.estimator)
        parts = LearnedParts(
            plan=predictor.plan,
            screened=predictor.screened,
            typical=predictor.typical,
            is_booster=predictor.is_booster,
            is_plain=isinstance(predictor.estimator, PlainModel),
            numpy_agrees=predictor.is_booster and agrees_with(predictor.estimator, weights),
            sha256=checksum(weights),
            params=dict(predictor.params),
        )
        return cls(learned=parts, weights=weights)


def write_model(folder: Path, card: ModelCard, weights: bytes) -> None:
    folder.mkdir(parents=True)
    (folder / CARD).write_text(card.model_dump_json(indent=1), encoding="utf-8")
    if card.learned:
        (folder / card.learned.weights_file).write_bytes(weights)


def read_saved(folder: Path) -> tuple[ModelCard, SavedPredictor]:
    """A model folder's card and predictor, in today's format whichever the folder has."""
    card = read_document(folder / CARD, ModelCard, newest_format=MODEL_FORMAT)
    parts = card.learned
    weights = read_checked(folder / parts.weights_file, parts.sha256) if parts else b""
    if parts and card.format == 1 and not parts.is_booster:
        try:
            plain = as_plain_model(weights)
        except _MALFORMED as error:
            raise damaged(folder / parts.weights_file, f"is not a model ({error!r})") from error
        if plain:
            weights = plain.to_bytes()
            parts = parts.model_copy(update={"is_plain": True, "sha256": checksum(weights)})
            card = card.model_copy(update={"format": MODEL_FORMAT, "learned": parts})
    return card, SavedPredictor(card.rule, parts, weights)


def load_model(folder: Path, *, trust: Sequence[str] = ()) -> DeployedModel:
    card, saved = read_saved(folder)
    if card.learned is None:
        return DeployedModel(card.rule or Rule(card.name, ()), card)
    parts = card.learned
    estimator: Any
    try:
        if parts.numpy_agrees:
            estimator = PlainBooster(saved.weights)
        elif parts.is_booster:
            estimator = load_booster(saved.weights)
        elif parts.is_plain:
            estimator = plain_model_from(saved.weights, features=len(parts.plan.features))
        else:
            estimator = _load_estimator(saved.weights, card.name, trust)
    except DrivecastError:
        raise
    except _MALFORMED as error:
        cause = str(error).partition("\n")[0]
        raise damaged(folder / parts.weights_file, f"is not a model ({cause})") from error
    return DeployedModel(LearnedModel(card.name, parts.plan, estimator, parts.screened, parts.typical), card)


def _load_estimator(weights: bytes, name: str, trust: Sequence[str]) -> Any:
    """A skops file's estimator. Another version of scikit-learn is refused: it may crash, or give other scores."""
    import sklearn
    import skops.io
    from sklearn.exceptions import InconsistentVersionWarning

    from ..candidates.trust import require_trusted

    fitted_by = sklearn_version(weights)
    if fitted_by.split(".")[:2] != sklearn.__version__.split(".")[:2]:
        raise DrivecastError(
            f"Model {name} was trained with scikit-learn {fitted_by}, and this is {sklearn.__version__}, which "
            f"may score it wrongly. Run `pip install scikit-learn=={fitted_by}`, or train it again with "
            "`drivecast run`. The built-in candidates load under any version."
        )
    trusted = require_trusted(weights, name=name, trust=trust)
    try:
        with warnings.catch_warnings(action="ignore", category=InconsistentVersionWarning):
            return skops.io.loads(weights, trusted=trusted)
    except Exception as error:  # It imports the estimator's own package, which can fail in any way.
        raise DrivecastError(
            f"Model {name} cannot be loaded with the packages installed here ({error!r}). Install those that it "
            "was trained with, or train it again with `drivecast run`."
        ) from error
