"""Map a function over shards or files, on local threads or on a Dask cluster."""

import pkgutil
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from ...errors import DrivecastError
from .threads import available_cores, start_worker_thread

T = TypeVar("T")
R = TypeVar("R")

# Each thread holds a shard in memory, and Polars and XGBoost spread over further cores themselves.
MAX_LOCAL_THREADS = 4
CONNECT_TIMEOUT_SECONDS = 10
WORKER_WAIT_SECONDS = 60


class Workers(Protocol):
    def map(self, function: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
        """Results in the items' order. Items are drawn lazily, so only a few are in memory at once.

        A cluster pickles the function and its items, and may call it twice for one item.
        """


def _in_order(submit: Callable[[T], Any], items: Iterable[T], in_flight: int) -> Iterator[Any]:
    pending: deque[Any] = deque()
    try:
        for item in items:
            pending.append(submit(item))
            if len(pending) >= in_flight:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


class LocalWorkers:
    def map(self, function: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
        cores = available_cores()
        threads = min(cores, MAX_LOCAL_THREADS)
        with ThreadPoolExecutor(threads, initializer=start_worker_thread, initargs=(cores, threads)) as pool:
            yield from _in_order(lambda item: pool.submit(function, item), items, threads + 1)


@dataclass(frozen=True)
class ClusterWorkers:
    client: Any

    def map(self, function: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
        in_flight = 2 * max(1, sum(self.client.nthreads().values()))
        return _in_order(lambda item: self.client.submit(function, item, pure=False), items, in_flight)


@contextmanager
def open_workers(scheduler: str | None = None) -> Iterator[Workers]:
    """Local threads, or the workers of the Dask scheduler at this address."""
    if scheduler is None:
        yield LocalWorkers()
        return
    try:
        import distributed
    except ImportError as error:
        raise DrivecastError("--scheduler needs Dask: install drivecast with its `cluster` extra.") from error
    connect: Any = distributed.Client
    try:
        client = connect(scheduler, timeout=CONNECT_TIMEOUT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise DrivecastError(
            f"No Dask scheduler answers at {scheduler}: {error}. Check the address, or leave out --scheduler."
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=WORKER_WAIT_SECONDS)
        except TimeoutError as error:
            raise DrivecastError(f"The Dask scheduler at {scheduler} has no workers: start one.") from error
        _check_installed(client, scheduler)
        yield ClusterWorkers(client)


def _check_installed(client: Any, scheduler: str) -> None:
    """Refuse a scheduler or worker that lacks drivecast. Both unpickle tasks, and Dask's error does not say."""
    for where, run in (
        ("The Dask scheduler", client.run_on_scheduler),
        ("A worker of the scheduler", client.run),
    ):
        try:
            run(pkgutil.resolve_name, f"{__name__}:__name__")
        except ImportError as error:
            raise DrivecastError(
                f"{where} at {scheduler} cannot import drivecast ({error}). Install the same drivecast "
                "on the scheduler and on every worker, and restart them."
            ) from error
        # A worker that has just died, or a cluster that forbids such calls, is no reason to stop.
        except (OSError, ValueError):
            continue
