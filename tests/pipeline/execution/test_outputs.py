import io
import os
import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

import pytest

import drivecast
from drivecast import DrivecastError
from drivecast.pipeline.execution.outputs import WholeWriter, check_writable, output_file, write_output
from drivecast.pipeline.store import open_data
from drivecast.pipeline.store.export import exported

resource = pytest.importorskip("resource")


@contextmanager
def room_for(size):
    """As on a disk that fills up: a write that crosses the limit is cut short, and the next one fails."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        with pytest.MonkeyPatch.context() as patch:
            # Python would keep a module's bytecode cut short, and fail on it from then on.
            patch.setattr(sys, "dont_write_bytecode", True)
            patch.setenv("PYTHONDONTWRITEBYTECODE", "1")
            yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.fixture
def old(tmp_path):
    (tmp_path / "old.prom").write_text("old content")
    return tmp_path / "old.prom"


def test_a_file_behind_a_link_is_replaced_in_one_step_with_its_mode_and_owner(old, tmp_path):
    owner = (12, 34) if os.getuid() == 0 else (os.getuid(), os.getgid())
    os.chown(old, *owner)
    old.chmod(0o640)
    os.utime(old, (0, 0))
    (link := tmp_path / "link").symlink_to(old.name)
    with old.open() as reader, output_file(link) as stream:
        stream.write(b"new")
        assert old.read_text() == reader.read() == "old content"
    found = old.stat()
    assert (link.is_symlink(), old.read_text()) == (True, "new")
    assert (found.st_mode & 0o777, found.st_uid, found.st_gid) == (0o640, *owner)
    assert found.st_mtime > 0
    assert sorted(os.listdir(tmp_path)) == ["link", "old.prom"]  # noqa: PTH208


def test_a_new_file_has_the_usual_mode_even_behind_a_dangling_link(old, tmp_path):
    (tmp_path / "link").symlink_to("n" * 250)
    write_output(tmp_path / "link", "é")
    assert (tmp_path / ("n" * 250)).read_bytes() == "é".encode()
    assert (tmp_path / "link").stat().st_mode == old.stat().st_mode


@pytest.mark.parametrize("text", ["", "new", "much longer than the old content"])
def test_hard_links_stay_one_file(old, tmp_path, text):
    (tmp_path / "twin").hardlink_to(old)
    write_output(old, text)
    assert (tmp_path / "twin").read_text() == text


def test_a_full_disk_names_the_file_and_leaves_the_old_one(old, tmp_path):
    with pytest.raises(DrivecastError, match=r"Cannot write .*old\.prom: File too large"), room_for(100):
        write_output(old, "x" * 101)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old content"]


@pytest.mark.parametrize("name", ["missing/a.csv", "old.prom/a.csv", ".", "loop", "n" * 300, "/dev/fd/987"])
def test_an_unwritable_path_is_found_beforehand(old, tmp_path, name):
    (tmp_path / "loop").symlink_to("loop")
    with pytest.raises(DrivecastError, match="Cannot write"):
        check_writable(tmp_path / name)


def test_a_named_pipe_and_an_open_descriptor_are_written_as_they_are(old, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    received = []
    reader = threading.Thread(target=lambda: received.append(pipe.read_text()), daemon=True)
    reader.start()
    write_output(pipe, "a\x1b")
    reader.join()
    assert (received, pipe.is_fifo()) == (["a\x1b"], True)
    with old.open("a") as log:
        write_output(f"/dev/fd/{log.fileno()}", " and more")
    assert old.read_text() == "old content and more"


def test_a_terminal_gets_control_characters_spelled_out():
    reader, terminal = os.openpty()
    write_output(os.ttyname(terminal), "é\x1b[2J\x9b\r\u202e")
    assert os.read(reader, 100).decode() == r"é\x1b[2J\x9b\r\u202e"
    os.close(reader)
    os.close(terminal)


def test_short_writes_are_completed():
    class Slow(io.BytesIO):
        def write(self, content):
            return super().write(content[:3])

    WholeWriter(slow := Slow(), "slow").write(b"0123456789")
    assert slow.getvalue() == b"0123456789"


@pytest.mark.parametrize("arguments", [["export", "days.csv"], ["--help"]])
def test_unbuffered_output_that_is_cut_short_ends_in_status_2(tmp_path, arguments):
    (tmp_path / "days.csv").write_text("date,serial_number,smart_5_raw\n2020-01-01,A,1\n")
    with (tmp_path / "out").open("wb") as out:
        out.seek(100_000 - 10)
        with room_for(100_000):
            command = [sys.executable, "-u", "-m", "drivecast", *arguments]
            result = subprocess.run(command, stdout=out, stderr=subprocess.PIPE, text=True, cwd=tmp_path)
    assert result.returncode == 2
    assert result.stderr.splitlines()[-1].startswith("Error: Cannot write standard output: File too large.")


@pytest.mark.parametrize("file_format", ["parquet", "csv"])
def test_generate_on_a_full_disk_names_the_folder_and_leaves_nothing(tmp_path, file_format):
    with pytest.raises(DrivecastError, match=r"Cannot write .*fleet: File too large"), room_for(500):
        drivecast.generate(tmp_path / "fleet", drives=50, days=5, file_format=file_format)
    assert not list(tmp_path.iterdir())


def test_a_full_temporary_folder_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr("drivecast.pipeline.store.export.SHARD_CELLS", 2000)
    data = drivecast.generate(tmp_path / "fleet", drives=50, days=5).path
    with open_data(data) as store, pytest.raises(DrivecastError, match="TMPDIR"), room_for(500):
        list(exported(store))
    with pytest.raises(OSError, match=r"rows\.arrow"), room_for(500):
        drivecast.export(data)


def test_a_replaced_folder_keeps_its_modes(tmp_path):
    folder = drivecast.generate(tmp_path / "fleet", drives=5, days=5).path
    folder.chmod(0o750)
    (part := next(folder.glob("*.parquet"))).chmod(0o600)
    drivecast.generate(folder, drives=6, days=5)
    assert [path.stat().st_mode & 0o777 for path in (folder, part)] == [0o750, 0o600]


@pytest.mark.skipif(not Path("/proc/self").exists(), reason="needs a folder that even root cannot write to")
def test_an_unwritable_run_folder_is_refused_before_the_data_is_looked_for(old):
    for out in ("/proc/run", old / "run"):
        with pytest.raises(DrivecastError, match=f"Cannot write {out}"):
            drivecast.run("no-such-data", out=out)


KILLED = """
import os, signal, sys
from drivecast.pipeline.execution.outputs import output_file
if sys.argv[2] == "named":
    vars(os).pop("O_TMPFILE", None)
with output_file(sys.argv[1]) as stream:
    stream.write(b"half")
    os.kill(os.getpid(), signal.SIGKILL)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs files with no name")
def test_a_killed_writer_leaves_nothing(old):
    assert subprocess.run([sys.executable, "-c", KILLED, old, "unnamed"], check=False).returncode == -9
    assert (list(old.parent.iterdir()), old.read_text()) == ([old], "old content")


def test_elsewhere_the_next_writer_removes_a_killed_ones_draft_but_not_a_live_ones(old, monkeypatch):
    monkeypatch.delattr(os, "O_TMPFILE", raising=False)
    subprocess.run([sys.executable, "-c", KILLED, old, "named"], check=False)
    assert len(list(old.parent.glob("*.partial"))) == 1
    with output_file(old) as stream:
        stream.write(b"slow")
        write_output(old, "quick")
    assert (list(old.parent.iterdir()), old.read_text()) == ([old], "slow")
