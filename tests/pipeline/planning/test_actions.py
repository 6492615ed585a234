"""The planning tools on a fleet whose drives are pulled and kept."""

import numpy as np
import pandas as pd
import pytest

import drivecast

START, DAYS = pd.Timestamp("2020-01-01"), 400
END = START + pd.Timedelta(days=DAYS - 1)


@pytest.fixture
def log(tmp_path):
    def write(serials, dates, action="pulled"):
        pd.DataFrame({"serial_number": serials, "date": dates, "action": action}).to_csv(tmp_path / "log.csv")
        return tmp_path / "log.csv"

    return write


@pytest.fixture
def inventory():
    """2,000 drives each of A and B, of which 40 each fail, one every ten days."""
    number = np.arange(4000)
    failure = pd.Series(START + pd.to_timedelta(number % 2000 * 10 + 5, "D")).where(number % 2000 < 40)
    columns = {"first_date": START, "last_date": failure.fillna(END), "failure_date": failure}
    return pd.DataFrame({"serial_number": number, "model": np.where(number < 2000, "A", "B"), **columns})


def test_spares_count_each_models_pulls_at_its_own_pace(inventory, log):
    # A backlog of 200 on the first day, and then one drive of model A a day.
    days = np.concatenate([np.full(200, 299), np.arange(300, 400)])
    actions = log(100 + np.arange(300), START + pd.to_timedelta(days, "D"))
    result = drivecast.spares(inventory, horizon_days=30, actions=actions)
    a, b = result.models
    assert (a.drives, a.recent_pulls, b.drives, b.recent_pulls) == (1660, 300, 1960, 0)
    assert a.proactive.recurring == pytest.approx(30, rel=0.1)
    assert b.proactive.recurring < 1
    assert a.proactive.stock > a.stock + 30
    assert a.expected == a.expected_if_none_retired
    assert not drivecast.spares(
        inventory, horizon_days=30, actions=actions, until="2020-10-01"
    ).total.proactive


@pytest.mark.parametrize(("every_days", "since_last"), [(7, 0), (7, 6), (30, 0), (30, 29)])
def test_the_pace_is_the_same_whenever_the_rounds_of_swaps_fall(every_days, since_last, inventory, log):
    # One drive a day becomes due, and waits for the next round. The first round clears a backlog.
    rounds = DAYS - 1 - since_last - every_days * np.arange(60 // every_days + 1)[::-1]
    days = np.concatenate([np.full(50, rounds[0]), rounds[1:].repeat(every_days)])
    actions = log(100 + np.arange(len(days)), START + pd.to_timedelta(days, "D"))
    result = drivecast.spares(inventory, horizon_days=30, actions=actions)
    assert result.total.proactive.recurring == pytest.approx(30, rel=0.04)


def test_a_pull_with_a_year_to_come_has_no_effect_on_an_inventory(inventory, log):
    result = drivecast.spares(inventory, horizon_days=30, actions=log([100], "2190-01-01"))
    assert result.total.drives == 3920
    assert "dated in the future" in " ".join(result.warnings)


def test_one_days_pulls_are_no_pace(inventory, log):
    result = drivecast.spares(inventory, horizon_days=30, actions=log(100 + np.arange(50), END))
    assert (result.total.drives, result.total.proactive) == (3870, None)
    assert "50 drives were pulled" in result.warnings[-1]


def test_a_pull_ends_a_life_with_no_failure_and_a_clear_revives_one(inventory, log):
    # Drive 39 would have failed on day 395, and drive 2000 did on day 5.
    actions = log([39, 2000], START + pd.to_timedelta([99, 6], "D"), ["pulled", "clear"])
    plain, acted = (drivecast.lifetimes(inventory, actions=each) for each in (None, actions))
    for before, after, pulled, more_days in zip(plain.models, acted.models, (1, 0), (-296, 394), strict=True):
        assert (after.failures, after.pulled, after.drive_days) == (39, pulled, before.drive_days + more_days)
    assert acted.models[0].afr_with_pulls == pytest.approx(40 * 365 / acted.models[0].drive_days)
    assert "pulled before they could fail" in acted.warnings[-1]


def test_pulls_do_not_hide_a_bad_batch_in_silence(inventory, log):
    actions = log(100 + np.arange(300), START + pd.to_timedelta(100 + np.arange(300), "D"))
    result = drivecast.batches(inventory, actions=actions)
    assert not result.watch.alarms
    assert any("counted as failures, A would be flagged" in warning for warning in result.warnings)


@pytest.mark.parametrize("is_shared", [False, True])
def test_groups_plan_for_no_pulled_or_kept_drive(is_shared, store, members, log):
    if is_shared:
        members = pd.concat([members, members.assign(group=[f"h{n % 20}" for n in range(len(members))])])

    def plan(actions=None):
        result = drivecast.groups(store, members=members, spares=3, actions=actions)
        return result, [each.serial_number for each in result.replacements]

    plain, (first, second, third) = plan()
    # The readings end the day before the pull. The third drive's sectors have grown since it was kept.
    dates = [END + pd.Timedelta(days=1), END, END - pd.Timedelta(days=3)]
    acted, planned = plan(log([first, second, third], dates, ["pulled", "kept", "kept"]))
    assert {first, second, third} & set(planned) == {third}
    assert acted.total_risk < plain.total_risk
    assert plan(log([second], END, "kept"))[0].total_risk == plain.total_risk
