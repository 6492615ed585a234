"""Each drive model's risk and each remedy, worked from the counts of a synthetic fleet."""

import numpy as np
import polars as pl
import pytest

import drivecast
from drivecast.pipeline.config.loading import load_config
from drivecast.pipeline.decision.outside.day_scores import replay_day_scores
from drivecast.pipeline.decision.placement import ModelMix
from drivecast.reliability.shrinkage import relative_rates

NEVER = 10_000
# Each model's drives, its failures on day 49 of 100, those that score 8 before, and those that score 8 or 2.
MODELS = {"bad": (160, 60, 12, 42), "fair": (310, 10, 8, 8), "good": (610, 10, 10, 10)}
DRIVES, FAILED = np.array(list(MODELS.values())).T[:2]
# At a threshold of 8 and of 2, as if each model had 4 more failures, of which the fleet's 3 in 8 were caught.
TPRS = np.array([13.5 / 64, 9.5 / 14, 11.5 / 14])
EARLIER_TPRS = np.array([43.5 / 64, 9.5 / 14, 11.5 / 14])
REMAINING = DRIVES - FAILED
DAYS = 100 * REMAINING + 50 * FAILED
RELATIVE = relative_rates(FAILED, DAYS * 80 / DAYS.sum())


def fleet(drive_days, models):
    """A score of 2 also flags the last sound drive of the bad model, and 100 of the good one's."""
    parts, number = [], pl.col("serial_number").str.slice(1).cast(pl.Int32)
    for name, (drives, failures, caught, faint) in models.items():
        index, noisy = np.arange(drives), {"bad": 1, "good": 100}.get(name, 0)
        warns = np.where(index < faint, 45, np.where(index >= drives - noisy, 0, NEVER))
        rows = drive_days(np.where(index < failures, 49, 99), index < failures, warns, model=name)
        score = pl.col("smart_197_raw") // pl.when(number < caught).then(1).otherwise(4)
        parts.append(rows.with_columns(score=score, serial_number=name + pl.col("serial_number")))
    return pl.concat(parts).drop("smart_197_raw")


@pytest.fixture(scope="module")
def rows(drive_days):
    return fleet(drive_days, MODELS)


@pytest.fixture(scope="module")
def decision(rows):
    """For a datacenter twice the fleet's size."""
    return drivecast.choose(rows, config={"datacenter.drives": 2000})


def losses(datacenter, tprs, relative=RELATIVE):
    own = [datacenter.changed(annual_failure_rate=rate * 80 * 365 / DAYS.sum()) for rate in relative]
    return REMAINING / 1000 / [each.mttdl_years(tpr) for each, tpr in zip(own, tprs, strict=True)]


def test_each_model_has_its_measured_rates_and_its_share_of_the_losses(decision):
    expected, models = losses(decision.datacenter, TPRS), decision.risk.models
    assert [(each.model, each.drives, each.failures, each.tpr) for each in models] == [
        ("bad", 100, 60, 0.2),
        ("fair", 300, 10, 0.8),
        ("good", 600, 10, 1),
    ]
    assert [each.annual_failure_rate for each in models] == pytest.approx(FAILED * 365 / DAYS)
    assert [each.risk_share for each in models] == pytest.approx(expected / expected.sum(), rel=1e-9, abs=0)
    assert decision.risk.mttdl_years == pytest.approx(1 / expected.sum())


def test_each_remedy_changes_the_worst_model_alone(decision):
    datacenter, tprs = decision.datacenter, TPRS
    now, failing = losses(datacenter, tprs), (REMAINING * RELATIVE)[1:]
    like_the_rest = [failing @ tprs[1:] / failing.sum(), *tprs[1:]], [failing.sum() / 900, *RELATIVE[1:]]
    expected = {
        "mix": (1 / datacenter.mttdl_years(30 / 80), 0),
        "add_parity": (losses(datacenter.changed(parity=3), tprs)[0] + now[1:].sum(), 20),
        "retire": (losses(datacenter, *like_the_rest).sum(), 200),
        "alarm_earlier": (losses(datacenter, EARLIER_TPRS).sum(), 2),
    }
    assert [remedy.kind for remedy in decision.risk.remedies] == list(expected)
    for remedy, (lost, drives) in zip(decision.risk.remedies, expected.values(), strict=True):
        assert (remedy.mttdl_years, remedy.gain, remedy.drives) == pytest.approx(
            (1 / lost, now.sum() / lost, drives)
        )


@pytest.mark.parametrize(("budget", "is_offered"), [(376, True), (374, False)])
def test_an_earlier_alarm_may_cost_one_more_budget(rows, budget, is_offered):
    remedies = drivecast.choose(rows, threshold=8, config={"objective.budget": budget}).risk.remedies
    assert (remedies[-1].threshold == 2) == is_offered


@pytest.mark.parametrize(("rate", "expected"), [(0.04, (15, 25)), (None, (105.29, 175.48))])
def test_the_yearly_pulls_are_at_the_given_failure_rate_or_the_periods_own(rows, rate, expected):
    """80 failures in 104,000 drive-days are 280.77 a year in 1,000 drives, and 3 in 8 are prevented."""
    seen = drivecast.choose(rows, config={"datacenter.annual_failure_rate": rate}).candidate().validation
    assert (seen.annual_prevented, seen.annual_unannounced) == pytest.approx(expected, rel=1e-4)
    assert seen.annual_pulls == pytest.approx(expected[0] + seen.annual_replacements, rel=1e-4)


def test_models_too_small_for_a_group_share_a_row(drive_days):
    models = {"a": (11, 1, 0, 0), "b": (10, 1, 0, 0), "c": (1, 0, 0, 0), "gone": (2, 2, 0, 0)}
    replay = replay_day_scores(fleet(drive_days, models), "model", load_config())["validation"]
    mix = ModelMix.of(replay.tables.drives, replay.period, 10)
    assert mix.table.select("name", "drives", "failures", "days").rows() == [
        ("a", 10, 1, 1050),
        ("2 small models", 10, 1, 1050),
    ]
    assert mix.rows_of(pl.Series(["c", "gone", "a"])).tolist() == [1, 2, 0]
    assert ModelMix(mix.table, np.array([1.0, 7])).effective_rate(2) == pytest.approx(5)


def test_an_earlier_alarm_costs_only_the_pulls_that_it_adds(rows):
    always_alarms = pl.col("serial_number").is_in(["badS100", "badS101"])
    decision = drivecast.choose(rows.with_columns(score=pl.when(always_alarms).then(8).otherwise("score")))
    earlier = decision.risk.remedies[-1]
    assert (decision.chosen.threshold, earlier.threshold, earlier.drives) == (8, 2, 1)
