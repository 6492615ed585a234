"""A decision's figures from inputs so small that each can be worked by hand."""

import math

import numpy as np
import polars as pl
import pytest
from scipy.stats import beta, chi2

import drivecast
from drivecast.pipeline.config.loading import load_config
from drivecast.pipeline.decision.datacenter import resolve_datacenter
from drivecast.pipeline.decision.leavers import are_many_leavers
from drivecast.pipeline.decision.pricing import best_first, price
from drivecast.pipeline.decision.system import StorageSystem
from drivecast.pipeline.replay.record import Fleet
from drivecast.reliability.layouts import ErasureLayout, ReplicaLayout
from drivecast.reliability.mttdl import mttdl_hours

GIVEN = {"drives": 1000, "mttf_hours": 438_000, "replacement_cost": 100, "repair_hours": 24}
FLEET = Fleet(drives=1006, failures=20, service_days=365_000, capacity_bytes=4e12)


def datacenter_of(fleet=FLEET, **settings):
    return resolve_datacenter(load_config({"datacenter": settings}).datacenter, fleet)


def years(tpr, **more):
    layout = ErasureLayout(8, 2, 100)
    return float(mttdl_hours("ctmc", layout, mttf_hours=438_000, repair_hours=24, tpr=tpr, **more)) / 8760


def share_bounds(hits, trials):
    return beta.ppf(0.05, hits, trials - hits + 1), beta.ppf(0.95, hits + 1, trials - hits)


def test_the_fleet_gives_the_datacenter_its_size_and_rate():
    found = datacenter_of()
    assert (found.layout, found.group_size, found.failures_lost) == (ErasureLayout(8, 2, 101), 10, 3)
    assert (found.annual_failure_rate_low, found.annual_failure_rate, found.annual_failure_rate_high) == (
        pytest.approx((chi2.ppf(0.05, 40) / 2000, 0.02, chi2.ppf(0.95, 42) / 2000))
    )
    assert (datacenter_of(drives=3).groups, datacenter_of(model="replication", drives=3).racks) == (1, 2)
    assert (found.capacity_bytes, datacenter_of(capacity_tb=8).capacity_bytes) == (4e12, 8e12)


def test_a_third_replica_takes_half_as_many_racks_again():
    two = datacenter_of(model="replication", replicas=2, racks=40, nodes_per_rack=5)
    assert (two.drives, two.group_size, two.failures_lost) == (200, 2, 2)
    assert two.with_more_redundancy().layout == ReplicaLayout(3, 60, 5)
    assert two.with_more_redundancy(2) is two.changed(nodes_per_rack=1).with_more_redundancy() is None


def test_every_figure_of_a_table_of_drives():
    """Of 8 failures, 5 warn in time and one too late. Of 400 sound drives, 2 alarm at once and 4 later."""
    table = pl.DataFrame(
        {
            "score": [1.0] * 6 + [0.0] * 2 + [1.0] * 6 + [0.0] * 394,
            "first_score": [0.0] * 8 + [1.0] * 2 + [0.0] * 398,
            "lead_hours": [24.0, 48, 72, 96, 240, 23] + [None] * 402,
            "failure": np.arange(408) < 8,
        }
    )
    config = {"datacenter": GIVEN | {"capacity_tb": 5}, "objective.budget": 1e4}
    seen = drivecast.choose(table, period_days=73, config=config).candidate().validation
    assert (seen.caught, seen.false_alarms, seen.backlog, seen.recurring, seen.early_alarms) == (
        5,
        6,
        2,
        4,
        0,
    )
    assert (seen.failed_drives, seen.healthy_drives, seen.healthy_drive_days) == (8, 400, 400 * 73)
    assert seen.lead_days == pytest.approx({"mean": 4, "p10": 1.4, "p25": 2, "p50": 3, "p75": 4, "p90": 7.6})
    assert (seen.tpr_low, seen.tpr_high, seen.fpr_low, seen.fpr_high) == pytest.approx(
        (*share_bounds(5, 8), *share_bounds(6, 400))
    )
    backlog_low, backlog_high = share_bounds(2, 400)
    shares = [
        backlog_low + chi2.ppf(0.05, 8) / 160,
        2 / 400 + 4 / 80,
        backlog_high + chi2.ppf(0.95, 10) / 160,
    ]
    assert [seen.annual_cost_low, seen.annual_cost, seen.annual_cost_high] == pytest.approx(
        1e5 * np.array(shares)
    )
    lasting = np.array([years(tpr) for tpr in (seen.tpr_low, 5 / 8, seen.tpr_high)])
    assert [seen.mttdl_years_low, seen.mttdl_years, seen.mttdl_years_high] == pytest.approx(lasting)
    assert [seen.mttdl_gain_low, seen.mttdl_gain, seen.mttdl_gain_high] == pytest.approx(lasting / years(0))
    assert seen.mttdl_years_with_read_errors == pytest.approx(
        years(5 / 8, read_error_rate=1e-15, capacity_bytes=5e12)
    )
    assert (seen.annual_loss_probability, seen.loss_events_per_petabyte_year) == pytest.approx(
        (1 / lasting[1], 1 / lasting[1] / 4), rel=1e-5, abs=0
    )
    assert seen.nines == pytest.approx(math.log10(lasting[1]))


