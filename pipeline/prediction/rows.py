"""Score every row of a table of raw drive-days, as the served model does."""

from collections.abc import Sequence
from datetime import date
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from ...features.drive_days import Integers
from ..candidates.history import History
from ..reading.tables.user_tables import read_user_table
from ..reading.terms.columns import is_extra, normalise
from ..reading.terms.options import InputOptions
from ..run_folder.models import DeployedModel, ModelCard
from ..store import open_data
from .advice import UNKNOWN, advice, find_kept
from .assessment import assess, check_attributes
from .reasons import all_reasons, explain
from .routing import columns_read, route_rows, with_stand_ins
from .signs import find_signs

if TYPE_CHECKING:
    import pandas as pd

KEYS = ["serial_number", "date"]
_ACTION_DATES = ("pulled_date", "kept_date")


def served_columns(card: ModelCard, extra: Sequence[str] = ()) -> list[str]:
    """The optional columns of the model's signature. MLflow drops any other before the model sees it.

    The user's own columns may also come as `extra` spells them.
    """
    spellings = (name for name in extra if normalise(name) in card.attributes)
    return list(dict.fromkeys(["model", "failure", *_ACTION_DATES, *columns_read(card), *spellings]))


def score_drive_days(deployed: DeployedModel, drive_days: "pd.DataFrame") -> "pd.DataFrame":
    """A row for each input row, in order. One that cleaning drops, as after a failure, has no score.

    The log of actions comes as optional columns, `pulled_date` and `kept_date`, on any of a drive's rows.
    """
    # MLflow hands over columns of Python objects.
    frame = drive_days.infer_objects().reset_index(drop=True)
    models = with_stand_ins(deployed)
    options = InputOptions(extra=tuple(filter(is_extra, deployed.card.attributes)))
    with open_data(frame.drop(columns=list(_ACTION_DATES), errors="ignore"), options=options) as store:
        check_attributes(models, store.attributes())
        asked = read_user_table(
            frame.reindex(columns=[*KEYS, *_ACTION_DATES]).assign(row=np.arange(len(frame))),
            required={"row": "integer", "serial_number": "text", "date": "date"},
            optional=dict.fromkeys(_ACTION_DATES, "date"),
        )
        asked = asked.with_columns(pl.col(_ACTION_DATES).max().over("serial_number"))
        kept_dates = asked.select("serial_number", "kept_date").unique()
        parts = []
        for shard in store.shards():
            history = History.read(shard, columns_read(deployed.card), start=None, end=date.max)
            for model, rows in route_rows(models, history, np.arange(len(history.days))):
                parts.append(_advised(model, history, rows, kept_dates))
    # Two drives of different models can share a serial number; both then show the higher risk.
    scored = pl.concat(parts).sort("alarm", "score").unique(KEYS, keep="last")
    answers = asked.join(scored, on=KEYS, how="left").sort("row")
    is_in = (pl.col("date") < pl.col("pulled_date")).fill_null(True)
    result = answers.select(
        pl.when(is_in).then(pl.col("score", "probability")),
        alarm=pl.col("alarm").fill_null(False) & is_in,
        status=pl.when(is_in).then(pl.col("status").fill_null("dropped")).otherwise(pl.lit("pulled")),
        reason=pl.when(is_in).then(pl.col("reasons").list.join("; ")).fill_null(""),
        advice=pl.when(is_in).then("advice").fill_null(UNKNOWN),
    )
    return result.to_pandas().set_axis(drive_days.index)


def _advised(
    deployed: DeployedModel, history: History, rows: Integers, kept_dates: pl.DataFrame
) -> pl.DataFrame:
    days = history.days
    serial_numbers = history.drives["serial_number"].gather(days.drive[rows])
    keys = pl.DataFrame([serial_numbers, days.frame["date"].gather(rows)])
    dated = keys.join(kept_dates, on="serial_number", how="left", maintain_order="left")
    since_kept = dated.select(pl.when(pl.col("kept_date") <= pl.col("date")).then("kept_date")).to_series()
    kept = find_kept(deployed, days, rows, since_kept)
    signs = find_signs(history, rows)
    counts = explain((), days, rows, signs.counters)
    return keys.hstack(assess(deployed, history, rows, deployed.score(days, rows))).with_columns(
        advice=advice(is_kept=kept.holds, has_signs=signs.found),
        reasons=all_reasons(signs.others, counts, kept.words, "doubts", signs.remarks),
    )
