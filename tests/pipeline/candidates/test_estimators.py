"""What a user's own estimator is given, and what is done with its answers."""

from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.compose import ColumnTransformer
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import NearestCentroid
from sklearn.pipeline import make_pipeline

import drivecast
from drivecast.errors import DrivecastError
from drivecast.pipeline.candidates.training import train_candidates
from drivecast.pipeline.candidates.trust import require_trusted
from drivecast.pipeline.config.loading import load_config, with_estimators
from drivecast.pipeline.execution.context import Execution
from drivecast.pipeline.reading.terms.options import InputOptions
from drivecast.pipeline.run_folder.models import SavedPredictor
from drivecast.pipeline.store import open_data


class FirstColumn(ClassifierMixin, BaseEstimator):
    """Written for arrays. It has no score above `gives_up`."""

    def __init__(self, gives_up=2.0):
        self.gives_up = gives_up

    def fit(self, X, y, sample_weight=None):
        self.classes_ = np.unique(y)
        return self

    def predict_proba(self, X):
        score = np.where(X[:, 0] > self.gives_up, np.nan, X[:, 0])
        return np.column_stack([1 - score, score])


@pytest.fixture(scope="module")
def train(ratio_fleet):
    days = ratio_fleet.filter(pl.col("serial_number").str.len_chars() <= 3)
    with open_data(days, options=InputOptions(extra=("latency_ratio",))) as store:

        def trained(**estimators):
            config = with_estimators(load_config({"candidates": [], "training.max_rows": 1000}), estimators)
            return train_candidates(
                store, config, Execution(), before=date(2023, 7, 1), estimators=estimators
            )

        yield trained


def rows_with_ratios(model, ratios):
    matrix = np.zeros((len(ratios), len(model.plan.features)), dtype=np.float32)
    matrix[:, model.plan.names.index("latency_ratio_level")] = ratios
    return matrix


def only(*names):
    return make_pipeline(ColumnTransformer([("kept", "passthrough", list(names))]), LogisticRegression())


def test_a_column_transformer_finds_its_columns_by_name(train):
    trained = train(own=only("latency_ratio_level"))
    [model] = trained.predictors
    low, high = model.predict(rows_with_ratios(model, [0.1, 0.7]))
    assert low < high
    assert trained.reliance["own"] == {"latency_ratio": 1, "smart_197_raw": 0}
    require_trusted(SavedPredictor.of(model).weights, name="own", trust=())
    with pytest.raises(DrivecastError, match=r"Candidate own cannot be trained: .*column"):
        train(own=only("latency"))


def test_weights_reach_the_end_of_a_pipeline_and_their_loss_is_told(train):
    trained = train(
        plain=DummyClassifier(), piped=make_pipeline(DummyClassifier()), centroid=NearestCentroid()
    )
    plain, piped, _ = (model.estimator[-1] for model in trained.predictors)
    np.testing.assert_array_equal(piped[-1].class_prior_, plain.class_prior_)
    [warning] = trained.warnings
    assert "centroid takes no sample weights" in warning


def test_an_estimator_written_for_arrays_works_and_its_nan_is_refused(train):
    [model] = train(own=FirstColumn()).predictors
    matrix = rows_with_ratios(model, [0.0, 0.1, 0.7])
    assert np.all(np.diff(model.predict(matrix)) > 0)
    later = replace(model, estimator=model.estimator.set_params(classify__gives_up=0.9))
    with pytest.raises(DrivecastError, match=r"Model own gave NaN .* 1 of 3 rows"):
        later.predict(matrix)
    with pytest.raises(DrivecastError, match="gave NaN"):
        train(own=FirstColumn(gives_up=0.9))


def test_nan_among_scores_brought_from_outside_is_told(drive_days):
    days = drive_days([50, 60, 99, 99, 99], [True, True, False, False, False], [45, 55, 100, 100, 100])
    scores = days.select("serial_number", "date", "failure", score=pl.col("smart_197_raw") / 8)
    gives_up = pl.col("failure") | (pl.col("serial_number") == "S4")
    decision = drivecast.choose(scores.with_columns(score=pl.when(gives_up).then(np.nan).otherwise("score")))
    assert any("100 of 412 rows have a blank or NaN score, such as S4" in text for text in decision.warnings)
