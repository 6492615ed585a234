import json
import subprocess
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import drivecast
from drivecast.features.attributes import FIVE_COUNTERS
from drivecast.features.drive_days import DriveDays
from drivecast.features.matrix import feature_matrix
from drivecast.pipeline.candidates.builtin import SHIPPED_RUN, learnt_until, run_folder, shipped
from drivecast.pipeline.candidates.builtin_recipe import COUNTERS, PLAN, train_builtin
from drivecast.pipeline.candidates.plain_booster import PlainBooster
from drivecast.pipeline.candidates.rules import RULES
from drivecast.pipeline.candidates.scoring import score_rows
from drivecast.pipeline.candidates.training import train_candidates
from drivecast.pipeline.commands.builtin_sources import DAYS_LEFT, HELD_OUT, RecentDrives, fleets_of
from drivecast.pipeline.config.loading import load_config
from drivecast.pipeline.execution.context import Execution
from drivecast.pipeline.run_folder.run import load_run
from drivecast.pipeline.store import open_data


@pytest.fixture(scope="module")
def deployed():
    return load_run(SHIPPED_RUN).model()


def last_score(deployed, days=1, **counters):
    """Counters are named like s197, and given as one value or one for each day."""
    dates = [date(2026, 1, 1) + timedelta(day) for day in range(days)]
    values = {f"smart_{name[1:]}_raw": value for name, value in counters.items()}
    frame = pl.DataFrame({"drive": 0, "date": dates, **values}).cast(dict.fromkeys(values, pl.Int64))
    return score_rows([deployed.predictor], DriveDays(frame), np.array([days - 1]))["builtin"].item()


def test_the_shipped_run_is_small_anonymous_and_credits_its_data():
    files = [path for path in SHIPPED_RUN.rglob("*") if path.is_file()]
    assert sum(path.stat().st_size for path in files) < 2_000_000
    assert {path.suffix for path in files} == {".json", ".yaml", ".ubj", ".parquet"}
    tables = [pl.read_parquet(path) for path in files if path.suffix == ".parquet"]
    texts = {
        text for table in tables for column in table.select(pl.col(pl.String)) for text in column.unique()
    }
    assert {text for text in texts if not text.isdigit()} == {"builtin", "ST4000DM000", *FIVE_COUNTERS}
    assert not any(name.startswith("smart_") for table in tables for name in table.columns)
    assert "Backblaze" in load_run(SHIPPED_RUN).decision.data.note


def test_the_shipped_run_follows_the_recipe_and_was_judged_on_later_days(deployed):
    decision = load_run(SHIPPED_RUN).decision
    assert (decision.chosen.name, deployed.predictor.plan, shipped().plan) == ("builtin", PLAN, PLAN)
    assert shipped().trained_until < decision.periods["validation"].start


def test_a_run_named_builtin_comes_first_but_no_other_folder_does(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "builtin").mkdir()
    assert run_folder("builtin") == SHIPPED_RUN != run_folder("runs/builtin")
    (tmp_path / "builtin" / "run.json").write_text(json.dumps({}))
    assert run_folder("builtin").resolve() == tmp_path / "builtin"


@pytest.mark.parametrize(
    ("column", "start", "reason"),
    [
        ("smart_197_raw", date(2018, 3, 31), "trained on data up to 2018-03-31"),
        ("nvme_media_errors", date(2024, 1, 1), "no value for smart_187_raw"),
        ("smart_197_raw", date(2018, 4, 1), None),
        ("smart_197_raw", date(2023, 7, 1), None),
    ],
)
def test_it_competes_only_on_later_days_that_have_its_counters(column, start, reason):
    assert "builtin" in [spec.name for spec in load_config(None).candidates]
    config = load_config({"candidates": ["builtin"]})
    with open_data(pl.DataFrame({"date": [start], "serial_number": "A", column: 0})) as store:
        trained = train_candidates(store, config, Execution(), before=start, estimators={})
    assert [model.name for model in trained.predictors] == ([] if reason else ["builtin"])
    assert reason is None or reason in trained.skipped["builtin"]


@pytest.mark.parametrize("days", [1, 2, 10, 60])
def test_ordinary_blemishes_do_not_alarm(deployed, days):
    blemishes = [{"s5": 0}, {"s5": 8, "s188": 4}, {"s187": 1}, {"s188": 60_000}, {"s197": 1, "s198": 1}]
    assert max(last_score(deployed, days, **each) for each in blemishes) < deployed.card.threshold


@pytest.mark.parametrize("seagates", [{}, {"s187": 0}])
def test_a_failing_drive_alarms_with_or_without_seagates_counter(deployed, seagates):
    growing = {"s5": [40 * day for day in range(10)], "s197": [16 * day for day in range(10)]}
    for days, counters in ((10, growing), (1, {"s197": 3000}), (60, {"s197": 3000}), (1, {"s5": 30_000})):
        assert last_score(deployed, days, **counters, **seagates) >= deployed.card.threshold


def test_a_few_pending_sectors_are_graver_on_a_drive_without_smart_187(deployed):
    assert last_score(deployed, s197=8, s198=8) > 1.5 * last_score(deployed, s197=8, s198=8, s187=0)


@pytest.mark.parametrize("counter", ["s5", "s187", "s197"])
def test_a_larger_count_ranks_higher(deployed, counter):
    scores = [last_score(deployed, **{counter: count}) for count in (0, 1, 2, 4, 8, 16, 64, 512, 8192)]
    assert (np.diff(scores) > 0).all()


