"""The report in real browsers. What a control shows must be what the page's own command gives."""

import shlex

import pytest

import drivecast

pytestmark = pytest.mark.slow

SETTINGS = {
    "ctmc": {},
    "basak-katz": {"datacenter.model": "basak-katz"},
    "replication": {"datacenter.model": "replication"},
    "bstu": {"datacenter.model": "bstu"},
    "operated": {
        "datacenter": {"replacement": "pull-first", "sector_errors_per_year": "measured"},
        "objective": {"kind": "total_cost", "cost_per_loss": 1e7},
    },
}
FEW = {"candidates": ["plate", "sector_errors", "xgboost"]}


@pytest.fixture(scope="module")
def runs(fleet_run, tmp_path_factory):
    """Each scenario's run, made once, in a folder whose name needs quoting."""
    made = {}

    def run_for(name):
        if name not in made:
            folder = tmp_path_factory.mktemp("report") / "Jo's run"
            drivecast.choose(fleet_run, config=FEW | SETTINGS[name], out=folder)
            made[name] = drivecast.load_run(folder)
        return made[name]

    return run_for


@pytest.fixture(scope="module")
def answers():
    """Each command's decision, worked out once for both browsers."""
    return {}


@pytest.fixture
def page(each_browser_page):
    problems = []
    each_browser_page.on("pageerror", lambda error: problems.append(error))
    each_browser_page.on(
        "request", lambda asked: asked.url.startswith(("file:", "data:")) or problems.append(asked.url)
    )
    yield each_browser_page
    assert problems == []


def opened(page, run):
    page.goto((run.path / "report.html").as_uri())


def commanded(page, run, answers):
    """The decision that the page's command makes, and its flags."""
    command = page.text_content("#command")
    _, _, folder, *words = shlex.split(command)
    assert folder == str(run.path)
    pairs = list(zip(words[::2], words[1::2], strict=True))
    flags = dict(value.split("=") if flag == "--set" else (flag, value) for flag, value in pairs)
    del flags["--out"]
    if command not in answers:
        config = {key: value for key, value in flags.items() if not key.startswith("--")}
        threshold = float(flags["--threshold"]) if "--threshold" in flags else None
        answers[command] = drivecast.choose(
            run, config=config, candidate=flags.get("--candidate"), threshold=threshold
        )
    return answers[command], flags


def assert_shows(page, decision):
    chosen = decision.candidate()
    assert page.input_value("#candidate") == chosen.name
    exact = page.get_attribute("#threshold-value", "data-exact")
    assert (None if exact == "null" else float(exact)) == chosen.threshold
    assert (" meets " in page.text_content("#verdict")) == decision.chosen.feasible
    cells = page.eval_on_selector_all(
        "#outcome td[id]", "cells => Object.fromEntries(cells.map(cell => [cell.id, {...cell.dataset}]))"
    )
    for period in ("validation", "test"):
        seen = getattr(chosen, period).to_json()
        for cell, key in (
            ("tpr", "tpr"),
            ("cost", "annual_cost"),
            ("mttdl", "mttdl_years"),
            ("gain", "mttdl_gain"),
        ):
            shown = [float(cells[f"{period}-{cell}"][end]) for end in ("estimate", "low", "high")]
            assert shown == pytest.approx(
                [seen[key + bound] for bound in ("", "_low", "_high")], rel=1e-8, abs=0
            )
        assert float(cells[f"{period}-replacements"]["estimate"]) == pytest.approx(
            seen["annual_replacements"]
        )
    written = page.inner_text("#test-cost").split()[0]
    assert float(written.strip("$").replace(",", "")) == pytest.approx(chosen.test.annual_cost, rel=0.006)


@pytest.mark.parametrize("scenario", SETTINGS)
def test_each_control_shows_what_choose_gives(page, runs, answers, scenario):
    run = runs(scenario)
    opened(page, run)
    assert page.text_content("#summary") == run.decision.summary
    assert_shows(page, run.decision)
    asked = {"datacenter.repair_hours": "168" if scenario == "bstu" else "336"}
    kind = {"objective.kind": "budget"} if scenario == "operated" else {}

    def check():
        decision, flags = commanded(page, run, answers)
        assert flags == asked
        assert_shows(page, decision)

    page.locator("#repair").press("End")
    check()
    page.locator("#budget").press("End")
    page.locator("#budget").press("ArrowLeft")
    asked |= kind | {"objective.budget_share": "0.05"}
    check()
    page.select_option("#candidate", "plate")
    asked["--candidate"] = "plate"
    check()
    page.locator("#threshold").press("End")
    page.locator("#threshold").press("ArrowLeft")
    asked["--threshold"] = page.get_attribute("#threshold-value", "data-exact")
    check()
    page.click("#restore")
    assert_shows(page, run.decision)


