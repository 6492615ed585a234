from dataclasses import replace
from datetime import date, timedelta
from typing import get_args

import numpy as np
import polars as pl
import pytest

from drivecast.features.drive_days import DriveDays
from drivecast.features.kinds import Kind
from drivecast.features.labels import NEVER, label_days
from drivecast.features.matrix import active_days, feature_matrix, repeats_previous
from drivecast.features.plan import HISTORY, NO_SMART_187, Feature, plan_features
from drivecast.features.seagate import unpack_error_counts

ATTRIBUTES = ["smart_5_raw", "smart_187_raw", "smart_197_raw", "smart_194_raw", "smart_241_raw"]
PLAN = plan_features(ATTRIBUTES, windows_days=[3, 20], kinds=get_args(Kind))


def patchy_days(seed):
    """Skipped days, a long gap, blank cells, resets and an attribute that one drive lacks."""
    random, rows = np.random.default_rng(seed), []
    for drive in range(4):
        values = dict.fromkeys(ATTRIBUTES, 0) | {"smart_241_raw": 2**55}
        for day in range(160):
            for name in ATTRIBUTES:
                values[name] = max(
                    values[name] + int(random.choice([0, 3, 40, -45], p=[0.9, 0.04, 0.02, 0.04])), 0
                )
            if random.random() < 0.8 and not (drive == 1 and 50 < day < 95):
                blank = {name: None for name in ATTRIBUTES if random.random() < 0.15}
                blank |= {"smart_187_raw": None} if drive == 2 or (drive == 3 and day > 60) else {}
                rows.append({"drive": drive, "date": date(2024, 1, 1) + timedelta(day), **values, **blank})
    return DriveDays(pl.DataFrame(rows))


@pytest.mark.parametrize("windows", [[3, 7], [45]])
def test_rows_that_are_passed_over_have_the_features_of_the_one_before(windows):
    random, frame = np.random.default_rng(0), patchy_days(0).frame.select("drive", "date")
    steps = {name: random.random(frame.height) < 0.008 for name in ATTRIBUTES[:3]}
    frame = frame.with_columns(pl.Series(name, rises.cumsum()) for name, rises in steps.items())
    gone = (pl.col("drive") == 3) & (pl.col("date") > date(2024, 2, 1))
    days = DriveDays(frame.with_columns(pl.when(~gone).then("smart_187_raw")))
    plan, rows = (
        plan_features(ATTRIBUTES[:3], windows_days=windows),
        np.flatnonzero(random.random(len(days)) < 0.9),
    )
    matrix, repeats = feature_matrix(days, rows, plan), np.flatnonzero(repeats_previous(days, rows, plan))
    assert len(repeats) > 30
    np.testing.assert_array_equal(matrix[repeats], matrix[repeats - 1])


def all_features(days):
    return feature_matrix(days, np.arange(len(days)), PLAN)


def by_hand(rows, row, feature):
    """One feature of one attribute, from plain lists."""
    name, history = (
        feature.signal,
        [r for r in rows if r["drive"] == row["drive"] and r["date"] <= row["date"]],
    )

    def latest(day, strictly_before=False):
        known = [
            r for r in history if r[name] is not None and strictly_before <= (day - r["date"]).days <= 30
        ]
        return known[-1][name] if known else None

    if latest(row["date"]) is None:
        return np.nan
    ago = {r["date"]: (row["date"] - r["date"]).days for r in history}
    window = [day for day in ago if ago[day] < feature.window_days and latest(day) is not None]
    levels = [latest(day) for day in window]
    steps = {day: latest(day) - latest(day, True) for day in window if latest(day, True) is not None}
    return {
        "level": lambda: latest(row["date"]),
        "change": lambda: sum(steps.values()),
        "growth": lambda: sum(max(step, 0) for step in steps.values()),
        "growth_days": lambda: sum(step > 0 for step in steps.values()),
        "days_since_growth": lambda: min(
            [ago[d] for d in steps if steps[d] > 0], default=feature.window_days
        ),
        "mean": lambda: np.mean(levels),
        "max": lambda: max(levels),
        "std": lambda: np.std(levels),
        "slope": lambda: np.polyfit([-ago[day] for day in window], levels, 1)[0] if len(window) > 1 else 0,
    }[feature.kind]()


