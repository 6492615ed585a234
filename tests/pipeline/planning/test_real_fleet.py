"""Known answers on the reconstructed Backblaze fleet."""

from datetime import date

import pytest

from drivecast import backtest_spares, batches, evaluate_groups, lifetimes
from drivecast.pipeline.planning.inputs.histories import read_histories
from drivecast.pipeline.store import ingest, open_data
from drivecast.reliability.lifetime_fits import fit_weibull
from drivecast.reliability.survival import Lives

pytestmark = pytest.mark.slow

# Drives, failures, drive-days, Weibull shape, scale in days and log-likelihood, computed independently.
WEIBULL = {
    "ST4000DM000": (29_905, 863, 10_792_249, 1.0384, 11_158, -9003.80),
    "ST3000DM001": (4_698, 1_701, 2_465_478, 4.1007, 1_069.0, -13342.38),
    "Hitachi HDS722020ALA330": (4_774, 187, 4_656_985, 1.8751, 8_708.6, -2075.17),
}


@pytest.fixture(scope="module")
def fleet(real_data, tmp_path_factory):
    path = tmp_path_factory.mktemp("real") / "store"
    ingest(real_data / "backblaze-fleet", store=path)
    return path


def test_weibull_fits(fleet):
    models = {model["model"]: model for model in lifetimes(fleet).to_json()["models"]}
    for name, (*counts, shape, scale_days, log_likelihood) in WEIBULL.items():
        model, fit = models[name], models[name]["fits"]["weibull"]
        assert [model["drives"], model["failures"], model["drive_days"]] == counts
        assert (fit["shape"], fit["scale_days"]) == pytest.approx((shape, scale_days), rel=1e-4)
        assert fit["log_likelihood"] == pytest.approx(log_likelihood, abs=0.006)


def test_ignoring_the_entry_age_inflates_the_shape(fleet):
    with open_data(fleet) as store:
        histories = read_histories(store)
    rows, lives = histories.by_model["Hitachi HDS722020ALA330"], histories.lives
    fit = fit_weibull(Lives(0 * lives.entry_days[rows], lives.exit_days[rows], lives.failed[rows]))
    assert fit.law.shape == pytest.approx(3.19, abs=0.005)


@pytest.mark.parametrize("is_inventory", [False, True], ids=["readings", "inventory"])
def test_spares_beat_both_rules_by_model_and_in_total(is_inventory, real_data, request):
    data = (
        real_data / "backblaze-later/inventory.parquet" if is_inventory else request.getfixturevalue("fleet")
    )
    for score in backtest_spares(data, start="2014-01-01").scores.values():
        errors = score.mean_absolute_error
        assert errors["expected"] < errors["last_quarter"] < errors["flat_rate"]
        assert score.interval_held > 0.9 * score.forecasts


def test_the_st3000dm001_is_flagged_before_nine_in_ten_of_its_failures(fleet):
    alarms = {alarm.batch: alarm for alarm in batches(fleet).watch.alarms}
    assert alarms["ST3000DM001"].first_date == date(2013, 11, 19)
    assert alarms["ST3000DM001"].failures_after > 0.9 * alarms["ST3000DM001"].failures
    assert not [name for name in alarms if name.startswith(("ST4000", "Hitachi", "HGST"))]


def test_armor_separates_good_groups_from_bad(fleet):
    result = evaluate_groups(fleet, start="2014-01-01", group_size=14)
    assert result.deciles["bad"][0] > result.deciles["good"][-1]
    assert result.total.saved_by_armor > result.total.saved_by_plate