def test_payback_spreads_the_backlog_and_each_catch_saves_a_failures_cost():
    """Of 1,000 drives at $100, 5 alarm at once and 50 a year later. Half of 20 failures a year are caught."""
    table = pl.DataFrame(
        {
            "score": [1.0] * 4 + [0.0] * 4 + [1.0] * 6 + [0.0] * 394,
            "first_score": [0.0] * 8 + [1.0] * 2 + [0.0] * 398,
            "failure": np.arange(408) < 8,
        }
    )
    config = {
        "datacenter": GIVEN | {"unannounced_failure_cost": 300},
        "objective": {"budget": 1e4, "payback_years": 4},
    }
    seen = drivecast.choose(table, period_days=73, config=config).candidate().validation
    assert (seen.annual_replacements, seen.annual_cost, seen.annual_savings) == pytest.approx(
        (51.25, 5125, 3000)
    )


def test_a_curve_with_counts_has_the_bounds_of_those_counts():
    points = pl.DataFrame({"fpr": [0.002, 0.01, 1], "tpr": [0.25, 0.5, 1]})
    options = {"period_days": 73, "lead_hours": 120, "failed_drives": 40, "healthy_drives": 2000}
    decision = drivecast.choose(points, config={"datacenter": GIVEN, "objective.budget": 5001}, **options)
    seen, none = decision.candidate().validation, decision.candidate("none").validation
    assert (decision.chosen.threshold, seen.annual_cost, seen.lead_days) == (
        0.99,
        pytest.approx(5000),
        {"mean": 5},
    )
    assert (seen.tpr_low, seen.tpr_high, seen.fpr_low, seen.fpr_high) == pytest.approx(
        (*share_bounds(20, 40), *share_bounds(20, 2000))
    )
    assert seen.annual_cost_high == pytest.approx(1e5 * chi2.ppf(0.95, 42) / 2 / 400)
    assert seen.auc == pytest.approx(0.002 * 0.125 + 0.008 * 0.375 + 0.99 * 0.75)
    assert seen.tpr_at_fpr == {"0.001": 0, "0.005": 0.25, "0.01": 0.5, "0.02": 0.5}
    assert (none.auc_low, none.auc, none.auc_high, none.mean_tpr, none.mttdl_gain) == (0.5, 0.5, 0.5, 0, 1)


def test_catching_every_failure_counts_as_missing_half_of_one():
    table = pl.DataFrame({"score": [1.0] * 5 + [0.0] * 50, "failure": np.arange(55) < 5})
    seen = drivecast.choose(table, period_days=365, config={"datacenter": GIVEN}).candidate().validation
    assert seen.mttdl_years == pytest.approx(years(0.9))


