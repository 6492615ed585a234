"""A prediction for spreadsheets and for Prometheus. Control characters are spelled out in both."""

import io
from collections.abc import Sequence
from datetime import UTC, datetime, time, timedelta
from importlib.resources import files

import polars as pl

from ..execution.outputs import plain
from ..reading.tables.spreadsheet import write_csv
from .advice import OK as SOUND
from .advice import PULL
from .assessment import FAILING, OK, UNREADABLE
from .latest import PLACES
from .result import Prediction

_NAMES = ("serial_number", "model")
# Scrape targets often have a `host` or a `location` label of their own, which would displace ours.
_PLACES = {name: f"drive_{name}" for name in PLACES}
_GAUGES = {
    "score": "The model's score at the drive's last reading.",
    "probability": "The probability of failing within the horizon. Absent where it is unknown.",
    "alarm": "1 if the score reaches the threshold, or the drive says that it is failing.",
    "new_alarm": "1 if the drive had no alarm in the week or two readings before.",
}


def spelled_out(drives: pl.DataFrame, *, keep: str = "") -> pl.DataFrame:
    """The frame with the control characters in its text spelled out, but for those to `keep`."""
    changed = []
    for column in drives.select(pl.col(pl.String)):
        odd = column.filter(column.str.contains(r"\p{C}")).unique().to_list()
        changed.append(column.replace({text: plain(text, keep=keep) for text in odd}))
    return drives.with_columns(changed)


def as_csv(prediction: Prediction) -> str:
    stream = io.BytesIO()
    write_csv(spelled_out(prediction.table.with_columns(pl.col("reasons").list.join("; "))), stream)
    return stream.getvalue().decode()


def as_prometheus(prediction: Prediction) -> str:
    """The prediction in the text format that node_exporter's textfile collector reads."""
    drives = prediction.table.with_columns(
        pl.when(pl.col("status") != UNREADABLE).then("score"), reason=pl.col("reasons").list.first()
    )
    kept = drives.drop_nulls("kept_date")
    not_ok = pl.concat([drives.filter(pl.col("advice") != SOUND), prediction.left], how="diagonal")
    counts = pl.DataFrame({"advice": prediction.counts.keys(), "drives": prediction.counts.values()})
    facts = pl.select(
        candidate=pl.lit(prediction.candidate),
        midnight=datetime.combine(prediction.as_of, time(), UTC).timestamp(),
        interval=timedelta(prediction.background.interval_days).total_seconds(),
    )
    gauges = [
        *(_gauge(f"drive_{name}", meaning, drives, value=name) for name, meaning in _GAUGES.items()),
        _gauge("drive_advice", "1, with what to do about the drive.", drives, (*_NAMES, "advice")),
        _gauge("drive_kept", "1 for a drive that was kept, and has got no worse.", kept),
        _gauge("drives", "How many drives have each advice.", counts, ["advice"], "drives"),
        _gauge(
            "drive_doubtful",
            "1 for a drive whose low score must not be read as health.",
            drives.filter(pl.col("status") != OK),
            (*_NAMES, "status"),
        ),
        _gauge(
            "drive_failing",
            "1 for a drive that says it is failing, unless it was kept.",
            drives.filter(status=FAILING, advice=PULL),
            (*_NAMES, "reason"),
        ),
        _gauge("drive_left", "1 for a drive that lately stopped reporting with an alarm.", prediction.left),
        _gauge(
            "drive_still_reporting",
            "1 for a drive that was read after it was recorded as pulled.",
            prediction.still_reporting,
        ),
        _gauge(
            "host_silent_drives",
            "The drives of a host that has fallen silent.",
            prediction.silent_hosts.rename(_PLACES, strict=False),
            [_PLACES["host"]],
            "drives",
        ),
        _gauge(
            "drive_info",
            "Where each drive sits whose advice is not ok.",
            not_ok.rename(_PLACES),
            (*_NAMES, *_PLACES.values()),
        ),
        _gauge(
            "drift",
            "1 for an attribute whose share of reporting or non-zero drives has moved far.",
            prediction.drift_details,
            ["attribute"],
        ),
        _gauge("as_of_timestamp_seconds", "The day of the readings.", facts, ["candidate"], "midnight"),
        _gauge("reading_interval_seconds", "How often the fleet is read.", facts, ["candidate"], "interval"),
    ]
    return "".join(gauges)


def _gauge(
    name: str, meaning: str, rows: pl.DataFrame, labels: Sequence[str] = _NAMES, value: str | int = 1
) -> str:
    """A gauge's lines, with a sample for each row. `value` is a column's name, or a constant."""
    header = f"# HELP drivecast_{name} {meaning}\n# TYPE drivecast_{name} gauge\n"
    if rows.is_empty():
        return header
    escapes = {"\\": "\\\\", '"': '\\"', "\n": "\\n"}
    pairs = (pl.format(f'{label}="{{}}"', pl.col(label).str.replace_many(escapes)) for label in labels)
    samples = spelled_out(rows.select(*labels, value=value).drop_nulls("value"), keep="\n").select(
        labels=pl.concat_str(pairs, separator=",", ignore_nulls=True), value=pl.col("value").cast(pl.Float64)
    )
    # One repeated series would make the collector drop the file.
    distinct = samples.unique("labels", keep="first", maintain_order=True).iter_rows()
    return header + "".join(f"drivecast_{name}{{{text}}} {number!r}\n" for text, number in distinct)


def alert_rules() -> str:
    return files(__package__).joinpath("alerts.yml").read_text(encoding="utf-8")
