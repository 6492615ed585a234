"""Find the fatal sets that counting group by group gets wrong, without listing all the others.

In a plain group each drive is one shard, and any parity + 1 drives are fatal: those have a closed form.
Sets are grown a drive at a time, in the drives' order, and a set that only one plain group holds is
dropped, since nothing that grows from it can be counted twice.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from ..errors import DrivecastError
from .checks import Flags, Floats, Integers

MAX_SETS_TRIED = 400_000_000
MAX_SETS_KEPT = 12_000_000
MAX_SHARDS = 63
BLOCK_SETS = 1 << 19


def distinct_pairs(first: Integers, second: Integers) -> tuple[Integers, Integers]:
    """Each row's place among the distinct pairs, and those pairs."""
    base = second.max() + 1
    keys, places = np.unique(first * base + second, return_inverse=True)
    return places, np.column_stack(np.divmod(keys, base))


def merge_rows(rows: Integers, weights: Floats) -> tuple[Integers, Floats]:
    """The distinct rows, whatever the order within each, and their summed weights."""
    rows = np.sort(rows, axis=1)
    key = np.zeros(len(rows), dtype=np.int64)
    base = int(rows.max()) + 1
    for column in rows.T:
        if (int(key.max()) + 1) * base >= 2**63:
            key = np.unique(key, return_inverse=True)[1]
        key = key * base + column
    _, first, inverse = np.unique(key, return_index=True, return_inverse=True)
    return rows[first], np.asarray(np.bincount(inverse, weights), dtype=np.float64)


@dataclass(frozen=True)
class _Growing:
    """A row for each set and group that holds it. Rows of one set are adjacent, and share `label`."""

    label: Integers
    drives: Integers
    last: Integers
    """The membership of the set's last drive."""
    lost: Integers
    """The shards lost, as bits; 0 in a plain group."""

    def __getitem__(self, rows: "slice | Integers | Flags") -> "_Growing":
        return _Growing(self.label[rows], self.drives[rows], self.last[rows], self.lost[rows])


