"""Promises against a simulation and against worked examples. The fleets are synthetic."""

import numpy as np
import polars as pl
import pytest

import drivecast
from drivecast.pipeline.config.loading import load_config
from drivecast.pipeline.decision.evidence import Candidate, evidence_from_replays
from drivecast.pipeline.decision.outside.day_scores import replay_day_scores
from drivecast.pipeline.decision.promises import failure_rate_factor

NEVER = 10_000
POINT = pl.DataFrame({"fpr": [0.001], "tpr": [0.6]})
GIVEN = {"datacenter": {"drives": 10_000, "annual_failure_rate": 0.02}}


def test_each_promise_of_a_curve_holds_in_nine_of_ten_simulated_periods():
    """With no counts only drift is left: a step of about 25% in the odds of a catch, and of 30% in each rate."""
    decision = drivecast.choose(POINT, period_days=73, config=GIVEN)
    seen = decision.candidate().validation
    assert (seen.annual_replacements, seen.annual_cost) == pytest.approx((50, 18_750))

    random = np.random.default_rng(0)
    # The size of a step is itself only as sure as if it had been measured four times.
    measured_size = np.sqrt((random.normal(size=(4, 3, 20_000)) ** 2).mean(axis=0))
    odds, alarms, failures = np.exp(random.normal(0, [[0.25], [0.3], [0.3]] / measured_size).clip(-3, 3))
    tpr = 60 * odds / (60 * odds + 40)
    years = decision.datacenter.mttdl_years(tpr, relative_rate=failures)
    assert np.mean(tpr >= decision.promised.tpr) == pytest.approx(0.9, abs=0.006)
    assert np.mean(18_750 * alarms <= decision.promised.annual_cost) == pytest.approx(0.9, abs=0.006)
    # One bound stands for two drifts together, which is only nearly exact.
    assert np.mean(years >= decision.promised.mttdl_years) == pytest.approx(0.9, abs=0.025)


@pytest.mark.parametrize(("false_alarms", "cost"), [(0, 7370.7), (8, 37_165)])
def test_counts_add_chance_and_the_bias_of_the_choice(false_alarms, cost):
    """30 of 50 failures are caught, beside 1,600 sound drive-years. Student's t for 4 steps is 1.5332.

    The log-odds of a catch, 0.3973, lose 0.1599 to selection and 0.7283 to chance and drift: -0.4909 is 37.97%.
    The root of no false alarms, 0.6124, gains 0.28 and 1.0841, and that of eight, 2.8940, gains 0.28 and 1.2643.
    That makes 3.9066 and 19.698 alarms, each worth $1,886.72 a year in 8,050 drives at $375.
    """
    scores = [1.0] * 30 + [0.0] * 20 + [1.0] * false_alarms + [0.0] * (8000 - false_alarms)
    table = pl.DataFrame({"score": scores, "failure": np.arange(8050) < 50})
    decision = drivecast.choose(table, period_days=73)
    assert decision.datacenter.annual_failure_rate == pytest.approx(50 / 1605)
    assert (decision.promised.tpr, decision.promised.annual_cost) == pytest.approx((0.37968, cost), rel=1e-4)
    assert decision.candidate("none").promised.annual_cost == 0


@pytest.mark.parametrize("placement", ["mixed", "by_model"])
def test_the_outlook_counts_a_failure_on_a_quarters_edge_once(drive_days, placement):
    """The quarters have 10, 80 and 20 failures, in 28,210, 22,800 and 19,570 drive-days.

    The log rate steps by 2.250 and -1.215, with weights of 0.207 and 0.354 beside the prior's 4. So the drift is
    0.6434 and t is 1.498, and 20 failures may become 47.81. With one drive model the placement changes nothing.
    """
    last = np.repeat([90, 91, 181, 182, 272, 272], [10, 50, 30, 5, 15, 200])
    rows = drive_days(last, np.arange(310) < 110, last + NEVER).rename({"smart_197_raw": "score"})
    config = load_config({"split.validation_start": "2023-07-02", "datacenter.placement": placement})
    replays = replay_day_scores(rows, "model", config)
    evidence = evidence_from_replays([Candidate("model", "learned")], replays, config, None)["validation"]
    assert failure_rate_factor(evidence) == pytest.approx(47.81 / 20, rel=5e-4)
