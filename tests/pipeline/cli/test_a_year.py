"""A year in the life of a synthetic fleet, a week at a time, through the commands alone."""

import csv
import datetime as dt
import io
import json

import polars as pl
import pytest
from typer.testing import CliRunner

from drivecast.pipeline.cli.app import app

pytestmark = pytest.mark.slow

START = dt.date(2023, 12, 31)
STORE = ("--store", "fleet")
CONFIG = """
candidates: [sector_errors, xgboost]
training: {max_rows: 12000}
datacenter: {act_every_days: 7}
objective: {budget_share: 0.05}
tracking: {enabled: false}
"""
COUNTERS = [f"smart_{number}_raw" for number in (5, 187, 188, 197, 198)]
SERIAL, DATE = pl.col("serial_number"), pl.col("date")
WRONG_YEAR_WEEK, WRONG_DRIVE_WEEK, WRONG_TICKET_WEEK = 5, 17, 30


def drivecast(*arguments):
    """What a command prints. It runs in this process, since 300 start-ups would take most of the time."""
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout) if "--json" in arguments else result.stdout


class Operator:
    """Pulls the drives that it is told to, but keeps every fifth at its first alarm. `future` is the untouched data."""

    def __init__(self, future):
        self.future = future
        self.today = START
        self.pulled, self.kept, self.log = {}, {}, []

    def collect(self, days=7):
        first, self.today = self.today, self.today + dt.timedelta(days)
        return self.future.filter(first < DATE, self.today >= DATE, ~SERIAL.is_in(list(self.pulled)))

    def ingest(self, readings):
        readings.write_csv("week.csv")
        return drivecast("ingest", "week.csv", *STORE, "--json")

    def record(self, action, serials):
        if serials:
            drivecast("record", action, *serials, *STORE, "--date", self.today)
            self.log += [(serial, str(self.today), action) for serial in serials]

    def act(self, prediction):
        due = [row["serial_number"] for row in listed(prediction) if row["advice"] == "pull"]
        keep = [serial for serial in due if serial.endswith(("0", "5")) and serial not in self.kept]
        gone = [row["serial_number"] for row in prediction["left"]]
        pull = sorted({*due, *gone} - {*keep})
        self.record("kept", keep)
        self.record("pulled", pull)
        self.kept |= dict.fromkeys(keep, self.today)
        self.pulled |= dict.fromkeys(pull, self.today)

    def has_worsened(self, serial):
        own = self.future.filter(serial == SERIAL, self.today >= DATE)
        then = own.filter(self.kept[serial] >= DATE)
        return own.select(COUNTERS).max().row(0) != then.select(COUNTERS).max().row(0)

    def failures(self, *, were_pulled):
        failed = self.future.filter(DATE > START, self.today >= DATE, failure=1)
        return failed.filter(SERIAL.is_in(list(self.pulled)) == were_pulled).height


def listed(prediction):
    return prediction["drives"] + prediction["silent"]


def test_a_year_of_following_the_advice(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "job.yaml").write_text(CONFIG)
    drivecast("generate", "--drives", 2000, "--days", 730, "--out", "untouched")
    operator = Operator(pl.read_parquet("untouched/*.parquet"))
    operator.ingest(operator.future.filter(DATE <= START))
    first_run = live = "runs/0"
    drivecast("run", "fleet", "--refit", "--config", "job.yaml", "--out", live)
    is_sound = (pl.sum_horizontal(*COUNTERS, "failure").sum() == 0) & (pl.len() > 715)
    innocent = operator.future.filter(is_sound.over(SERIAL))["serial_number"].min()
    came_back = set()

    for week in range(1, 53):
        readings = operator.collect()
        if week == WRONG_YEAR_WEEK:
            assert "far_days" in operator.ingest(readings.with_columns(DATE.dt.offset_by("1y")))["details"]
            drivecast("ingest", "--undo", *STORE)
        warnings = operator.ingest(readings)["warnings"]
        prediction = drivecast("predict", live, "fleet", "--json")
        assert prediction["as_of"] == str(operator.today)

        advice = {row["serial_number"]: row["advice"] for row in listed(prediction) + prediction["left"]}
        assert not advice.keys() & operator.pulled.keys()
        for serial in operator.kept.keys() & advice.keys():
            if advice[serial] == "pull":
                assert operator.has_worsened(serial)
                came_back.add(serial)
        # Two notes on the readings give drives as examples, and ask for nothing.
        said = [w for w in warnings + prediction["warnings"] if not w.startswith(("Missing days", "Counter"))]
        assert [(serial, w) for w in said for serial in operator.pulled if serial in w] == []

        # A mistake is pointed out in the week after it was made, and never again once it is answered.
        is_mistaken = week - 1 in (WRONG_DRIVE_WEEK, WRONG_TICKET_WEEK)
        is_named = any(innocent in w for w in said if "overdue" not in w)
        assert (is_named, innocent in advice) == (is_mistaken, not is_mistaken)
        operator.record("clear", [innocent] * is_mistaken)
        operator.record("pulled", [innocent] * (week == WRONG_DRIVE_WEEK))
        operator.record("failed", [innocent] * (week == WRONG_TICKET_WEEK))
        operator.act(prediction)

        if week % 13 == 0:
            acted = drivecast("backtest", "fleet", "--run", first_run, "--json")["acted"]
            assert acted["pulled"] == len(operator.pulled)
            assert acted["unannounced"] == operator.failures(were_pulled=False)
        if week % 26 == 0:
            live = f"runs/{week}"
            refit = drivecast("run", "fleet", "--refit", "--config", "job.yaml", "--out", live, "--json")
            # 55% of the generated failures give a warning, though few of those are now seen to fail.
            [chosen] = (one for one in refit["candidates"] if one["name"] == refit["chosen"]["name"])
            assert 0.3 < chosen["validation"]["tpr"] < 0.75

    assert len(operator.pulled) > 50
    assert set() < came_back < operator.kept.keys()
    exported = csv.DictReader(io.StringIO(drivecast("export", "fleet", "--action-log")))
    assert [(row["serial_number"], row["date"], row["action"]) for row in exported] == operator.log
    assert acted["prevented_low"] <= operator.failures(were_pulled=True) <= acted["prevented_high"]
