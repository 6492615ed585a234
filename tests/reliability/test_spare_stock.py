import numpy as np
import pytest
from scipy import stats
from scipy.special import softmax

from drivecast.reliability.forecast_blend import blended_outcomes, extrapolate, learn_blend, trend_share
from drivecast.reliability.lifetime_laws import Weibull
from drivecast.reliability.renewal import expected_failures
from drivecast.reliability.spare_stock import (
    PRIOR_DRIFT,
    Demand,
    Symptoms,
    drift_grid,
    estimate_drift,
    estimate_drifts,
    forecast_at_recent_rate,
    forecast_failures,
)
from drivecast.reliability.survival import Lives


def life_after(law, age, random):
    return law.scale_days * (law.cumulative_hazard(age) + random.exponential(size=len(age))) ** (
        1 / law.shape
    )


def count_failures(law, ages, days, random):
    """Replace each failed drive with a new one, and count."""
    clock, failures = life_after(law, ages, random) - ages, 0
    while len(clock := clock[clock <= days]):
        failures += len(clock)
        clock = clock + life_after(law, np.zeros(len(clock)), random)
    return failures


def recent_fleet(law, drives, random):
    entry = random.uniform(0, 900, drives)
    life = life_after(law, entry, random)
    lives = Lives(entry, np.minimum(life, entry + 180), life <= entry + 180)
    return lives, lives.exit_days[~lives.failed]


@pytest.mark.parametrize(("shape", "age"), [(0.5, 0), (3, 0), (3, 250)])
def test_renewals_equal_a_simulation(shape, age):
    law, days = Weibull(shape, 300), np.linspace(0, 1000, 401)
    first = -np.expm1(law.cumulative_hazard(age) - law.cumulative_hazard(age + days))
    simulated = count_failures(law, np.full(200_000, float(age)), 1000, np.random.default_rng(0)) / 200_000
    assert expected_failures(first, law.cumulative_hazard(days))[-1] == pytest.approx(simulated, rel=0.01)


@pytest.mark.parametrize("rate", [1e-12, 0.01, 5])
def test_renewals_are_exact_at_a_constant_rate(rate):
    hazard = rate * np.arange(9.0)
    assert expected_failures(-np.expm1(-hazard), hazard) == pytest.approx(hazard, rel=1e-9, abs=0)


@pytest.mark.parametrize(("expected", "variance"), [(0.03, 0.001), (12, 0), (400, 9000)])
def test_demand_is_negative_binomial(expected, variance):
    demand = Demand(expected, variance)
    oracle = (
        stats.nbinom(expected**2 / variance, expected / (expected + variance))
        if variance
        else stats.poisson(expected)
    )
    levels = [0.025, 0.5, 0.95, 0.9999]
    assert [demand.quantile(level) for level in levels] == oracle.ppf(levels).tolist()
    assert demand.log_probability(3) == pytest.approx(oracle.logpmf(3), abs=1e-3)


@pytest.mark.parametrize("law", [Weibull(1, 9000), Weibull(3, 1500), Weibull(0.7, 20_000)])
def test_forecasts_are_unbiased_and_their_intervals_hold(law):
    held, expected, actual = [], 0, 0
    for seed in range(100):
        random = np.random.default_rng(seed)
        lives, ages = recent_fleet(law, 3000, random)
        demand = forecast_failures(lives, ages, days=180, fleet_rate_per_day=1e-4)
        failures = count_failures(law, ages, 180, random)
        held.append(demand.quantile(0.025) <= failures <= demand.quantile(0.975))
        expected, actual = expected + demand.expected, actual + failures
    assert np.mean(held) >= 0.9
    assert expected == pytest.approx(actual, rel=0.08)


def test_a_model_with_no_history_gets_about_the_fleets_rate_and_a_wide_interval():
    lives = Lives(np.zeros(1000), np.ones(1000), np.zeros(1000, bool))
    demand = forecast_failures(lives, lives.exit_days, days=100, fleet_rate_per_day=1e-4)
    assert 8 < demand.expected < 13
    assert demand.quantile(0.975) > 30


