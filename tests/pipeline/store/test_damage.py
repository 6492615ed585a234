import io
import json
import random
import tarfile
from pathlib import Path

import polars as pl
import pyarrow as pa
import pytest

from drivecast import DrivecastError
from drivecast.pipeline.execution.progress import no_progress
from drivecast.pipeline.reading.terms.options import InputOptions
from drivecast.pipeline.store import checksums, ingest, keyed_files, open_data
from drivecast.pipeline.store.export import exported
from drivecast.pipeline.store.location import Location
from drivecast.pipeline.store.manifest import load_manifest
from drivecast.pipeline.store.writing import upgrade

DRIVES = [f"D{number}" for number in range(200)]


def flip(path, bit):
    content = bytearray(path.read_bytes())
    content[bit // 8] ^= 1 << bit % 8
    path.write_bytes(content)


def manifest_of(store):
    return json.loads((store / "manifest.json").read_text())


def files_in_use(store):
    return [store / "manifest.json", *sorted((store / "segments" / name for name in in_use(store)), key=role)]


def in_use(store):
    return load_manifest(Location.of(store)).files


def role(path):
    return path.suffixes, path.stat().st_size


def seen(store):
    with open_data(store) as opened:
        return pl.concat(exported(opened)), opened.drives()


def refusals_of_flips(store, files, count):
    """Flip one bit at a time. Each must be refused by the file's name, or change nothing that is read."""
    expected, generator, refused = seen(store), random.Random(0), 0
    for number in range(count):
        path = files[number % len(files)]
        flip(path, bit := generator.randrange(8 * path.stat().st_size))
        try:
            found, message = seen(store), None
        except DrivecastError as error:
            message = str(error)
        flip(path, bit)
        if message:
            assert path.name in message, (bit, message)
            assert "from a backup" in message
            refused += 1
        else:
            assert all(map(pl.DataFrame.equals, found, expected)), (path.name, bit)
    return refused


@pytest.fixture
def filled(days, store, tmp_path):
    (tmp_path / "failed.csv").write_text("serial_number,date\nD1,2020-01-05\nD2,2020-01-22\n")
    values = pl.int_range(pl.len()) * 7919 % 10_007
    ingest(days(range(1, 21), DRIVES, smart_9_raw=values, vault_id="v1"), store)
    ingest(days([21], DRIVES), store, options=InputOptions(failures=str(tmp_path / "failed.csv")))
    return store


@pytest.fixture
def released(tmp_path):
    with tarfile.open(Path(__file__).parents[2] / "release/cc6e2c5/files.tar.xz") as archive:
        archive.extractall(tmp_path, (one for one in archive if one.name.startswith("store")), filter="data")
    assert manifest_of(tmp_path / "store")["format"] == 1
    return tmp_path / "store"


def test_200_flipped_bits_change_nothing_in_silence(filled):
    files = files_in_use(filled)
    assert len(files) == 7
    # Reading a store does not touch its two files of labels.
    assert refusals_of_flips(filled, files, 200) == sum("labels" not in files[n % 7].name for n in range(200))


def test_damaged_labels_are_not_merged_into_new_files(filled, days):
    for path in filled.rglob("*.labels.arrow"):
        flip(path, 4 * path.stat().st_size)
    with pytest.raises(DrivecastError, match=r"damaged.*labels\.arrow"):
        ingest(days([3], DRIVES, smart_5_raw=1), filled)


def test_a_part_of_a_file_is_read_and_checked_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(keyed_files, "LEAST_BATCH_ROWS", 1000)
    slot = pl.int_range(20_000, dtype=pl.UInt64)
    frame = pl.select(key=slot * 2**40, other=slot, text=slot.hash().cast(pl.String))
    (tmp_path / "segments").mkdir()
    name = keyed_files.write_table(location := Location.of(tmp_path), frame, role="rows", writer="0" * 16)
    flip(path := tmp_path / "segments" / name, 4 * path.stat().st_size)
    for slots in (range(1), range(1500, 4200), range(19_000, 30_000)):
        found = pa.Table.from_batches(keyed_files.read_slots(location, name, slots, ["key", "text"]))
        assert pl.DataFrame(found).equals(frame[slots.start : slots.stop].drop("other"))
    with pytest.raises(DrivecastError, match="do not match their checksum"):
        keyed_files.read_slots(location, name, range(20_000), None)


def test_every_byte_of_a_file_is_covered_and_other_readers_still_read_it(monkeypatch):
    monkeypatch.setattr(checksums, "BLOCK_BYTES", 100)
    frame = pl.DataFrame({"a": range(30)})
    content, crc = checksums.with_checksums(frame.write_ipc(None).getvalue())
    assert pl.read_ipc(content).equals(frame)
    assert pl.DataFrame(pa.ipc.open_file(content).read_all()).equals(frame)
    file, generator = checksums.CheckedFile(io.BytesIO(content), crc), random.Random(0)
    for at in range(len(content)):
        start, size = file.seek(generator.randrange(len(content))), generator.randrange(300)
        assert file.read(size) == content[start : start + size]
        garbled = content[:at] + bytes([content[at] ^ 1 << at % 8]) + content[at + 1 :]
        for damaged in (garbled, content[:at]):
            with pytest.raises(OSError, match=r"checksum|cut short"):
                checksums.CheckedFile(io.BytesIO(damaged), crc).read()


@pytest.mark.parametrize("count", [15, pytest.param(300, marks=pytest.mark.slow)])
def test_a_released_store_is_checked_against_what_it_recorded(released, count):
    # Nothing was recorded about the list of failures.
    files = [path for path in files_in_use(released) if "failures" not in path.name]
    assert refusals_of_flips(released, files, count) > count // 2


def test_a_released_store_gains_checksums_on_its_next_write(released, days):
    before, _ = seen(released)
    ingest(days([1], "A"), released)
    assert manifest_of(released)["format"] == 3
    assert seen(released)[0].filter(pl.col("serial_number") != "A").equals(before)
    files = [path for path in files_in_use(released) if "labels" not in path.name]
    assert refusals_of_flips(released, files, 12) == 12


def test_an_upgrade_keeps_the_content_and_does_not_vouch_for_damage(released, days):
    with open_data(released) as store:
        fingerprint, before = store.fingerprint, seen(released)
    flip(rows := max(released.rglob("*.rows.arrow"), key=role), bit := 4 * rows.stat().st_size)
    for write in (lambda: upgrade(Location.of(released), no_progress), lambda: ingest(days([1]), released)):
        with pytest.raises(DrivecastError, match=rows.name):
            write()
    flip(rows, bit)
    assert [upgrade(Location.of(released), no_progress) for _ in range(2)] == [True, False]
    with open_data(released) as store:
        assert store.fingerprint == fingerprint
    assert all(map(pl.DataFrame.equals, seen(released), before))


def test_a_damaged_cache_is_rebuilt_or_explained(days, store, tmp_path):
    def rows():
        with open_data(tmp_path / "days.csv", cache=store) as data:
            return pl.concat(exported(data))

    days([1, 2], DRIVES).write_csv(tmp_path / "days.csv")
    expected = rows()
    for pattern in ("*.rows.arrow", "*.catalog.arrow"):
        flip(path := next(store.rglob(pattern)), 4 * path.stat().st_size)
        assert rows().equals(expected)
        assert not path.exists()
    flip(store / "manifest.json", 800)
    with pytest.raises(DrivecastError, match=r"manifest\.json.*cache, delete it and run again"):
        rows()
