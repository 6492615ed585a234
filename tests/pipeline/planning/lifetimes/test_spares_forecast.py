"""The spares forecast on generated inventories whose true rates are known."""

import numpy as np
import pandas as pd
import pytest

from drivecast import backtest_spares, spares

DRIVES, DAYS = 40_000, 1000


def forecast(life_days, retired_days=np.inf):
    """For the 90 days after DAYS, of drives that were all installed on one day."""
    start = pd.Timestamp("2020-01-01")
    last = np.minimum(np.minimum(life_days, retired_days), DAYS - 1).astype(int)
    dates = pd.Series(start + pd.to_timedelta(last, "D"))
    table = pd.DataFrame({"serial_number": np.arange(DRIVES).astype(str), "model": "m", "first_date": start})
    return spares(table.assign(last_date=dates, failure_date=dates.where(life_days < last + 1)), days=90)


@pytest.fixture
def hazards():
    return np.random.default_rng(0).exponential(size=DRIVES)


def test_wear_out_hands_the_forecast_to_the_ageing_fit(hazards):
    (model,) = forecast(1500 * hazards ** (1 / 3)).models
    assert model.weights["ageing"] > 0.7 * (1 - model.weights["trend"])
    assert sum(model.weights.values()) == pytest.approx(1)
    truth = model.drives * -np.expm1((DAYS / 1500) ** 3 - ((DAYS + 90) / 1500) ** 3)
    assert model.expected == pytest.approx(truth, rel=0.08)


def test_a_burst_that_is_over_is_not_taken_for_a_trend(hazards):
    rate = np.where(np.arange(DAYS) // 90 % 3 == 1, 2e-4, 1e-4)
    (model,) = forecast(rate.cumsum().searchsorted(hazards).astype(float)).models
    assert model.weights["ageing"] < 0.3
    assert model.low < model.drives * 90 * 1e-4 < model.high


def test_steady_retirements_are_expected_to_go_on_and_a_clear_out_is_not(hazards):
    life, random = 1e4 * hazards, np.random.default_rng(1)
    result = forecast(life, DAYS - 120 + random.exponential(150, DRIVES))
    share = 150 / 90 * -np.expm1(-90 / 150)
    assert result.total.expected == pytest.approx(share * result.total.expected_if_none_retired, rel=0.02)
    assert "m is being retired" in result.warnings[-1]
    cleared = forecast(life, np.where(random.random(DRIVES) < 0.5, DAYS - 20, np.inf))
    assert cleared.total.expected == pytest.approx(cleared.total.drives * 90 * 1e-4, rel=0.15)
    assert not cleared.warnings


def test_a_rate_that_rises_and_falls_is_followed_more_closely_than_by_last_quarters(hazards):
    rate = 1e-4 * np.exp(np.sin(2 * np.pi * np.arange(1825) / 1100))
    life = rate.cumsum().searchsorted(hazards)
    start = pd.Timestamp("2020-01-01")
    dates = pd.Series(start + pd.to_timedelta(life, "D"))
    table = pd.DataFrame({"serial_number": np.arange(DRIVES).astype(str), "model": "m", "first_date": start})
    table = table.assign(last_date=dates, failure_date=dates.where(life < len(rate)))
    errors = backtest_spares(table, start="2022-01-01").scores["fleet"].mean_absolute_error
    assert errors["expected"] < 0.9 * errors["last_quarter"]