def test_the_forecast_follows_the_drives_that_show_symptoms_now():
    lives, ages = recent_fleet(Weibull(1, 2000), 20_000, np.random.default_rng(0))

    def expected(sick_share=None):
        symptoms = None
        if sick_share is not None:
            now = len(ages) * np.array([1 - sick_share, sick_share])
            symptoms = Symptoms(
                lives.failures * np.array([0.5, 0.5]), lives.exposure_days * np.array([0.95, 0.05]), now
            )
        return forecast_failures(lives, ages, days=60, fleet_rate_per_day=1e-4, symptoms=symptoms).expected

    assert [expected(share) / expected() for share in (0, 0.05, 0.1)] == pytest.approx(
        [0.5, 1, 1.5], abs=0.02
    )


@pytest.mark.parametrize("drift", [0.1, 0.8])
def test_drift_is_learned_from_past_misses(drift):
    random = np.random.default_rng(0)
    counts = random.poisson(300 * random.gamma(drift**-2, drift**2, 200))
    assert estimate_drift([(Demand(300, 0), int(count)) for count in counts]) == pytest.approx(
        drift, rel=0.15
    )
    assert estimate_drift([]) == pytest.approx(PRIOR_DRIFT)


def test_a_models_misses_count_once_towards_its_drift():
    steady, wild = [(Demand(300, 0), 300)] * 3, [(Demand(300, 0), 900)] * 3
    assert estimate_drifts([steady]) == pytest.approx([estimate_drift(steady)])
    assert estimate_drifts([steady, wild])[0] == pytest.approx(
        estimate_drift(steady, prior=estimate_drift(wild))
    )


def test_the_recent_rate_halves_a_days_weight_with_each_half_life():
    failures = np.where(np.arange(900) < 30, 3000.0, 1000.0)
    none = Symptoms(*np.zeros((3, 2)))
    demand = forecast_at_recent_rate(
        failures,
        np.full(900, 1e6),
        half_life_days=30,
        drives_now=500,
        days=10,
        fleet_rate_per_day=1e-3,
        symptoms=none,
    )
    assert demand.expected == pytest.approx(500 * 10 * 0.002, rel=1e-4)


@pytest.mark.parametrize("days", [30, 365])
def test_retirements_take_away_the_days_not_served(days):
    leaves = np.random.default_rng(0).exponential(100, 400_000)
    served = np.where(leaves < min(days, 90), leaves, days).mean() / days
    assert Demand(50, 0).with_retirements(0.01, days).expected == pytest.approx(50 * served, rel=0.005)


def test_the_blend_starts_as_the_average_and_moves_to_the_rival_that_is_right():
    rivals = [Demand(100, 0), Demand(400, 0), Demand(400, 0)]
    unlearned = learn_blend([], rivals=3).of(rivals)
    assert unlearned.expected == pytest.approx(300)
    learned = learn_blend([(rivals, 100)] * 8, rivals=3).of(rivals)
    assert learned.expected == pytest.approx(100, rel=0.02)
    assert learned.variance_of_mean < unlearned.variance_of_mean / 10


def test_a_past_period_is_not_blended_with_hindsight():
    assert blended_outcomes([([Demand(100, 0), Demand(300, 0)], 100)])[0][0].expected == pytest.approx(200)


def test_demands_add_and_drift_multiplies_the_mean():
    assert Demand(3, 1) + Demand(4, 2) == Demand(7, 3)
    products = np.outer([8, 12], [0.5, 1.5])
    assert Demand(10, 4).with_drift(0.5) == Demand(products.mean(), products.var())
    assert Demand(0, 0).quantile(0.99) == 0


def test_retirements_scale_the_doubt_and_add_their_own():
    """Half of the drives leave in 90 days, so those days are served 1 / (2 ln 2) and the next 90 by half."""
    served = (1 / (2 * np.log(2)) + 0.5) / 2
    demand = Demand(50, 9).with_retirements(np.log(2) / 90, 180)
    assert demand.variance_of_mean == pytest.approx((3 * served) ** 2 + (50 - 50 * served) ** 2)
    assert Demand(50, 9).with_retirements(0, 180) == Demand(50, 9)


