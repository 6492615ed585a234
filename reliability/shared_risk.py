"""Groups' risks and the best replacements, when a drive serves many groups or a shard has several drives."""

import numpy as np

from .checks import Flags, Floats, Integers

EXCHANGE_ROUNDS = 3
_LEAST_SURVIVAL = 1e-300


class SharedGroups:
    """Each group is a row of independent parts. A part fails with any of its drives, and costs shards.

    `group`, `part` (its place in the group), `shards` (its cost) and `drive` have an entry a membership.
    A group's risk is its chance of losing `at_least[group]` shards or more.
    """

    def __init__(
        self, group: Integers, part: Integers, shards: Integers, drive: Integers, at_least: Integers
    ) -> None:
        self._group = group
        self._part = part
        self._drive = drive
        self._at_least = at_least
        self._shards = np.zeros((len(at_least), part.max() + 1), dtype=np.int64)
        self._shards[group, part] = shards

    def risks(self, probability: Floats) -> Floats:
        groups, _, log_survival = self._parts(np.arange(len(self._group)), probability)
        return np.minimum(self._tails(groups, -np.expm1(log_survival)), 1)

    def replacements(
        self,
        probability: Floats,
        spares: int,
        *,
        new_probability: float,
        tie_break: Floats,
        stays: Flags | bool = False,
    ) -> Integers:
        """At most `spares` drives: each in turn the one that cuts the summed risk most.

        Then each is put back and the best is chosen again, until no such exchange helps.
        """
        may_go = np.logical_not(stays)
        useful = np.flatnonzero((probability > new_probability) & may_go)
        if spares >= len(useful):
            return useful
        now = probability.copy()
        gains = self._gains(np.arange(len(self._group)), now, new_probability)

        def change(drive: int, chance: float) -> None:
            now[drive] = chance
            touched = np.zeros(len(self._at_least), dtype=np.bool_)
            touched[self._group[self._drive == drive]] = True
            rows = np.flatnonzero(touched[self._group])
            gains[rows] = self._gains(rows, now, new_probability)

        def replace_best() -> int:
            worn = np.flatnonzero((now > new_probability) & may_go)
            total = np.bincount(self._drive, gains, len(now))[worn]
            tied = worn[total >= total.max() * (1 - 1e-9)]
            best = int(tied[np.lexsort((-tie_break[tied], -now[tied]))[0]])
            change(best, new_probability)
            return best

        chosen = [replace_best() for _ in range(spares)]
        for _ in range(EXCHANGE_ROUNDS):
            before = set(chosen)
            for at, drive in enumerate(chosen):
                change(drive, probability[drive])
                chosen[at] = replace_best()
            if set(chosen) == before:
                break
        return np.array(chosen, dtype=np.int64)

    def _parts(self, rows: Integers, probability: Floats) -> tuple[Integers, Integers, Floats]:
        """The groups of these memberships, each one's place among them, and every part's log survival."""
        groups, place = np.unique(self._group[rows], return_inverse=True)
        log_survival = np.zeros((len(groups), self._shards.shape[1]))
        np.add.at(log_survival, (place, self._part[rows]), _log_survival(probability[self._drive[rows]]))
        return groups, place, log_survival

    def _tails(self, groups: Integers, failing: Floats) -> Floats:
        # Column k holds the chance of k or more shards lost so far, so only positive terms are added.
        needed = self._at_least[groups]
        counts = np.arange(needed.max() + 1)
        each = np.arange(len(groups))
        tails = np.tile((counts == 0).astype(np.float64), (len(groups), 1))
        for chance, cost in zip(failing.T[..., None], self._shards[groups].T[..., None], strict=True):
            tails = tails * (1 - chance) + chance * tails[each[:, None], np.maximum(counts - cost, 0)]
        return np.asarray(tails[each, needed])

    def _gains(self, rows: Integers, probability: Floats, new_probability: float) -> Floats:
        """What each membership's group gains if its drive is replaced. Risk is linear in a part's chance."""
        groups, place, log_survival = self._parts(rows, probability)
        slopes = np.zeros_like(log_survival)
        for part in range(slopes.shape[1]):
            failing = -np.expm1(log_survival)
            for chance, sign in ((1, 1), (0, -1)):
                failing[:, part] = chance
                slopes[:, part] += sign * self._tails(groups, failing)
        own = probability[self._drive[rows]]
        at = (place, self._part[rows])
        others_last = np.exp(log_survival[at] - _log_survival(own))
        return np.asarray(np.maximum(slopes[at] * others_last * (own - new_probability), 0))


def _log_survival(probability: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.asarray(np.maximum(np.log1p(-probability), np.log(_LEAST_SURVIVAL)))
