"""Forests and logistic regressions as plain arrays, which any version of any library leaves as they are."""

import io
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ...features.drive_days import Integers
from ...features.matrix import Matrix
from ...features.windows import Floats

CELLS_AT_ONCE = 2**15
"""Few enough for the working arrays to stay in the processor's cache."""
LEVELS_AT_ONCE = 10
_NO_CHILD = -1


def compress(matrix: Matrix) -> Floats:
    """A signed logarithm: counters span many orders of magnitude, which linear models cannot follow."""
    values = np.abs(matrix, dtype=np.float64)
    return np.asarray(np.copysign(np.log1p(values, out=values), matrix, out=values))


@dataclass(frozen=True, eq=False)
class _Scaled:
    """Each compressed feature is `fill` where missing, times `scale`, plus `offset`, kept from 0 to 1."""

    fill: Floats
    scale: Floats
    offset: Floats

    def scaled(self, matrix: Matrix, used: Integers) -> Floats:
        """The `used` features."""
        values = compress(matrix[:, used])
        np.copyto(values, self.fill[used], where=np.isnan(values))
        values *= self.scale[used]
        values += self.offset[used]
        return np.asarray(np.clip(values, 0, 1, out=values))

    def to_bytes(self) -> bytes:
        saved = io.BytesIO()
        np.savez_compressed(saved, **{field.name: getattr(self, field.name) for field in fields(self)})
        return saved.getvalue()


@dataclass(frozen=True, eq=False)
class Linear(_Scaled):
    coefficients: Floats
    intercept: Floats

    def is_sound(self) -> bool:
        return self.coefficients.shape == self.fill.shape and self.intercept.shape == (1,)

    def scores(self, matrix: Matrix) -> Floats:
        used = np.flatnonzero(self.coefficients)
        margins = np.empty(len(matrix))
        for rows in _batches(len(matrix), width=len(used)):
            margins[rows] = self.scaled(matrix[rows], used) @ self.coefficients[used]
        with np.errstate(over="ignore"):
            return np.asarray(1 / (1 + np.exp(-margins - self.intercept)))


@dataclass(frozen=True, eq=False)
class Forest(_Scaled):
    """The nodes of all trees, each before its children. A leaf is its own two children.

    A row goes to a node's second child if its `feature`, in single precision, is above the `threshold`.
    Its score is the mean over the trees of its leaf's `failing_share`.
    """

    roots: Integers
    children: Integers
    feature: Integers
    threshold: Floats
    failing_share: Floats

    @classmethod
    def of_trees(cls, scaling: Sequence[Floats], trees: Sequence[tuple[Any, Floats]]) -> Self:
        """From each scikit-learn tree's table of nodes and its classes' shares."""
        sizes = [len(nodes) for nodes, _ in trees]
        roots = np.cumsum([0, *sizes[:-1]])
        nodes = np.concatenate([nodes for nodes, _ in trees])
        is_leaf = nodes["left_child"] == _NO_CHILD
        children = np.column_stack([nodes["left_child"], nodes["right_child"]])
        children = children + np.repeat(roots, sizes)[:, None]
        children[is_leaf] = np.flatnonzero(is_leaf)[:, None]
        shares = np.concatenate([shares[:, 0, 1] for _, shares in trees])
        fill, scale, offset = scaling
        feature = np.where(is_leaf, 0, nodes["feature"])
        return cls(fill, scale, offset, roots, children, feature, nodes["threshold"], shares)

    def is_sound(self) -> bool:
        """Whether every walk stays within the arrays, and ends."""
        node = np.arange(len(self.feature))[:, None]
        return bool(
            all(part.dtype.kind == "i" for part in (self.roots, self.children, self.feature))
            and self.children.shape == (len(node), 2)
            and self.feature.shape == self.threshold.shape == self.failing_share.shape == (len(node),)
            and self.roots.ndim == 1
            and self.roots.size
            and ((self.roots >= 0) & (self.roots < len(node))).all()
            and ((self.feature >= 0) & (self.feature < len(self.fill))).all()
            and ((self.children > node).all(axis=1) | (self.children == node).all(axis=1)).all()
            and (self.children < len(node)).all()
        )

    def scores(self, matrix: Matrix) -> Floats:
        totals = np.empty(len(matrix))
        for rows in _batches(len(matrix), width=len(self.roots)):
            values = np.ascontiguousarray(self.scaled(matrix[rows], self._steps.used), dtype=np.float32)
            leaves = self._steps.leaves(values, self.roots)
            totals[rows] = self.failing_share.take(leaves).sum(axis=0)
        return totals / len(self.roots)

    @cached_property
    def _steps(self) -> "_Steps":
        used, column = np.unique(self.feature, return_inverse=True)
        # The greatest single-precision number not above the threshold sends every value the same way.
        single = self.threshold.astype(np.float32)
        single = np.where(single > self.threshold, np.nextafter(single, np.float32(-np.inf)), single)
        return _Steps(used, np.repeat(column, 2), np.repeat(single, 2), 2 * self.children.ravel())


@dataclass(frozen=True, eq=False)
class _Steps:
    """A forest laid out for walking. A place is twice a node's number, so adding 1 picks the second child."""

    used: Integers
    column: Integers
    threshold: NDArray[np.float32]
    next_place: Integers

    def leaves(self, values: Matrix, roots: Integers) -> Integers:
        """The leaf that each row of `values` reaches, in a row for each tree. All descend together."""
        flat = values.ravel()
        starts = np.tile(np.arange(len(values)) * values.shape[1], len(roots))
        places = self._descend(flat, starts, np.repeat(2 * roots, len(values)))
        walking = np.flatnonzero(self.next_place.take(places) != places)
        while len(walking):
            places[walking] = reached = self._descend(flat, starts[walking], places[walking])
            walking = walking[self.next_place.take(reached) != reached]
        return (places >> 1).reshape(len(roots), len(values))

    def _descend(self, flat: Matrix, starts: Integers, places: Integers) -> Integers:
        for _ in range(LEVELS_AT_ONCE):
            # No index is out of range, and `wrap` is NumPy's quickest way to take.
            cells = self.column.take(places, mode="wrap")
            cells += starts
            places += flat.take(cells, mode="wrap") > self.threshold.take(places, mode="wrap")
            places = self.next_place.take(places, mode="wrap")
        return places


PlainModel = Linear | Forest


def plain_model_from(saved: bytes, *, features: int) -> PlainModel:
    """The saved model. Raises ValueError if the arrays are not a model of this many features."""
    with np.load(io.BytesIO(saved), allow_pickle=False) as arrays:
        kind = Forest if "roots" in arrays else Linear
        if set(arrays) != {field.name for field in fields(kind)}:
            raise ValueError(f"it has the arrays {', '.join(arrays)}")
        model = kind(**arrays)
    if not (model.fill.shape == model.scale.shape == model.offset.shape == (features,) and model.is_sound()):
        raise ValueError("its arrays do not fit each other")
    return model


def _batches(rows: int, *, width: int) -> list[slice]:
    step = max(CELLS_AT_ONCE // max(width, 1), 1)
    return [slice(first, first + step) for first in range(0, rows, step)]
