import json
from datetime import date

import numpy as np
import polars as pl
import pytest
from scipy.stats import beta

import drivecast
from drivecast.pipeline.config.loading import load_config
from drivecast.pipeline.decision.choice import Origin, decide
from drivecast.pipeline.decision.evidence import Candidate, evidence_from_scores
from drivecast.pipeline.decision.needless_pulls import needless_rates
from drivecast.pipeline.decision.outside.drive_scores import outcomes_from
from drivecast.pipeline.replay.following import Span


def every_point(run, datacenter):
    """(MTTDL bound, expected cost, simplicity, name, threshold) at every score above 0 of every candidate."""
    span = Span.until(run.findings.replays, "validation")
    points = [(float(datacenter.mttdl_years()), 0.0, 0, "none", None)]
    for order, candidate in enumerate(run.findings.candidates, 1):
        seen = span.latest.outcomes(candidate.name, 1)
        scores = np.unique(np.concatenate([seen.warning_score, seen.healthy_peak, seen.backlog_score]))[::-1]
        scores = scores[scores > 0]
        caught = (seen.failed_peak >= scores[:, None]).sum(axis=1)
        tpr = np.nan_to_num(beta.ppf(0.05, caught, seen.failed_drives - caught + 1))
        bill = needless_rates(span, candidate.name, scores, forecast=True)
        share = bill["backlog_share"] + bill["recurring_per_drive_year"]
        leads = [
            24 * np.mean(seen.lead_days(s)) if n and datacenter.model == "bstu" else 1
            for s, n in zip(scores, caught, strict=True)
        ]
        years, worth = datacenter.mttdl_years(tpr, leads), set(seen.thresholds())
        points += [
            (y, c * datacenter.fleet_price, order, candidate.name, s)
            for y, c, s in zip(years, share, scores, strict=True)
            if s in worth
        ]
    return points


@pytest.mark.parametrize(
    "config",
    [
        {"objective.budget_share": 0.01},
        {"objective.budget": 100_000},
        {"objective.budget": 10},
        {
            "objective.budget_share": 0.05,
            "datacenter.model": "bstu",
            "candidates": ["plate", "sector_errors", "backblaze"],
        },
    ],
)
def test_a_budget_choice_equals_brute_force(fleet_run, config):
    decision = drivecast.choose(fleet_run, config=config)
    budget = decision.objective.budget or decision.objective.budget_share * decision.datacenter.fleet_price
    names = {candidate.name for candidate in decision.candidates}
    within = [p for p in every_point(fleet_run, decision.datacenter) if p[1] <= budget and p[3] in names]
    best = min(within, key=lambda point: (-point[0], point[1], point[2]))
    assert (decision.chosen.name, decision.chosen.threshold, decision.chosen.feasible) == (*best[3:], True)
    assert decision.candidate().validation.annual_cost == pytest.approx(best[1])


def test_target_and_total_cost_choices_equal_brute_force(fleet_run):
    points = every_point(fleet_run, fleet_run.decision.datacenter)
    baseline = points[0][0]
    points = [point for point in points if point[1] <= 0.1 * fleet_run.decision.datacenter.fleet_price]

    def chosen(**objective):
        result = drivecast.choose(fleet_run, config={"objective": objective}).chosen
        return result.name, result.threshold, result.feasible

    cheapest = min((p for p in points if p[0] >= 2 * baseline), key=lambda p: (p[1], -p[0], p[2]))
    assert chosen(kind="target", mttdl_years=2 * baseline) == (*cheapest[3:], True)
    assert chosen(kind="target", mttdl_years=baseline / 2) == ("none", None, True)
    closest = min(points, key=lambda p: (-p[0], p[1], p[2]))
    assert chosen(kind="target", mttdl_years=1e15) == (*closest[3:], False)
    least = min(points, key=lambda p: (p[1] + 1e9 / p[0], p[2]))
    assert least[3] != "none"
    assert chosen(kind="total_cost", cost_per_loss=1e9) == (*least[3:], True)


