"""Why it misses, on a fleet whose every failure can be counted by hand."""

import re

import polars as pl
import pytest

import drivecast

NEVER = 1000
CONFIG = {
    "candidates": ["sector_errors"],
    "split": {"validation_start": "2023-01-01", "test_start": "2023-04-11"},
    "objective.budget_share": 0.5,
    "tracking.enabled": False,
}
# The test period's failures: model, power-on hours on the last day, first day of SMART 197, and of SMART 5.
FAILED = [
    *[("A", 8_000, 150, NEVER)] * 3,
    *[("A", 9_000, NEVER, 150)] * 2,
    ("A", 70_000, NEVER, NEVER),
    ("<B>", 70_000, 160, NEVER),
    *[("<B>", None, NEVER, NEVER)] * 2,
    ("<B>", 20_000, NEVER, NEVER),
]


@pytest.fixture(scope="module")
def days(drive_days):
    """Ten drives fail on day 160; the last is not read from day 110 until then. Twenty warn and fail on day 60."""
    last = [160] * 10 + [60] * 20 + [199] * 100
    rows = drive_days(
        last, [day < 199 for day in last], [each[2] for each in FAILED] + [55] * 20 + [NEVER] * 100
    )
    facts = pl.DataFrame(FAILED, schema=["named", "hours", "warns", "reallocates"], orient="row")
    facts = facts.with_columns(serial_number=pl.format("S{}", pl.int_range(10)))
    day = pl.col("date").dt.ordinal_day().cast(pl.Int64) - 1
    rows = rows.join(facts, on="serial_number", how="left").with_columns(
        model=pl.col("named").fill_null("A"),
        smart_9_raw=pl.col("hours") - 24 * (160 - day),
        smart_5_raw=(day >= pl.col("reallocates").fill_null(NEVER)).cast(pl.Int64),
    )
    return rows.filter((pl.col("serial_number") != "S9") | ~day.is_between(110, 159)).drop(facts.columns[:4])


def test_the_misses_are_counted_by_model_age_and_errors(days, tmp_path):
    run = drivecast.run(days, out=tmp_path / "run", config=CONFIG)
    misses = run.to_json()["misses"]
    groups = misses.pop("groups")
    assert misses == {"candidate": "sector_errors", "period": "test", "failures": 10, "missed": 7}
    assert [tuple(group.values()) for group in groups] == [
        ("model", "<B>", 4, 4),
        ("model", "A", 6, 3),
        ("age", "under 1 year", 3, 0),
        ("age", "1 to 2 years", 2, 2),
        ("age", "2 to 3 years", 1, 1),
        ("age", "5 years or more", 2, 2),
        ("age", "unknown", 2, 2),
        ("errors", "showed errors", 5, 2),
        ("errors", "showed no error", 4, 4),
        ("errors", "not read in time", 1, 1),
    ]
    assert run.to_frames()["misses"].to_dict("records") == groups
    page = " ".join(re.sub(r"<[^>]+>", " ", (run.path / "report.html").read_text()).split())
    for words in ("Why it misses 7 of 10", "showed errors 5 2 40%", "1 to 2 years 2 2 100%"):
        assert words in page
    assert drivecast.choose(run).misses == run.decision.misses


def test_outside_scores_are_grouped_by_model_alone(days):
    scores = days.select("serial_number", "date", "model", "failure", score="smart_197_raw")
    misses = drivecast.choose(
        scores, config={"split.test_start": "2023-04-11", "objective.budget_share": 0.5}
    ).misses
    assert [(group.group, group.missed) for group in misses.groups] == [("<B>", 4), ("A", 3)]


def test_importances_name_the_only_signal(ratio_fleet, quick_config, tmp_path):
    candidates = ["sector_errors", {"name": "xgboost", "params": {"n_estimators": 10}}, "logistic"]
    config = quick_config | {"input.extra": ["Latency Ratio"], "candidates": candidates}
    run = drivecast.run(ratio_fleet, out=tmp_path / "run", config=config)
    frame = run.to_frames()["importances"].query("share > 0")
    assert sorted(frame.to_numpy().tolist()) == [
        ["logistic", "latency_ratio", 1],
        ["xgboost", "latency_ratio", 1],
    ]
    assert "<td>latency_ratio 100%</td>" in (run.path / "report.html").read_text()
    assert list(drivecast.choose(run, config={"candidates": ["xgboost"]}).importances) == ["xgboost"]
