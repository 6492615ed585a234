"""Which figure, and which of its bounds, each objective is judged by."""

import pytest

from drivecast.pipeline.backtest.period_check import check_promise
from drivecast.pipeline.config.loading import load_config
from drivecast.pipeline.decision.evidence import evidence_from_replays
from drivecast.pipeline.decision.results import Figures, Held, Promise

PROMISED = Promise(tpr=0.25, annual_cost=150, mttdl_years=450)
HAPPENED = {
    **{"tpr_low": 0.1, "tpr": 0.2, "tpr_high": 0.3},
    **{"annual_cost_low": 80, "annual_cost": 100, "annual_cost_high": 200},
    **{"mttdl_years_low": 600, "mttdl_years": 800, "mttdl_years_high": 900},
    **{"mttdl_gain_low": 2, "mttdl_gain": 5, "mttdl_gain_high": 9},
    "mttdl_years_at_period_rate": 400,
}


@pytest.fixture(scope="module")
def check(run):
    evidence = evidence_from_replays(run.findings.candidates, run.findings.replays, run.config, None)["test"]

    def judged(objective, **changes):
        happened = run.decision.candidate().test.model_copy(update=HAPPENED | changes)
        return check_promise(
            "rule", 1, PROMISED, happened, evidence, load_config({"objective": objective}), {}
        )

    return judged


def test_a_promise_is_set_against_the_estimates_at_the_periods_own_rate(check):
    result = check({"budget": 100})
    assert result.actual == Figures(tpr=0.2, annual_cost=100, mttdl_years=400)
    assert result.held == Held(tpr=False, annual_cost=True, mttdl_years=False)


def test_a_budget_is_missed_only_by_more_than_chance(check):
    assert check({"budget": 80}).meets_objective
    assert not check({"budget": 79}).meets_objective
    assert check({"budget": 80}, tpr_high=0.25).meets_objective
    assert not check({"budget": 80}, tpr_high=0.24).meets_objective


def test_a_target_is_judged_at_the_periods_own_rate(check):
    assert check({"kind": "target", "mttdl_years": 400}).meets_objective
    assert not check({"kind": "target", "mttdl_years": 401}).meets_objective


def test_a_total_cost_is_met_when_the_losses_saved_pay_for_the_pulls(check):
    """A loss every 400 years instead of every 80 saves 0.01 a year, so $100 pays from $10,000 a loss."""
    assert check({"kind": "total_cost", "cost_per_loss": 10_000}).meets_objective
    assert not check({"kind": "total_cost", "cost_per_loss": 9_999}).meets_objective
