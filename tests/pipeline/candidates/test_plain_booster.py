import numpy as np
import pytest
import xgboost

from drivecast.pipeline.candidates.plain_booster import PlainBooster, load_quickly


@pytest.mark.parametrize(
    ("params", "feature_types", "is_plain"),
    [
        ({}, ["q", "q"], True),
        ({"base_score": 0.1}, ["q", "q"], False),
        ({"objective": "reg:squarederror"}, ["q", "q"], False),
        ({"booster": "dart"}, ["q", "q"], False),
        ({}, ["c", "q"], False),
    ],
)
def test_a_model_that_numpy_cannot_score_is_left_to_xgboost(params, feature_types, is_plain):
    matrix = np.random.default_rng(0).integers(0, 6, (300, 2)).astype(np.float32)
    rows = xgboost.DMatrix(matrix, matrix[:, 0] % 2, feature_types=feature_types, enable_categorical=True)
    booster = xgboost.train(
        {"objective": "binary:logistic", "base_score": 0.5, "nthread": 1} | params, rows, 3
    )
    loaded = load_quickly(bytes(booster.save_raw("ubj")))
    assert isinstance(loaded, PlainBooster) == is_plain
    np.testing.assert_array_equal(
        loaded.inplace_predict(matrix, predict_type="margin"), booster.predict(rows, output_margin=True)
    )
