from statistics import variance

import numpy as np
import pytest
from scipy.stats import norm

from drivecast.pipeline.replay.roc import Roc, auc_bounds, reaching


def test_the_auc_bounds_equal_delongs_from_every_pair():
    random = np.random.default_rng(0)
    failed, healthy = random.poisson(3, 15).astype(float), random.poisson(2, 25).astype(float)
    wins = np.array([[1 if one > other else 0.5 * (one == other) for other in healthy] for one in failed])
    error = np.sqrt(variance(wins.mean(axis=1)) / 15 + variance(wins.mean(axis=0)) / 25)
    assert Roc.of(failed, healthy).auc == pytest.approx(wins.mean())
    assert auc_bounds(failed, healthy) == pytest.approx(tuple(norm.ppf([0.05, 0.95], wins.mean(), error)))


def test_the_auc_bounds_stay_from_0_to_1_and_need_two_drives_of_each_kind():
    high, low = np.array([1.0, 3]), np.array([0.0, 2])
    assert auc_bounds(high, low) == pytest.approx((0.75 - norm.ppf(0.95) * 0.125**0.5, 1))
    assert auc_bounds(low, high)[0] == 0
    assert auc_bounds(high[:1], low) == auc_bounds(high, low[:1]) == (0, 1)


def test_an_fpr_of_exactly_the_limit_is_within_it():
    """Of 1,000 healthy drives, 1, 5, 10 and 20 reach the scores 9, 7, 5 and 3."""
    healthy = np.repeat([9.0, 7, 5, 3, 2, 0], [1, 4, 5, 10, 1, 979])
    roc = Roc.of(np.array([9.0, 7, 5, 3, 2, 0, -np.inf, -np.inf]), healthy)
    assert [roc.tpr_at(fpr) for fpr in (0, 0.001, 0.0049, 0.005, 0.02, 1)] == [
        0,
        1 / 8,
        1 / 8,
        2 / 8,
        4 / 8,
        6 / 8,
    ]
    assert roc.mean_tpr == 2.5 / 8


def test_a_score_reaches_a_threshold_that_it_equals():
    scores, thresholds = np.array([2.0, 1, 2, 5]), np.array([np.inf, 5, 2, 0])
    assert reaching(scores, thresholds).tolist() == [0, 1, 3, 4]
    assert reaching(scores, thresholds, np.array([1.0, 10, 100, 1000])).tolist() == [0, 1000, 1101, 1111]
