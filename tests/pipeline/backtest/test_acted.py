"""A fleet that pulls drives as advised, against the same fleet untouched. All of it is synthetic."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

import drivecast

DAY0, DRIVES, ACTING, END, NEVER = date(2023, 1, 1), 2500, 360, 599, 10_000
CONFIG = {"candidates": ["sector_errors"], "objective.budget_share": 0.2, "tracking.enabled": False}


def day(number):
    return DAY0 + timedelta(int(number))


@pytest.fixture(scope="module")
def lives():
    """Of 500 drives that show errors, 300 fail 2 to 20 days later. Another 150 fail with no warning."""
    random, number = np.random.default_rng(0), np.arange(DRIVES)
    begins = random.integers(5, END, DRIVES)
    fails = np.where(number < 300, begins + random.integers(2, 21, DRIVES), NEVER)
    fails = np.where((number >= 500) & (number < 650), begins, fails)
    return np.where(number < 500, begins, NEVER), fails


@pytest.fixture(scope="module")
def untouched(drive_days, lives):
    warns, fails = lives
    return drive_days(np.minimum(fails, END), fails <= END, warns)


@pytest.fixture(scope="module")
def deployed(untouched, tmp_path_factory):
    early = untouched.filter(pl.col("date") < day(ACTING))
    return drivecast.run(early, out=tmp_path_factory.mktemp("deployed") / "run", config=CONFIG, refit=True)


def advised(lives, since=ACTING):
    warns, fails = lives
    pull_day = np.maximum(warns, since)
    return np.where((pull_day < fails) & (pull_day <= END), pull_day, NEVER)


def acted_on(untouched, pull_day, folder):
    """The readings up to each pull, and a config that names the log."""
    pulled = np.flatnonzero(pull_day != NEVER)
    log = pl.DataFrame(
        {"serial_number": [f"S{n}" for n in pulled], "date": [day(pull_day[n]) for n in pulled]}
    )
    log.with_columns(action=pl.lit("pulled")).write_csv(folder / "log.csv")
    rows = untouched.join(log, on="serial_number", how="left", suffix="_pulled")
    seen = rows.filter((pl.col("date") <= pl.col("date_pulled")).fill_null(True)).drop("date_pulled")
    return seen, {"input.actions": str(folder / "log.csv"), "tracking.enabled": False}


def test_a_programme_that_works_is_judged_as_the_untouched_fleet_is(untouched, lives, deployed, tmp_path):
    pull_day, fails = advised(lives), lives[1]
    seen, config = acted_on(untouched, pull_day, tmp_path)
    truth = drivecast.backtest(untouched, run=deployed, config={"tracking.enabled": False})
    found = drivecast.backtest(seen, run=deployed, config=config)

    is_pulled, would_fail = pull_day != NEVER, (fails >= ACTING) & (fails <= END)
    assert truth.acted is None
    assert (found.acted.pulled, found.acted.unannounced) == (is_pulled.sum(), (would_fail & ~is_pulled).sum())
    assert found.acted.prevented_low < (would_fail & is_pulled).sum() < found.acted.prevented_high
    assert found.acted.imputed_from == "own_history"
    assert (truth.meets_objective, found.meets_objective) == (True, True)
    assert found.periods[0].actual.tpr == pytest.approx(truth.periods[0].actual.tpr, abs=0.08)
    assert 1 / 1.5 < found.periods[0].actual.annual_cost / truth.periods[0].actual.annual_cost < 1.5
    assert f"{is_pulled.sum()} drives were pulled, {found.acted.unannounced} failures still" in found.summary

    unlogged = drivecast.backtest(seen, run=deployed, config={"tracking.enabled": False})
    assert not unlogged.meets_objective
    assert any("--actions FILE" in warning for warning in unlogged.warnings)


@pytest.mark.parametrize(
    ("at_random", "as_advised", "cause"),
    [(300, False, "under the promised"), (1200, True, "over the budget"), (4, False, None)],
    ids=["at random", "far too many", "too few to judge"],
)
def test_pulls_that_were_not_advised_are_judged_too(
    untouched, lives, deployed, tmp_path, at_random, as_advised, cause
):
    random = np.random.default_rng(1)
    pull_day = advised(lives) if as_advised else np.full(DRIVES, NEVER)
    picked = random.choice(DRIVES, at_random, replace=False)
    pull_day[picked] = np.minimum(pull_day[picked], random.integers(ACTING, END, at_random))
    seen, config = acted_on(untouched, np.where(pull_day < lives[1], pull_day, NEVER), tmp_path)
    found = drivecast.backtest(seen, run=deployed, config=config)
    assert found.meets_objective == (cause is None)
    assert (
        cause in found.periods[0].shortfall if cause else "the verdict is on its advice" in found.warnings[0]
    )


def test_training_does_not_unlearn_the_warnings_that_were_acted_on(untouched, lives, tmp_path):
    seen, config = acted_on(untouched, advised(lives, since=150), tmp_path)
    learned = CONFIG | {"candidates": ["xgboost"], "training.max_rows": 12_000}
    truth = drivecast.run(untouched, out=tmp_path / "truth", config=learned).decision.candidate()
    run = drivecast.run(seen, out=tmp_path / "acted", config=learned | config)
    found = run.decision.candidate()
    assert found.test.tpr == pytest.approx(truth.test.tpr, abs=0.08)
    assert found.test.tpr_low < truth.test.tpr < found.test.tpr_high
    assert found.test.annual_cost_low < truth.test.annual_cost < found.test.annual_cost_high
    assert run.decision.acted == run.decision.periods["test"].acted
    assert "were prevented" in run.decision.summary
    assert drivecast.choose(run.path).candidates == run.decision.candidates


def test_with_no_history_before_the_pulls_the_shipped_run_stands_in(untouched, lives, tmp_path):
    seen, config = acted_on(untouched, advised(lives, since=0), tmp_path)
    decision = drivecast.run(seen, out=tmp_path / "run", config=CONFIG | config).decision
    assert decision.acted.imputed_from == "shipped_run"
    assert decision.acted.prevented > 0
    assert any("taken from the shipped run" in warning for warning in decision.warnings)


def test_pulls_in_the_test_period_change_nothing_in_validation(untouched, lives, tmp_path):
    split = {"split": {"validation_start": str(day(300)), "test_start": str(day(450))}}
    pull_day, decisions = advised(lives), []
    for name, days in {"on": pull_day, "stopped": np.where(pull_day < 450, pull_day, NEVER)}.items():
        seen, config = acted_on(untouched, days, tmp_path)
        decisions.append(drivecast.run(seen, out=tmp_path / name, config=CONFIG | split | config).decision)
    on, stopped = decisions
    assert on.periods["validation"].acted.prevented > 0
    assert (on.candidate().validation, on.promised) == (stopped.candidate().validation, stopped.promised)


@pytest.mark.parametrize("every", [1, 7, 30])
def test_a_pull_waits_for_the_next_day_of_acting(lives, deployed, every):
    decision = drivecast.choose(deployed, config={"datacenter.act_every_days": every}, threshold=8)
    start = (decision.periods["validation"].start - DAY0).days
    acting_days = range(start, ACTING + every, every)
    pulled = prevented = failures = 0
    for warns, fails in zip(*lives, strict=True):
        pull_day = next(d for d in acting_days if d >= warns) if warns < ACTING else NEVER
        pulled += pull_day < fails
        failures += start < fails < ACTING
        prevented += pull_day < fails < ACTING
    seen = decision.candidate().validation
    assert (seen.followed.pulled, seen.followed.prevented) == (pulled, prevented)
    assert seen.tpr == pytest.approx(prevented / failures)
    assert ("swaps every" in decision.summary) == (every > 1)


def test_scores_with_no_dates_cannot_wait():
    table = pl.DataFrame({"score": [1.0, 0.0, 0.0], "failure": [1, 0, 0]})
    with pytest.raises(drivecast.DrivecastError, match="act_every_days needs the day of each alarm"):
        drivecast.choose(table, period_days=365, config={"datacenter.act_every_days": 7})
