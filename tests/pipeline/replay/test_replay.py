from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from sklearn.metrics import roc_auc_score

import drivecast
from drivecast.pipeline.candidates.rules import RULES
from drivecast.pipeline.config.loading import load_config
from drivecast.pipeline.decision.points import score_points
from drivecast.pipeline.execution.context import Execution
from drivecast.pipeline.replay.following import Span
from drivecast.pipeline.replay.outcomes import tops_earlier
from drivecast.pipeline.replay.replaying import replay_store
from drivecast.pipeline.replay.roc import auc_bounds
from drivecast.pipeline.replay.split import Period, resolve_split
from drivecast.pipeline.store import open_data

DAY0, START, END, HORIZON = date(2024, 1, 1), 20, 70, 10


def random_drives(seed):
    random, drives = np.random.default_rng(seed), {}
    for number in range(150):
        first, last = sorted(random.integers(0, 90, 2)) if number % 2 else (0, random.integers(15, 120))
        share = random.choice([1, 0.6, 0.1])
        readings = {
            d: int(random.poisson(0.3) * 2) for d in range(first, last + 1) if random.random() < share
        }
        drives[f"D{number}"] = (readings | {int(last): 0}, int(last) if random.random() < 0.5 else None)
    return drives


def as_frame(drives):
    return pl.DataFrame(
        {
            "date": DAY0 + timedelta(int(day)),
            "serial_number": name,
            "failure": int(day == failure),
            "smart_5_raw": score,
        }
        for name, (readings, failure) in drives.items()
        for day, score in readings.items()
    )


def by_the_definition(drives, threshold, lead):
    counts = dict.fromkeys(
        ["failed", "healthy", "days", "caught", "false_alarms", "backlog", "early_alarms"], 0
    )
    leads, peaks = [], []
    for readings, failure in drives.values():
        alarms = [day for day, score in sorted(readings.items()) if score >= threshold and day >= START]
        if failure is not None and START + lead <= failure <= END:
            timely = range(max(START, failure - HORIZON), failure - lead + 1)
            leads += [failure - day for day in alarms if day in timely][:1]
            peaks.append((1, max([readings[day] for day in timely if day in readings], default=-1)))
            counts["failed"] += 1
            counts["early_alarms"] += any(day < failure - HORIZON for day in alarms)
        elif failure is None or failure > END:
            last = max([day for day in readings if day <= END], default=-99)
            if counted := sorted(day for day in readings if START <= day <= last - HORIZON):
                peaks.append((0, max(readings[day] for day in counted)))
                counts["healthy"] += 1
                counts["days"] += len(counted)
                counts["false_alarms"] += any(day in counted for day in alarms)
                counts["backlog"] += min(readings) <= START and counted[0] in alarms
    return counts | {"caught": len(leads)}, leads, peaks


@pytest.mark.parametrize(("seed", "lead"), [(0, 1), (1, 1), (2, 4)])
def test_the_replay_follows_the_definition(seed, lead):
    drives = random_drives(seed)
    period = Period(DAY0 + timedelta(START), DAY0 + timedelta(END))
    with open_data(as_frame(drives)) as store:
        [replay] = replay_store(store, [RULES["plate"]], [period], HORIZON, Execution())
    outcomes = replay.outcomes("plate", lead)
    for threshold in (0.0, 1.0, 4.0):
        expected, leads, peaks = by_the_definition(drives, threshold, lead)
        point = score_points(outcomes, np.array([threshold])).row(0, named=True)
        point |= {
            "failed": outcomes.failed_drives,
            "healthy": len(outcomes.healthy_peak),
            "days": outcomes.healthy_drive_days,
        }
        assert {key: point[key] for key in expected} == expected
        assert sorted(outcomes.lead_days(threshold)) == sorted(leads)
        assert point["lead_hours"] == pytest.approx(24 * np.mean(leads))
    assert (1, -1) in peaks, "a failed drive with no timely reading must be among the cases"
    assert outcomes.roc.auc == pytest.approx(roc_auc_score(*zip(*peaks, strict=True)))
    low, high = auc_bounds(outcomes.failed_peak, outcomes.healthy_peak)
    assert low < outcomes.roc.auc < high


@pytest.mark.parametrize(("seed", "lead"), [(0, 1), (2, 4)])
def test_followed_is_as_defined_over_one_period_and_over_two(seed, lead):
    drives, middle = random_drives(seed), 45
    periods = [
        Period(DAY0 + timedelta(a), DAY0 + timedelta(b)) for a, b in ((START, middle), (middle + 1, END))
    ]
    with open_data(as_frame(drives)) as store:
        span = Span(replay_store(store, [RULES["plate"]], periods, HORIZON, Execution()))
    for threshold in (1, 4):
        pull_day = span.first_alarms("plate", span.replays).days(threshold, span.drives.height)
        for start, end in ((START, END), (START, middle), (middle + 1, END)):
            expected = dict.fromkeys(["failures", "pulled", "prevented", "extra"], 0)
            for readings, failure in drives.values():
                fails = np.inf if failure is None else failure
                alarm = min(
                    (d for d, s in readings.items() if s >= threshold and START <= d < fails), default=np.inf
                )
                expected["failures"] += alarm >= start and start + lead <= fails <= end
                if start <= alarm <= end:
                    expected["pulled"] += 1
                    expected["prevented" if alarm + lead <= fails <= end else "extra"] += 1
            period = Period(DAY0 + timedelta(start), DAY0 + timedelta(end))
            assert span.consequences(pull_day, period, lead) == expected
            assert expected["pulled"] > 0


def test_daily_noise_scores_a_half_only_at_equal_exposure(fleet):
    noise = fleet.select(
        "serial_number", "date", "failure", score=np.random.default_rng(0).random(fleet.height)
    )
    seen = drivecast.choose(noise).candidate("model").validation
    assert seen.auc < 0.2
    assert seen.auc_equal_exposure == pytest.approx(0.5, abs=0.05)


def test_the_default_split_is_the_last_two_quarters():
    split = resolve_split(Period(DAY0, DAY0 + timedelta(399)), load_config())
    assert (split.train.days, split.validation.days, split.test.days) == (200, 100, 100)


def test_a_short_history_suggests_a_horizon_that_works():
    history = Period(DAY0, DAY0 + timedelta(39))
    with pytest.raises(drivecast.DrivecastError, match=r"--set labels\.horizon_days=5"):
        resolve_split(history, load_config())
    assert resolve_split(history, load_config({"labels.horizon_days": 5})).test.days == 10


def test_a_new_high_is_above_the_same_drives_earlier_scores():
    drive = np.array([0, 0, 0, 0, 0, 3, 3, 3, 4])
    score = np.array([0.2, 0.2, 0.9, 0.5, 0.95, -np.inf, 0.1, 0.0, 0.0])
    assert np.flatnonzero(tops_earlier(drive, score)).tolist() == [0, 2, 4, 6, 8]