def test_errors_of_unknown_age_are_graver_than_old_ones(deployed):
    errors = {"s187": 30, "s197": 80, "s198": 80}
    assert last_score(deployed, 1, **errors) > last_score(deployed, 60, **errors)


def test_numpy_scores_equal_xgboosts_to_the_last_bit():
    native, random = shipped().model(), np.random.default_rng(0)
    steps = {name: random.geometric(0.1, 1025) * (random.random(1025) < 0.03) for name in FIVE_COUNTERS}
    frame = pl.DataFrame(
        {"drive": np.arange(1025) // 50, "date": pl.Series(np.arange(1025)).cast(pl.Date), **steps}
    )
    days = DriveDays(frame.with_columns(pl.col(FIVE_COUNTERS).cum_sum().over("drive")))
    matrix = feature_matrix(days, np.arange(1025), PLAN)
    plain = replace(native, estimator=PlainBooster(bytes(native.estimator.save_raw("ubj"))))
    assert len(set(native.predict(matrix))) > 100
    np.testing.assert_array_equal(plain.predict(matrix), native.predict(matrix))


def test_recent_readings_are_weighed_by_the_samples_share_of_the_failures(tmp_path):
    first = date(2023, 4, 1)
    counters = dict.fromkeys(COUNTERS, 1)
    failed = [
        {"serial_number": f"F{drive}", "model": "HGST X", "date": first + timedelta(day), **counters}
        for drive in range(6)
        for day in (97, 98, 99)
    ]
    fates = {"soon": 30, "later": 31, "after the span": 100, "never": None}
    sample = [
        {
            "serial_number": name,
            "model": "HGST X",
            "date": first,
            "failure_date": day and first + timedelta(day),
        }
        for name, day in fates.items()
    ]
    sample.append(sample[0] | {"serial_number": "flash", "model": "Seagate SSD"})
    pl.DataFrame(failed).write_parquet(tmp_path / "2023-last-30-days.parquet")
    pl.DataFrame(sample).with_columns(**counters).write_parquet(tmp_path / "2023-one-day.parquet")
    readings = RecentDrives.read(tmp_path).readings()
    assert readings.sound["serial_number"].to_list() == ["after the span", "later", "never"]
    assert readings.failing.height == 6 * 2
    assert readings.sound_days == 6 / 2 * 100


@pytest.fixture(scope="module")
def recent(real_data):
    return RecentDrives.read(real_data / "backblaze-later")


@pytest.mark.slow
def test_it_is_not_judged_on_the_recent_drives_that_it_learnt_from(recent, deployed):
    def readings(drives):
        return drives.sample.select("date", "serial_number", *COUNTERS)

    with open_data(readings(recent)) as store:
        assert "these very drives up to 2024-03-30" in shipped().reason_to_skip(store, date(2024, 3, 30))
        assert shipped().reason_to_skip(store, date(2024, 3, 31)) is None
        assert learnt_until(deployed.predictor, store) == date(2024, 3, 30)
        assert learnt_until(RULES["plate"], store) == date.min
    with open_data(readings(recent.filter(HELD_OUT))) as store:
        assert shipped().reason_to_skip(store, date(2023, 4, 1)) is None


@pytest.mark.slow
def test_it_alarms_on_other_makes_that_were_held_out(recent):
    held_out = recent.filter(HELD_OUT)
    others = held_out.failed.filter(DAYS_LEFT >= 1, ~pl.col("model").str.starts_with("S"))
    on_one_eve = others.select(
        "serial_number", *COUNTERS, date=date(2024, 1, 1) - pl.duration(days=DAYS_LEFT)
    )
    assert drivecast.predict(SHIPPED_RUN, on_one_eve).table["alarm"].mean() > 0.3
    sound = held_out.readings().sound.select("date", "serial_number", *COUNTERS)
    assert drivecast.predict(SHIPPED_RUN, sound).table["alarm"].mean() < 0.006


@pytest.mark.slow
def test_the_recipe_gives_the_shipped_model(real_data, recent):
    with open_data(real_data / "backblaze-fleet") as old, open_data(real_data / "backblaze-2018") as newer:
        fleets = fleets_of(old, newer, shipped().trained_until)
        model, _ = train_builtin(recent.to_learn_from(newer).readings(), fleets)
    matrix = fleets[-1].rows.matrix
    # Another version of XGBoost may draw other columns for its trees.
    assert np.abs(model.predict(matrix) - shipped().model().predict(matrix)).mean() < 0.01


@pytest.mark.slow
def test_a_run_saved_with_the_earlier_model_keeps_its_scores(tmp_path):
    archive = ["git", "-C", Path(__file__).parents[3], "archive", "9b46582:pipeline/candidates/shipped"]
    subprocess.run(["tar", "-x", "-C", tmp_path], input=subprocess.check_output(archive), check=True)
    counters = {"smart_197_raw": [3000, 8], "smart_188_raw": [0, 40]}
    readings = pl.DataFrame({"date": date(2024, 1, 1), "serial_number": ["A", "B"], **counters})
    table = drivecast.predict(tmp_path, readings).table
    # As that release gave them.
    assert table.select("serial_number", "score").rows() == [
        ("A", 0.7817429304122925),
        ("B", 0.3945489227771759),
    ]
