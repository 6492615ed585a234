"""Tell what kind of table a user brought, and decide on it."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from ...errors import DrivecastError
from ..config.schema import Config
from ..decision.choice import Choice, Origin, decide, decide_from_replays
from ..decision.evidence import Candidate, evidence_from_scores
from ..decision.outside.curves import Curve, form_points, ordered_points
from ..decision.outside.day_scores import replay_day_scores
from ..decision.outside.drive_scores import outcomes_from
from ..decision.results import DataFacts
from ..decision.thresholds import Pin
from ..reading.tables.user_tables import TableSource, read_user_table, table_columns
from ..reading.terms.names import name_key
from ..replay.outcomes import Outcomes
from ..replay.record import Fleet
from ..run_folder.run import Findings

NO_TEST = "The same data chose the threshold and reports on it, and nothing here shows drift over time."
NO_BOUNDS = (
    "With no --failed-drives and --healthy-drives, the curve is taken as exact: its bounds are its estimates."
)
FORM_ONLY = (
    "An AUC or p does not fix a curve's low-FPR end, where the decision lies; a real curve can be three times "
    "higher or lower there. Treat this as a what-if. The threshold shown is 1 - FPR."
)
NO_BACKLOG = (
    "With no first-day scores every false alarm counts as recurring, which overstates the yearly cost."
)


@dataclass(frozen=True)
class Outside:
    """What the user says of their predictor, beyond its table."""

    name: str
    auc: float | None = None
    p: float | None = None
    period_days: float | None = None
    lead_hours: float | None = None
    failed_drives: int | None = None
    healthy_drives: int | None = None

    def __post_init__(self) -> None:
        for option in ("period_days", "lead_hours", "failed_drives", "healthy_drives"):
            if (value := getattr(self, option)) is not None and not 1e-3 <= value <= 1e12:
                raise DrivecastError(f"--{option.replace('_', '-')} is {value}: expected a number above 0.")
        if (self.failed_drives is None) != (self.healthy_drives is None):
            raise DrivecastError("Give both --failed-drives and --healthy-drives, or neither.")

    def period(self) -> float:
        if self.period_days is None:
            raise DrivecastError(
                "This input carries no time, and an FPR of 1% costs twelve times more if it is a month's than "
                "if it is a year's. Say how long each healthy drive was watched, such as --period-days 30."
            )
        return self.period_days


def decide_outside(
    source: TableSource | None, outside: Outside, config: Config, pin: Pin | None
) -> tuple[Choice, Findings]:
    undated = Findings(source=_arguments(source, outside))
    if source is None:
        points, p = form_points(auc=outside.auc, p=outside.p)
        return _from_curve(points, outside, config, pin, p), undated
    options = config.input
    columns = table_columns(source, options=options)
    if {"fpr", "tpr"} & set(columns) and "score" not in columns:
        points = read_user_table(
            source,
            required={"fpr": "number", "tpr": "number"},
            optional={"threshold": "number"},
            options=options,
        )
        return _from_curve(points, outside, config, pin), undated
    if "date" in columns:
        table = read_user_table(
            source,
            required={"serial_number": "text", "date": "date", "score": "number"},
            optional={"failure": "flag", "model": "text"},
            options=options,
        )
        return _from_day_scores(_one_spelling(table), outside.name, config, pin)
    label = "failed" if "failed" in columns and "failure" not in columns else "failure"
    table = read_user_table(
        source,
        required={"score": "number", label: "flag"},
        optional={"serial_number": "text", "first_score": "number", "lead_hours": "number"},
        options=options,
    )
    return _from_drive_scores(_one_spelling(table).rename({label: "failure"}), outside, config, pin), undated


def _arguments(source: TableSource | None, outside: Outside) -> tuple[str, ...]:
    """The arguments of `drivecast choose` for this input. A table that is in no file gets a name to fill in."""
    words = []
    if source is not None:
        is_file = isinstance(source, str | Path) and Path(source).exists()
        words.append(str(Path(str(source)).resolve()) if is_file else "TABLE")
    for name, value in vars(outside).items():
        if value is not None:
            words += [f"--{name.replace('_', '-')}", str(value)]
    return tuple(words)


def _one_spelling(table: pl.DataFrame) -> pl.DataFrame:
    if "serial_number" not in table.columns:
        return table
    spelt = table.select("serial_number").unique(maintain_order=True)
    first = spelt.select(pl.col("serial_number").first().over(name_key(pl.col("serial_number")))).to_series()
    return table.with_columns(pl.col("serial_number").replace(spelt["serial_number"], first))


def _from_drive_scores(table: pl.DataFrame, outside: Outside, config: Config, pin: Pin | None) -> Choice:
    outcomes, fleet = outcomes_from(table, period_days=outside.period(), min_lead_days=config.lead_days)
    warnings = [NO_BACKLOG] * (not len(outcomes.backlog_score))
    if unwarned := outcomes.failed_drives - len(outcomes.warning_drive):
        warnings.append(f"Failed drives with no score, or too short a lead, count as missed: {unwarned:,}.")
    if not (config.datacenter.annual_failure_rate or config.datacenter.mttf_hours):
        warnings.append(
            "The failure rate comes from this table. If its healthy drives are a sample, set "
            "datacenter.annual_failure_rate and datacenter.drives."
        )
    return _decide(outcomes, fleet, outside, config, pin, warnings)


def _from_curve(
    points: pl.DataFrame, outside: Outside, config: Config, pin: Pin | None, p: float | None = None
) -> Choice:
    counts = (outside.failed_drives, outside.healthy_drives or 0) if outside.failed_drives else None
    curve = Curve(*ordered_points(points), outside.period(), outside.lead_hours, counts, p)
    warnings = [FORM_ONLY] * (p is not None) + [NO_BOUNDS] * (counts is None) + [NO_BACKLOG]
    return _decide(curve, None, outside, config, pin, warnings)


def _decide(
    scores: Outcomes | Curve,
    fleet: Fleet | None,
    outside: Outside,
    config: Config,
    pin: Pin | None,
    warnings: list[str],
) -> Choice:
    if outside.lead_hours is not None and outside.lead_hours < config.datacenter.replacement_hours:
        warnings.append(
            "The mean lead time is shorter than datacenter.replacement_hours: most warnings come too late."
        )
    if pin:
        pin.check_on_scores(scores)
    evidence = {
        "validation": evidence_from_scores({outside.name: scores}, fleet, config, outside.lead_hours, pin)
    }
    origin = Origin(warnings=[*warnings, NO_TEST])
    return decide([Candidate(outside.name, "learned")], evidence, {}, config, origin, pin)


def _unscored(table: pl.DataFrame) -> tuple[str, ...]:
    """A warning of the rows with no score. A failure's own row needs none."""
    before_failure = (
        table.filter(~pl.col("failure").fill_null(False)) if "failure" in table.columns else table
    )
    unscored = before_failure.filter(pl.col("score").is_null())
    if unscored.is_empty():
        return ()
    serial_number, day = unscored.select("serial_number", "date").row(0)
    return (
        f"{unscored.height:,} of {table.height:,} rows have a blank or NaN score, such as {serial_number} on {day}. "
        "They count as days with no reading, so they can neither catch a failure nor raise a false alarm.",
    )


def _from_day_scores(
    table: pl.DataFrame, name: str, config: Config, pin: Pin | None
) -> tuple[Choice, Findings]:
    replays = replay_day_scores(table, name, config)
    candidates = (Candidate(name, "learned"),)
    if pin:
        pin.check_on_replays(replays)
    ordered = table.select("serial_number", "date", "score").sort(pl.all())
    data = DataFacts(
        fingerprint=hashlib.sha256(ordered.write_csv().encode()).hexdigest()[:16],
        first_date=ordered["date"].sort()[0],
        last_date=ordered["date"].sort()[-1],
        rows=table.height,
        drives=table["serial_number"].n_unique(),
        failures=sum(replay.fleet.failures for replay in replays.values()),
        note=config.data_note,
    )
    untested = () if "test" in replays else (f"{NO_TEST} Hold days back with --set split.test_start=DATE.",)
    warnings = untested + _unscored(table)
    choice = decide_from_replays(candidates, replays, config, Origin(data, warnings=warnings), pin=pin)
    return choice, Findings(candidates, replays, data_warnings=warnings)
