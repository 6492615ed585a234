"""A prediction as one page that needs no network and no other file.

The drives travel as columns of JSON, and the script draws only the rows in view, so a large fleet stays quick.
Its template, style and scripts are in `fleet/`.
"""

import base64
import hashlib
import shlex
from pathlib import Path
from typing import Any

import polars as pl
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from ...features.attributes import UNREADABLE, Role, describe
from ..execution.outputs import plain
from ..prediction import assessment
from ..prediction.advice import ADVICE, OK
from ..prediction.formats import spelled_out
from ..prediction.result import Prediction
from ..prediction.shard_day import LEFT_DAYS
from ..prediction.trends import GAUGES

MOST_POINTS = 400_000
"""Readings in all charts together. The drives that rank first get them."""
MOST_WITHOUT_SCRIPT = 500
MOST_NAMED = 3
"""In each notice at the top."""
_FOLDER = Path(__file__).with_name("fleet")
_SCRIPTS = ("drives", "charts", "search", "tickets", "rows", "lists")
"""They become one script, in which each uses only those before it."""
_GONE, _FAILED, _PULLED = "gone", "failed", "pulled"
_TEXT = (
    *("serial_number", "model", "host", "device", "location"),
    *("list", "advice", "status", "change", "reasons", "scored_by", "zeros"),
)
_NEEDS_QUOTES = r"[^A-Za-z0-9_.:/-]"


