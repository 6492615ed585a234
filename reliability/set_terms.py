"""Fatal sets as a polynomial in the share of time that each class of drive is down."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from .checks import Floats, Integers
from .overlaps import Placement, distinct_pairs, merge_rows

MAX_MONOMIALS = 50_000
BLOCK_CELLS = 1 << 16


@dataclass(frozen=True)
class Terms:
    """Every choice of `size` entries from a row of `classes`, with `hosts` hosts, is `weights[row]` sets."""

    size: int
    classes: Integers
    weights: Floats
    hosts: int = 0
    reads: float = 0.0
    """Above 0, the sets are one drive short of fatal: they lose a sector unless this many drives are clean."""

    @classmethod
    def of_equals(cls, size: int, count: float, *, hosts: int = 0, reads: float = 0.0) -> "Terms":
        """`count` sets whose drives are all of the first class."""
        return cls(size, np.zeros((1, size), dtype=np.int64), np.array([float(count)]), hosts, reads)

    @property
    def count(self) -> float:
        return float(math.comb(self.classes.shape[1], self.size) * self.weights.sum())

    def sums(self, down: Floats, pulled: Floats | None) -> tuple[Floats, Floats]:
        """At each point, Σ Π `down` over the sets; and the same with each drive in turn `pulled` instead."""
        if len(down) == 1 and self.size:
            others = self.count * down[0] ** (self.size - 1)
            return others * down[0], self.size * others * (0 if pulled is None else pulled[0])
        total, with_a_pull = np.zeros((2, down.shape[1]))
        for classes, weights in self._blocks(down.shape[1]):
            sums = _symmetric_sums(down[classes.T], self.size)
            before = next(sums)
            one_pulled: dict[int, Floats] = {}
            for column, after in zip(classes.T, sums, strict=True):
                if pulled is not None:
                    one_pulled = _with_one_more(one_pulled, before, after, down[column], pulled[column])
                before = after
            total += weights @ before[self.size]
            if one_pulled:
                with_a_pull += weights @ one_pulled[self.size]
        return total, with_a_pull

    def by_class(self, down: Floats) -> Floats:
        """Σ Π `down` over the sets, counted for the class of each of a set's drives."""
        parts = np.zeros_like(down)
        others = self.size - 1
        for classes, weights in self._blocks(down.shape[1]):
            values = down[classes.T]
            before, after = (list(_symmetric_sums(each, others)) for each in (values, values[::-1]))
            for at, value in enumerate(values):
                left = before[at]
                right = after[len(values) - 1 - at]
                rest = sum(left[k] * right[others - k] for k in left if others - k in right)
                np.add.at(parts, classes[:, at], weights[:, None] * value * rest)
        return parts

    def _blocks(self, points: int) -> Iterator[tuple[Integers, Floats]]:
        step = max(BLOCK_CELLS // max(points * self.classes.shape[1], 1), 1)
        for start in range(0, len(self.weights), step):
            yield self.classes[start : start + step], self.weights[start : start + step]


def _symmetric_sums(values: Floats, size: int) -> Iterator[dict[int, Floats]]:
    """Elementary symmetric sums of the first 0, 1, 2... values, in the degrees that can reach `size`."""
    sums = {0: np.ones(values.shape[1:])}
    yield sums
    for seen, value in enumerate(values, 1):
        degrees = range(max(size - (len(values) - seen), 0), min(seen, size) + 1)
        sums = {k: sums.get(k, 0) + (sums[k - 1] * value if k - 1 in sums else 0) for k in degrees}  # type: ignore[misc]
        yield sums


def _with_one_more(
    one_pulled: dict[int, Floats],
    before: dict[int, Floats],
    after: dict[int, Floats],
    down: Floats,
    pulled: Floats,
) -> dict[int, Floats]:
    """The sums with one drive pulled, once another drive may be left out, be down, or be that one."""
    sums = {}
    for degree in after.keys() - {0}:
        sums[degree] = before[degree - 1] * pulled
        if degree - 1 in one_pulled:
            sums[degree] += one_pulled[degree - 1] * down
        if degree in one_pulled:
            sums[degree] += one_pulled[degree]
    return sums


def drive_terms(placement: Placement, class_of: Integers) -> list[Terms]:
    """The distinct fatal sets of a placement."""
    plain = [
        Terms(size, *merge_rows(class_of[drives], np.ones(len(drives))))
        for size, drives in placement.plain_groups()
    ]
    return plain + [Terms(rows.shape[1], rows, weights) for rows, weights in placement.corrections(class_of)]


def host_terms(
    group: ArrayLike,
    drive: ArrayLike,
    parity: ArrayLike,
    shard: ArrayLike | None,
    class_of: Integers,
    host_of: Integers,
) -> list[Terms]:
    """The distinct fatal sets of drives and hosts, with the arguments of `fatal_sets`.

    A host is listed as one more part of each shard on it. A group whose drives are its own, each a shard on
    a host of its own, has a closed form for all but its sets of hosts alone.
    """
    drives = np.asarray(drive, dtype=np.int64)
    groups = np.unique(np.asarray(group), return_inverse=True)[1]
    shards = drives if shard is None else np.unique(np.asarray(shard), return_inverse=True)[1]
    parities = np.broadcast_to(np.asarray(parity, dtype=np.int64), drives.shape)
    hosts = host_of[drives]
    shares_something = (np.bincount(drives)[drives] > 1) | _is_repeated(groups, shards)
    is_listed = np.bincount(groups, shares_something | _is_repeated(groups, hosts))[groups] > 0

    terms = []
    if (own := ~is_listed).any():
        for fatal, rows in Placement.of(groups[own], drives[own], parities[own], None).plain_groups():
            classes, alike = merge_rows(class_of[rows], np.ones(len(rows)))
            for size in range(1, fatal + 1):
                other_hosts = math.comb(rows.shape[1] - size, fatal - size)
                terms.append(Terms(size, classes, alike * other_hosts, hosts=fatal - size))

    # Hosts are numbered first, so that a drive on a host that is down never joins a set.
    host_count = int(host_of.max()) + 1
    rows = np.concatenate([np.arange(len(drives)), np.flatnonzero(is_listed)])
    parts = np.concatenate([hosts, host_count + drives[is_listed]])
    part_class = np.concatenate([np.zeros(host_count, dtype=np.int64), class_of + 1])
    for mixed in drive_terms(Placement.of(groups[rows], parts, parities[rows], shards[rows]), part_class):
        terms += _hosts_apart(mixed)
    return terms


def _is_repeated(groups: Integers, values: Integers) -> np.ndarray:
    """Whether each row's value comes again in its group."""
    pair, _ = distinct_pairs(groups, values)
    return np.asarray(np.bincount(pair)[pair] > 1)


def _hosts_apart(mixed: Terms) -> Iterator[Terms]:
    """Split terms by their hosts, which are class 0 of sorted rows. A row longer than a set holds only hosts."""
    held = np.minimum((mixed.classes == 0).sum(axis=1), mixed.size)
    for hosts in np.unique(held).tolist():
        rows = replace(mixed, classes=mixed.classes[held == hosts], weights=mixed.weights[held == hosts])
        if hosts == mixed.size:
            yield Terms.of_equals(0, rows.count, hosts=hosts)
        else:
            yield Terms(mixed.size - hosts, rows.classes[:, hosts:] - 1, rows.weights, hosts)


def cheapest(terms: list[Terms], classes: int) -> list[Terms]:
    """Terms of one size, in their shortest form: with few classes, a row for each mix of them in a set."""
    size = terms[0].size
    if not size:
        return [Terms.of_equals(0, sum(each.count for each in terms), hosts=terms[0].hosts)]
    if math.comb(classes + size - 1, size) > min(MAX_MONOMIALS, sum(each.classes.size for each in terms)):
        return terms
    listed = [(each.classes, each.weights) for each in terms if each.classes.shape[1] == size]
    for each in terms:
        if each.classes.shape[1] > size:
            mixes, counts = zip(*_mixes(each.classes, each.weights, size), strict=True)
            listed.append((np.array(mixes), np.array(counts)))
    rows, weights = zip(*listed, strict=True)
    return [Terms(size, *merge_rows(np.concatenate(rows), np.concatenate(weights)), terms[0].hosts)]


def _mixes(rows: Integers, weights: Floats, size: int, above: int = -1) -> Iterator[tuple[list[int], float]]:
    """Each multiset of `size` classes past `above`, and the weighted ways to draw it from the rows."""
    for chosen in np.unique(rows[rows > above]).tolist():
        held = (rows == chosen).sum(axis=1)
        ways = weights
        for taken in range(1, min(size, int(held.max())) + 1):
            ways = ways * np.maximum(held - taken + 1, 0) / taken
            if taken == size:
                yield [chosen] * taken, float(ways.sum())
            else:
                for rest, count in _mixes(rows[ways > 0], ways[ways > 0], size - taken, chosen):
                    yield [chosen] * taken + rest, count
