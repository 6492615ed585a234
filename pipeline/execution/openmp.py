"""Stop GNU OpenMP's threads from spinning, in a program that loaded it before drivecast could say so.

They spin for milliseconds at each barrier, which on a busy machine starves the thread that they wait for:
XGBoost then takes five times the CPU. The settings for that are read once, on loading, and the command sets one.
A Python caller may have imported XGBoost long ago, and for that case alone this calls into the library.
"""

import ctypes
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_ENTRY_POINTS = ("GOMP_parallel", "omp_get_thread_num", "omp_get_num_procs")
_SETTINGS = ("OMP_WAIT_POLICY", "GOMP_SPINCOUNT")


@contextmanager
def without_spinning(openmp: ctypes.CDLL) -> Iterator[None]:
    """Keep a team of sleeping threads during the block.

    The runtime all but stops spinning while it has more threads than CPUs (see GOMP_SPINCOUNT in its manual).
    Nothing is done if a setting was made, or if the library is not as expected: results are the same, only slower.
    """
    if os.environ.keys() & set(_SETTINGS) or not all(hasattr(openmp, name) for name in _ENTRY_POINTS):
        yield
        return
    started = threading.Event()
    finished = threading.Event()

    def keep_a_team() -> None:
        try:
            openmp.GOMP_parallel(openmp.omp_get_thread_num, None, openmp.omp_get_num_procs() + 1, 0)
        finally:
            started.set()
        finished.wait()

    # The team ends with the thread that started it.
    keeper = threading.Thread(target=keep_a_team, daemon=True)
    keeper.start()
    try:
        started.wait()
        yield
    finally:
        finished.set()
        keeper.join()