@pytest.mark.parametrize(
    ("objective", "order", "feasible"),
    [
        ({"budget": 6250}, [1, 0, 2, 3], 2),
        ({"budget": 6249}, [0, 1, 2, 3], 1),
        ({"kind": "target", "mttdl_years": years(0.5), "max_needless_share": 0.125}, [1, 2, 0, 3], 2),
        ({"kind": "target", "mttdl_years": years(0.5), "max_needless_share": 0.124}, [1, 0, 2, 3], 1),
        ({"kind": "target", "mttdl_years": years(0.99), "max_needless_share": 0.125}, [2, 1, 0, 3], 0),
        ({"kind": "total_cost", "cost_per_loss": 7200 * years(0)}, [1, 0, 2, 3], 2),
        ({"kind": "total_cost", "cost_per_loss": 7100 * years(0)}, [0, 1, 2, 3], 2),
    ],
)
def test_each_objective_ranks_the_points_and_includes_its_own_limit(objective, order, feasible):
    """Catching half saves 7/8 of the losses for $6,250, which pays once they cost $7,143 a year."""
    rates = {"tpr": [0, 0.5, 0.75, 0.875], "backlog_share": [0, 1 / 32, 1 / 16, 1 / 4]}
    rates |= {"recurring_per_drive_year": rates["backlog_share"]}
    table = {name + bound: values for name, values in rates.items() for bound in ("", "_low", "_high")}
    points = pl.DataFrame(table, strict=False).with_columns(lead_hours=24.0).with_row_index()
    objective = load_config({"objective": objective}).objective
    ranked = best_first(price(points, StorageSystem(datacenter_of(**GIVEN)), objective))
    assert ranked["index"].to_list() == order
    assert ranked["feasible"].to_list() == [True] * feasible + [False] * (4 - feasible)


@pytest.mark.parametrize(
    ("failures", "sound", "warns"), [(29, 1000, ["only 29"]), (30, 1000, []), (30, 100, ["few healthy"])]
)
def test_thin_evidence_is_named(failures, sound, warns):
    failed = np.arange(failures + sound) < failures
    decision = drivecast.choose(pl.DataFrame({"score": 1.0 * failed, "failure": failed}), period_days=365)
    assert decision.chosen.feasible
    assert [
        words for words in ("only 29", "only 30", "few healthy") if words in " ".join(decision.warnings)
    ] == warns


def test_leavers_are_many_from_five_and_a_fifth_of_the_failures():
    assert [are_many_leavers(*counts) for counts in ((4, 0), (5, 25), (5, 26), (20, 100))] == [
        False,
        True,
        False,
        True,
    ]


def test_groups_with_no_parity_lose_data_at_each_failure():
    bare = datacenter_of(**GIVEN, parity=0)
    assert (bare.group_size, bare.failures_lost, float(bare.mttdl_years())) == (
        8,
        1,
        pytest.approx(50 / 1000),
    )


@pytest.mark.parametrize(
    ("given", "lacking"), [({"drives": 99}, "annual_failure_rate"), ({"mttf_hours": 1e5}, "drives")]
)
def test_with_no_fleet_both_size_and_rate_must_be_given(given, lacking):
    with pytest.raises(drivecast.DrivecastError, match=f"such as --set datacenter.{lacking}="):
        datacenter_of(None, **given)


@pytest.mark.parametrize(("as_if_caught", "is_doubted"), [(0.1, False), (0.85, True)])
def test_a_target_that_only_the_predictor_meets_is_doubted_if_drift_could_undo_it(as_if_caught, is_doubted):
    config = {"datacenter": GIVEN, "objective": {"kind": "target", "mttdl_years": years(as_if_caught)}}
    decision = drivecast.choose(pl.DataFrame({"fpr": [0.01], "tpr": [0.9]}), period_days=365, config=config)
    assert [(each.name, each.rank, each.feasible) for each in decision.ranked] == [
        ("model", 1, True),
        ("none", 2, False),
    ]
    assert decision.chosen.feasible
    assert any("Allowing for drift" in warning for warning in decision.warnings) == is_doubted
