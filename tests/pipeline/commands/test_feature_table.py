from datetime import date

import numpy as np
import pandas as pd
import polars as pl
import pytest

import drivecast
from drivecast.pipeline.candidates import training
from drivecast.pipeline.store import Store

CONFIG = {
    "input": {"extra": ["ratio"]},
    "labels": {"horizon_days": 10, "min_lead_days": 2},
    "split": {"validation_start": "2023-03-01", "test_start": "2023-04-01", "test_end": "2023-04-30"},
    "features": {"windows_days": [3, 14]},
}
ENDS = {"train": "2023-02-28", "validation": "2023-03-31", "test": "2023-04-30", "": "2023-05-20"}


@pytest.fixture(scope="module")
def days(drive_days):
    """Drives that fail, or leave, on every sixth day, and others that stay. A tenth of the days are missed."""
    number, random = np.arange(60), np.random.default_rng(0)
    rows = drive_days(np.minimum(5 + 3 * number, 139), (number % 2 == 0) & (number < 45), 2 * number)
    rows = rows.with_columns(
        ratio=random.random(rows.height), smart_5_raw=random.choice([0, 0, 0, 2, 9], rows.height)
    )
    return rows.filter(pl.col("failure") | pl.Series(random.random(rows.height) > 0.1))


def one_drive_in_pandas(rows):
    rows = rows.set_index("date")
    failure = rows.index[rows["failure"]].min()
    expected = pd.DataFrame({"serial_number": rows["serial_number"], "label": np.nan, "period": ""})
    for day in rows.index:
        period, end = next(
            (name, pd.Timestamp(end)) for name, end in ENDS.items() if day <= pd.Timestamp(end)
        )
        if failure <= end:
            left = (failure - day).days
            label = 0 if left > 10 else 1 if left >= 2 else np.nan
        else:
            label = 0 if (rows.index[rows.index <= end].max() - day).days >= 10 else np.nan
        expected.loc[day, ["label", "period"]] = label, period
    for name in ("ratio", "smart_5_raw", "smart_197_raw"):
        expected[f"{name}_level"] = rows[name]
    for window in (3, 14):
        expected[f"ratio_change_{window}d"] = rows["ratio"].diff().fillna(0).rolling(f"{window}D").sum()
        rises = rows["smart_5_raw"].diff().fillna(0).clip(lower=0)
        expected[f"smart_5_raw_growth_{window}d"] = rises.rolling(f"{window}D").sum()
        expected[f"smart_5_raw_growth_days_{window}d"] = (rises > 0).rolling(f"{window}D").sum()
    fortnight = rows["ratio"].rolling("14D")
    return expected.assign(
        ratio_mean_14d=fortnight.mean(),
        ratio_max_14d=fortnight.max(),
        ratio_std_14d=fortnight.std(ddof=0),
        all_errors_level=rows["smart_5_raw"] + rows["smart_197_raw"],
    ).reset_index()


def test_labels_and_values_equal_a_pandas_calculation(days, monkeypatch):
    monkeypatch.setitem(Store.shards.__kwdefaults__, "max_cells", 100_000)
    table = drivecast.feature_table(days, config=CONFIG)
    drives = days.to_pandas().groupby("serial_number")
    expected = pd.concat([one_drive_in_pandas(rows) for _, rows in drives], ignore_index=True)
    assert list(table.columns[:4]) == ["serial_number", "date", "label", "period"]
    assert set(expected["label"].fillna(-1)) == {-1, 0, 1}
    pd.testing.assert_frame_equal(
        table.fillna({"period": ""})[expected.columns], expected, check_dtype=False, rtol=1e-6, atol=1e-7
    )


def test_the_command_writes_the_same_table(days, cli, tmp_path):
    days.write_parquet(tmp_path / "days.parquet")
    settings = [f"--set={section}={values}" for section, values in CONFIG.items()]
    cli("export", "days.parquet", "--features", *settings, "--out", "table.parquet")
    written = pl.read_parquet(tmp_path / "table.parquet").sort("serial_number", "date")
    pd.testing.assert_frame_equal(written.to_pandas(), drivecast.feature_table(days, config=CONFIG))


def test_a_model_scores_the_table_as_it_scores_the_fleet(fleet, fleet_run):
    day = date(2024, 1, 20)
    days = fleet.filter(pl.col("serial_number") < "SYN00000200")
    table = drivecast.feature_table(days, config=fleet_run.config).set_index("serial_number")
    today = table[(table["date"] == pd.Timestamp(day)) & (table["all_errors_level"] > 0)].iloc[:, 3:]
    model = fleet_run.model("xgboost").predictor
    assert list(today.columns) == model.plan.names
    ranked = drivecast.predict(fleet_run, days, until=day, candidate="xgboost").drives.set_index(
        "serial_number"
    )
    assert len(today) > 3
    np.testing.assert_array_equal(model.predict(today.to_numpy()), ranked["score"][today.index])


def test_a_history_too_short_to_split_has_labels_but_no_periods(days):
    with pytest.warns(UserWarning, match="The period is left empty"):
        table = drivecast.feature_table(days.filter(pl.col("date") < date(2023, 2, 15)))
    assert table["period"].isna().all()
    assert set(table["label"].dropna()) == {0, 1}


def test_the_train_rows_are_those_that_a_run_fits(drive_days, tmp_path, monkeypatch):
    """S0 leaves with rising errors and is back in the test period, which training may not know."""
    last = [139, 30, 45, 75, 80, 105, *[139] * 20]
    rows = drive_days(last, [day < 139 for day in last], [35, 25, 40, 70, 75, 100, *[200] * 20])
    is_away = (pl.col("serial_number") == "S0") & pl.col("date").is_between(
        date(2023, 2, 10), date(2023, 4, 15)
    )
    rows = rows.filter(~is_away)
    config = {name: CONFIG[name] for name in ("labels", "split", "features")} | {
        "labels.left_alarming": "failed",
        "candidates": [{"name": "xgboost", "params": {"n_estimators": 2}, "screen": False}],
        "tracking.enabled": False,
    }
    fitted, fit = [], training.fit_booster

    def watched(params, plan, matrix, failing, *rest, **more):
        fitted.extend(np.column_stack([failing, matrix]).tolist())
        return fit(params, plan, matrix, failing, *rest, **more)

    monkeypatch.setattr(training, "fit_booster", watched)
    drivecast.run(rows, out=tmp_path / "run", config=config)
    table = drivecast.feature_table(rows, config=config).query("period == 'train'").dropna(subset="label")
    assert set(table.query("label == 1")["serial_number"]) == {"S0", "S1", "S2"}
    listed = table.drop(columns=["serial_number", "date", "period"]).to_numpy(float)
    np.testing.assert_array_equal(*(each[np.lexsort(each.T)] for each in (listed, np.array(fitted))))
