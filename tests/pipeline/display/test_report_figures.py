"""The report's charts, bars and controls, on a synthetic fleet whose two periods differ by design."""

import html
import json
import re
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest
from matplotlib.figure import Figure

import drivecast
from drivecast.pipeline.display.report.charts import report_panels
from drivecast.pipeline.results.number_formats import figure, money, percent
from drivecast.pipeline.run_folder.choose_again import choose_again

NEVER, LAST_DAY = 10_000, 199
TEST_LEADS = [1, 2, 3, 4, 7, 7, 8, 14, 15, 21, 22, 29, 30, 45]
CONFIG = {"split.test_start": "2023-04-11", "objective.budget_share": 0.5, "tracking.enabled": False}


@pytest.fixture(scope="module")
def report(drive_days, tmp_path_factory):
    """Of the old model, 30 of 40 failures warn in validation, and 14 of 20 in the test period.

    Of the new one, 5 fail in each with no warning. Of its 500 others, 2 alarm in validation and 10 more later.
    """
    last = np.array([60] * 40 + [160] * 20 + [LAST_DAY] * 100)
    warns = np.full(160, NEVER)
    warns[:30], warns[40:54] = 55, 160 - np.array(TEST_LEADS)
    old = drive_days(last, last < LAST_DAY, warns, model="old")
    last = np.array([60] * 5 + [160] * 5 + [LAST_DAY] * 500)
    new = drive_days(last, last < LAST_DAY, [NEVER] * 10 + [20] * 2 + [120] * 10 + [NEVER] * 488, model="new")
    rows = pl.concat([old, new]).with_columns(serial_number=pl.col("model") + pl.col("serial_number"))
    folder, charts = tmp_path_factory.mktemp("report") / "run", {}

    def keep_axes(canvas, text, **_):
        charts[canvas.axes[0].get_xlabel()] = canvas.axes[0]
        text.write("<svg></svg>")

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Figure, "savefig", keep_axes)
        decision = drivecast.choose(rows.rename({"smart_197_raw": "score"}), out=folder, config=CONFIG)
    return SimpleNamespace(
        page=(folder / "report.html").read_text(),
        folder=folder,
        charts=charts,
        decision=decision,
        before=decision.candidate().validation,
        after=decision.candidate().test,
    )


def bars(page, heading):
    """The label, width in percent and text of each bar under a heading."""
    block = re.search(rf'{heading}.*?<div class="bars">(.*?)</div>', page, re.S)[1]
    found = re.findall(r"<span>(.*?)</span>.*?width: ([\d.]+)%.*?<b>(.*?)</b>", block)
    return [(html.unescape(label), float(width), text) for label, width, text in found]


def rows(page, table):
    body = re.search(rf'id="{table}">.*?<tbody>(.*?)</tbody>', page, re.S)[1]
    return [re.findall(r"<t[hd]>(.*?)</t[hd]>", row, re.S) for row in body.split("</tr>")[:-1]]


def controls(page):
    return json.loads(re.search(r'id="explorer">(.*?)</script>', page, re.S)[1])


def picks(data):
    """The point that each budget buys at the run's repair time, and the run's own."""
    points = [stop["by_repair"][data["start"]["repair"]]["best"] for stop in data["stops"]]
    return points, points[data["start"]["stop"]]


def budgets(data, decision):
    shares = [stop["key"].replace("own", str(decision.objective.budget_share)) for stop in data["stops"]]
    return [float(share) * decision.datacenter.fleet_price for share in shares]


def dot(axes):
    [point] = [line.get_xydata()[0] for line in axes.lines if len(line.get_xydata()) == 1]
    return tuple(point)


def curve(axes, label):
    return next(line for line in axes.lines if line.get_label() == label).get_data()


def test_each_warning_falls_in_the_bar_that_names_its_days(report):
    assert bars(report.page, "How much warning it gave") == [
        ("1 day", 33.3, "1"),
        ("2 to 3 days", 66.7, "2"),
        ("4 to 7 days", 100, "3"),
        ("8 to 14 days", 66.7, "2"),
        ("15 to 21 days", 66.7, "2"),
        ("22 to 29 days", 66.7, "2"),
        ("30 days or more", 66.7, "2"),
    ]


def test_each_drive_model_has_its_own_counts_and_bounds(report):
    """The exact bounds are 0.492 and 0.860 for 14 of 20, and 1 - 0.05^(1/5) = 0.451 for none of 5."""
    assert rows(report.page, "drive-models") == [
        ["old", "20", "14", "49% to 86%", "100", "0"],
        ["new", "5", "0", "0% to 45%", "500", "12"],
    ]


