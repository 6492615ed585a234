"""What someone should know before acting on a prediction."""

from collections.abc import Iterator
from datetime import date

import polars as pl

from ..reading.tables.drive_lists import some_of
from ..store import Store
from ..store.service import LEAST_SERVICE_DAYS
from .assessment import FROZEN, MISSING_ATTRIBUTE, NO_DATA, SHORT_HISTORY, SILENT, UNREADABLE, UNSEEN_MODEL
from .attendance import IS_OUT
from .result import Prediction
from .shard_day import DayPlan

_UNREAD = {
    SILENT: "a reading is overdue on {as_of}, so the present risk is unknown",
    UNREADABLE: "smartctl gives no reading, so the drive may be dead",
    FROZEN: "the collector repeats an old reading, so the present risk is unknown",
}
_DOUBTS = {
    NO_DATA: "no attribute that the model reads is reported, so the risk is unknown",
    MISSING_ATTRIBUTE: "an attribute that the drive model reports is missing, so the risk may be understated",
    UNSEEN_MODEL: "the drive model is unseen, so the run's TPR and probabilities may not hold",
    SHORT_HISTORY: "the history is short, so growth in the counters may be missed",
}


def fleet_warnings(
    store: Store, plan: DayPlan, prediction: Prediction, listed: pl.DataFrame
) -> Iterator[str]:
    """The warnings that no action has answered. `listed` is the prediction's table with its working columns."""
    if prediction.silent_hosts.height:
        host = pl.format("{} (last read {}, drives: {})", "host", "last_seen", "drives")
        yield (
            f"Hosts that have fallen silent: {some_of(prediction.silent_hosts.select(host).to_series())}. "
            "Their drives stay listed until they report, or an action is recorded."
        )
    if prediction.left.height:
        drive = pl.format("{} (last read {})", "serial_number", "last_seen")
        left = prediction.left.select(drive).to_series()
        yield (
            f"Drives that stopped reporting while ill, and no longer count as in service: {some_of(left)}. "
            "If nobody pulled them, they may be dead. `drivecast record` says what became of them."
        )
    if plan.snapshot:
        yield "Most drives have one reading, so growth is not seen and every alarm counts as new."
        yield from _unlisted(store.drives().join(listed, on="drive_id", how="anti"), plan.as_of)
    elif (plan.as_of - store.first_date).days < max(LEAST_SERVICE_DAYS, 2 * store.interval_days):
        yield f"The history is short (from {store.first_date}), so an old alarm may be marked new."
    on_silent_host = pl.col("host").is_in(prediction.silent_hosts["host"].implode()).fill_null(False)
    unanswered = listed.filter(~pl.col("is_answered"), ~on_silent_host)
    for status, doubt in (_UNREAD | _DOUBTS if plan.models[0].card.attributes else _UNREAD).items():
        if len(serials := unanswered.filter(status=status)["serial_number"]):
            count = f"{len(serials):,} of {listed.height:,} drives"
            yield f"For {count}, such as {serials[0]}, {doubt.format(as_of=plan.as_of)}."


def _unlisted(unlisted: pl.DataFrame, as_of: date) -> Iterator[str]:
    """A warning of drives too old to list: among single readings, a stale file is likelier than a retired drive."""
    stale = unlisted.filter(~IS_OUT, pl.col("kept_date").is_null(), pl.col("last_date") < as_of)
    if stale.height:
        serial, day = stale.sort("serial_number").select("serial_number", "last_date").row(0)
        yield (
            f"Drives last read too long before {as_of} to count as in service are not listed: "
            f"{stale.height:,}, such as {serial} on {day}. Read them again, or use --until."
        )
