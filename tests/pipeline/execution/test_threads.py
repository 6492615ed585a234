import ctypes.util
import os
import subprocess
import sys
import threading
import time

import polars as pl
import pytest
from threadpoolctl import ThreadpoolController, threadpool_info

from drivecast.pipeline.execution import threads
from drivecast.pipeline.execution.openmp import without_spinning
from drivecast.pipeline.execution.threads import available_cores, training_threads, using_threads
from drivecast.pipeline.execution.workers import LocalWorkers

needs_cores = pytest.mark.skipif(available_cores() < 2, reason="needs two cores")


@needs_cores
@pytest.mark.parametrize(("quota", "setting"), [(None, 1), (1, None), (1, 64)])
def test_every_pool_follows_the_limit_and_gets_its_size_back(quota, setting, monkeypatch):
    import joblib
    import xgboost  # noqa: F401

    def sizes(_=None):
        return [pool["num_threads"] for pool in threadpool_info()]

    pl.thread_pool_size()  # Other tests keep the whole pool.
    before, environment = sizes(), dict(os.environ)
    monkeypatch.setattr(threads, "cpu_quota", lambda: quota)
    with using_threads(setting):
        assert set(sizes()) == {joblib.cpu_count()} == {1}
        assert set(next(LocalWorkers().map(sizes, [0]))) == {1}
        assert (
            len(set(LocalWorkers().map(lambda _: time.sleep(0.01) or threading.get_ident(), range(4)))) == 1
        )
    assert (sizes(), dict(os.environ)) == (before, environment)


@needs_cores
def test_polars_follows_the_limit_if_it_has_not_computed_yet():
    script = """
import polars
from drivecast.pipeline.execution.threads import using_threads
with using_threads(1):
    assert polars.thread_pool_size() == 1
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@needs_cores
def test_waiting_openmp_threads_sleep_though_the_library_was_loaded_first():
    import xgboost  # noqa: F401

    pools = ThreadpoolController().select(prefix="libgomp").lib_controllers
    if not pools or {"OMP_WAIT_POLICY", "GOMP_SPINCOUNT"} & set(os.environ):
        pytest.skip("needs GNU OpenMP with its default policy")
    openmp, others_seconds = pools[0].dynlib, 0
    with training_threads():
        for _ in range(20):
            openmp.GOMP_parallel(openmp.omp_get_thread_num, None, 2, 0)
            start = time.process_time() - time.thread_time()
            time.sleep(0.02)
            others_seconds += time.process_time() - time.thread_time() - start
    assert others_seconds < 0.01


def test_a_library_without_openmps_entry_points_is_left_alone():
    before = threading.active_count()
    with without_spinning(ctypes.CDLL(ctypes.util.find_library("m"))):
        assert threading.active_count() <= before
