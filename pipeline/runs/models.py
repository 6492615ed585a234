"""A deployable model, and its folder: JSON, XGBoost's own format or skops. Never a pickle."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from ...features.plan import FeaturePlan
from ..candidates.calibration import Calibration
from ..candidates.learned import LearnedModel
from ..candidates.rules import Rule
from ..candidates.scoring import Predictor
from ..candidates.trust import require_trusted
from .files import checksum, read_checked, read_document

MODEL_FORMAT = 1
CARD = "model.json"
BOOSTER, ESTIMATOR = "booster.ubj", "estimator.skops"


class LearnedParts(BaseModel):
    plan: FeaturePlan
    screened: bool
    typical: tuple[float, ...]
    is_booster: bool
    sha256: str


class ModelCard(BaseModel):
    """`reported` lists, for each drive model seen in validation, the attributes that it reported."""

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
class Deployed:
    predictor: Predictor
    card: ModelCard


@dataclass(frozen=True)
class SavedPredictor:
    """A predictor as bytes, so that a model can be copied to another run without loading it."""

    rule: Rule | None = None
    learned: LearnedParts | None = None
    weights: bytes = b""

    @classmethod
    def of(cls, predictor: Predictor) -> "SavedPredictor":
        if isinstance(predictor, Rule):
            return cls(rule=predictor)
        if predictor.is_booster:
            weights = bytes(predictor.estimator.save_raw("ubj"))
        else:
            import skops.io

            weights = skops.io.dumps(predictor.estimator)
        parts = LearnedParts(
            plan=predictor.plan,
            screened=predictor.screened,
            typical=predictor.typical,
            is_booster=predictor.is_booster,
            sha256=checksum(weights),
        )
        return cls(learned=parts, weights=weights)


def write_model(folder: Path, card: ModelCard, weights: bytes) -> None:
    folder.mkdir(parents=True)
    (folder / CARD).write_text(card.model_dump_json(indent=1), encoding="utf-8")
    if card.learned:
        (folder / _weights_file(card.learned)).write_bytes(weights)


def read_saved(folder: Path) -> tuple[ModelCard, SavedPredictor]:
    card = read_document(folder / CARD, ModelCard, newest_format=MODEL_FORMAT)
    weights = read_checked(folder / _weights_file(card.learned), card.learned.sha256) if card.learned else b""
    return card, SavedPredictor(card.rule, card.learned, weights)


def load_model(folder: Path, *, trust: Sequence[str] = ()) -> Deployed:
    card, saved = read_saved(folder)
    if card.learned is None:
        return Deployed(card.rule or Rule(card.name, ()), card)
    parts = card.learned
    estimator = (
        _load_booster(saved.weights) if parts.is_booster else _load_estimator(saved.weights, card.name, trust)
    )
    return Deployed(LearnedModel(card.name, parts.plan, estimator, parts.screened, parts.typical), card)


def _weights_file(parts: LearnedParts) -> str:
    return BOOSTER if parts.is_booster else ESTIMATOR


def _load_booster(weights: bytes) -> Any:
    import xgboost

    return xgboost.Booster(model_file=bytearray(weights))


def _load_estimator(weights: bytes, name: str, trust: Sequence[str]) -> Any:
    import skops.io

    return skops.io.loads(weights, trusted=require_trusted(weights, name=name, trust=trust))
