"""How a promise is put together from its bounds, which tests/reliability checks. The fleet is synthetic."""

import math

import numpy as np
import polars as pl
import pytest
from scipy.special import expit, logit
from scipy.stats import t as student

import drivecast
from drivecast.pipeline.config.loading import load_config
from drivecast.pipeline.decision.evidence import Candidate, evidence_from_replays
from drivecast.pipeline.decision.outside.day_scores import replay_day_scores
from drivecast.pipeline.decision.promises import failure_rate_factor
from drivecast.reliability.forecast_bounds import Drift, count_ceiling, share_floor

NEVER = 10_000
NINE_IN_TEN = student.ppf(0.9, 4)
POINT = pl.DataFrame({"fpr": [0.001], "tpr": [0.6]})
GIVEN = {"datacenter": {"drives": 10_000, "annual_failure_rate": 0.02}}


def test_a_curve_with_no_counts_is_promised_less_by_the_prior_drift_alone():
    decision = drivecast.choose(POINT, period_days=73, config=GIVEN)
    seen, promised = decision.candidate().validation, decision.promised
    assert (seen.annual_replacements, seen.annual_cost) == pytest.approx((50, 50 * 375))
    assert promised.tpr == pytest.approx(expit(logit(0.6) - 0.25 * NINE_IN_TEN))
    assert promised.annual_cost == pytest.approx(seen.annual_cost * math.exp(0.3 * NINE_IN_TEN))
    # Two independent drifts add as the sides of a right triangle, and losses go as the cube of their product.
    drift = math.hypot(0.3 * NINE_IN_TEN, math.log((1 - promised.tpr) / 0.4))
    assert promised.mttdl_years == pytest.approx(seen.mttdl_years * math.exp(-3 * drift), rel=0.002)


@pytest.mark.parametrize("false_alarms", [0, 8])
def test_counts_add_chance_and_the_luck_of_the_choice(false_alarms):
    scores = [1.0] * 30 + [0.0] * 20 + [1.0] * false_alarms + [0.0] * (8000 - false_alarms)
    table = pl.DataFrame({"score": scores, "failure": np.arange(8050) < 50})
    decision = drivecast.choose(table, period_days=73)
    rates, odds = Drift(0.3, NINE_IN_TEN), Drift(0.25, NINE_IN_TEN)
    assert decision.datacenter.annual_failure_rate == pytest.approx(50 / (8025 / 5))
    assert decision.promised.tpr == pytest.approx(share_floor(0.6, 50, odds, luck=0.56))
    assert decision.promised.annual_cost == pytest.approx(
        count_ceiling(false_alarms, rates, luck=0.56) / 1600 * 8050 * 375
    )
    assert decision.candidate("none").promised.annual_cost == 0


@pytest.mark.parametrize("placement", ["mixed", "by_model"])
def test_the_outlook_counts_a_failure_on_a_quarters_edge_once(drive_days, placement):
    """One drive model alone holds all of the risk, so the placement changes nothing."""
    last = np.repeat([90, 91, 181, 182, 272, 272], [10, 50, 30, 5, 15, 200])
    rows = drive_days(last, np.arange(310) < 110, last + NEVER).rename({"smart_197_raw": "score"})
    config = load_config({"split.validation_start": "2023-07-02", "datacenter.placement": placement})
    replays = replay_day_scores(rows, "model", config)
    evidence = evidence_from_replays([Candidate("model", "learned")], replays, config, None)["validation"]
    days = np.array([310 * 91, 250 * 91 + 50, 215 * 91 + 5])
    drift = Drift.of_rates([10, 80, 20], days / 365, prior=0.3)
    assert failure_rate_factor(evidence) == pytest.approx(count_ceiling(20, drift) / 20)
