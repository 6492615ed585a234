"""How many threads to use, for our own pools and for those of the numerical libraries."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

from .openmp import without_spinning

_POLARS_VARIABLE = "POLARS_MAX_THREADS"
# joblib, under scikit-learn, reads this each time.
_VARIABLES = ("LOKY_MAX_CPU_COUNT",)
_VARIABLES_READ_ON_LOADING = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")

_setting: ContextVar[int | None] = ContextVar("threads", default=None)


def available_cores() -> int:
    """The least of the CPUs that the process may run on, its container's quota and the `threads` setting."""
    return min(limit for limit in (_visible_cores(), cpu_quota(), _setting.get()) if limit)


def _visible_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def cpu_quota() -> int:
    """The CPUs that the process may use, within its container's quota, which is rounded up."""
    import joblib

    return int(joblib.cpu_count())


def limit_process(threads: int | None = None) -> None:
    """For a command, which owns its process: limit every library from now on, loaded or not."""
    _setting.set(threads or _setting.get())
    _limit_all(ExitStack(), (*_VARIABLES, *_VARIABLES_READ_ON_LOADING))


@contextmanager
def using_threads(threads: int | None) -> Iterator[None]:
    """Apply the `threads` setting to the block. Polars keeps the pool that it first made."""
    with ExitStack() as stack:
        stack.callback(_setting.reset, _setting.set(threads or _setting.get()))
        _limit_all(stack, _VARIABLES)
        yield


def _limit_all(undo: ExitStack, variables: tuple[str, ...]) -> None:
    cores = available_cores()
    if cores == _visible_cores():
        return
    for name in variables:
        _lower_variable(undo, name, cores)
    _limit_polars(cores)
    if (arrow := sys.modules.get("pyarrow")) and arrow.cpu_count() > cores:
        undo.callback(arrow.set_cpu_count, arrow.cpu_count())
        arrow.set_cpu_count(cores)
    _limit_pools(undo, _native_pools(), cores)


def _lower_variable(undo: ExitStack, name: str, cores: int) -> None:
    old = os.environ.get(name)
    if old is None:
        undo.callback(os.environ.pop, name, None)
    elif old.isdecimal() and 0 < int(old) <= cores:
        return
    else:
        undo.callback(os.environ.__setitem__, name, old)
    os.environ[name] = str(cores)


def _limit_polars(cores: int) -> None:
    """Limit Polars, unless it has computed and so made its one pool: its variable must stay true to that."""
    undo = ExitStack()
    _lower_variable(undo, _POLARS_VARIABLE, cores)
    if polars := sys.modules.get("polars"):
        reload = getattr(polars.Config, "reload_env_vars", lambda: None)
        reload()
        if polars.thread_pool_size() > cores:
            undo.close()
            reload()


def _native_pools() -> list[Any]:
    """The OpenMP and BLAS libraries that are loaded."""
    from threadpoolctl import ThreadpoolController

    return list(ThreadpoolController().lib_controllers)


def _limit_pools(undo: ExitStack, pools: list[Any], threads: int) -> None:
    for pool in pools:
        if (pool.num_threads or 0) > threads:
            undo.callback(pool.set_num_threads, pool.num_threads)
            pool.set_num_threads(threads)


def start_worker_thread(cores: int, workers: int) -> None:
    """Give one of our threads its share of `cores`. OpenMP keeps a limit for each thread."""
    if cores < _visible_cores():
        _setting.set(share := max(cores // workers, 1))
        _limit_pools(ExitStack(), [pool for pool in _native_pools() if pool.user_api == "openmp"], share)


@contextmanager
def training_threads() -> Iterator[None]:
    """Within the block, the libraries loaded so far keep to the limit, and their waiting threads sleep."""
    pools = _native_pools()
    with ExitStack() as stack:
        _limit_pools(stack, pools, available_cores())
        for pool in pools:
            if pool.prefix == "libgomp" and pool.num_threads > 1:
                stack.enter_context(without_spinning(pool.dynlib))
        yield
