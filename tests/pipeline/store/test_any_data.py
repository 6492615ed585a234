import datetime as dt
import pickle

import polars as pl
import pytest

from drivecast.errors import DrivecastError
from drivecast.pipeline.reading.terms.options import InputOptions
from drivecast.pipeline.store import ingest, open_data, tasks

DRIVES = [f"D{number}" for number in range(40)]


def test_shards_hold_whole_drives_within_the_limit_in_one_order(days):
    with open_data([days(range(1, 6), DRIVES), days(range(6, 11), DRIVES, smart_5_raw=70_000)]) as store:
        shards = store.shards(max_cells=1000, columns=10)
        parts = [pickle.loads(pickle.dumps(shard)).read(["smart_5_raw", "smart_1_raw"]) for shard in shards]
        assert pl.concat(part.drives for part in parts).equals(store.drives())
    assert len(parts) >= 4
    for part in parts:
        assert 0 < part.days.height <= 100
        assert part.days.dtypes == [pl.UInt32, pl.Date, pl.Int64, pl.Int64]
        assert part.days["drive"].to_list() == sorted(list(range(part.drives.height)) * 10)
        assert part.days["smart_5_raw"].to_list() == ([0] * 5 + [70_000] * 5) * part.drives.height
        assert part.days["smart_1_raw"].count() == 0


@pytest.mark.parametrize("first", [2, 8, 10])
def test_a_window_late_in_a_segment_keeps_its_first_day(days, first):
    with open_data([days(range(1, 11), "AB", smart_5_raw=pl.col("date").dt.day())]) as store:
        (shard,) = store.shards()
        read = shard.read(["smart_5_raw"], start=dt.date(2020, 1, first)).days
    assert read["smart_5_raw"].to_list() == [*range(first, 11)] * 2


def test_a_window_has_only_its_rows_but_whole_histories(days):
    with open_data([days([1, 2], "A"), days([1, 2, 3], "B"), days([4], "B", failure=1)]) as store:
        (shard,) = store.shards()
        data = shard.read([], start=dt.date(2020, 1, 3), end=dt.date(2020, 1, 3))
        assert shard.read(["smart_5_raw"], start=dt.date(2021, 1, 1)).days.shape == (0, 3)
    assert data.days.rows() == [(0, dt.date(2020, 1, 3))]
    dates = data.drives.select("drive_id", "first_date", "failure_date", "days")
    assert dates.rows() == [("B", dt.date(2020, 1, 1), dt.date(2020, 1, 4), 4)]


def test_attributes_depend_on_no_later_row_and_locations_are_apart(days):
    late = days([3], smart_187_raw=1, vault_id="v1")
    with open_data(pl.concat([days([1, 2], vault_id="7"), late], how="diagonal")) as store:
        assert store.attributes(dt.date(2020, 1, 3)) == ["smart_5_raw"]
        assert store.attributes() == ["smart_5_raw", "smart_187_raw"]
        assert store.location_columns == ["vault_id"]
        assert not store.synthetic


def test_a_location_may_be_a_number_in_one_file_and_text_in_another(days, content):
    rows = content([days([1], "A", vault_id=7.0), days([2], "A", vault_id="v1")])
    assert rows["vault_id"].to_list() == ["7", "v1"]


def test_the_fingerprint_follows_the_content(days):
    def fingerprint(data):
        with open_data(data) as store:
            return store.fingerprint

    changes = [{"smart_5_raw": None}, {"smart_5_raw": 1}, {"failure": 1}, {"model": "M2"}, {}]
    assert len({fingerprint([days([1]), days([2], **change)]) for change in changes}) == len(changes)
    assert fingerprint([days([2]), days([1])]) == fingerprint(days([1, 2]).to_pandas())


def test_a_cache_is_reused_until_a_source_or_an_option_changes(days, store, tmp_path):
    def opened(**options):
        labels = []
        with open_data(
            tmp_path,
            cache=store,
            options=InputOptions(**options),
            progress=lambda *step: labels.append(step[0]),
        ) as data:
            return data.rows, "Reading" in labels, len(data.warnings)

    days([1, 2, 2]).write_csv(tmp_path / "days.csv")
    assert [opened(), opened()] == [(6, True, 1), (6, False, 1)]
    days([5, 6]).write_csv(tmp_path / "days.csv")
    assert opened() == (6, True, 0)
    assert opened(until="2020-01-05")[:2] == (3, True)
    assert len(list(store.rglob("*.rows.arrow"))) == 1


def test_a_real_store_is_never_overwritten_as_a_cache(days, store):
    ingest(days([1]), store)
    with pytest.raises(DrivecastError, match="will not be overwritten"), open_data(days([2]), cache=store):
        pass


def test_a_store_can_be_mixed_with_other_data(days, store, content):
    ingest(days([1, 2]), store)
    assert content([store, days([3])]).equals(content(days([1, 2, 3])))


def test_large_inputs_are_split_among_tasks_and_segments(days, content, tmp_path, monkeypatch):
    rows = days(range(1, 11), DRIVES, smart_9_raw=pl.int_range(pl.len()))
    rows.sample(fraction=1, shuffle=True, seed=0).write_parquet(tmp_path / "a.parquet", row_group_size=64)
    expected = content(rows)
    monkeypatch.setattr(tasks, "_SMALL_FILE_BYTES", 0)
    monkeypatch.setattr(tasks, "block_rows", lambda width: 11)
    assert len(tasks.plan_pieces(tasks.find_inputs(tmp_path, InputOptions(), None, None))) == 5
    assert content(tmp_path).equals(expected)
