"""How a stage tells its caller how far it has come, without printing."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")

Progress = Callable[[str, int, int], None]
"""Called with a step's label, the units done and the units in all."""


def no_progress(label: str, done: int, total: int) -> None:
    """The default `Progress`: stay silent."""


def counted(items: Iterable[T], *, label: str, total: int, progress: Progress) -> Iterator[T]:
    """Yield the items, reporting each when the caller has finished with it."""
    progress(label, 0, total)
    for done, item in enumerate(items, start=1):
        yield item
        progress(label, done, total)