def test_the_sentences_give_the_test_periods_counts_and_each_periods_rate(report):
    text, datacenter = " ".join(report.page.split()), report.decision.datacenter
    low, high = percent(datacenter.annual_failure_rate_low), percent(datacenter.annual_failure_rate_high)
    for words in (
        "Measured from 2023-04-11 to 2023-07-19",
        "14 of 25; likely",
        "Of 12 false alarms, 2 were a backlog",
        "10 arose later. 1 failed drives alarmed more than 30 days ahead",
        "an alarm comes 1 to 30 days before it",
        f"{percent(45 * 365 / (625 * 100 + 45 * 61))} of drives fail a year",
        f"(likely {low} to {high})",
        f"{percent(25 * 365 / (600 * 100 + 25 * 61))} of drives fail a year, as in the test period</th>"
        f"<td>{figure(report.after.mttdl_years_at_period_rate)}<",
        f"likely {figure(report.after.mttdl_years_low)} to {figure(report.after.mttdl_years_high)}",
    ):
        assert words in text
    assert re.findall(r"flex-grow: (\d+)", text)[-2:] == ["100", "100"]


def test_each_promise_is_marked_by_what_the_test_period_did(report):
    assert report.after.annual_cost > report.decision.promised.annual_cost > report.before.annual_cost
    assert [row[-1] for row in rows(report.page, "promised")] == ["held", "broken", "held"]


def test_the_options_start_from_the_test_periods_catch(report):
    """With two parities, losses go as the cube of the failures missed and the square of the repair time."""
    datacenter = report.decision.datacenter
    found = {label.split()[0]: bar for label, *bar in bars(report.page, "What each would buy")}
    gains = {verb: float(text.split()[0].replace(",", "")) for verb, (_, text) in found.items()}
    safer = datacenter.changed(parity=3).mttdl_years() / datacenter.mttdl_years()
    assert [gains["Follow"], gains["Rebuild"], gains["Add"]] == pytest.approx([0.44**-3, 4, safer], rel=0.02)
    assert found["Rebuild"][0] == pytest.approx(100 * np.log(4) / np.log(max(gains.values())), abs=0.3)
    costs = {row[0].split()[0]: row[1] for row in rows(report.page, "option-table")}
    assert [costs["Follow"], costs["Rebuild"], costs["Add"]] == [
        money(report.after.annual_cost),
        "-",
        money(375 * datacenter.groups / 5),
    ]


def test_the_calibration_is_fitted_on_validation_and_checked_on_the_test_period(report):
    """Outcomes are known for a period's first 70 days, and a day is failing in the 30 before a failure."""
    predicted, observed = curve(report.charts["Predicted chance of failing"], "test period")
    failing, too_early, sound = sum(min(lead, 30) for lead in TEST_LEADS), 15, 2 * 70 + 10 * 50
    assert observed[-1] == pytest.approx(failing / (failing + too_early + sound))
    assert predicted[-1] == pytest.approx(30 * 5 / (30 * 5 + 2 * 50), abs=0.01)


def test_the_roc_chart_shows_the_test_period(report):
    axes = report.charts["Healthy drives flagged (FPR)"]
    fpr, tpr = curve(axes, "model")
    assert dot(axes) == pytest.approx((12 / 600, 14 / 25))
    assert set(tpr[fpr < 0.02]) == {0}
    assert set(tpr[(fpr > 0.02) & (fpr < 1)]) == {14 / 25}


def test_the_chart_of_catches_has_the_test_periods_dot_within_the_rates_bounds(report):
    axes, datacenter = report.charts["Failures caught (TPR)"], report.decision.datacenter
    assert dot(axes) == pytest.approx((14 / 25, report.after.mttdl_years))
    band = axes.collections[0].get_paths()[0].vertices
    rates = (datacenter.annual_failure_rate_high, datacenter.annual_failure_rate_low)
    assert sorted(set(band[band[:, 0] == 0, 1])) == pytest.approx(
        [float(datacenter.changed(annual_failure_rate=rate).mttdl_years()) for rate in rates]
    )


def test_the_chart_of_costs_shows_the_cautious_mttdl_on_validation(report):
    axes, before = report.charts["Needless replacements, $ a year"], report.before
    cost, years = curve(axes, "model")
    assert dot(axes) == pytest.approx((before.annual_cost, before.mttdl_years_low))
    assert years[cost < before.annual_cost] == pytest.approx(before.mttdl_years / before.mttdl_gain)
    assert years[cost >= before.annual_cost] == pytest.approx(before.mttdl_years_low)


