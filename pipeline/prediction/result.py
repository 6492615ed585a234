"""What `predict` returns."""

from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import TYPE_CHECKING, Any

import polars as pl

from ..results.base import Result
from ..results.number_formats import percent, threshold_text
from .advice import ADVICE
from .assessment import SILENT, UNREADABLE
from .drift import drift_table

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Background:
    """What the outputs show beside the drives."""

    interval_days: int = 1
    snapshot: bool = False
    borrowed: bool = False
    """The model was calibrated on another fleet."""
    data_label: str | None = None
    trends: pl.DataFrame = field(default_factory=pl.DataFrame)
    """attribute, date and value by `row`, which counts through `table` and then `left`. Empty if not asked for."""
    failed: pl.DataFrame = field(default_factory=pl.DataFrame)
    """The serial_number and model of each drive that failed on the day."""
    histories: pl.DataFrame = field(default_factory=pl.DataFrame)
    """By `row` too: the count of recent `readings`, their `first_date`, and the counters that stayed `zeros`."""
    store: str | None = None
    """The store that was read, in which actions can be recorded."""
    understated: tuple[str, ...] = ()
    """The serial numbers of the drives with no alarm, but with a sign that the model does not read."""

    def shown_probability(self) -> pl.Expr:
        """The `probability` to show people. A low one beside a failed self-test would reassure them falsely."""
        return pl.when(~pl.col("serial_number").is_in(self.understated)).then("probability")


@dataclass(frozen=True, repr=False)
class Prediction(Result):
    """A fleet's drives on one day, with the advice for each.

    `table` has every drive in service: those to pull, those to watch, the rest by falling risk, the silent last.
    `left` has the drives that lately dropped out of service with an alarm. `annual_failure_rate` is the one
    that the probabilities were scaled to, if they were. `silent_hosts` has each `host` none of whose `drives`
    reports, and when it was `last_seen`. `failed` has the failures of the last 30 days, each with its place.
    `pulled` has every drive recorded as pulled, with its `pulled_date` and when it was `last_seen`.
    `drift_details` has the figures behind each attribute in `drift`.
    """

    as_of: date
    candidate: str
    threshold: float | None
    horizon_days: int
    table: pl.DataFrame
    warnings: tuple[str, ...]
    left: pl.DataFrame = field(default_factory=pl.DataFrame)
    annual_failure_rate: float | None = None
    background: Background = field(default_factory=Background, repr=False)
    silent_hosts: pl.DataFrame = field(default_factory=pl.DataFrame)
    failed: pl.DataFrame = field(default_factory=pl.DataFrame)
    pulled: pl.DataFrame = field(default_factory=pl.DataFrame)
    drift_details: pl.DataFrame = field(default_factory=lambda: drift_table(()))

    @property
    def drift(self) -> list[str]:
        """The attributes whose share of reporting or non-zero drives has moved far. Empty when all is well."""
        return self.drift_details["attribute"].to_list()

    @property
    def counts(self) -> dict[str, int]:
        """How many of the drives in `table` have each advice."""
        return {advice: int((self.table["advice"] == advice).sum()) for advice in ADVICE}

    @property
    def still_reporting(self) -> pl.DataFrame:
        """The drives of `pulled` that go on being read."""
        if self.pulled.is_empty():
            return self.pulled
        due = self.as_of - timedelta(self.background.interval_days)
        return self.pulled.filter(pl.col("last_seen") > pl.col("pulled_date"), pl.col("last_seen") >= due)

    @property
    def drives(self) -> "pd.DataFrame":
        """The drives whose reading is not overdue, and any that says it is failing."""
        return self._split()[0].to_pandas()

    @property
    def silent(self) -> "pd.DataFrame":
        """The drives whose reading is overdue, with their last scores, and the devices that smartctl cannot read."""
        return self._split()[1].to_pandas()

    @property
    def notes(self) -> tuple[str, ...]:
        """How to read the scores and probabilities."""
        by_rule = self.table.filter(pl.col("scored_by") != self.candidate).height
        notes = []
        if self.threshold is not None and by_rule < self.table.height:
            notes.append(f"{self.candidate} alarms at a score of {threshold_text(self.threshold)}.")
        if by_rule:
            notes.append(
                f"SSD, SAS and NVMe drives ({by_rule:,}) are judged by their error counts and their own verdict, "
                "and have no probability: the model has not seen their kind."
            )
        if self.table["probability"].is_null().all():
            return tuple(notes)
        if self.annual_failure_rate:
            notes.append(f"Probabilities are scaled to {percent(self.annual_failure_rate)} failing a year.")
        elif self.background.borrowed:
            notes.append(
                "Probabilities are those of Backblaze's fleet. To scale them to yours, add "
                "--set datacenter.annual_failure_rate=RATE."
            )
        return tuple(notes)

    def to_json(self) -> dict[str, Any]:
        tables = {
            name: part.with_columns(pl.col(pl.Date).cast(pl.String)).to_dicts()
            for name, part in self._tables().items()
        }
        facts = {"candidate": self.candidate, "threshold": self.threshold, "horizon_days": self.horizon_days}
        return {
            "as_of": str(self.as_of),
            **facts,
            "counts": self.counts,
            **tables,
            "drift": self.drift,
            "annual_failure_rate": self.annual_failure_rate,
            "warnings": list(self.warnings),
        }

    def _split(self) -> tuple[pl.DataFrame, pl.DataFrame]:
        is_unread = pl.col("status").is_in([SILENT, UNREADABLE])
        return self.table.filter(~is_unread), self.table.filter(is_unread)

    def _tables(self) -> dict[str, Any]:
        drives, silent = self._split()
        others = ("left", "silent_hosts", "failed", "still_reporting", "drift_details")
        return {"drives": drives, "silent": silent, **{name: getattr(self, name) for name in others}}

    def _headline(self) -> dict[str, object]:
        drives, silent = self._split()
        counts = {"alarms": self.table["alarm"].sum(), "drives": drives, "silent": silent}
        return (
            self._attributes("as_of", "candidate", "threshold")
            | counts
            | self._attributes("left", "warnings")
        )