@dataclass(frozen=True)
class Placement:
    """A row a membership, sorted by group and then drive."""

    drive: Integers
    parity: Integers
    shards: Integers
    """The drive's shards, as bits; 0 in a plain group."""
    end: Integers
    """The row after the group's last."""

    @classmethod
    def of(
        cls, group: ArrayLike, drive: ArrayLike, parity: ArrayLike, shard: ArrayLike | None
    ) -> "Placement":
        drives = np.asarray(drive, dtype=np.int64)
        groups = np.unique(np.asarray(group), return_inverse=True)[1]
        if not len(drives) or groups.shape != drives.shape:
            raise DrivecastError("Give a group and a drive for each of one or more memberships.")
        shards = drives if shard is None else np.unique(np.asarray(shard), return_inverse=True)[1]
        pairs, first, member = np.unique(
            groups * (drives.max() + 1) + drives, return_index=True, return_inverse=True
        )
        slot, held = distinct_pairs(groups, shards)
        slots = np.bincount(held[:, 0])
        links = np.unique(member * len(held) + slot, return_index=True)[1]
        sizes = np.bincount(groups[first])
        plain = (sizes == slots) & (sizes == np.bincount(groups[links]))
        parities = np.broadcast_to(np.asarray(parity, dtype=np.int64), drives.shape)
        if (small := (parities < 0) | (parities >= slots[groups])).any():
            raise DrivecastError(
                f"A group of {slots[groups[small][0]]} cannot hold a parity of {parities[small][0]}: give "
                "one from 0 to one less than the group's size."
            )
        if slots[~plain].max(initial=0) > MAX_SHARDS:
            raise DrivecastError(f"A group whose drives share shards has over {MAX_SHARDS}, the limit.")
        bits = np.zeros(len(pairs), dtype=np.int64)
        place = np.where(plain[groups], 0, slot - (np.cumsum(slots) - slots)[groups])
        np.bitwise_or.at(bits, member, ~plain[groups] * (1 << place))
        return cls(drives[first], parities[first], bits, np.cumsum(sizes)[groups[first]])._without_copies()

    def _without_copies(self) -> "Placement":
        """The placement with equal groups kept once. Pools often place many on the very same drives."""
        seen: dict[bytes, slice] = {}
        rows = np.column_stack([self.drive, self.parity, self.shards])
        for start, end in pairwise([0, *np.unique(self.end).tolist()]):
            seen.setdefault(rows[start:end].tobytes(), slice(start, end))
        sizes = np.array([each.stop - each.start for each in seen.values()])
        drive, parity, shards = np.concatenate([rows[each] for each in seen.values()]).T.copy()
        return Placement(drive, parity, shards, np.repeat(np.cumsum(sizes), sizes))

    @property
    def largest_group(self) -> int:
        return int((self.end - np.arange(len(self.end))).max())

    def plain_groups(self) -> Iterator[tuple[int, Integers]]:
        """For each size and parity: how many drives are fatal, and a row of drives a group."""
        ends, starts = np.unique(self.end, return_index=True)
        kinds = np.column_stack([ends - starts, self.parity[starts]])
        plain = self.shards[starts] == 0
        for size, parity in np.unique(kinds[plain], axis=0).tolist():
            alike = starts[plain & (kinds == (size, parity)).all(axis=1)]
            yield parity + 1, self.drive[alike[:, None] + np.arange(size)]

    def corrections(self, class_of: Integers) -> list[tuple[Integers, Floats]]:
        """What to add to the plain groups' sets so that each fatal set counts once: classes and weights."""
        found: dict[int, list[tuple[Integers, Floats]]] = defaultdict(list)
        rows = np.arange(len(self.drive))
        pending = [_Growing(np.zeros_like(rows), np.empty((len(rows), 0), np.int64), rows, 0 * rows)]
        tried = kept = 0
        while pending:
            sets = pending.pop()
            sets = self._extended(sets) if sets.drives.shape[1] else self._joined(sets)
            fatal = self._shards_lost(sets) > self.parity[sets.last]
            _, first, inverse = np.unique(sets.label[fatal], return_index=True, return_inverse=True)
            weights = 1.0 - np.bincount(inverse, sets.lost[fatal] == 0)
            if (wrong := weights != 0).any():
                merged = merge_rows(class_of[sets.drives[fatal][first[wrong]]], weights[wrong])
                found[sets.drives.shape[1]].append(merged)
                kept += len(merged[1])
            tried += len(fatal)
            if tried > MAX_SETS_TRIED or kept > MAX_SETS_KEPT:
                raise DrivecastError(
                    f"The groups overlap too much to count: the limits are {MAX_SETS_TRIED:,} sets of drives "
                    f"tried and {MAX_SETS_KEPT:,} kept. Check the parity, or take one pool at a time."
                )
            pending += self._blocks(self._in_doubt(sets[~fatal]))
        return [
            merge_rows(np.concatenate([rows for rows, _ in each]), np.concatenate([w for _, w in each]))
            for each in found.values()
        ]

    def _shards_lost(self, sets: _Growing) -> Integers:
        count = np.where(sets.lost == 0, sets.drives.shape[1], 0)
        bits = sets.lost
        while bits.any():
            count += bits != 0
            bits = bits & (bits - 1)
        return count

    def _in_doubt(self, sets: _Growing) -> _Growing:
        """The sets that can still become fatal, in several groups or in one that is not plain."""
        to_come = self.end[sets.last] - sets.last - 1
        needed = np.where(sets.lost == 0, self.parity[sets.last] + 1 - sets.drives.shape[1], 1)
        sets = sets[to_come >= needed]
        return sets[(np.bincount(sets.label)[sets.label] > 1) | (sets.lost != 0)]

    def _blocks(self, sets: _Growing) -> list[_Growing]:
        """Parts that grow to about `BLOCK_SETS` rows, with no set split between two."""
        grown = np.cumsum(self.end[sets.last] - sets.last - 1)
        starts = np.flatnonzero(np.diff(sets.label, prepend=-1))
        cuts = starts[np.unique(grown[starts] // BLOCK_SETS, return_index=True)[1]]
        return [sets[start:end] for start, end in pairwise([*cuts.tolist(), len(grown)])]

    def _extended(self, sets: _Growing) -> _Growing:
        """Each set with each later drive of its group that costs the group another shard."""
        to_come = self.end[sets.last] - sets.last - 1
        parent = np.repeat(np.arange(len(to_come)), to_come)
        added = np.arange(len(parent)) + (sets.last + 1 - (np.cumsum(to_come) - to_come))[parent]
        lost = sets.lost[parent]
        harms = (lost == 0) | (self.shards[added] & ~lost != 0)
        parent = parent[harms]
        return self._joined(_Growing(sets.label[parent], sets.drives[parent], added[harms], lost[harms]))

    def _joined(self, sets: _Growing) -> _Growing:
        """Take in the drive that `last` points at, and bring equal sets together."""
        key = sets.label * (self.drive.max() + 1) + self.drive[sets.last]
        order = np.argsort(key)
        sets = sets[order]
        label = np.cumsum(np.diff(key[order], prepend=-1) != 0)
        drives = np.column_stack([sets.drives, self.drive[sets.last]])
        return _Growing(label, drives, sets.last, sets.lost | self.shards[sets.last])
