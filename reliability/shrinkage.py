"""Failure rates of drive models, each drawn towards the fleet's by as much as its evidence is thin."""

import numpy as np

from .checks import Floats

_SHAPES = np.geomspace(1, 1e5, 61)
"""A prior's shape counts as that many failures. Below 1, one failure would decide a small model's rate."""


def relative_rates(failures: Floats, expected: Floats) -> Floats:
    """Each model's rate over the pooled one, from its failures and those that the pooled rate expects.

    The ratios are taken to be gamma-distributed about 1, with the shape that explains the counts best. Each
    model gets its posterior mean, so models that differ only by chance all get about 1.
    """
    from scipy.special import gammaln  # SciPy is slow to load, and `predict` imports this module.

    shape = _SHAPES[:, None]
    likelihood = gammaln(failures + shape) - gammaln(shape) + shape * np.log(shape)
    likelihood -= (failures + shape) * np.log(expected + shape)
    best = _SHAPES[likelihood.sum(axis=1).argmax()]
    return np.asarray((failures + best) / (expected + best))
