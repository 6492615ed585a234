"""Workers and progress together, as the stages of a run pass them along."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import TypeVar

from .progress import Progress, counted, no_progress
from .workers import LocalWorkers, Workers

T = TypeVar("T")
R = TypeVar("R")


@dataclass(frozen=True)
class Execution:
    workers: Workers = field(default_factory=LocalWorkers)
    progress: Progress = no_progress

    def map(self, function: Callable[[T], R], items: Iterable[T], *, label: str, total: int) -> Iterator[R]:
        return counted(self.workers.map(function, items), label=label, total=total, progress=self.progress)
