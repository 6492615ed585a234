"""Every public result has the same surface."""

import inspect
import json
import re

import numpy as np
import pandas as pd
import pytest

import drivecast
from drivecast.pipeline.backtest.gain import gain_over_rules
from drivecast.pipeline.planning.durability.basak_katz_and_li_figures import paper_figure
from drivecast.pipeline.results.base import Result

MIRROR = {"data_drives": 1, "parity": 1, "mttf_hours": 1e5, "repair_hours": 240}
RULES = {"candidates": ["plate", "sector_errors"], "objective.budget_share": 0.05, "tracking.enabled": False}
DECISION_TABLES = "candidates periods risk_models risk_remedies misses importances"
# Each function's tables, and which side its intervals have.
EXPECTED = {
    "run": (f"{DECISION_TABLES} operating_points", "one"),
    "load_run": (DECISION_TABLES, "one"),
    "choose": (DECISION_TABLES, "one"),
    "compare": ("runs", "one"),
    "options": ("options mixes", "one"),
    "predict": ("drives silent left silent_hosts failed still_reporting drift_details", None),
    "backtest": ("periods gain_over_best_rule", "one"),
    "ingest": ("details", None),
    "record": ("drives", None),
    "dry_run": ("periods candidates", None),
    "promote": ("", None),
    "generate": ("", None),
    "mttdl": ("sweep", None),
    "simulate": ("parts", "two"),
    "lifetimes": ("models kaplan_meier remaining", "two"),
    "spares": ("models total", "two"),
    "backtest_spares": ("scores quarters models", "two"),
    "groups": ("groups replacements curve", "two"),
    "evaluate_groups": ("periods deciles", None),
    "batches": ("layout groups alarms placement", None),
    "paper_figure": ("curves", None),
}
AS_DECISION_JSON = ("run", "load_run", "choose")


@pytest.fixture(scope="module")
def results(fleet, fleet_store, tmp_path_factory):
    folder, store = tmp_path_factory.mktemp("results"), fleet_store
    split = {
        "split.validation_start": "2023-04-01",
        "split.test_start": "2023-08-01",
        "split.test_end": "2023-11-01",
    }
    run = drivecast.run(store, out=folder / "run", config=RULES | split)
    drivecast.choose(run, candidate="none", out=folder / "none")
    serials = fleet.filter(date=fleet["date"].max())["serial_number"].sort()[:600]
    members = pd.DataFrame({"serial_number": serials.to_list(), "group": np.arange(600) // 6})
    return {
        "run": run,
        "load_run": drivecast.load_run("builtin"),
        "choose": drivecast.choose(run),
        "compare": drivecast.compare([run]),
        "options": drivecast.options(run),
        "predict": drivecast.predict(run, store),
        "backtest": drivecast.backtest(store, run=run),
        "ingest": drivecast.ingest(pd.concat([fleet.head(50).to_pandas()] * 2), folder / "store"),
        "record": drivecast.record("kept", fleet["serial_number"][0], folder / "store"),
        "dry_run": drivecast.dry_run(store, config=RULES),
        "promote": drivecast.promote(
            folder / "none", model="drives", alias="live", config={"tracking.uri": f"sqlite:///{folder}/db"}
        ),
        "generate": drivecast.generate(folder / "generated", drives=20, days=10),
        "mttdl": drivecast.mttdl(**MIRROR, sweep={"tpr": np.linspace(0, 0.9, 200)}),
        "simulate": drivecast.simulate(**MIRROR, relative_error=0.3),
        "lifetimes": drivecast.lifetimes(store),
        "spares": drivecast.spares(store, days=90, run=run),
        "backtest_spares": drivecast.backtest_spares(store, start="2023-10-01"),
        "groups": drivecast.groups(store, members=members, spares=2),
        "evaluate_groups": drivecast.evaluate_groups(store, start="2023-10-01", group_size=10),
        "batches": drivecast.batches(store, data_drives=8, parity=2),
        "paper_figure": paper_figure("basak-katz-3"),
    }


def test_every_public_function_is_covered():
    functions = {name for name in drivecast.__all__ if inspect.isfunction(getattr(drivecast, name))}
    assert functions - EXPECTED.keys() == {"export", "feature_table", "log_metrics", "make_scorer"}


@pytest.mark.parametrize("name", EXPECTED)
def test_a_result_has_json_a_short_repr_frames_and_named_intervals(name, results):
    result, (tables, sided) = results[name], EXPECTED[name]
    assert isinstance(result, Result)
    document = result.to_json()
    text = json.dumps(document, allow_nan=False)
    assert json.loads(text) == document

    assert re.fullmatch(rf"{type(result).__name__}\(\w+=.{{20,350}}\)", repr(result))
    assert str(result) == repr(result)

    frames = result.to_frames()
    assert list(frames) == tables.split()
    for table, frame in frames.items():
        assert isinstance(frame, pd.DataFrame)
        assert len(frame.columns), table
        if isinstance(document.get(table), list) and table != "curves":
            assert len(frame) == len(document[table]), table

    assert bool(re.search(r'"(\w+_)?low(_\w+)?":', text)) == bool(sided)
    if sided:
        assert (result.intervals.confidence, result.intervals.sided) == (0.95, sided)
    stated = sided and name not in AS_DECISION_JSON
    assert document.get("intervals") == ({"confidence": 0.95, "sided": sided} if stated else None)


def test_a_backtests_gain_names_its_own_two_sided_interval():
    draws = {"model": np.linspace(0, 1, 1001), "rule": np.zeros(1001)}
    gain = gain_over_rules("model", ["rule"], [{"model": 0.5, "rule": 0.0}], [draws]).to_json()
    assert (gain["low"], gain["high"]) == pytest.approx((0.025, 0.975))
    assert gain["intervals"] == {"confidence": 0.95, "sided": "two"}


def test_a_runs_json_is_its_decision_file(results):
    run = results["run"]
    assert json.dumps(run.to_json()) == json.dumps(json.loads((run.path / "decision.json").read_text()))


def test_nested_keys_become_columns_and_dates_stay_dates(results):
    decision = results["choose"]
    frames = decision.to_frames()
    assert frames["candidates"]["test_tpr"].tolist() == [each.test.tpr for each in decision.ranked]
    starts = frames["periods"].set_index("period")["start"]
    assert starts.dt.date["test"] == decision.periods["test"].start
    curve = results["groups"].to_frames()["curve"]
    assert "days_to_failure_50" in curve
    assert "days_to_failure" not in curve


def test_changing_a_frame_leaves_the_result_alone(results):
    frame = results["lifetimes"].to_frames()["remaining"]
    frame["mine"] = 1
    assert "mine" not in results["lifetimes"].remaining


def test_a_result_with_no_chart_says_so(results, tmp_path):
    with pytest.raises(drivecast.DrivecastError, match="Prediction has no chart"):
        results["predict"].plot(tmp_path / "chart.png")
