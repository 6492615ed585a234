from types import SimpleNamespace

import numpy as np
import pytest

import drivecast

NEVER = 10_000


@pytest.fixture(scope="session")
def store(drive_days, tmp_path_factory):
    """In 2023, 10, 20, 30 and 40 drives fail by quarter, and 5, 16, 12 and 8 of them warn. 100 last."""
    number = np.concatenate([np.arange(count) for count in (10, 20, 30, 40)])
    quarter = np.repeat(np.arange(4), (10, 20, 30, 40))
    last = 91 * quarter + 20 + number
    warns = np.where(number < np.array([5, 16, 12, 8])[quarter], last - 5, NEVER)
    rows = drive_days(np.append(last, [364] * 100), np.arange(200) < 100, np.append(warns, [NEVER] * 100))
    folder = tmp_path_factory.mktemp("quarters") / "store"
    drivecast.ingest(rows, folder)
    return folder


@pytest.fixture(scope="session")
def run(store, tmp_path_factory):
    split = {"validation_start": "2023-04-01", "test_start": "2023-07-01", "test_end": "2023-09-30"}
    config = {"candidates": ["sector_errors"], "tracking.enabled": False, "split": split}
    return drivecast.run(store, out=tmp_path_factory.mktemp("quarters") / "run", config=config)


@pytest.fixture(scope="session")
def rivals(drive_days, tmp_path_factory):
    """Runs of two rules, tested on the third quarter of 2023, and the whole year's data.

    Each quarter 40 drives fail. SMART 197 warns of the first 30, and SMART 5 of numbers 20 to 31. Of 1,000 drives that
    last, 197 alarms on 4 more a quarter and 5 on 7 others. In `noisy`, 197 alarms on 300 more in the autumn.
    """
    folder = tmp_path_factory.mktemp("rivals")
    number = np.tile(np.arange(40), 4)
    failure_day = np.repeat(91 * np.arange(4), 40) + 10 + 2 * number
    last = np.append(failure_day, [364] * 1000)

    def counter(warned, first_sound, sound_days):
        sound = np.full(1000, NEVER)
        sound[first_sound : first_sound + len(sound_days)] = sound_days
        warns = np.append(np.where(warned, failure_day - 5, NEVER), sound)
        return drive_days(last, np.arange(1160) < 160, warns)

    def each_quarter(count):
        return [91 * quarter + 10 + 5 * place for quarter in range(4) for place in range(count)]

    reallocated = counter((number >= 20) & (number < 32), 900, each_quarter(7))["smart_197_raw"]
    days, noisy = (
        counter(number < 30, 0, sound_days).with_columns(smart_5_raw=reallocated)
        for sound_days in (each_quarter(4), [*each_quarter(4), *(280 + np.arange(300) // 6)])
    )
    for name, rows in (("store", days), ("noisy", noisy)):
        drivecast.ingest(rows, folder / name)
    split = {"validation_start": "2023-04-01", "test_start": "2023-07-01", "test_end": "2023-09-30"}
    config = {"candidates": ["sector_errors"], "objective.budget_share": 0.1, "tracking.enabled": False}
    config |= {f"split.{key}": day for key, day in split.items()}
    return SimpleNamespace(
        days=days,
        store=folder / "store",
        noisy=folder / "noisy",
        config=config,
        sectors=drivecast.run(folder / "store", out=folder / "sectors", config=config),
        plate=drivecast.run(
            folder / "store", out=folder / "plate", config=config | {"candidates": ["plate"]}
        ),
    )
