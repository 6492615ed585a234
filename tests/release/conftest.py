import functools
import shutil
import tarfile
from pathlib import Path

import pytest

RELEASES = ("cc6e2c5", "9b46582")


@pytest.fixture(params=RELEASES)
def release(request):
    return request.param


@pytest.fixture(scope="session")
def unpacked(tmp_path_factory):
    @functools.cache
    def unpack(release):
        folder = tmp_path_factory.mktemp(release)
        with tarfile.open(Path(__file__).parent / release / "files.tar.xz") as archive:
            archive.extractall(folder, filter="data")
        return folder

    return unpack


@pytest.fixture
def release_files(release, unpacked, tmp_path, monkeypatch):
    """Work in a fresh copy of what the release wrote: see make_fixtures.py."""
    folder = shutil.copytree(unpacked(release), tmp_path / "release")
    monkeypatch.chdir(folder)
    return folder
