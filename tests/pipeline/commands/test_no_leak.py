from datetime import date

import numpy as np
import polars as pl
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import drivecast
from drivecast.pipeline.store import Store

TEST_START = date(2023, 11, 1)


def what_the_past_settles(run):
    cards = {name: run.model(name).card for name in ("logistic", "random_forest", "xgboost")}
    return (
        run.decision.chosen,
        run.decision.promised,
        run.decision.datacenter,
        [
            (candidate.name, candidate.threshold, candidate.validation)
            for candidate in run.decision.candidates
        ],
        [(card.calibration, card.learned.plan, card.learned.typical) for card in cards.values()],
        run.findings.predictors["xgboost"].weights,
    )


def test_nothing_from_the_test_period_changes_model_or_threshold(fleet, fleet_run, quick_config, tmp_path):
    random, past, future = (
        np.random.default_rng(1),
        *(fleet.filter((pl.col("date") < TEST_START) == side) for side in (True, False)),
    )
    future = future.sample(fraction=0.7, seed=0).with_columns(
        pl.col("^smart_.*$").shuffle(seed=1),
        pl.col("failure").shuffle(seed=2),
        capacity_bytes=pl.col("capacity_bytes") * 2,
        smart_194_raw=pl.lit(40),
    )
    newcomers = future.with_columns(
        pl.col("serial_number") + "N", smart_5_raw=random.integers(0, 9, future.height)
    )
    changed = drivecast.run([past, future, newcomers], out=tmp_path / "run", config=quick_config)
    assert changed.decision.candidate().test != fleet_run.decision.candidate().test
    assert what_the_past_settles(changed) == what_the_past_settles(fleet_run)


def past_and_future(drive_days, seed, interval, ticket_delay):
    """Readings and tickets. Up to day 199 they are always the same; what follows depends on the seed.

    Many drives fall silent near that day, some with rising errors. Later each may come back, fail or stay away.
    """
    past, future, drives = np.random.default_rng(0), np.random.default_rng(seed), 240
    number = np.arange(drives)
    last = np.where(number < 120, past.integers(110, 200, drives), 199)
    warns = np.where((number < 150) & (number % 2 == 0), last - past.integers(8, 25, drives), 10_000)
    has_failed = (number < 60) & (last + ticket_delay < 200)
    schedule = pl.col("date").to_physical() + pl.col("serial_number").str.slice(1).cast(pl.Int32)
    before = drive_days(last, last < 0, warns).filter(schedule % interval == 0)
    later_last = future.choice([299, 299, 299, 230, 260, 0], drives) * ~has_failed
    after = drive_days(later_last, last < 0, future.integers(200, 400, drives)).filter(
        pl.col("date") >= date(2023, 7, 20), schedule % int(future.choice([1, 7, 14])) == 0
    )
    is_ticketed = has_failed | (later_last < 299) & (future.random(drives) < 0.7)
    day = np.where(
        has_failed, last + ticket_delay, np.maximum(later_last, 200) + future.integers(0, 5, drives)
    )
    tickets = pl.select(
        serial_number=pl.format("S{}", pl.Series(number)),
        date=pl.date(2023, 1, 1) + pl.duration(days=pl.Series(day)),
    )
    return pl.concat([before, after]).drop("failure"), tickets.filter(is_ticketed)


@settings(max_examples=5)
@example(left_alarming="failed", interval=1, ticket_delay=0, lead_days=1, as_scores=False, seed=2)
@example(left_alarming=None, interval=7, ticket_delay=6, lead_days=3, as_scores=False, seed=3)
@example(left_alarming="retired", interval=7, ticket_delay=6, lead_days=1, as_scores=True, seed=4)
@given(
    left_alarming=st.sampled_from([None, "retired", "failed"]),
    interval=st.sampled_from([1, 3, 7]),
    ticket_delay=st.integers(0, 9),
    lead_days=st.integers(1, 4),
    as_scores=st.booleans(),
    seed=st.integers(2, 99),
)
def test_no_later_reading_or_ticket_changes_validation_under_any_labels(
    drive_days, tmp_path_factory, left_alarming, interval, ticket_delay, lead_days, as_scores, seed
):
    def decided(seed):
        rows, tickets = past_and_future(drive_days, seed, interval, ticket_delay)
        folder = tmp_path_factory.mktemp("future")
        tickets.write_csv(folder / "tickets.csv")
        config = {
            "candidates": ["sector_errors"],
            "split": {"validation_start": "2023-04-11", "test_start": "2023-07-20"},
            "labels": {"left_alarming": left_alarming, "min_lead_days": lead_days},
            "input.failures": str(folder / "tickets.csv"),
            "objective.budget_share": 1,
            "tracking.enabled": False,
        }
        if as_scores:
            return drivecast.choose(rows.rename({"smart_197_raw": "score"}), config=config)
        return drivecast.run(rows, out=folder / "run", config=config).decision

    first, other = decided(1), decided(seed)
    assert first.periods["test"] != other.periods["test"]
    for key in ("chosen", "promised", "datacenter"):
        assert getattr(first, key) == getattr(other, key)
    assert first.candidate().validation == other.candidate().validation
    assert first.periods["validation"] == other.periods["validation"]


def test_the_same_seed_gives_the_same_decision_whatever_the_shards(
    fleet_store, fleet_run, quick_config, tmp_path, monkeypatch
):
    monkeypatch.setitem(Store.shards.__kwdefaults__, "max_cells", 1_000_000)
    assert (
        drivecast.run(fleet_store, out=tmp_path / "same", config=quick_config).decision == fleet_run.decision
    )
    other = drivecast.run(
        fleet_store, out=tmp_path / "other", config=quick_config | {"seed": 1, "candidates": ["xgboost"]}
    )
    assert other.findings.predictors["xgboost"].weights != fleet_run.findings.predictors["xgboost"].weights


def test_shuffled_failures_leave_nothing_to_learn(fleet, quick_config, tmp_path):
    serials, random = fleet["serial_number"].unique().sort(), np.random.default_rng(0)
    days = pl.Series(random.integers(0, 2000, len(serials)) + (date(2023, 1, 1) - date(1970, 1, 1)).days)
    fates = pl.DataFrame({"serial_number": serials, "fails_on": days.cast(pl.Date)})
    shuffled = fleet.join(fates, on="serial_number").with_columns(
        failure=pl.col("date") == pl.col("fails_on")
    )
    config = quick_config | {"candidates": ["logistic", {"name": "xgboost", "screen": False}]}
    decision = drivecast.run(shuffled.drop("fails_on"), out=tmp_path / "run", config=config).decision
    for name in ("logistic", "xgboost"):
        assert decision.candidate(name).test.auc_equal_exposure == pytest.approx(0.5, abs=0.05)