def test_a_pinned_choice_starts_where_it_was_put(page, runs, answers, tmp_path):
    drivecast.choose(runs("ctmc"), candidate="plate", threshold=7.5, out=tmp_path / "pinned")
    run = drivecast.load_run(tmp_path / "pinned")
    opened(page, run)
    assert_shows(page, run.decision)
    assert commanded(page, run, answers)[1] == {"--candidate": "plate", "--threshold": "7.5"}
    page.click("#any-candidate")
    assert_shows(page, runs("ctmc").decision)


def test_input_with_no_replay_gets_a_command_that_reads_it_again(page, cli, tmp_path):
    (tmp_path / "roc.csv").write_text("fpr,tpr,threshold\n0.0001,0.2,9\n0.002,0.4,5\n0.05,0.6,1\n")
    config = {"datacenter": {"drives": 5000, "annual_failure_rate": 0.02}, "tracking.enabled": False}
    drivecast.choose(tmp_path / "roc.csv", period_days=30, name="ours", config=config, out=tmp_path / "run")
    opened(page, drivecast.load_run(tmp_path / "run"))
    page.locator("#budget").press("End")
    moved = cli(*shlex.split(page.text_content("#command"))[1:], "--json").json
    assert moved["chosen"] == {"name": "ours", "threshold": 5, "feasible": True}
    shown = float(page.get_attribute("#validation-mttdl", "data-estimate"))
    assert shown == pytest.approx(moved["candidates"][1]["validation"]["mttdl_years"])


def test_a_link_and_the_back_button_restore_a_setting(page, runs):
    opened(page, runs("ctmc"))
    commands = [page.text_content("#command")]
    for control in ("#repair", "#threshold"):
        page.locator(control).press("Home")
        commands.append(page.text_content("#command"))
    link = page.get_attribute("#link", "href")
    for command in commands[1::-1]:
        page.evaluate("history.back()")
        page.wait_for_function("text => document.getElementById('command').textContent === text", arg=command)
    page.goto(link)
    assert page.text_content("#command") == commands[2]
    # Firefox's driver never hears of a page that comes back from its cache, so there it is loaded again.
    if page.context.browser.browser_type.name == "firefox":
        page.reload()
    else:
        page.goto("about:blank")
        page.go_back()
    assert page.text_content("#command") == commands[2]
    assert page.input_value("#repair") == "0"
    page.goto(link.partition("?")[0] + "?budget=x&repair=5&candidate=<b>&threshold=1")
    assert page.text_content("#command") == commands[0]


def test_sliders_have_names_and_sections_have_links(page, runs):
    opened(page, runs("ctmc"))
    for name, value in (("Budget", "a year"), ("rebuilt in", "24 hours"), ("score of", "")):
        assert page.get_by_role("slider", name=name).get_attribute("aria-valuetext").endswith(value)
    targets = page.evaluate("[...document.querySelectorAll('nav a')].map(link => link.hash.slice(1))")
    assert targets == page.evaluate("[...document.querySelectorAll('section')].map(section => section.id)")
    page.locator("#repair").press("Home")
    page.click("nav a[href='#side-by-side']")
    assert page.evaluate(
        "document.getElementById('side-by-side').getBoundingClientRect().top"
    ) == pytest.approx(0, abs=40)
    assert page.text_content("#repair-value") == "2 hours"


CUT_OFF = """[...document.querySelectorAll('.scroll, .split, .bars, html')]
    .filter(box => box.scrollWidth > box.clientWidth + 1).map(box => box.innerText.slice(0, 40))"""


@pytest.mark.parametrize("width", [360, 800])
def test_nothing_is_cut_off_on_a_small_screen(page, runs, width):
    page.set_viewport_size({"width": width, "height": 740})
    opened(page, runs("ctmc"))
    assert page.evaluate(CUT_OFF) == []


def test_nothing_is_cut_off_in_print(page, runs):
    """Firefox cannot be told to lay out for print, so the print rules are switched on as a screen's."""
    page.set_viewport_size({"width": 640, "height": 900})
    opened(page, runs("ctmc"))
    page.evaluate(
        """for (const rule of document.styleSheets[0].cssRules)
            if (rule.media) rule.media.mediaText = rule.media.mediaText === "print" ? "all" : "not all";"""
    )
    assert page.evaluate(CUT_OFF) == []
    assert page.evaluate("getComputedStyle(document.querySelector('.track i')).printColorAdjust") == "exact"
