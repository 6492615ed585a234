"""A run's objective for a fleet as it is operated, on a synthetic fleet that is small enough to count by hand."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

import drivecast
from drivecast import DrivecastError
from drivecast.pipeline.commands.choose import decide
from drivecast.pipeline.commands.own_predictor import Outside
from drivecast.pipeline.config.loading import load_config
from drivecast.pipeline.decision.levers import find_levers

DRIVES, FAILING, DAYS = 400, 80, 300
SPLIT = {"split.validation_start": "2023-02-20", "split.test_start": "2023-06-20"}
CONFIG = SPLIT | {"candidates": ["sector_errors"], "objective.budget_share": 0.3, "tracking.enabled": False}
HOSTS = {"host_mttf_hours": 876_000, "host_repair_hours": 72}


@pytest.fixture(scope="module")
def days():
    """Counters that rise on random days: often in most drives that fail, and now and then in some others."""
    random = np.random.default_rng(0)
    frames = []
    for number in range(DRIVES):
        length = 55 + 3 * number if number < FAILING else DAYS
        day = np.arange(length)
        chance = (
            0.15 * (day > length - 40) * (number % 4 > 0) if number < FAILING else 0.03 * (number % 16 == 0)
        )
        rises = random.random((2, length)) < chance
        columns = {"smart_187_raw": rises[0].cumsum(), "smart_197_raw": rises[1].cumsum() % 3}
        frames.append(
            pl.DataFrame(
                {"day": day, **columns, "failure": (day == length - 1) & (number < FAILING)}
            ).with_columns(
                serial_number=pl.lit(f"S{number}"), model=pl.lit("AB"[number % 3 > 0 and number >= 70])
            )
        )
    dated = pl.concat(frames).with_columns(date=pl.date(2023, 1, 1) + pl.duration(days="day"))
    return dated.drop("day").with_columns(capacity_bytes=4 * 10**12)


@pytest.fixture(scope="module")
def run(days, tmp_path_factory):
    return drivecast.run(days, out=tmp_path_factory.mktemp("operated") / "run", config=CONFIG)


def episodes(days, period, pulled_at=np.inf):
    """One drive and day at a time."""
    count = 0
    for drive in days.partition_by("serial_number"):
        before, last_rise = None, date.min
        for row in drive.filter(pl.col("date") <= period.end, ~pl.col("failure")).iter_rows(named=True):
            now = (row["smart_187_raw"], row["smart_197_raw"])
            if row["date"] >= period.start:
                if before and (now[0] > before[0] or now[1] > before[1]):
                    count += row["date"] - last_rise > timedelta(14)
                    last_rise = row["date"]
                if sum(now) >= pulled_at:
                    break
            before = now
    return count


def chosen_for(run, **datacenter):
    config = {"datacenter": datacenter, "tracking.enabled": False}
    return drivecast.choose(run, config=config, candidate="sector_errors", threshold=2)


def calculated(decision, seen, **settings):
    datacenter = decision.datacenter
    rates = {"mttf_hours": 8760 / datacenter.annual_failure_rate, "repair_hours": 24, "tpr": seen.tpr}
    return drivecast.mttdl(data_drives=8, parity=2, groups=datacenter.groups, **rates, **settings)


def test_each_period_counts_its_episodes_and_drive_years(run, days):
    for period in run.decision.periods.values():
        within = days.filter(pl.col("date").is_between(period.start, period.end))
        assert period.sector_error_episodes == episodes(days, period) > 0
        assert period.drive_years == pytest.approx(within.height / 365)


def test_pulled_drives_take_their_later_episodes_with_them(run, days):
    decision = chosen_for(run)
    measured = decision.periods["validation"]
    rate = measured.sector_error_episodes / measured.drive_years
    for name in ("validation", "test"):
        seen, period = getattr(decision.candidate(), name), decision.periods[name]
        left = episodes(days, period, pulled_at=2)
        assert seen.sector_error_episodes == left < period.sector_error_episodes
        expected = calculated(
            decision,
            seen,
            sector_errors_per_year=rate * left / period.sector_error_episodes,
            capacity_bytes=4e12,
        )
        assert seen.mttdl_years_with_sector_errors == pytest.approx(expected.mttdl_years, rel=1e-9)
        for event in ("group_loss", "sector_loss"):
            assert getattr(seen, event).to_json() == pytest.approx(
                vars(getattr(expected, event)), rel=1e-9, abs=0
            )
        assert seen.mttdl_years == pytest.approx(seen.group_loss.mttdl_years)
    counted = chosen_for(run, sector_errors_per_year="measured")
    assert (decision.datacenter.loss, counted.datacenter.loss) == ("group", "group_or_sector")
    assert counted.candidate().test.mttdl_years == decision.candidate().test.mttdl_years_with_sector_errors


@pytest.mark.parametrize(
    "settings",
    [
        {"sector_errors_per_year": 0.1, "scrub_days": 7},
        {"replacement": "pull-first"},
        {"repairs": "one-at-a-time"},
        {"local_groups": 2},
        {"sector_errors_per_year": 0.1, "replacement": "pull-first", "drives_per_host": 4, **HOSTS},
    ],
)
def test_the_objective_has_the_calculators_figures(run, settings):
    decision = chosen_for(run, **settings)
    seen = decision.candidate().validation
    pulls = (
        {"pulls_per_year": seen.annual_pulls / decision.datacenter.drives}
        if "replacement" in settings
        else {}
    )
    expected = calculated(decision, seen, **settings, **pulls)
    assert (seen.mttdl_years, seen.mttdl_gain) == pytest.approx(
        (expected.mttdl_years, expected.gain), rel=1e-9
    )
    assert seen.mttdl_years_low < seen.mttdl_years < seen.mttdl_years_high


def test_real_groups_on_hosts_report_each_pool(run, tmp_path):
    numbers = np.arange(FAILING, DRIVES)
    members = pl.DataFrame({"number": numbers}).select(
        serial_number=pl.format("S{}", "number"),
        group=pl.col("number") // 4,
        host=pl.col("number") % 4,
        pool=pl.when(pl.col("number") < 200).then(pl.lit("hot")).otherwise(pl.lit("cold")),
        parity=1 + (pl.col("number") >= 200).cast(int),
    )
    members.write_csv(tmp_path / "members.csv")
    settings = {"sector_errors_per_year": 0.1, "replacement": "pull-first", **HOSTS}
    decision = chosen_for(run, members=str(tmp_path / "members.csv"), **settings)
    hot, cold = decision.pools
    assert [(pool.pool, pool.groups) for pool in decision.pools] == [("hot", 30), ("cold", 50)]
    assert 1 / hot.mttdl_years + 1 / cold.mttdl_years == pytest.approx(
        1 / decision.candidate().test.mttdl_years
    )
    assert hot.mttdl_years < cold.mttdl_years / 100


def test_a_simulation_takes_the_runs_pulls_and_refuses_members(run):
    seen, datacenter = run.decision.candidate().test, run.decision.datacenter
    system = {
        "mttf_hours": 8760 / datacenter.annual_failure_rate,
        "repair_hours": 24,
        "replacement": "pull-first",
    }
    found = drivecast.simulate(data_drives=8, parity=2, groups=datacenter.groups, run=run, **system)
    assert found.mttdl_years == pytest.approx(seen.mttdl_years_pull_first, rel=0.1)
    with pytest.raises(DrivecastError, match=r"simulate cannot be combined with datacenter\.members"):
        drivecast.simulate(config={"datacenter.members": "x.csv"}, **system)


def test_advice_that_does_harm_if_drives_are_pulled_first_says_so(run):
    """At a low failure rate the needless pulls far outnumber the failures."""
    decision = chosen_for(run, annual_failure_rate=0.001)
    assert decision.candidate().test.mttdl_gain_pull_first < 1 < decision.candidate().test.mttdl_gain
    assert any("makes things worse" in warning for warning in decision.warnings)
    assert not any("makes things worse" in warning for warning in chosen_for(run).warnings)
    settings = {"annual_failure_rate": 0.001, "replacement": "pull-first"}
    assert drivecast.choose(run, config={"datacenter": settings}).chosen.name == "none"


def test_free_replacements_keep_a_budget_of_drives(run, tmp_path):
    for share in (0.02, 0.3):
        paid, free = (
            drivecast.choose(
                run,
                config={"datacenter.replacement_cost": cost, "objective.budget_share": share},
                out=None if cost else tmp_path / "free",
            )
            for cost in (375, 0)
        )
        assert free.chosen == paid.chosen
        assert free.candidate().test.annual_cost == 0
        assert free.candidate().test.annual_replacements == paid.candidate().test.annual_replacements
    assert "30% of the drives a year" in (tmp_path / "free" / "report.html").read_text()


def test_costly_failures_can_make_a_predictor_pay(run):
    objective = {"objective": {"kind": "total_cost", "cost_per_loss": 1, "max_needless_share": 1}}
    assert drivecast.choose(run, config=objective).chosen.name == "none"
    decision = drivecast.choose(run, config=objective | {"datacenter.unannounced_failure_cost": 500})
    seen = decision.candidate().validation
    assert seen.annual_savings > seen.annual_cost > 0


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"model": "bstu", "replacement": "pull-first"}, "bstu cannot be combined with replacement"),
        ({"model": "replication", "local_groups": 2}, "local_groups cannot be combined"),
        ({"members": "x.csv", "local_groups": 2}, "members cannot be combined with local_groups"),
        ({"host_mttf_hours": 1e6}, "add host_repair_hours and drives_per_host"),
        ({"sector_errors_per_year": 0.1, "read_error_rate": 1e-15}, "not both"),
    ],
)
def test_a_pair_that_has_no_model_is_refused_by_name(run, settings, message):
    with pytest.raises(DrivecastError, match=message):
        chosen_for(run, **settings)


def test_sector_errors_cannot_be_measured_without_their_counters():
    datacenter = {"drives": 1000, "annual_failure_rate": 0.02, "sector_errors_per_year": "measured"}
    with pytest.raises(DrivecastError, match="SMART 187 or 197"):
        drivecast.choose(auc=0.9, period_days=30, config={"datacenter": datacenter})


def test_each_option_has_the_calculators_gain_and_a_stated_cost(run):
    decision = run.decision
    datacenter, seen = decision.datacenter, decision.candidate().test
    found = drivecast.options(run, config={"prices.faster_repair": 1000})
    by_kind = {option.kind: option for option in found.options}
    system = {
        "data_drives": 8,
        "parity": 2,
        "repair_hours": 24,
        "mttf_hours": 8760 / datacenter.annual_failure_rate,
    }

    def years(**changes):
        return drivecast.mttdl(**system | changes, groups=datacenter.groups).mttdl_years

    expected = {
        "predictor": (seen.annual_cost, years(tpr=seen.tpr)),
        "parity": (datacenter.groups * 375 / 5, years(parity=3)),
        "repair": (1000, years(repair_hours=12)),
        "scrub": (None, years()),
        "mix": (None, years()),
    }
    for kind, (cost, longer) in expected.items():
        option = by_kind[kind]
        assert (option.annual_cost, option.mttdl_years, option.gain) == pytest.approx(
            (cost, longer, longer / years())
        )
    errors = {"sector_errors_per_year": datacenter.sector_errors_per_year}
    assert by_kind["scrub"].gain_with_sector_errors == pytest.approx(
        years(**errors, scrub_days=7.5) / years(**errors)
    )
    assert [option.missing_price for option in found.options if option.missing_price] == [
        "prices.faster_scrub"
    ]
    value = [np.log(option.gain) / option.annual_cost for option in found.options if option.annual_cost]
    assert value == sorted(value, reverse=True)
    assert found.summary.startswith(
        "A predictor is not the best use of the money. The best is to add one parity"
    )
    assert "the predictor is the best use" in drivecast.options(run, config={"prices.drive": 1e6}).summary


def test_mixing_and_retiring_agree_with_the_risk_by_model(run):
    config = {"datacenter.placement": "by_model"}
    gains = {option.kind: option.gain for option in drivecast.options(run, config=config).options}
    risk = drivecast.choose(run, config=config, candidate="none").risk
    remedies = {remedy.kind: remedy.gain for remedy in risk.remedies}
    assert (gains["mix"], gains["retire"]) == pytest.approx((remedies["mix"], remedies["retire"]))
    assert gains["retire"] > gains["mix"] > 1


def test_the_model_to_retire_is_the_best_value_not_the_largest(drive_days):
    """Of 10,000 drives with no warning, 60 of 100 `dire` ones fail, 300 of 4,900 `poor`, and 10 of 5,000."""
    fleets = []
    for model, drives, failing in (("dire", 100, 60), ("poor", 4900, 300), ("good", 5000, 10)):
        failed = np.arange(drives) < failing
        fleets.append(drive_days(np.where(failed, 20, 39), failed, np.where(failed, 15, 99), model=model))
    scores = pl.concat(fleets).with_columns(serial_number=pl.col("model") + pl.col("serial_number"))
    config = load_config({"labels.horizon_days": 7})
    choice, *_ = decide(scores.rename({"smart_197_raw": "score"}), Outside("ours"), config, None, None)
    [steps] = [steps for steps in find_levers(choice, config.prices) if steps[0].kind == "retire"]
    assert [step.change.split()[1] for step in steps] == ["dire", "poor"]
    assert steps[0].annual_cost == pytest.approx(40 * 375 / 5)


def test_the_cheapest_mix_is_the_cheapest_of_all_that_reach_the_target(run, cli):
    prices = {"prices.faster_repair": 100, "datacenter.replacement_cost": 0, "prices.drive": 1000}
    found = drivecast.options(run, config=prices)
    by_kind = {option.kind: option for option in found.options}
    # The free predictor and cheap repairs pass what either does alone, for far less than parity.
    target = 1.5 * max(by_kind[kind].mttdl_years_low for kind in ("predictor", "repair"))
    mix = drivecast.options(run, target_years=target, config=prices).cheapest_mix
    assert (mix.kinds, mix.annual_cost) == (("predictor", "repair"), 100)
    assert mix.gain == pytest.approx(by_kind["predictor"].gain * by_kind["repair"].gain, rel=0.01)
    unpriced = drivecast.options(run, config={"datacenter.replacement_cost": 0}).options
    assert {option.missing_price for option in unpriced if option.kind == "parity"} == {"prices.drive"}
    missed = cli("options", run.path, "--set", "objective.mttdl_years=1e99", "--json", status=3).json
    assert (missed["cheapest_mix"], missed["target_mttdl_years"]) == (None, 1e99)


@pytest.mark.slow
def test_the_episodes_of_2015(real_data, tmp_path):
    config = {
        "candidates": ["sector_errors"],
        "split": {"validation_start": "2014-10-01", "test_start": "2015-01-01"},
        "tracking.enabled": False,
    }
    files = sorted((real_data / "backblaze-fleet").glob("*.parquet"))[-6:]
    run = drivecast.run(files, out=tmp_path / "run", config=config)
    year = run.decision.periods["test"]
    # Every row of 2015 over 365. Without the days of failure it is 48,472.
    assert (year.sector_error_episodes, round(year.drive_years)) == (1327, 48_476)
    followed = [drivecast.choose(run, threshold=at).candidate().test for at in (1, 2, 8)]
    assert [seen.sector_error_episodes for seen in followed] == [834, 918, 1064]
