"""Which model scores which drive. The shipped model knows only ATA hard disks; rules score the rest."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...features.drive_days import Integers
from ..candidates.history import History
from ..candidates.rules import PROTOCOL_RULES
from ..config.candidates import BUILTIN
from ..run_folder.models import DeployedModel, ModelCard
from .drive_kinds import KIND_COLUMNS, drive_kinds
from .frozen import PULSE_COLUMNS
from .signs import SIGN_COLUMNS
from .verdicts import VERDICT_COLUMNS


def with_stand_ins(deployed: DeployedModel) -> list[DeployedModel]:
    """The model, then the rules that stand in for it on other kinds of drive."""
    if deployed.card.name != BUILTIN:
        return [deployed]
    models = [deployed]
    for kind, (rule, level) in PROTOCOL_RULES.items():
        own = {"name": rule.name, "threshold": level, "rule": rule, "learned": None, "reported": {}}
        models.append(DeployedModel(rule, deployed.card.model_copy(update=own), kind))
    return models


def columns_read(card: ModelCard) -> list[str]:
    """Every column that can change a drive's score, alarm, status, advice or reasons."""
    names = [*card.attributes, *VERDICT_COLUMNS, *SIGN_COLUMNS, *PULSE_COLUMNS]
    if card.name == BUILTIN:
        names += [*(name for rule, _ in PROTOCOL_RULES.values() for name in rule.attributes), *KIND_COLUMNS]
    return list(dict.fromkeys(names))


def route_rows(
    models: Sequence[DeployedModel], history: History, rows: Integers
) -> Iterator[tuple[DeployedModel, Integers]]:
    """Each model with the rows that it scores, if it has any."""
    places = np.zeros(len(rows), dtype=np.int64)
    if models[1:]:
        by_kind = {deployed.kind: place for place, deployed in enumerate(models) if deployed.kind}
        places = drive_kinds(history).replace_strict(by_kind, default=0).to_numpy()[history.days.drive[rows]]
    return ((models[place], rows[places == place]) for place in np.unique(places))
