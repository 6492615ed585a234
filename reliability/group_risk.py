"""A group's chance of several failures, and the replacements that cut it most (Ma et al., section 5)."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..errors import DrivecastError
from .checks import Flags, Floats, Integers, in_range

MAX_PLAN_CELLS = 5e8


def _counts_so_far(probabilities: Floats, at_least: int) -> Iterator[Floats]:
    """The distribution of failures among the first 0, 1, 2... drives, ending with `at_least` or more."""
    counts = np.zeros((*probabilities.shape[:-1], at_least + 1))
    counts[..., 0] = 1
    yield counts
    for drive in range(probabilities.shape[-1]):
        chance = probabilities[..., drive, None]
        failing = counts[..., :-1] * chance
        counts = np.concatenate([counts[..., :-1] * (1 - chance), counts[..., -1:]], axis=-1)
        counts[..., 1:] += failing
        yield counts


def failure_tail(probabilities: ArrayLike, at_least: int) -> Floats:
    """P(`at_least` or more fail) for independent drives along the last axis: the Poisson-binomial tail.

    It is summed from positive terms, not taken from 1, so a tiny tail keeps its digits.
    """
    *_, counts = _counts_so_far(in_range("A failure probability", probabilities, 0, 1), at_least)
    return np.minimum(counts[..., -1], 1.0)


def risks_after_replacing(
    groups: Sequence[Floats],
    at_least: Sequence[int],
    *,
    new_probability: float,
    stays: Sequence[Flags] | None = None,
) -> list[Floats]:
    """For each group, its tail after replacing its 0, 1, 2... riskiest drives, while a new drive is safer.

    The drives that `stays` marks in each group are passed over.
    """
    in_range("A new drive's failure probability", new_probability, 0, 1)
    alike = defaultdict(list)
    for index, (group, needed) in enumerate(zip(groups, at_least, strict=True)):
        alike[len(group), needed].append(index)
    risks: dict[int, Floats] = {}
    for (size, needed), indices in alike.items():
        chances = in_range("A failure probability", [groups[index] for index in indices], 0, 1)
        priority = chances if stays is None else np.where([stays[index] for index in indices], -1.0, chances)
        ascending = np.take_along_axis(chances, np.argsort(priority), axis=1)
        kept = list(_counts_so_far(ascending, needed))[::-1]
        new = _counts_so_far(np.full(size, new_probability), needed)
        # With c failures among the kept drives, the new ones must supply the other `needed` - c or more.
        table = np.stack([old @ np.cumsum(fresh[::-1]) for old, fresh in zip(kept, new, strict=True)], axis=1)
        useful = (priority > new_probability).sum(axis=1)
        for index, row, count in zip(indices, table, useful, strict=True):
            risks[index] = np.minimum(row[: count + 1], 1)
    return [risks[index] for index in range(len(groups))]


def allocate_spares(risks: Sequence[Floats], spares: int) -> Integers:
    """How many drives to replace in each group so that the sum of `risks[group][replaced]` is least.

    A second replacement in a group can gain more than the first, so a greedy choice can be wrong: this
    is the exact knapsack recursion. Spares that would gain nothing are left unused.
    """
    most = min(spares, max((len(risk) - 1 for risk in risks), default=0))
    gains = np.zeros((len(risks), most + 1))
    for row, risk in zip(gains, risks, strict=True):
        row[: len(risk)] = (risk[0] - risk)[: most + 1]
    spares = min(spares, sum(len(risk) - 1 for risk in risks))
    # A group outside the best `spares` for every count could be swapped for an unused one inside them.
    leaders = np.unique(np.argsort(-gains[:, 1:], axis=0, kind="stable")[:spares])
    leaders = leaders[gains[leaders].max(axis=1) > 0]
    if len(leaders) * spares > MAX_PLAN_CELLS:
        raise DrivecastError(
            f"{spares:,} spares over {len(leaders):,} groups is too large a plan: plan for fewer."
        )
    best = np.zeros(spares + 1)
    taken = np.zeros((len(leaders), spares + 1), dtype=np.uint16)
    for choice, group in zip(taken, leaders, strict=True):
        without = best.copy()
        for count in np.flatnonzero(gains[group] > 0).tolist():
            gained = without[:-count] + gains[group, count]
            better = gained > best[count:]
            best[count:][better] = gained[better]
            choice[count:][better] = count
    replaced = np.zeros(len(risks), dtype=np.int64)
    for choice, group in zip(taken[::-1], leaders[::-1], strict=True):
        replaced[group] = choice[spares]
        spares -= int(choice[spares])
    return replaced