def test_the_chart_of_risk_sets_each_models_risk_beside_its_drives(report):
    risk, drives = ([bar.get_width() for bar in group] for group in report.charts[""].containers)
    assert risk == [model.risk_share for model in report.decision.risk.models]
    assert drives == pytest.approx([1 / 6, 5 / 6])


def test_the_controls_start_at_the_decision_in_both_periods(report):
    data = controls(report.page)
    bought, point = picks(data)
    repair = data["start"]["repair"]
    assert data["threshold"][point] == 8
    assert data["repair_hours"][repair] == report.decision.datacenter.repair_hours
    for name, seen in (("validation", report.before), ("test", report.after)):
        shown = data["periods"][name]
        for bound in ("", "_low", "_high"):
            found = [shown[f"tpr{bound}"][point], shown[f"annual_cost{bound}"][point]]
            assert [*found, shown[f"mttdl_years{bound}"][repair][point]] == pytest.approx(
                [getattr(seen, key + bound) for key in ("tpr", "annual_cost", "mttdl_years")]
            )
        assert shown["no_predictor_years"][repair] == pytest.approx(seen.mttdl_years / seen.mttdl_gain)
    assert [pick == point for pick in bought] == [
        most >= report.before.annual_cost for most in budgets(data, report.decision)
    ]


def test_the_candidates_table_gives_the_test_periods_curve(report):
    """A score of 0 or 8 makes a curve with one corner, whose area is the mean of TPR and 1 - FPR."""
    assert rows(report.page, "candidates")[0][-2:] == [f"{(0.56 + 0.98) / 2:.3f}", figure(report.after.p)]


def test_the_ceiling_counts_the_test_periods_silent_failures(fleet_run):
    periods, page = fleet_run.decision.periods, (fleet_run.path / "report.html").read_text()
    silent, failed = periods["test"].silent_failures, fleet_run.decision.candidate().test.failed_drives
    assert silent != periods["validation"].silent_failures
    for words in (
        f"{percent(silent / failed)} of the failures came with no error",
        f"{silent} of the {failed} failed drives",
        f"the ceiling is about {percent((failed - silent) / failed)} caught",
    ):
        assert words in page


def test_a_budget_on_the_page_buys_the_best_cautious_mttdl(fleet_run):
    page = (fleet_run.path / "report.html").read_text()
    data = controls(page)
    points = pl.read_csv(fleet_run.path / "operating_points.csv", infer_schema_length=None)
    shown = data["periods"]["validation"]["mttdl_years_low"][data["start"]["repair"]]
    best = [
        points.filter(pl.col("annual_cost") <= budget, period="validation")["mttdl_years_low"].max()
        for budget in budgets(data, fleet_run.decision)
    ]
    assert [shown[point] for point in picks(data)[0]] == pytest.approx(best)


def test_no_budget_on_the_page_buys_a_predictor_for_its_upper_bound_alone(tmp_path):
    useless = pl.DataFrame({"score": [0.0] * 10 + [1.0] * 90, "failure": np.arange(100) < 10})
    drivecast.choose(useless, period_days=365, out=tmp_path / "run", config={"tracking.enabled": False})
    data = controls((tmp_path / "run" / "report.html").read_text())
    assert {data["candidate"][point] for point in picks(data)[0]} == {"none"}


def test_the_controls_use_each_periods_own_drive_models(report, tmp_path):
    by_model = {"datacenter.placement": "by_model", "tracking.enabled": False}
    chosen = drivecast.choose(report.folder, out=tmp_path / "run", config=by_model).candidate()
    data = controls((tmp_path / "run" / "report.html").read_text())
    point, repair = picks(data)[1], data["start"]["repair"]
    shown = [data["periods"][name]["mttdl_years"][repair][point] for name in ("validation", "test")]
    assert shown == pytest.approx([chosen.validation.mttdl_years, chosen.test.mttdl_years])


def test_the_band_of_the_failure_rate_has_its_lower_edge_below(report):
    choice, _ = choose_again(run := drivecast.load_run(report.folder), run.config)
    band = report_panels(choice, choice.decision.candidate(), None)["mttdl_by_tpr"].series[0]
    assert np.less(band.low, band.y).all()
    assert np.less(band.y, band.high).all()
