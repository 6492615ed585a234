"""The cache saves work, and never changes a result."""

import os
import shutil

import polars as pl
import pytest
from sklearn.tree import DecisionTreeClassifier

import drivecast
from drivecast.pipeline.execution import cache

CANDIDATES = ["sector_errors", "xgboost"]
SPLIT = {"validation_start": "2023-07-01", "test_start": "2023-11-01"}
CONFIG = {"candidates": CANDIDATES, "split": SPLIT, "training.max_rows": 3000, "tracking.enabled": False}
SHALLOWER = {"name": "xgboost", "params": {"max_depth": 2}}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("DRIVECAST_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache" / "drivecast-results"


@pytest.fixture(scope="module")
def rows(fleet):
    return fleet.filter(pl.col("serial_number").rank("dense") <= 1200)


@pytest.fixture(scope="module")
def warm(rows, tmp_path_factory):
    """A store, and the cache and the run folder that one run on it left."""
    work = tmp_path_factory.mktemp("warm")
    drivecast.ingest(rows, work / "store")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("DRIVECAST_CACHE", str(work / "cache"))
        drivecast.run(work / "store", out=work / "run", config=CONFIG)
    return work


def run(store, out, changes=(), **options):
    """What the run folder holds, and the stages that read the data."""
    stages = set()
    config = CONFIG | dict(changes)
    drivecast.run(
        store, out=out, config=config, progress=lambda label, *_: stages.add(label.split()[0]), **options
    )
    return (out / "run.json").read_text(), stages - {"Writing", "Training"}


def test_a_second_run_reads_nothing_and_finds_the_same(warm, folder, tmp_path):
    shutil.copytree(warm / "cache", folder.parent)
    assert run(warm / "store", tmp_path / "run") == ((warm / "run" / "run.json").read_text(), set())


@pytest.mark.parametrize(
    "changes",
    [
        {"candidates": ["sector_errors", SHALLOWER]},
        {"candidates": ["plate", *CANDIDATES]},
        {"labels.horizon_days": 20},
        {"labels.left_alarming": "failed", "seed": 1},
        {"datacenter.replacement_hours": 100},
        {"features.windows_days": [5]},
        {"split": SPLIT | {"test_start": "2023-10-15"}},
        {"input.since": "2023-02-01"},
    ],
    ids=lambda changes: next(iter(changes)),
)
def test_a_changed_setting_gives_what_no_cache_would(warm, folder, tmp_path, monkeypatch, changes):
    shutil.copytree(warm / "cache", folder.parent)
    found, stages = run(warm / "store", tmp_path / "run", changes)
    monkeypatch.setenv("DRIVECAST_CACHE", "off")
    assert found == run(warm / "store", tmp_path / "plain", changes)[0]
    if "candidates" in changes:
        assert stages == {"Replaying"}


def test_changed_data_and_own_estimators_are_never_served_from_it(rows, folder, tmp_path, monkeypatch):
    drivecast.ingest(rows, store := tmp_path / "store")
    rule = {"candidates": ["sector_errors"]}
    first, _ = run(store, tmp_path / "run", rule)
    drivecast.record("failed", [rows["serial_number"][-1]], store=store, date="2023-09-01")
    after_ticket, _ = run(store, tmp_path / "run", rule)
    drivecast.ingest(rows.filter(date=pl.date(2023, 8, 1)).with_columns(smart_197_raw=9), store)
    after_day, _ = run(store, tmp_path / "run", rule)
    stumps, trees = (
        run(store, tmp_path / "own", rule, estimators={"own": DecisionTreeClassifier(max_depth=depth)})[0]
        for depth in (1, 4)
    )
    assert stumps != trees
    monkeypatch.setenv("DRIVECAST_CACHE", "off")
    assert first != after_ticket != after_day == run(store, tmp_path / "run", rule)[0]

    monkeypatch.setenv("DRIVECAST_CACHE", str(folder.parent))
    for file in store.glob("segments/*.rows.arrow"):
        content = file.read_bytes()
        file.write_bytes(content[:100] + bytes(100) + content[200:])
    with pytest.raises(drivecast.DrivecastError, match="damaged"):
        run(store, tmp_path / "run", rule)


def test_a_damaged_entry_is_worked_out_again(folder):
    assert cache.cached(("key",), lambda: "first") == cache.cached(("key",), lambda: "second") == "first"
    [entry] = folder.iterdir()
    entry.write_bytes(entry.read_bytes().replace(b"first", b"wrong"))
    assert cache.cached(("key",), lambda: "third") == "third"


def test_a_folder_that_others_may_write_or_that_cannot_be_made_is_not_used(folder, monkeypatch):
    cache.keep(("key",), "kept")
    folder.chmod(0o777)
    assert cache.recall(("key",)) is None
    monkeypatch.setenv("DRIVECAST_CACHE", str(next(folder.iterdir())))
    assert cache.cached(("key",), lambda: "computed") == "computed"


def test_the_entries_used_longest_ago_make_way(folder, monkeypatch):
    monkeypatch.setattr(cache, "MOST_BYTES", 2500)
    for age, name in enumerate("ab"):
        cache.keep((name,), bytes(1000))
        os.utime(cache._path((name,)), (age, age))
    cache.recall(("a",))
    cache.keep(("c",), bytes(1000))
    assert [cache.recall((name,)) is not None for name in "abc"] == [True, False, True]
