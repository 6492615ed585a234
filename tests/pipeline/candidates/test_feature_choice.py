from datetime import date

import polars as pl
import pytest

from drivecast.errors import DrivecastError
from drivecast.pipeline.candidates.feature_choice import choose_features, feature_warnings
from drivecast.pipeline.config.loading import load_config
from drivecast.pipeline.execution.context import Execution
from drivecast.pipeline.reading.terms.options import InputOptions
from drivecast.pipeline.store import open_data

BEFORE = date(2023, 2, 1)


@pytest.fixture(scope="module")
def store(drive_days):
    days = drive_days([59] * 3, [True, False, False], [50] * 3).with_columns(
        smart_9_raw=100, smart_12_raw=3, wear_limit=0.5, late=pl.when(pl.col("date") >= BEFORE).then(0.5)
    )
    with open_data(days, options=InputOptions(extra=("wear_limit", "late"))) as opened:
        yield opened


def chosen(store, settings):
    config = load_config(settings)
    plan = choose_features(store, config, Execution(), before=BEFORE)
    return plan.names, " ".join(feature_warnings(store, config, plan, before=BEFORE))


@pytest.mark.parametrize(
    ("settings", "feature", "warning"),
    [
        ({"features.attributes": ["smart_9_raw"]}, "smart_9_raw_level", "which batch failed"),
        ({"features.attributes": ["smart_12_raw"], "features.kinds": ["level"]}, "smart_12_raw_level", ""),
        ({"features.attributes": ["smart_197_raw"], "input.extra": ["Wear Limit"]}, "wear_limit_level", ""),
        ({}, "wear_limit_level", "late has no value before 2023-02-01"),
        ({"features.exclude": ["smart_179_raw"]}, "smart_197_raw_level", "leaves nothing out"),
    ],
)
def test_a_named_feature_takes_effect(store, settings, feature, warning):
    names, warnings = chosen(store, settings)
    assert feature in names
    assert warning in warnings


def test_a_wildcard_takes_no_age_and_an_extra_can_be_excluded(store):
    settings = {"features.attributes": ["*"], "input.extra": ["wear_limit"], "features.exclude": ["wear*"]}
    names, _ = chosen(store, settings)
    assert names
    assert not [name for name in names if name.startswith(("smart_9_", "wear"))]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"features.attributes": ["smart_9_*"]}, "spell the name out"),
        ({"features.attributes": ["late"]}, "no value before 2023-02-01"),
        ({"input.extra": ["late"]}, "no value before 2023-02-01"),
        ({"input.extra": ["other"]}, "the data has no value"),
        ({"features.attributes": ["smart_9_raw"], "features.exclude": ["smart_*"]}, "leaves it out"),
        ({"features.attributes": ["smart_197_raw"], "features.kinds": ["sums"]}, "builds nothing"),
    ],
)
def test_or_is_refused(store, settings, message):
    with pytest.raises(DrivecastError, match=message):
        chosen(store, settings)
