"""spares, groups and simulate, from a real run on the small fleet."""

import numpy as np
import pytest

import drivecast
from drivecast.errors import DrivecastError
from drivecast.reliability.group_risk import failure_tail

MIRROR = {"data_drives": 1, "parity": 1, "mttf_hours": 1e5, "repair_hours": 240, "repair": "fixed"}


def make_run(store, folder, **objective):
    config = {"candidates": ["plate"], "tracking.enabled": False, "objective": objective}
    return drivecast.run(store, out=folder, config=config)


@pytest.fixture(scope="module")
def run(store, tmp_path_factory):
    return make_run(store, tmp_path_factory.mktemp("runs") / "plate", budget_share=0.5)


def test_spares_add_the_runs_false_alarms(store, run):
    rates = run.decision.candidate("plate").test
    total = drivecast.spares(store, days=73, run=run.path).total
    assert drivecast.spares(store, days=73, run=run).total == total
    assert total.proactive.recurring == pytest.approx(
        total.drives * rates.recurring_per_drive_year / 5, rel=0.15
    )
    assert total.proactive.caught == pytest.approx(total.expected * rates.tpr)
    assert total.proactive.stock > total.stock + total.proactive.backlog / 2


def test_spares_count_todays_alarms_and_each_models_own_false_alarms(store, run, drive_days):
    today = drive_days[(drive_days["date"] == drive_days["date"].max()) & (drive_days["failure"] == 0)]
    alarming = today[today["smart_5_raw"] >= run.decision.chosen.threshold]["model"].value_counts()
    steady, worn, _ = drivecast.spares(store, days=73, run=run).models
    assert len(alarming) == 2
    for model in (steady, worn):
        # A drive that fell silent this week with an alarm is still to be pulled.
        assert 0 <= model.proactive.backlog - alarming[model.model] <= 1
    assert worn.proactive.recurring / worn.drives > 1.5 * steady.proactive.recurring / steady.drives


def test_groups_use_the_runs_probabilities_and_horizon(store, run, members):
    result = drivecast.groups(store, members=members, run=run, spares=2)
    scored = members.merge(drivecast.predict(run.path, store).drives, on="serial_number")
    expected = {name: float(failure_tail(each["probability"], 2)) for name, each in scored.groupby("group")}
    assert {each.group: each.risk for each in result.groups} == pytest.approx(expected)
    assert (result.source, result.horizon_days, len(result.replacements)) == ("run", 30, 2)


def test_simulate_uses_the_measured_lead_times(run):
    tpr, in_time = run.decision.candidate("plate").test.tpr, np.mean(run.lead_days() >= 10)
    assert 0 < in_time < 1
    warned, plain = (drivecast.simulate(**MIRROR, run=each, relative_error=0.01) for each in (run, None))
    assert warned.mttdl_hours / plain.mttdl_hours == pytest.approx((1 - tpr * in_time) ** -2, rel=0.02)


def test_a_run_that_chose_no_predictor(store, members, tmp_path):
    folder = make_run(store, tmp_path / "none", kind="target", mttdl_years=0.001).path
    result = drivecast.spares(store, days=30, run=folder)
    assert result.total.proactive.stock == result.total.stock
    assert "chose no predictor" in result.warnings[-1]
    assert drivecast.simulate(**MIRROR, run=folder).tpr == 0
    with pytest.raises(DrivecastError, match="leave out --run"):
        drivecast.groups(store, members=members, run=folder)


def test_the_shipped_run_serves_a_fleet_with_no_failures(drive_days, members):
    recent = drive_days[drive_days["date"] > "2020-12-01"].assign(failure=0)
    result = drivecast.groups(recent, members=members, run="builtin", spares=2)
    assert all(each.reallocated_sectors > 0 for each in result.replacements)
    assert 0 < result.total_risk_after < result.total_risk
    assert 0 < drivecast.simulate(**MIRROR, run="builtin").tpr < 1
