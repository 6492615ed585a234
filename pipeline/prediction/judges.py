"""Which predictor judges which drive. The shipped model knows only ATA hard disks; rules judge the rest."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...features.drive_days import DriveDays, Integers
from ...features.windows import Floats
from ..candidates.history import History
from ..candidates.rules import PROTOCOL_RULES
from ..candidates.scoring import Predictor, score_rows
from ..config.candidates import BUILTIN
from ..run_folder.models import Deployed, ModelCard
from .drive_kinds import KIND_COLUMNS, drive_kinds
from .frozen import PULSE_COLUMNS
from .signs import SIGN_COLUMNS
from .verdicts import VERDICT_COLUMNS


@dataclass(frozen=True)
class Judge:
    """`kind` is set on a rule that stands in for the model, on that kind of drive."""

    predictor: Predictor
    card: ModelCard
    kind: str | None = None

    @property
    def is_general(self) -> bool:
        """Meant for drive models that it has not seen, and for histories of any length."""
        return self.card.name == BUILTIN or self.kind is not None

    @property
    def level(self) -> float:
        return np.inf if self.card.threshold is None else self.card.threshold

    def score(self, days: DriveDays, rows: Integers) -> Floats:
        return score_rows([self.predictor], days, rows)[self.predictor.name]

    def probability(self, scores: Floats) -> Floats:
        """NaN where no failures were ever counted to measure one."""
        if self.kind or not self.card.calibration.scores:
            return np.full(len(scores), np.nan)
        return self.card.calibration.probability(scores)


def judges_of(deployed: Deployed) -> list[Judge]:
    """The model, then its stand-ins."""
    card = deployed.card
    judges = [Judge(deployed.predictor, card)]
    for kind, (rule, level) in PROTOCOL_RULES.items() if card.name == BUILTIN else ():
        own = {"name": rule.name, "threshold": level, "rule": rule, "learned": None, "reported": {}}
        judges.append(Judge(rule, card.model_copy(update=own), kind))
    return judges


def columns_read(card: ModelCard) -> list[str]:
    """Every column that can change a drive's score, alarm, status, advice or reasons."""
    names = [*card.attributes, *VERDICT_COLUMNS, *SIGN_COLUMNS, *PULSE_COLUMNS]
    if card.name == BUILTIN:
        names += [*(name for rule, _ in PROTOCOL_RULES.values() for name in rule.attributes), *KIND_COLUMNS]
    return list(dict.fromkeys(names))


def share_out(judges: Sequence[Judge], history: History, rows: Integers) -> Iterator[tuple[Judge, Integers]]:
    """Each judge that has any of these rows, with them."""
    places = np.zeros(len(rows), dtype=np.int64)
    if judges[1:]:
        by_kind = {judge.kind: place for place, judge in enumerate(judges) if judge.kind}
        places = drive_kinds(history).replace_strict(by_kind, default=0).to_numpy()[history.days.drive[rows]]
    return ((judges[place], rows[places == place]) for place in np.unique(places))
