"""Score with an XGBoost model's saved trees in NumPy.

Importing XGBoost is nearly half of the work of `predict builtin`. This reads the shipped model from XGBoost's
documented format, and agrees with XGBoost to the last bit. `load_quickly` leaves any other kind of model to XGBoost.
"""

import io
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...features.matrix import Matrix
from .learned import load_booster

_UBJSON_NUMBERS = {b"i": "i1", b"U": "u1", b"I": ">i2", b"l": ">i4", b"L": ">i8", b"d": ">f4", b"D": ">f8"}
BATCH_ROWS = 512


def load_quickly(weights: bytes) -> Any:
    """A booster for features that are never missing: a plain one if it can be, or else XGBoost's own."""
    try:
        return PlainBooster(weights)
    except (LookupError, NotImplementedError):
        return load_booster(weights)


class PlainBooster:
    """Stands in for `xgboost.Booster`, as far as a `LearnedModel` uses one."""

    def __init__(self, weights: bytes) -> None:
        self._weights = weights
        learner = _read_ubjson(io.BytesIO(weights))["learner"]
        trees = learner["gradient_booster"]["model"]["trees"]
        starts_at_zero = learner["learner_model_param"]["base_score"].strip("[]") == "5E-1"
        is_logistic = learner["objective"]["name"] == "binary:logistic"
        if not (starts_at_zero and is_logistic) or any(tree["split_type"].any() for tree in trees):
            raise NotImplementedError("only logistic trees with numeric splits and a base score of one half")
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

    def inplace_predict(self, matrix: Matrix, **_: object) -> NDArray[np.float32]:
        """Each row's margin."""
        margins = np.empty(len(matrix), dtype=np.float32)
        for start in range(0, len(matrix), BATCH_ROWS):
            batch = matrix[start : start + BATCH_ROWS]
            cells = batch.ravel()
            row_starts = np.arange(len(batch)) * batch.shape[1]
            nodes = np.repeat(self._roots[:, None], len(batch), axis=1)
            while not self._is_leaf[nodes].all():
                goes_right = cells[self._feature[nodes] + row_starts] >= self._split[nodes]
                nodes = self._children[2 * nodes + goes_right]
            # A running sum adds the trees in XGBoost's order, whatever the batch's shape.
            margins[start : start + BATCH_ROWS] = self._split[nodes].cumsum(axis=0)[-1]
        return margins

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
