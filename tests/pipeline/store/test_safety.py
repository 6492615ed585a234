"""Kills, a full disk and rival writers, with real processes."""

import json
import random
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from drivecast.pipeline.store import ingest

DRIVES = [f"D{number}" for number in range(300)]
KILLS = 50

# Small tasks and merges give a short ingest every stage: reading, settling, compacting and committing.
INGEST = """
import sys
from drivecast.pipeline.store import ingest, merging, tasks
tasks.TASK_FILES, merging.FAN_IN, merging.MERGE_CELLS = 2, 3, 20_000
ingest(sys.argv[1], sys.argv[2] + "-warm-up")
print(flush=True)
ingest(sys.argv[3], sys.argv[2])
print(flush=True)
"""
FULL_DISK = """
import resource, sys
from drivecast.pipeline.cli.app import main
limit = int(sys.argv.pop())
resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
main()
"""


@pytest.fixture
def new_days(days, store, tmp_path):
    """A store of days 1 to 3, and a folder that corrects day 3 and adds more."""
    ingest(days([1, 2, 3], DRIVES), store)
    (tmp_path / "new").mkdir()
    for day in range(3, 11):
        days([day], DRIVES, smart_5_raw=day).write_csv(tmp_path / f"new/{day:02}.csv")
    return tmp_path / "new"


def unlisted_files(store):
    manifest = (store / "manifest.json").read_text()
    return [path.name for path in (store / "segments").iterdir() if path.name not in manifest]


@pytest.mark.slow
def test_kills_at_random_moments_lose_nothing(new_days, store, content, tmp_path):
    def start(copy):
        shutil.rmtree(copy, ignore_errors=True)
        shutil.copytree(store, copy)
        command = [sys.executable, "-c", INGEST, new_days / "03.csv", copy, new_days]
        process = subprocess.Popen(command, stdout=subprocess.PIPE)
        process.stdout.readline()
        return process

    copy, generator = tmp_path / "copy", random.Random(0)
    with start(copy) as process:
        began = time.monotonic()
        process.stdout.readline()
        seconds = time.monotonic() - began
    before, after = content(store), content(copy)
    assert (before.height, after.height) == (900, 3000)
    kills = with_debris = 0
    while kills < KILLS:
        with start(copy) as process:
            time.sleep(generator.uniform(0, seconds))
            process.kill()
            kills += not process.stdout.read()
        with_debris += bool(unlisted_files(copy))
        found = content(copy)
        assert found.equals(before) or found.equals(after)
        ingest(new_days, copy)
        assert content(copy).equals(after)
        assert not unlisted_files(copy)
    assert with_debris >= KILLS // 5


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on file size")
@pytest.mark.parametrize("limit", [0, 6000])
def test_a_full_disk_leaves_the_previous_state(limit, new_days, store, content):
    before = content(store)
    command = [sys.executable, "-B", "-c", FULL_DISK, "ingest", new_days, "--store", store, str(limit)]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (result.returncode, "The store is as it was" in result.stderr) == (2, True), result.stderr
    assert content(store).equals(before)
    assert not unlisted_files(store)
    assert ingest(new_days, store).rows == 3000


@pytest.mark.slow
def test_writers_at_once_all_get_their_rows_in(new_days, cli, content, tmp_path):
    target = tmp_path / "shared"
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda path: cli("ingest", path, "--store", target), new_days.iterdir()))
    assert content(target).equals(content(new_days))
    assert json.loads((target / "manifest.json").read_text())["generation"] == 8