def fleet_page(prediction: Prediction) -> str:
    """The page's HTML."""
    drives = _drives(prediction)
    shown = spelled_out(drives)
    counts = dict.fromkeys((*ADVICE, _GONE, _FAILED, _PULLED), 0) | dict(drives["list"].value_counts().rows())
    counts["changes"] = drives["change"].count()
    warnings = list(prediction.warnings)
    drift = warnings.pop(0) if prediction.drift else None
    # Drives to name at the top, since a long pull list would push them out of sight.
    notices = [
        ("smartctl cannot read", prediction.table.filter(status=assessment.UNREADABLE)["serial_number"]),
        ("Recorded as pulled, but still reporting", prediction.still_reporting["serial_number"]),
    ]
    parts = ((_FOLDER / f"{name}.js").read_text(encoding="utf-8") for name in _SCRIPTS)
    pages = Environment(
        loader=FileSystemLoader(_FOLDER),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters.update(whole="{:,}".format, plain=plain)
    pages.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return pages.get_template("page.html").render(
        prediction=prediction,
        counts=counts,
        today_failed=drives.filter(pl.col("failure_date") >= prediction.as_of).height,
        failed_days=LEFT_DAYS,
        drift=drift,
        warnings=warnings,
        notices=notices,
        named=MOST_NAMED,
        without_script=shown.filter(pl.col("advice") != OK).head(MOST_WITHOUT_SCRIPT).to_dicts(),
        data=_data(prediction, shown, drives["serial_number"]),
        script="\n".join(('"use strict";', *parts)),
        style=(_FOLDER / "page.css").read_text(encoding="utf-8"),
        digest=_digest,
    )


def _digest(text: str) -> str:
    return base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()


def _drives(prediction: Prediction) -> pl.DataFrame:
    """Every drive on the page, each with the one `list` that it is in. The tiles count this very column."""
    reasons = pl.col("reasons").list.join("; ")
    parts = [
        prediction.table.with_columns(reasons, list="advice"),
        prediction.left.with_columns(reasons, list=pl.lit(_GONE)),
        prediction.failed.with_columns(
            list=pl.lit(_FAILED),
            status=pl.lit(_FAILED),
            change=pl.when(pl.col("failure_date") >= prediction.as_of).then(pl.lit(_FAILED)),
            reasons=pl.format("failed on {}", "failure_date"),
        ),
        prediction.pulled.sort("pulled_date", descending=True, maintain_order=True).with_columns(
            list=pl.lit(_PULLED), status=pl.lit(_PULLED), reasons=pl.format("pulled on {}", "pulled_date")
        ),
    ]
    drives = pl.concat(parts, how="diagonal").with_row_index("row")
    drives = drives.with_columns(prediction.background.shown_probability())
    histories = prediction.background.histories
    labels = {name: describe(name).label for name in histories["zeros"].explode().drop_nulls().unique()}
    zeros = pl.col("zeros").list.eval(pl.element().replace(labels)).list.join("; ")
    # First readings have nothing to differ from.
    change = pl.when(not prediction.background.snapshot).then("change")
    return drives.join(histories, on="row", how="left", maintain_order="left").with_columns(zeros, change)


def _data(prediction: Prediction, drives: pl.DataFrame, serial_numbers: pl.Series) -> dict[str, Any]:
    """What the script reads. `serial_numbers` are as the store has them, and those of `drives` as they are shown."""

    def ago(name: str) -> pl.Expr:
        return (prediction.as_of - pl.col(name)).dt.total_days()

    numbers = drives.select(
        pl.col("score", "probability", "threshold").round_sig_figs(6),
        "readings",
        days_ago=ago("last_seen"),
        first_ago=ago("first_date"),
    )
    background = prediction.background
    awkward = serial_numbers.str.contains(_NEEDS_QUOTES).arg_true()
    return {
        "as_of": str(prediction.as_of),
        "fingerprint": _digest(drives.select("serial_number", "model", "list").write_csv()),
        "horizon_days": prediction.horizon_days,
        "interval_days": background.interval_days,
        "store": background.store and _shell_word(background.store),
        "shell_words": {row: _shell_word(serial_numbers[row]) for row in awkward},
        "text": {name: _coded(drives[name]) for name in _TEXT},
        "numbers": numbers.to_dict(as_series=False),
        **_charts(background.trends.with_columns(ago=ago("date"))),
    }


def _shell_word(text: str) -> str:
    """One argument of a shell command. Control characters are escaped, since a terminal would act on them."""
    if plain(text) == text:
        return shlex.quote(text)
    return "$'" + "".join(f"\\x{byte:02x}" for byte in text.encode(errors="surrogateescape")) + "'"


def _coded(column: pl.Series) -> dict[str, list[Any]]:
    """Each distinct text once, in natural order (db2 before db10), and each row's place among them."""
    column = column.fill_null("")
    text = pl.col(column.name)
    padded = text.str.replace_all(r"([0-9]+)", "00000000${1}").str.replace_all(r"0*([0-9]{9})", "${1}")
    values = column.unique().to_frame().sort(text == "", padded.str.to_lowercase(), text).to_series()
    return {"values": values.to_list(), "codes": column.cast(pl.Enum(values)).to_physical().to_list()}


def _charts(trends: pl.DataFrame) -> dict[str, Any]:
    """`charts` has each row's lines: a place in `attributes`, the readings' days `ago`, and their values."""
    names = trends["attribute"].unique().to_list()
    is_error = {name: describe(name).role is Role.ERRORS for name in names}
    names.sort(key=lambda name: (name not in UNREADABLE, not is_error[name], name))
    points = trends.filter(pl.col("value").is_finite()).cast({"attribute": pl.Enum(names)})
    points = points.with_columns(pl.col("attribute").to_physical()).sort("row", "attribute", "date")
    is_charted = pl.col("row") < (points["row"][MOST_POINTS] if points.height > MOST_POINTS else float("inf"))
    lines = points.filter(is_charted).group_by("row", "attribute", maintain_order=True).agg("ago", "value")
    charts: dict[int, list[Any]] = {}
    for row, *line in lines.iter_rows():
        charts.setdefault(row, []).append(line)
    return {
        "attributes": [
            {"label": describe(name).label, "is_error": is_error[name], "is_gauge": name in GAUGES}
            for name in names
        ],
        "charts": charts,
        "uncharted": points.filter(~is_charted)["row"].unique().to_list(),
    }