@pytest.mark.parametrize(("days", "factor"), [(30, 1.6), (90, 1.6), (180, 1.3)])
def test_an_excess_of_symptoms_lasts_90_days(days, factor):
    """With 10 added to each count, twice the usual drives are sick, and such drives had 6 of 9 + 1 failures."""
    symptoms = Symptoms(np.array([3.0, 6]), np.array([9900.0, 100]), np.array([970.0, 30]))
    demand = forecast_at_recent_rate(
        np.array([5.0, 8]),
        np.array([1000.0, 2000]),
        half_life_days=1,
        drives_now=1000,
        days=days,
        fleet_rate_per_day=1 / 500,
        symptoms=symptoms,
    )
    assert demand.expected == pytest.approx(factor * 1000 * days * (5 + 4 + 1) / (1000 + 1000 + 500))
    assert demand.variance_of_mean / demand.expected**2 == pytest.approx((5 + 2 + 1) / 100)
    assert symptoms.rate_factor(ageing=3) == pytest.approx(1)


@pytest.mark.parametrize(
    ("entries", "failures"), [((0, 50), 3), ((0, 900), 12), ((0, 900), 300), ((600, 900), 5)]
)
def test_the_forecast_equals_an_integral_over_shape_and_level(entries, failures):
    """The drives are so many that a replacement hardly ever fails, and are of four ages."""
    drives, days, fleet_rate = 200_000, 120, 1e-6
    entry = np.resize(np.linspace(*entries, 4), drives)
    failed = np.isin(np.arange(drives), np.random.default_rng(0).choice(drives, failures, replace=False))
    lives, ages = Lives(entry, entry + 100, failed), entry[:4] + 100
    ageing = np.log(ages + days / 2).mean() - np.log(ages - 50).mean()
    shapes = np.linspace(0.2, 13, 4000)[:, None]
    seen = (ages**shapes - (ages - 100) ** shapes).mean(axis=1) / 100
    to_come = drives * ((ages + days) ** shapes - ages**shapes).mean(axis=1) / seen
    hazards = shapes * lives.exit_days[failed] ** (shapes - 1) / seen[:, None]
    weights = softmax(np.log(hazards).sum(axis=1) + stats.norm.logpdf(shapes[:, 0], 1, min(0.5 / ageing, 2)))
    level = stats.gamma(failures + 1, scale=1 / (100 * drives + 1 / fleet_rate))
    mean, square = level.mean() * weights @ to_come, level.moment(2) * weights @ to_come**2
    demand = forecast_failures(lives, ages.repeat(drives // 4), days=days, fleet_rate_per_day=fleet_rate)
    assert demand.expected == pytest.approx(mean, rel=0.005)
    assert demand.variance_of_mean == pytest.approx(square - mean**2, rel=0.03)


def test_the_drift_is_the_posterior_root_mean_square_under_a_log_normal_prior():
    outcomes = [(Demand(40, 30), 90), (Demand(0, 0), 2), (Demand(0.8, 0.5), 4), (Demand(60, 10), 45)]
    drifts = 2 ** np.linspace(-3, 3, 25)
    weights = stats.norm.pdf(np.log2(drifts))
    drifts *= 0.5 / np.sqrt(np.average(drifts**2, weights=weights))
    for demand, count in outcomes[:1] + outcomes[2:]:
        weights *= [np.exp(demand.with_drift(drift).log_probability(count)) for drift in drifts]
    assert estimate_drift(outcomes) == pytest.approx(np.sqrt(np.average(drifts**2, weights=weights)))


def test_a_blend_adds_its_rivals_deviations_and_the_doubt_about_their_weights():
    rivals, shares = [Demand(100, 4), Demand(160, 64)], np.arange(7) / 6
    mixes = [Demand(100 + 60 * share, (2 + 6 * share) ** 2) for share in shares]
    drifts, log_prior = drift_grid(PRIOR_DRIFT)
    chances = [
        np.exp(log_prior + [2 * mix.with_drift(drift).log_probability(150) for drift in drifts]).sum()
        for mix in mixes
    ]
    mean = np.average([mix.expected for mix in mixes], weights=chances)
    square = np.average([mix.expected**2 + mix.variance_of_mean for mix in mixes], weights=chances)
    blend = learn_blend([(rivals, 150)] * 2, rivals=2)
    assert vars(blend.of(rivals)) == pytest.approx(vars(Demand(mean, square - mean**2)))
    assert blend.mean_weights @ [100, 160] == pytest.approx(mean)
    middle, count = blended_outcomes([(rivals, 150), (rivals, 7), (rivals, 150)])[1]
    assert (vars(middle), count) == (pytest.approx(vars(blend.of(rivals))), 7)


def test_the_trend_brings_a_steadily_growing_rate_up_to_today_and_ignores_chance():
    def recent(rate, half_life):
        return forecast_at_recent_rate(
            rate,
            np.full(1080, 1e6),
            half_life_days=half_life,
            drives_now=10**6,
            days=1,
            fleet_rate_per_day=1e-3,
            symptoms=Symptoms(*np.zeros((3, 2))),
        )

    growing = 1000 * np.exp(-np.arange(1080) / 1000)
    assert recent(growing, 30).expected < 965
    assert extrapolate(recent(growing, 30), recent(growing, 90)).expected == pytest.approx(1000, rel=0.005)
    assert trend_share(Demand(100, 25), Demand(102, 100)) < 0.05
    assert trend_share(Demand(100, 25), Demand(200, 100)) > 0.95


def test_drives_that_last_days_are_replaced_many_times_and_no_drives_never():
    life = stats.expon.ppf(np.linspace(0.0001, 0.9999, 5000), scale=10)
    lives = Lives(np.zeros(5000), life, np.ones(5000, bool))
    options = {"days": 100, "fleet_rate_per_day": 0.1}
    assert forecast_failures(lives, np.full(7, 5.0), **options).expected == pytest.approx(70, rel=0.01)
    assert forecast_failures(lives, np.empty(0), **options) == Demand(0, 0)


def test_symptoms_that_age_explains_leave_the_forecast_as_it_is():
    """The hazard grows with age, so it is now twice the window's mean; and twice the usual share is sick."""
    life = stats.weibull_min.ppf(np.linspace(1e-6, 1, 40_000, endpoint=False), 2, scale=500)
    lives, ages = Lives(np.zeros(40_000), np.minimum(life, 100), life < 100), np.full(1000, 100.0)
    sick = Symptoms(np.array([0.0, lives.failures]), np.array([9e5, 1e5]), np.array([800.0, 200]))
    plain, told = (
        forecast_failures(lives, ages, days=30, fleet_rate_per_day=1e-3, symptoms=each)
        for each in (None, sick)
    )
    assert told.expected == pytest.approx(plain.expected, rel=0.03)


def test_a_replacement_that_cannot_fail_adds_no_failures():
    assert expected_failures(np.array([0, 0.25, 1]), np.zeros(3)).tolist() == [0, 0.25, 1]


def test_worn_drives_are_replaced_by_new_ones():
    """Lives last about 450 days, so most drives of 600 days fail soon, and few of their replacements do."""
    life = stats.weibull_min.ppf(np.linspace(0.0001, 0.9999, 5000), 3, scale=500)
    lives, ages = Lives(np.zeros(5000), life, np.ones(5000, bool)), np.full(100, 600.0)
    simulated = count_failures(Weibull(3, 500), ages.repeat(500), 150, np.random.default_rng(0)) / 500
    demand = forecast_failures(lives, ages, days=150, fleet_rate_per_day=0.002)
    assert demand.expected == pytest.approx(simulated, rel=0.01)