@pytest.mark.parametrize("seed", range(2))
def test_features_equal_a_plain_recomputation(seed):
    days = patchy_days(seed)
    rows, matrix = days.frame.to_dicts(), all_features(days)
    checked = [(i, f) for i, f in enumerate(PLAN.features) if f.signal in ("smart_187_raw", "smart_194_raw")]
    checked += [(i, f) for i, f in enumerate(PLAN.features) if f.name == "smart_241_raw_growth_20d"]
    assert {feature.kind for _, feature in checked} == set(get_args(Kind)) - {"sums"}
    for index in range(0, len(rows), 11):
        expected = [by_hand(rows, rows[index], feature) for _, feature in checked]
        np.testing.assert_allclose(matrix[index, [i for i, _ in checked]], expected, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("offset", [0, -1e9], ids=["fractions", "far below zero"])
def test_fractions_equal_a_plain_recomputation_however_much_is_loaded(offset):
    frame = patchy_days(2).frame.select("drive", "date", ratio=pl.col("smart_187_raw") / 1024 + offset)
    days, plan = DriveDays(frame), plan_features(["ratio"], windows_days=[3, 20], kinds=get_args(Kind))
    rows, matrix = frame.to_dicts(), feature_matrix(days, np.arange(len(days)), plan)
    for index in range(0, len(rows), 11):
        expected = [by_hand(rows, rows[index], feature) for feature in plan.features]
        np.testing.assert_allclose(matrix[index], expected, rtol=1e-6, atol=1e-6 if offset else 1e-9)
    thirds = DriveDays(frame.with_columns(pl.col("ratio") / 3))
    whole = feature_matrix(thirds, np.arange(len(days)), plan)
    for row in range(0, len(rows), 37):
        np.testing.assert_array_equal(feature_matrix(thirds, np.array([row]), plan)[0], whole[row])


def test_sums_count_a_missing_counter_as_zero():
    columns = dict(
        zip((feature.name for feature in PLAN.features), all_features(patchy_days(0)).T, strict=True)
    )
    for kind in ("level", "growth_20d"):
        parts = np.array([columns[f"smart_{number}_raw_{kind}"] for number in (5, 187, 197)])
        known = ~np.isnan(parts).all(axis=0)
        assert (columns[f"all_errors_{kind}"] == np.nansum(parts, axis=0))[known].all()
        assert (columns[f"error_kinds_{kind}"] == (parts > 0).sum(axis=0))[known].all()


@pytest.mark.parametrize("seed", range(4))
def test_a_day_depends_on_no_later_day_and_on_none_beyond_the_lookback(seed):
    days, today = patchy_days(seed), date(2024, 4, 10) + timedelta(seed)
    wanted = (days.frame["date"] == today).to_numpy()
    assert wanted.any()
    for first in (date.min, today - timedelta(PLAN.lookback_days)):
        cut = DriveDays(days.frame.filter(pl.col("date").is_between(first, today)))
        rows = np.flatnonzero(cut.frame["date"] == today)
        np.testing.assert_array_equal(feature_matrix(cut, rows, PLAN), all_features(days)[wanted])
        np.testing.assert_array_equal(active_days(cut, PLAN)[rows], active_days(days, PLAN)[wanted])


def one_drive(values, drive=0):
    dates = [date(1970, 1, 1) + timedelta(day) for day in range(len(values))]
    return pl.DataFrame({"drive": drive, "date": dates, "smart_5_raw": values})


def test_the_screen_stays_open_for_30_days_and_for_that_drive_only():
    frame = pl.concat([one_drive([0, 0, 8] + [0] * 40 + [1]), one_drive([0] * 50, drive=1)])
    assert np.flatnonzero(active_days(DriveDays(frame), PLAN)).tolist() == [*range(2, 33), 43]


def test_labels_respect_lead_censoring_and_what_was_known():
    days = DriveDays(pl.concat([one_drive([0] * 21, drive) for drive in range(3)]))
    labels = label_days(days, np.array([20, NEVER, 22]), horizon_days=5, lead_days=2, last_known_day=20)
    failing, sound = labels.failing.reshape(3, 21), labels.sound.reshape(3, 21)
    assert np.flatnonzero(failing[0]).tolist() == [15, 16, 17, 18]
    assert [row.sum() for row in sound] == [15, 16, 16]
    assert not failing[1:].any()


def test_age_is_never_a_feature_and_usage_has_no_level():
    plan = plan_features(["smart_9_raw", "smart_9_normalized", "smart_12_raw"], windows_days=[7])
    assert [feature.name for feature in plan.features] == ["smart_12_raw_growth_7d"]


def test_only_seagate_error_rates_are_unpacked():
    days = pl.DataFrame({"drive": [0, 1], "smart_1_raw": [(3 << 32) + 231758184, 77]})
    assert unpack_error_counts(days, pl.Series(["ST4000DM000", "HGST X"]))["smart_1_raw"].to_list() == [3, 77]


def test_the_history_counts_from_a_drives_first_reading_and_restarts_keep_no_memory():
    counters = plan_features(["smart_5_raw", "smart_187_raw"], windows_days=[4], kinds=["growth"])
    plan = replace(
        counters, features=(*counters.features, Feature(HISTORY, "level", 4)), missing_is_zero=True
    )
    days = DriveDays(pl.concat([one_drive(list(range(7))), one_drive([9, 10], drive=1)]))
    for seen, history in (
        (days, [0, 1, 2, 3, 4, 4, 4, 0, 1]),
        (days.restarted(3), [0, 1, 2, 0, 1, 2, 0, 0, 1]),
    ):
        absent, growth, covered = feature_matrix(seen, np.arange(9), plan).T.tolist()
        assert (absent, growth, covered) == ([0] * 9, history, history)


def test_a_drive_lacks_smart_187_until_it_gives_one_and_a_zero_is_given():
    counters = plan_features(["smart_187_raw"], windows_days=[4], kinds=["level"])
    plan = replace(counters, features=(Feature(NO_SMART_187, "level"),), missing_is_zero=True)
    frame = one_drive([0] * 4).with_columns(smart_187_raw=pl.Series([None, 0, None, 3]))
    assert feature_matrix(DriveDays(frame), np.arange(4), plan).ravel().tolist() == [1, 0, 0, 0]
