import re

import numpy as np
import polars as pl
import pytest

import drivecast
from drivecast.pipeline.results.number_formats import figure, money, percent

MARKUP = "<script>document.title='taken'</script>"
QUIET = {"tracking.enabled": False}


def test_the_page_stands_alone_and_keeps_users_text_as_text(fleet, quick_config, tmp_path):
    config = quick_config | {"candidates": ["sector_errors"], "data_note": f"$x^ {MARKUP}"}
    run = drivecast.run(
        fleet.with_columns(model=pl.col("model") + MARKUP), out=tmp_path / "run", config=config
    )
    page = (run.path / "report.html").read_text()
    assert "&lt;script&gt;" in page
    assert MARKUP not in page
    assert not re.findall(r'(?:src|href)="(?!#|data:)', page)
    assert page.count("<svg") == page.count("Synthetic data</text>") == 5


def cells(page, element_id):
    """The text of each row of a table, cell by cell."""
    body = re.search(rf'id="{element_id}">.*?<tbody>(.*?)</tbody>', page, re.S)[1]
    rows = re.findall(r"<tr.*?</tr>", body, re.S)
    return [
        [re.sub("<.*?>", "", cell) for cell in re.findall(r"<t[hd]>(.*?)</t[hd]>", row, re.S)] for row in rows
    ]


def test_each_figure_on_the_page_is_the_decisions_own(fleet_run):
    page, decision = (fleet_run.path / "report.html").read_text(), fleet_run.decision
    before, after, promised = decision.candidate().validation, decision.candidate().test, decision.promised
    tiles = {
        "pulls": [
            f"<b>{round(after.annual_prevented) + round(after.annual_replacements)}<",
            f"{after.annual_prevented:.0f} would have failed. {after.annual_unannounced:.0f} other",
        ],
        "caught": [f"<b>{percent(after.tpr)}<", f"{percent(after.tpr_low)} to {percent(after.tpr_high)}"],
        "gain": [
            f"<b>{figure(after.mttdl_gain)}",
            f"{figure(after.mttdl_gain_low)} to {figure(after.mttdl_gain_high)}",
        ],
        "cost": [
            f"<b>{money(after.annual_cost)}<",
            f"{money(after.annual_cost_low)} to {money(after.annual_cost_high)}",
        ],
        "mttdl": [
            f"<b>{figure(after.mttdl_years)}<",
            f"<strong>{figure(after.mttdl_years_with_read_errors)}<",
        ],
    }
    for name, texts in tiles.items():
        tile = re.search(rf'<div id="{name}">.*?</div>', page, re.S)[0]
        assert [text for text in texts if text not in tile] == []
    assert [row[1:4] for row in cells(page, "promised")] == [
        [percent(before.tpr), f"at least {percent(promised.tpr)}", percent(after.tpr)],
        [money(before.annual_cost), f"at most {money(promised.annual_cost)}", money(after.annual_cost)],
        [
            figure(before.mttdl_years_at_period_rate),
            f"at least {figure(promised.mttdl_years)}",
            figure(after.mttdl_years_at_period_rate),
        ],
    ]
    assert [row[1:] for row in cells(page, "followed")] == [
        [str(n) for n in (f.failures, f.pulled, f.prevented, f.extra, f.failures - f.prevented)]
        for f in (before.followed, after.followed)
    ]
    assert cells(page, "candidates")[0][2:10] == [
        *(percent(before.tpr_low), money(before.annual_cost), figure(before.mttdl_years_low)),
        *(percent(after.tpr), percent(after.fpr), money(after.annual_cost), figure(after.mttdl_years)),
        f"{figure(after.mttdl_gain)}\N{MULTIPLICATION SIGN}",
    ]
    assert cells(page, "risk") == [
        [
            m.model,
            f"{m.drives:,}",
            str(m.failures),
            percent(m.annual_failure_rate),
            percent(m.tpr),
            percent(m.risk_share),
        ]
        for m in decision.risk.models
    ]
    counts = np.array(
        [[int(row[n].replace(",", "")) for n in (1, 2, 4, 5)] for row in cells(page, "drive-models")]
    )
    assert counts.sum(axis=0).tolist() == [
        after.failed_drives,
        after.caught,
        after.healthy_drives,
        after.false_alarms,
    ]
    assert f"{figure(decision.coincidences.ratio_pooled)} times what the MTTDL assumes" in page


def test_the_page_stays_small_for_a_huge_fleet(tmp_path):
    failed = np.arange(1_000_000) < 30_000
    scores = pl.DataFrame({"score": np.random.default_rng(0).normal(2.0 * failed), "failure": failed})
    drivecast.choose(scores, period_days=365, config=QUIET, out=tmp_path / "run")
    assert (tmp_path / "run" / "report.html").stat().st_size < 1e6


@pytest.mark.slow
@pytest.mark.parametrize("model", ["ctmc", "bstu"])
def test_the_controls_show_the_apis_numbers(fleet_run, tmp_path, browser_page, model):
    page, problems, config = browser_page, [], {"datacenter.model": model}
    decision = drivecast.choose(fleet_run, config=config, out=tmp_path / "run")
    page.context.set_offline(True)
    page.on("console", lambda message: problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(error))
    page.on(
        "request", lambda request: request.url.startswith(("file:", "data:")) or problems.append(request.url)
    )
    page.goto((tmp_path / "run" / "report.html").as_uri())

    def assert_shows(period, expected):
        for cell, key in (("tpr", "tpr"), ("cost", "annual_cost"), ("mttdl", "mttdl_years")):
            shown = page.locator(f"#{period}-{cell}")
            numbers = [float(shown.get_attribute(f"data-{end}")) for end in ("estimate", "low", "high")]
            assert numbers == pytest.approx(
                [expected[key + bound] for bound in ("", "_low", "_high")], rel=1e-8
            )
        written = page.inner_text(f"#{period}-cost").split()[0]
        assert float(written.strip("$").replace(",", "")) == pytest.approx(expected["annual_cost"], rel=0.006)

    assert page.text_content("#summary") == decision.summary
    assert_shows("test", decision.candidate().test.to_json())

    page.locator("#threshold").focus()
    page.keyboard.press("ArrowRight")
    threshold = float(page.get_attribute("#threshold-value", "data-exact"))
    assert threshold < decision.chosen.threshold
    points = pl.read_csv(tmp_path / "run" / "operating_points.csv", infer_schema_length=None)
    assert_shows(
        "test",
        points.filter(period="test", candidate=decision.chosen.name, threshold=threshold).row(0, named=True),
    )

    page.locator("#budget").press("End")
    page.locator("#repair").press("Home")
    moved = drivecast.choose(
        fleet_run, config=config | {"objective.budget_share": 0.1, "datacenter.repair_hours": 2}
    )
    assert page.input_value("#candidate") == moved.chosen.name
    assert_shows("validation", moved.candidate().validation.to_json())
    assert_shows("test", moved.candidate().test.to_json())

    page.click("#restore")
    page.select_option("#candidate", "plate")
    assert_shows("test", decision.candidate("plate").test.to_json())
    page.set_viewport_size({"width": 360, "height": 740})
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert problems == []
