import datetime as dt
import json

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivecast.errors import DrivecastError
from drivecast.pipeline.reading.terms.options import InputOptions
from drivecast.pipeline.store import export, ingest, keyed_files, keys, merging, open_data
from drivecast.pipeline.store.export import exported


def january(day):
    return dt.date(2020, 1, day)


def files_of(store):
    return {path: path.read_bytes() for path in store.rglob("*") if path.is_file() and path.name != ".lock"}


def counts(summary):
    return {note.kind: note.count for note in summary.details}


def test_adding_the_same_data_again_changes_no_file(days, store):
    first = ingest(days(range(1, 6)), store)
    before = files_of(store)
    for repeat in (days(range(1, 6)), days([3])):
        again = ingest(repeat, store)
        assert (again.rows, again.rows_added, again.fingerprint) == (15, 0, first.fingerprint)
        assert files_of(store) == before


def test_a_corrected_day_replaces_the_old_one_and_can_take_a_failure_back(days, store, content):
    first = ingest([days([1, 3]), days([2], failure=1)], store)
    assert (first.rows, first.failures, counts(first)["rows_after_failure"]) == (6, 3, 3)
    second = ingest(days([2], "A", smart_5_raw=9), store)
    assert (second.rows, second.failures, counts(second)["replaced_rows"]) == (7, 2, 1)
    assert content(store).filter(serial_number="A")["smart_5_raw"].to_list() == [0, 9, 0]


def test_a_reading_without_a_flag_keeps_the_stored_failure(days, store):
    ingest(days([1], "A", failure=1), store)
    assert ingest(days([1], "A", smart_5_raw=2).drop("failure"), store).failures == 1


def test_an_earlier_reading_does_not_replace_a_later_one(days, store, content):
    for hour in (18, 6):
        ingest(days([1], "A", smart_5_raw=hour, date=dt.datetime(2020, 1, 1, hour)), store)
    assert content(store)["smart_5_raw"].to_list() == [18]


def test_the_summary_counts_what_was_mended_across_ingests(days, store):
    ingest(days([1, 2], smart_9_raw=500), store)
    summary = ingest([days([5], "AB", smart_9_raw=3), days([5], "A", smart_9_raw=600)], store)
    assert counts(summary) == {"duplicate_rows": 1, "missing_days": 4, "counter_resets": 1}
    assert summary.to_json()["details"]["duplicate_rows"]["examples"] == ["A on 2020-01-05"]


def test_spellings_are_one_drive_and_different_models_two(days, store):
    ingest(days([1], "A", model="WDC  WD30EFRX", capacity_bytes=-1), store)
    ingest([days([1, 2], "A", model="WD30EFRX-68EUZN0"), days([3], "A", model=None)], store)
    summary = ingest(days([3, 4], "A", model="ST4000DM000", failure=pl.col("date") == january(4)), store)
    assert (summary.drives, summary.failures, counts(summary)["shared_serial_numbers"]) == (2, 1, 1)
    with open_data(store) as opened:
        assert opened.drives()["drive_id"].to_list() == ["A", "A (ST4000DM000)"]
        assert opened.drives()["capacity_bytes"].to_list() == [4 * 10**12] * 2


def test_a_failure_list_is_stored_and_can_be_corrected(days, store, content, tmp_path):
    listed = tmp_path / "failed.csv"
    options = InputOptions(failures=str(listed))
    listed.write_text("serial_number,date\nA,2020-01-02\nB,2020-01-05\nZ,2020-01-01\n")
    summary = ingest(days([1, 2, 3]), store, options=options)
    assert (summary.rows, summary.failures, counts(summary)["unmatched_failures"]) == (8, 2, 1)
    listed.write_text("serial_number,date\nA,2020-01-03\n")
    assert ingest([], store, options=options).rows == 9
    failed = content(store).filter(failure=1).select("serial_number", "date", "smart_5_raw")
    assert failed.rows() == [("A", january(3), 0), ("B", january(5), None)]


