"""Score every row of a table of raw drive-days, as the served model does."""

from collections.abc import Sequence
from datetime import date
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from ..candidates.history import History
from ..reading.tables.user_tables import read_user_table
from ..reading.terms.columns import is_extra, normalise
from ..reading.terms.options import InputOptions
from ..run_folder.models import Deployed, ModelCard
from ..store import open_data
from .assessment import assess, check_attributes
from .judges import columns_read, judges_of, share_out

if TYPE_CHECKING:
    import pandas as pd

DROPPED = "dropped"
KEYS = ["serial_number", "date"]


def served_columns(card: ModelCard, extra: Sequence[str] = ()) -> list[str]:
    """The optional columns of the model's signature. MLflow drops any other before the model sees it.

    The user's own columns may also come as `extra` spells them.
    """
    spellings = (name for name in extra if normalise(name) in card.attributes)
    return list(dict.fromkeys(["model", "failure", *columns_read(card), *spellings]))


def score_drive_days(deployed: Deployed, drive_days: "pd.DataFrame") -> "pd.DataFrame":
    """A row for each input row, in order. One that cleaning drops, as after a failure, has no score."""
    # MLflow hands over columns of Python objects.
    frame = drive_days.infer_objects().reset_index(drop=True)
    judges, parts = judges_of(deployed), []
    options = InputOptions(extra=tuple(filter(is_extra, deployed.card.attributes)))
    with open_data(frame, options=options) as store:
        check_attributes(judges, store.attributes())
        for shard in store.shards():
            history = History.read(shard, columns_read(deployed.card), start=None, end=date.max)
            days = history.days
            keys = history.drives.select("serial_number")[days.drive].with_columns(days.frame["date"])
            for judge, rows in share_out(judges, history, np.arange(len(days))):
                parts.append(keys[rows].hstack(assess(judge, history, rows)))
    # Two drives of different models can share a serial number; both then show the higher risk.
    scored = pl.concat(parts).sort("alarm", "score").unique(KEYS, keep="last")
    asked = read_user_table(
        frame[KEYS].assign(row=np.arange(len(frame))),
        required={"row": "integer", "serial_number": "text", "date": "date"},
    )
    answers = asked.join(scored, on=KEYS, how="left").sort("row")
    result = answers.select(
        "score",
        "probability",
        pl.col("alarm").fill_null(False),
        pl.col("status").fill_null(DROPPED),
        reason=pl.concat_list("verdict", "doubts").list.join("; ").fill_null(""),
    )
    return result.to_pandas().set_axis(drive_days.index)