def test_each_remedy_for_an_unreachable_target_reaches_it(fleet_run):
    decision = drivecast.choose(fleet_run, config={"objective": {"kind": "target", "mttdl_years": 1e11}})
    remedies, datacenter = decision.remedies, decision.datacenter
    tpr = fleet_run.decision.candidate().validation.tpr_low
    assert datacenter.mttdl_years(remedies.tpr) == pytest.approx(1e11, rel=1e-6)
    assert datacenter.changed(repair_hours=remedies.repair_hours).mttdl_years(tpr) == pytest.approx(
        1e11, rel=1e-6
    )
    fewer, enough = (datacenter.changed(parity=remedies.parity - less).mttdl_years(tpr) for less in (1, 0))
    assert fewer < 1e11 <= enough
    assert f"{remedies.parity} parity drives" in decision.summary


def test_a_lower_auc_rightly_wins():
    random, failed = np.random.default_rng(0), np.arange(20_000) < 400
    scores = {
        "broad": random.normal(1.5 * failed),
        "sharp": random.normal(6.0 * (failed & (np.arange(20_000) % 2 == 0))),
    }
    tables = {name: pl.DataFrame({"score": score, "failure": failed}) for name, score in scores.items()}
    outcomes = {
        name: outcomes_from(table, period_days=365, min_lead_days=1)[0] for name, table in tables.items()
    }
    config = load_config({"datacenter": {"drives": 20_000, "annual_failure_rate": 0.02}})
    evidence = {"validation": evidence_from_scores(outcomes, None, config, None)}
    decision = decide(
        [Candidate(name, "learned") for name in scores], evidence, {}, config, Origin()
    ).decision
    assert decision.candidate("sharp").validation.auc < decision.candidate("broad").validation.auc - 0.05
    assert decision.chosen.name == "sharp"


@pytest.mark.parametrize("objective", [{}, {"kind": "total_cost", "cost_per_loss": 1e7}])
def test_flagging_the_whole_installed_fleet_loses(fleet, objective):
    installed = (pl.col("date").min().over("serial_number") < date(2023, 7, 1)).cast(pl.Float64)
    scores = fleet.select("serial_number", "date", "failure", score=installed)
    decision = drivecast.choose(
        scores, config={"split.validation_start": "2023-07-01", "objective": objective}
    )
    flagging = decision.candidate("model").validation
    assert flagging.tpr > 0.8
    assert flagging.recurring == 0
    assert flagging.annual_cost > 0.8 * decision.datacenter.fleet_price
    assert decision.chosen.name == "none"


@pytest.mark.parametrize(
    "objective", [{"kind": "target", "mttdl_years": 1e9}, {"kind": "total_cost", "cost_per_loss": 1e14}]
)
def test_no_objective_replaces_the_fleet_unless_told_to(fleet_run, objective):
    def chosen(**more):
        decision = drivecast.choose(fleet_run, config={"objective": objective | more})
        assert decision.chosen.feasible == (objective["kind"] == "total_cost") == (decision.remedies is None)
        assert all(rival.threshold > 0 for rival in decision.candidates if rival.kind != "none")
        return decision.candidate().validation.annual_replacements / decision.datacenter.drives

    assert chosen(max_needless_share=0.01) <= 0.01 < chosen() <= 0.1
    assert chosen(max_needless_share=5) < 0.5, "a new drive would reach the threshold that replaces all"


def test_twelve_of_twelve_is_neither_certain_nor_infinite():
    table = pl.DataFrame({"score": [1.0] * 12 + [0.0] * 5000, "failure": [1] * 12 + [0] * 5000})
    decision = drivecast.choose(table, period_days=365)
    seen = decision.candidate().validation
    assert (seen.tpr, seen.tpr_low) == (1, pytest.approx(0.05 ** (1 / 12)))
    assert seen.mttdl_gain_low < seen.mttdl_gain < 24**3 * 1.01
    assert any("Too few failures" in warning for warning in decision.warnings)
    assert json.loads(json.dumps(decision.to_json(), allow_nan=False))["chosen"]["name"] == "model"


def test_a_longer_replacement_time_raises_the_lead(fleet_run):
    slow = drivecast.choose(fleet_run, config={"datacenter.replacement_hours": 24 * 9 + 1})
    assert slow.min_lead_days == 10
    assert (
        slow.candidate("backblaze").validation.auc < fleet_run.decision.candidate("backblaze").validation.auc
    )