FILTERS = [
    ({"models": "ST*"}, {"S": 3}),
    ({"boot_drives": False}, {"A": 4, "S": 3}),
    ({"since": "2020-01-04"}, {"A": 1, "B": 1}),
    ({"until": "2020-01-02"}, {"A": 2, "B": 2, "S": 2}),
]


@pytest.mark.parametrize(("options", "expected"), FILTERS)
def test_a_filter_does_the_same_at_ingest_and_as_a_view(options, expected, days, store, content):
    data = [
        days([1, 2, 3, 4], "A"),
        days([1, 2, 3], "B", capacity_bytes=250 * 10**9),
        days([4], "B", capacity_bytes=-1, failure=1),
        days([1, 2, 3, 4], "S", model="ST1", failure=pl.col("date") == january(3), smart_187_raw=1),
    ]
    ingest(data, store)
    view = content(store, **options)
    assert dict(view["serial_number"].value_counts().rows()) == expected
    assert view.drop("capacity_bytes").equals(content(data, **options).drop("capacity_bytes"))


def test_filters_that_leave_nothing_say_what_there_is(days, store):
    with pytest.raises(DrivecastError, match=r"input\.models.*2020-01-01 to 2020-01-02.*M100"):
        ingest(days([1, 2]), store, options=InputOptions(models=("X",)))


def test_a_bad_file_keeps_all_of_its_ingest_out(days, store):
    ingest(days([1]), store)
    before = files_of(store)
    with pytest.raises(DrivecastError, match="smart_5_raw"):
        ingest([days([2]), days([3], smart_5_raw="many")], store)
    assert files_of(store) == before


