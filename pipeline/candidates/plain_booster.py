"""Score with an XGBoost model's saved trees in NumPy.

Importing XGBoost is a quarter to a half of the work of `predict`, which scores few rows. This reads XGBoost's
documented format instead. It is used only for a model on which the two were seen to agree to the last bit.
"""

import io
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...features.matrix import Matrix
from .learned import load_booster

_UBJSON_NUMBERS = {b"i": "i1", b"U": "u1", b"I": ">i2", b"l": ">i4", b"L": ">i8", b"d": ">f4", b"D": ">f8"}
BATCH_ROWS = 256
MOST_ROWS = 100_000
"""Scoring this many takes as long as importing XGBoost, which then scores the rest."""
PROBE_ROWS = 500


def agrees_with(booster: Any, weights: bytes) -> bool:
    """Whether a `PlainBooster` of these weights gives the booster's own margins, on rows that lie on its splits."""
    try:
        plain = PlainBooster(weights)
    except (LookupError, NotImplementedError, ValueError):
        return False
    probe = plain.probe()
    expected = booster.inplace_predict(probe, predict_type="margin", validate_features=False)
    return np.array_equal(plain.inplace_predict(probe), expected)


class PlainBooster:
    """Stands in for `xgboost.Booster`, as far as a `LearnedModel` uses one."""

    def __init__(self, weights: bytes) -> None:
        self._weights = weights
        self._rows_scored = 0
        learner = _read_ubjson(io.BytesIO(weights))["learner"]
        trees = learner["gradient_booster"]["model"]["trees"]
        is_logistic = learner["objective"]["name"] == "binary:logistic"
        if not is_logistic or any(tree["split_type"].any() for tree in trees):
            raise NotImplementedError("only logistic trees with numeric splits")
        parameters = learner["learner_model_param"]
        self._features = int(parameters["num_feature"])
        one = np.float32(1)
        odds_against = one / np.float32(parameters["base_score"].strip("[]")) - one
        self._base_margin = np.float32(-np.log(float(odds_against)))
        sizes = [len(tree["left_children"]) for tree in trees]
        self._roots = np.cumsum(sizes) - sizes

        def joined(key: str, dtype: type) -> NDArray[Any]:
            return np.concatenate([tree[key] for tree in trees]).astype(dtype)

        children = np.column_stack([joined("left_children", np.int64), joined("right_children", np.int64)])
        self._is_leaf = children[:, 0] < 0
        children += np.repeat(self._roots, sizes)[:, None]
        nodes = np.arange(len(children))[:, None]
        if ((children <= nodes) | (children >= len(children)))[~self._is_leaf].any():
            raise ValueError("a branch leads back, or out of the trees")
        children[self._is_leaf] = nodes[self._is_leaf]
        self._children = children.ravel()
        self._feature = joined("split_indices", np.int64)
        # At a leaf, this is its value.
        self._split = joined("split_conditions", np.float32)
        self._missing_goes_right = ~joined("default_left", np.bool_)

    def inplace_predict(self, matrix: Matrix, **options: object) -> NDArray[np.float32]:
        """Each row's margin."""
        self._rows_scored += len(matrix)
        if self._rows_scored > MOST_ROWS:
            return np.asarray(self._booster.inplace_predict(matrix, **options))
        margins = np.empty(len(matrix), dtype=np.float32)
        for start in range(0, len(matrix), BATCH_ROWS):
            values = self._split.take(self._leaves(matrix[start : start + BATCH_ROWS]))
            values[0] += self._base_margin
            # A running sum adds the trees in XGBoost's order, whatever the batch's shape.
            margins[start : start + BATCH_ROWS] = values.cumsum(axis=0)[-1]
        return margins

    def _leaves(self, batch: Matrix) -> NDArray[np.int64]:
        """The leaf that each row reaches, in a row for each tree."""
        cells = batch.ravel()
        row_starts = np.arange(len(batch)) * batch.shape[1]
        nodes = np.repeat(self._roots[:, None], len(batch), axis=1)
        while not self._is_leaf.take(nodes).all():
            values = cells.take(self._feature.take(nodes) + row_starts)
            goes_right = values >= self._split.take(nodes)
            goes_right |= np.isnan(values) & self._missing_goes_right.take(nodes)
            nodes = self._children.take(2 * nodes + goes_right)
        return nodes

    def probe(self) -> Matrix:
        """Rows in which each value is missing, 0, or exactly at one of its feature's splits."""
        random = np.random.default_rng(0)
        splits = (self._split[~self._is_leaf & (self._feature == at)] for at in range(self._features))
        columns = [random.choice(np.append(values, (0, np.nan)), PROBE_ROWS) for values in splits]
        return np.column_stack(columns).astype(np.float32)

    @cached_property
    def _booster(self) -> Any:
        return load_booster(self._weights)

    def save_raw(self, _format: str) -> bytes:
        return self._weights


def _read_ubjson(stream: io.BytesIO, marker: bytes = b"") -> Any:
    """As much of Universal Binary JSON as XGBoost writes: every array has its count."""
    marker = marker or stream.read(1)
    if marker == b"{":
        members = {}
        while (marker := stream.read(1)) != b"}":
            key = stream.read(_read_ubjson(stream, marker)).decode()
            members[key] = _read_ubjson(stream)
        return members
    if marker == b"S":
        return stream.read(_read_ubjson(stream)).decode()
    if marker != b"[":
        return _numbers(stream, marker, 1).item()
    if stream.read(1) == b"#":
        return [_read_ubjson(stream) for _ in range(_read_ubjson(stream))]
    return _numbers(stream, stream.read(2)[:1], _read_ubjson(stream))


def _numbers(stream: io.BytesIO, marker: bytes, count: int) -> NDArray[Any]:
    dtype = np.dtype(_UBJSON_NUMBERS[marker])
    return np.frombuffer(stream.read(count * dtype.itemsize), dtype)
