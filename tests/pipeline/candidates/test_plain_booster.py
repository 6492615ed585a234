import json
import subprocess
import sys

import numpy as np
import pytest
import xgboost

from drivecast.pipeline.candidates import plain_booster
from drivecast.pipeline.candidates.plain_booster import PlainBooster, agrees_with
from drivecast.pipeline.run_folder.models import load_model


def trained(params=(), feature_types=("q", "q")):
    """A booster, its weights and its rows. A missing first value means failure."""
    matrix = np.random.default_rng(0).integers(0, 7, (300, 2)).astype(np.float32)
    labels = (matrix[:, 0] % 2 == 1) | (matrix[:, 0] == 6)
    matrix[matrix == 6] = np.nan
    rows = xgboost.DMatrix(matrix, labels, feature_types=list(feature_types), enable_categorical=True)
    booster = xgboost.train({"objective": "binary:logistic", "nthread": 1, **dict(params)}, rows, 5)
    return booster, bytes(booster.save_raw("ubj")), matrix


@pytest.mark.parametrize("base_score", [0.5, 0.25])
def test_numpy_gives_xgboosts_margins_where_values_are_missing(base_score):
    booster, weights, matrix = trained({"base_score": base_score})
    assert agrees_with(booster, weights)
    np.testing.assert_array_equal(
        PlainBooster(weights).inplace_predict(matrix), booster.inplace_predict(matrix, predict_type="margin")
    )


@pytest.mark.parametrize(
    ("params", "feature_types"),
    [({"objective": "reg:squarederror"}, "qq"), ({"booster": "gblinear"}, "qq"), ({}, "cq")],
)
def test_a_model_that_numpy_cannot_score_is_left_to_xgboost(params, feature_types):
    booster, weights, _ = trained(params, feature_types)
    assert not agrees_with(booster, weights)


def test_margins_that_differ_are_seen():
    booster, _, _ = trained({"eta": 0.3})
    _, other_weights, _ = trained({"eta": 0.3001})
    assert not agrees_with(booster, other_weights)


def test_xgboost_takes_over_once_many_rows_are_scored(monkeypatch):
    booster, weights, matrix = trained()
    loads = []
    monkeypatch.setattr(plain_booster, "MOST_ROWS", 700)
    monkeypatch.setattr(plain_booster, "load_booster", lambda weights: loads.append(weights) or booster)
    plain = PlainBooster(weights)
    margins = []
    for expected_loads in (0, 0, 1, 1):
        margins.append(plain.inplace_predict(matrix, predict_type="margin"))
        assert len(loads) == expected_loads
    assert np.ptp(margins, axis=0).max() == 0


def test_a_card_that_records_no_agreement_is_scored_by_xgboost(fleet_run, tmp_path):
    saved = fleet_run.path / "models" / "xgboost"
    card = json.loads((saved / "model.json").read_text())
    del card["learned"]["numpy_agrees"]
    (tmp_path / "model.json").write_text(json.dumps(card))
    (tmp_path / "booster.ubj").write_bytes((saved / "booster.ubj").read_bytes())
    assert isinstance(load_model(saved).predictor.estimator, PlainBooster)
    assert isinstance(load_model(tmp_path).predictor.estimator, xgboost.Booster)


def test_predicting_with_a_trained_booster_loads_no_heavy_library(fleet_run, fleet_store):
    arguments = ["predict", fleet_run.path, fleet_store, "--candidate", "xgboost", "--format", "csv"]
    command = [sys.executable, "-X", "importtime", "-m", "drivecast", *arguments]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    loaded = {line.rpartition("|")[2].strip().partition(".")[0] for line in lines}
    assert "polars" in loaded
    assert not loaded & {"mlflow", "xgboost", "sklearn", "pandas", "matplotlib"}