def test_someone_elses_folder_is_left_alone(days, tmp_path):
    (tmp_path / "thesis.txt").write_text("mine")
    with pytest.raises(DrivecastError, match=r"not a store.*thesis\.txt"):
        ingest(days([1]), tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["thesis.txt"]


def test_a_newer_format_is_refused_by_name_and_left_alone(days, store, content):
    ingest(days([1]), store)
    (store / "manifest.json").write_text(json.dumps({"format": 7}))
    before = files_of(store)
    for action in (lambda: content(store), lambda: ingest(days([2]), store)):
        with pytest.raises(DrivecastError, match=r"format 7.*reads format 1"):
            action()
    assert files_of(store) == before


@pytest.mark.parametrize("pattern", ["manifest.json", "*.rows.arrow", "*.catalog.arrow"])
def test_a_damaged_store_is_refused(pattern, days, store, content):
    ingest(days([1]), store)
    (path,) = store.rglob(pattern)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(DrivecastError, match=f"damaged.*{path.name}"):
        content(store)


def test_a_store_that_lost_its_manifest_is_not_emptied(days, store):
    ingest(days([1]), store)
    (store / "manifest.json").unlink()
    before = files_of(store)
    with pytest.raises(DrivecastError, match=r"damaged.*manifest\.json"):
        ingest(days([2]), store)
    assert files_of(store) == before


def test_a_reader_keeps_its_generation_while_a_writer_rewrites_it(days, store):
    ingest(days([1, 2]), store)
    with open_data(store) as opened:
        ingest(days([2], smart_5_raw=5), store)
        assert opened.shards()[0].read(["smart_5_raw"]).days["smart_5_raw"].to_list() == [0] * 6


def test_a_day_at_a_time_leaves_few_segments_and_rewrites_little(days, store, monkeypatch):
    monkeypatch.setattr(merging, "FAN_IN", 3)
    for day in range(1, 15):
        summary = ingest(days([day], smart_9_raw=24 * day), store)
    segments = json.loads((store / "manifest.json").read_text())["segments"]
    assert [(segment["level"], segment["rows"]) for segment in segments] == [(2, 27), (1, 9), (0, 3), (0, 3)]
    whole = ingest(
        days(range(1, 15), smart_9_raw=pl.col("date").dt.day().cast(int) * 24), store.with_name("whole")
    )
    assert summary.fingerprint == whole.fingerprint


def test_the_hashes_of_format_1_do_not_change():
    def mix(value):
        value = (value + 0x9E3779B97F4A7C15) % 2**64
        value = (value ^ value >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        value = (value ^ value >> 27) * 0x94D049BB133111EB % 2**64
        return value ^ value >> 31

    def hash_text(text):
        content = text.encode()
        value = mix(len(content))
        for start in range(0, len(content), 8):
            value = mix(value ^ int.from_bytes(content[start : start + 8], "little"))
        return value

    assert mix(0) == 0xE220A8397B1DCDAF
    serials = ["A", "Z305B2QN", "WD-WCC4N1234567", "é" * 20]
    labels = pl.DataFrame({"serial_number": serials, "model": "M1", "capacity_bytes": 5})
    wholes = [mix(mix(hash_text(serial) ^ 5) + hash_text("M1")) for serial in serials]
    expected = [hash_text(s) >> 40 << 40 | whole % 2**40 for s, whole in zip(serials, wholes, strict=True)]
    assert keys.label_keys(labels)[0].tolist() == expected


row = st.tuples(
    st.integers(1, 8).map(january),
    st.sampled_from("ABCDE"),
    st.sampled_from(["M100", "Seagate M100", "M200"]),
    st.sampled_from([0, 0, 0, 0, 1]),
    st.sampled_from([None, 0, 7, 300, -1, 2**40]),
)
SCHEMA = {"date": pl.Date, "serial_number": pl.String, "model": pl.String, "failure": int, "smart_1_raw": int}


def expected_rows(ingests, since, until):
    """The store's rules, the slow and obvious way."""
    table = {}
    for frames in ingests:
        flagged = set()
        for frame in frames:
            has_column = any(value is not None for *_, value in frame)
            for date, serial, model, failure, value in frame:
                key = (serial, model[-4:], date)
                flagged |= {key} if failure else set()
                table[key] = (int(key in flagged), value if has_column else table.get(key, (0, None))[1])
    rows, failed = [], set()
    for (serial, model, date), (failure, value) in sorted(table.items()):
        if (serial, model) not in failed and since <= date <= until:
            rows.append((serial, date, model, failure, value))
        failed |= {(serial, model)} if failure else set()
    return sorted(rows)


@settings(max_examples=30)
@given(
    st.lists(
        st.lists(st.lists(row, min_size=1, max_size=12), min_size=1, max_size=4), min_size=1, max_size=4
    ),
    st.integers(1, 3).map(january),
    st.integers(5, 8).map(january),
)
def test_any_sequence_of_ingests_follows_the_rules(tmp_path_factory, ingests, since, until):
    store = tmp_path_factory.mktemp("store")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(merging, "FAN_IN", 3)
        patch.setattr(merging, "MERGE_CELLS", 100)
        patch.setattr(keyed_files, "LEAST_BATCH_ROWS", 2)
        for done, frames in enumerate(ingests, 1):
            summary = ingest([pl.DataFrame(rows, schema=SCHEMA, orient="row") for rows in frames], store)
            expected = expected_rows(ingests[:done], dt.date.min, dt.date.max)
            assert (summary.rows, summary.failures) == (len(expected), sum(row[3] for row in expected))
    if expected := expected_rows(ingests, since, until):
        options = InputOptions(since=since, until=until)
        with open_data(store, options=options) as opened, pytest.MonkeyPatch.context() as patch:
            patch.setattr(export, "SHARD_CELLS", 60)
            rows = pl.concat(exported(opened))
        assert (opened.rows, rows["serial_number"].is_sorted()) == (len(expected), True)
        value = pl.coalesce(pl.col("^smart_1_raw$"), None)
        assert (
            sorted(
                rows.select(
                    "serial_number", "date", pl.col("model").str.tail(4), "failure", value.alias("v")
                ).rows()
            )
            == expected
        )
