"""Kills, a full disk and rival writers, with real processes."""

import json
import random
import shutil
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from itertools import product

import pytest

import drivecast
from drivecast.pipeline.reading.terms.options import InputOptions
from drivecast.pipeline.store import Store, ingest
from drivecast.pipeline.store.keyed_files import is_sound
from drivecast.pipeline.store.location import Location
from drivecast.pipeline.store.manifest import load_manifest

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
# Forks a writer for each line of input, which kills itself at its nth function call or write to the disk.
KILLER = """
import itertools, json, os, signal, sys
from drivecast import ingest, record
for line in sys.stdin:
    store, change, counted, nth = json.loads(line)
    if not (child := os.fork()):
        steps = itertools.count()
        def step(*_):
            if next(steps) == nth:
                os.kill(os.getpid(), signal.SIGKILL)
        if counted == "calls":
            sys.settrace(step)
        else:
            events = ("open", "os.rename", "os.remove")
            sys.addaudithook(lambda event, of: event in events and store in str(of[0]) and step())
        eval(change)
        sys.settrace(None)
        print(next(steps), end="", flush=True)
        os._exit(0)
    os.waitpid(child, 0)
    print(flush=True)
"""
CHANGES = [
    "record('pulled', ['D1', 'D2'], store, date='2020-01-02')",
    "ingest([], store, undo=True)",
    "ingest([], store, drop='2020-01-02..2020-01-04')",
]
FULL_DISK = """
import resource, sys
from drivecast.pipeline.cli.app import main
limit = int(sys.argv.pop())
sys.dont_write_bytecode = True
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


def states_back_to_the_first(store):
    """The fingerprint now, and after each undo. Every byte that one of them needs must be sound."""
    location, states = Location.of(store), []
    manifest = load_manifest(location)
    while manifest.segments:
        assert is_sound(location, manifest)
        states.append(Store.load(location, manifest, InputOptions()).fingerprint)
        manifest = manifest.undone()
    return states


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
def test_200_kills_across_record_undo_and_drop_lose_nothing(days, store, tmp_path):
    ingest(days([1, 2, 3], DRIVES), store)
    drivecast.record("kept", "D1", store, date="2020-01-01")
    ingest(days([3, 4, 5], DRIVES, smart_5_raw=1), store)
    copy, generator = tmp_path / "copy", random.Random(0)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", KILLER], **pipes) as killer:

        def steps_if_it_ends(change, counted, nth):
            shutil.rmtree(copy, ignore_errors=True)
            shutil.copytree(store, copy)
            print(json.dumps([str(copy), change, counted, nth]), file=killer.stdin, flush=True)
            return killer.stdout.readline().strip()

        before, plans = states_back_to_the_first(store), []
        for change, counted in product(CHANGES, ("calls", "files")):
            steps = int(steps_if_it_ends(change, counted, -1))
            plans.append((change, counted, steps, states_back_to_the_first(copy)))
        outcomes = Counter()
        with_debris = 0
        while outcomes.total() < 200:
            change, counted, steps, after = generator.choice(plans)
            if steps_if_it_ends(change, counted, generator.randrange(steps)):
                continue
            found = states_back_to_the_first(copy)
            assert found in (before, after)
            outcomes[change, found == after] += 1
            if unlisted_files(copy):
                with_debris += 1
                drivecast.record("kept", "D3", copy, date="2020-01-01")
                assert not unlisted_files(copy)
    assert len(outcomes) == 2 * len(CHANGES)
    assert with_debris >= 10


@pytest.mark.slow
def test_records_at_once_all_reach_the_log(days, store, cli):
    ingest(days([1], DRIVES), store)
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda serial: cli("record", "pulled", serial, "--store", store), DRIVES[:3]))
    assert sorted(drivecast.export(store, action_log=True)["serial_number"]) == DRIVES[:3]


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
