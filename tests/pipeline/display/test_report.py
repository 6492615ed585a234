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
    body = re.search(rf'id="{element_id}"[^>]*>.*?<tbody>(.*?)</tbody>', page, re.S)[1]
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
            f"{figure(after.mttdl_years_low)} to {figure(after.mttdl_years_high)}",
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


def words(page):
    """What a reader sees, without the charts."""
    return " ".join(re.sub(r"<(style|script|svg).*?</\1>|<.*?>", " ", page, flags=re.S).split())


@pytest.fixture(scope="module")
def rule_run(fleet_store, quick_config, tmp_path_factory):
    config = quick_config | {"candidates": ["plate", "sector_errors"]}
    return drivecast.run(fleet_store, out=tmp_path_factory.mktemp("rules") / "run", config=config)


def page_for(run, folder, **settings):
    decision = drivecast.choose(run, out=folder / "chosen", **settings)
    return decision, (folder / "chosen" / "report.html").read_text()


def test_the_first_screen_has_one_durability_figure_and_its_assumptions(fleet_run):
    decision = fleet_run.decision
    seen = decision.candidate().test
    first = words((fleet_run.path / "report.html").read_text().partition("</header>")[0])
    assert f"losing a whole group is 1 in {figure(1 / seen.annual_loss_probability)} each year" in first
    assert f"(MTTDL). It assumes that {percent(decision.datacenter.annual_failure_rate)} of drives" in first
    others = (seen.mttdl_years_with_read_errors, seen.mttdl_years_at_period_rate)
    assert [years for years in others if f" {figure(years)} " in first] == []


def test_a_target_that_only_validation_reached_is_not_called_met(drive_days, tmp_path):
    """All 40 failures warn in validation, and 10 of 40 in the test period: gains of over 1,000, and of 2.4."""
    last = np.array([60] * 40 + [160] * 40 + [199] * 400)
    rows = drive_days(last, last < 199, [55] * 40 + [155] * 10 + [999] * 430)
    scores = rows.rename({"smart_197_raw": "score"})
    config = QUIET | {"split.test_start": "2023-04-11"}
    target = 10 * drivecast.choose(scores, config=config).candidate("none").validation.mttdl_years
    objective = {"objective": {"kind": "target", "mttdl_years": target}}
    decision, page = page_for(scores, tmp_path, config=config | objective)
    assert f"but not in the test period, which gave {figure(decision.candidate().test.mttdl_years)}" in page
    assert "target is met" not in page


def test_replicas_get_words_for_replicas(rule_run, tmp_path):
    _, page = page_for(rule_run, tmp_path, config={"datacenter": {"model": "bstu", "replicas": 2}})
    assert re.findall(r".{,30}(?:group|parit|RAID).{,30}", words(page), re.I) == []
    assert "Add one replica" in page


def test_a_rival_is_described_and_judged(rule_run):
    rivals = {name: rest for name, *rest in cells((rule_run.path / "report.html").read_text(), "rivals")}
    assert re.fullmatch(r"A rule: the count of reallocated sectors\.", rivals["plate"][0], re.I)
    assert rivals["none"][1].startswith("Worse, beyond chance")
    assert rivals[rule_run.decision.chosen.name][1] == ""


def test_a_banners_advice_works(drive_days, tmp_path):
    """Small drives hold the most risk, and 20 drives leave while their errors rise."""
    last = np.array([70, 170] * 15 + [90] * 20 + [199] * 100)
    failed = np.arange(150) < 30
    warns = np.where(last < 199, last - 5, 999)
    small = drive_days(last[:80], failed[:80], warns[:80], model="small")
    large = drive_days(last[20:], failed[20:], warns[20:], model="large")
    rows = pl.concat([small, large]).with_columns(
        serial_number=pl.col("model") + pl.col("serial_number"),
        capacity_bytes=pl.when(model="small").then(5 * 10**11).otherwise(4 * 10**12),
    )
    split = {"validation_start": "2023-02-01", "test_start": "2023-05-15"}
    config = QUIET | {"candidates": ["sector_errors"], "split": split}
    page = (drivecast.run(rows, out=tmp_path / "run", config=config).path / "report.html").read_text()
    banners = r"<code>--set ((?:labels|input)\.\w+)=(\w+)</code>"
    advice = dict(re.findall(banners, page))
    assert list(advice) == ["labels.left_alarming", "input.boot_drives"]
    assert page.count("repeat <code>drivecast run</code>") == 2
    followed = drivecast.run(rows, out=tmp_path / "run", config=config | advice)
    assert re.findall(banners, (followed.path / "report.html").read_text()) == []


def test_a_refit_shows_its_evaluation(fleet_store, rule_run, tmp_path):
    run = drivecast.run(fleet_store, out=tmp_path / "run", config=rule_run.config, refit=True)
    page = (run.path / "report.html").read_text()
    tried = rule_run.decision.candidate().test
    assert [row[3] for row in cells(page, "evaluated")][:2] == [percent(tried.tpr), money(tried.annual_cost)]
    assert {len(row) for row in cells(page, "promised")} == {3}
    assert "Measured on the data that made the choice" in page


def test_repair_times_that_bstu_would_take_too_long_over_are_left_off(tmp_path):
    datacenter = {"model": "bstu", "drives": 50_000, "annual_failure_rate": 0.2, "repair_hours": 2}
    given = {"auc": 0.9, "period_days": 30, "lead_hours": 240}
    drivecast.choose(**given, config=QUIET | {"datacenter": datacenter}, out=tmp_path / "run")
    hours = re.search(r'"repair_hours": \[(.*?)\]', (tmp_path / "run" / "report.html").read_text())[1]
    assert hours == "2.0, 6.0"
