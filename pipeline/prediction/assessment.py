"""Score some rows, and say how far each score can be trusted."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from ...errors import DrivecastError
from ...features.attributes import Role, describe
from ...features.drive_days import Integers
from ...features.windows import CARRY_DAYS
from ..candidates.history import History, day_numbers
from ..candidates.scoring import score_rows
from ..reading.identity import same_model
from ..runs.models import Deployed, ModelCard

OK, SILENT, NO_DATA = "ok", "silent", "no_data"
MISSING_ATTRIBUTE, UNSEEN_MODEL, SHORT_HISTORY = "missing_attribute", "unseen_model", "short_history"


def require_attributes(card: ModelCard, present: Sequence[str]) -> list[str]:
    """Refuse data with none of what the model rests on. Return what else of the model's it lacks."""
    needed = [name for name in card.attributes if describe(name).role is Role.ERRORS] or card.attributes
    if not set(needed) & set(present):
        raise DrivecastError(
            f"The data has no value for any of {', '.join(needed)}, which {card.name} needs. "
            "Export those columns, or map yours with --set input.columns.NAME=YOURS."
        )
    ever_reported = {name for names in card.reported.values() for name in names}
    return [name for name in card.attributes if name not in present and name in ever_reported]


def assess(deployed: Deployed, history: History, rows: Integers) -> pl.DataFrame:
    """score, probability, alarm, status (the gravest doubt) and doubts (each, in words), a row each."""
    card, days = deployed.card, history.days
    score = score_rows([deployed.predictor], days, rows)[card.name]
    drives = history.drives[days.drive[rows]]
    models = drives["model"].fill_null("")
    usual = {model: _usual_attributes(card, model) for model in models.unique()}
    values = days.frame[rows]

    def is_expected(name: str) -> pl.Series:
        return models.is_in([model for model, names in usual.items() if names and name in names])

    lacks = [
        pl.when(pl.col(name).is_null() & is_expected(name)).then(pl.lit(describe(name).label))
        for name in card.attributes
    ]
    lacking = pl.concat_str(lacks, separator=", ", ignore_nulls=True)
    history_days = pl.Series(days.day[rows] - day_numbers(drives["first_date"]))
    window_days = max(deployed.predictor.lookback_days - CARRY_DAYS, 0)
    doubts = {
        NO_DATA: (
            pl.all_horizontal(pl.col(card.attributes).is_null()),
            pl.lit("reports nothing that the model reads"),
        ),
        MISSING_ATTRIBUTE: (lacking != "", pl.format("does not report {}", lacking)),
        UNSEEN_MODEL: (
            pl.lit(models.is_in([model for model, names in usual.items() if names is None])),
            pl.lit("its drive model was not in the run's validation data"),
        ),
        SHORT_HISTORY: (
            pl.lit(history_days < window_days),
            pl.format(f"only {{}} of {window_days} days of history", pl.lit(history_days)),
        ),
    }
    status = pl.coalesce(
        *(pl.when(holds).then(pl.lit(name)) for name, (holds, _) in doubts.items()), pl.lit(OK)
    )
    return values.select(
        score=pl.Series(score),
        probability=pl.when(status != NO_DATA).then(pl.Series(card.calibration.probability(score))),
        alarm=pl.Series(score >= (np.inf if card.threshold is None else card.threshold)),
        status=status,
        doubts=pl.concat_list(
            pl.when(holds).then(words) for holds, words in doubts.values()
        ).list.drop_nulls(),
    )


def _usual_attributes(card: ModelCard, model: str) -> tuple[str, ...] | None:
    if model in card.reported:
        return card.reported[model]
    return next(
        (names for known, names in card.reported.items() if known and model and same_model(known, model)),
        None,
    )
