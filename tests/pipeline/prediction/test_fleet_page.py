import csv
import json
import re
import subprocess
from dataclasses import replace
from datetime import date, datetime

import polars as pl
import pytest

import drivecast
from drivecast.pipeline.cli.predict import print_prediction
from drivecast.pipeline.display import fleet_page as pages
from drivecast.pipeline.prediction import shard_day

HOSTILE = "</script><img src=x onerror=alert(1)>\"'{{7*7}}<!--$(touch ran)`touch ran`" + "W" * 40
FORMULA = "=1+1"
UNREADABLE = {
    "smartctl": {"exit_status": 2, "argv": ["smartctl", "-a", "-j", "/dev/sdz"], "messages": [
        {"string": "Smartctl open device: /dev/sdz failed: No such device", "severity": "error"}]},
    "json_format_version": [1, 0],
    "local_time": {"time_t": 1717243200, "asctime": "Sat Jun  1 12:00:00 2024 UTC"},
}  # fmt: skip


@pytest.fixture(scope="module")
def store(drive, tmp_path_factory):
    hostile = dict.fromkeys(("model", "host", "device", "failing_attributes"), HOSTILE)
    dead = drive("DEAD", host="db2", pod_slot_num=7)
    drives = [
        drive(HOSTILE, smart_status_failed=[1], **hostile),
        drive("RISING", smart_197_raw=[1000], smart_5_raw=[8, 8, 8, 24], host="db10", device="/dev/sdb"),
        drive("OLD", smart_187_raw=[500] * 50, host="db2", device="/dev/sdc", pod_slot_num=70),
        drive("-DASH", smart_197_raw=[3000] * 20, model=FORMULA, host="db2"),
        drive("CLEARED\u202e", smart_197_raw=[480, 0]),
        drive("CABLE", smart_199_raw=[0, 12, 40], smart_194_raw=[30] * 98 + [31, 35], host="nas1.example"),
        drive("GONE" + HOSTILE, silent_for=12, smart_197_raw=[480]),
        drive("TAKEN", silent_for=3, smart_197_raw=[480]),
        dead.with_columns(failure=(pl.col("date") == pl.col("date").max()).cast(pl.Int32)),
        *(drive(f"WORN{number}", smart_5_raw=[100 + number] * 100, host="db3") for number in range(22)),
        *(drive(f"QUIET{number}", silent_for=8, host="nas2") for number in range(22)),
        *(drive(f"SOUND{number}", host=("nas1.example", "nas10")[number % 2]) for number in range(130)),
    ]
    folder = tmp_path_factory.mktemp("page")
    (folder / "sdz.json").write_text(json.dumps(UNREADABLE))
    store = folder / "the fleet's store"
    drivecast.ingest([pl.concat(drives, how="diagonal"), folder / "sdz.json"], store)
    drivecast.record("pulled", "TAKEN", store, date="2024-05-30")
    return store


@pytest.fixture(scope="module")
def prediction(store):
    return drivecast.predict("builtin", store)


def embedded(page):
    return json.loads(re.search(r'id="drives">(.*?)</script>', page, re.S)[1])


def headline(prediction):
    return re.search("<h1>(.*)</h1>", pages.fleet_page(prediction))[1]


def test_the_page_holds_each_change_of_a_counter(prediction):
    page = pages.fleet_page(prediction)
    data = embedded(page)
    lines = data["charts"][str(prediction.table["serial_number"].index_of("RISING"))]
    assert [(data["attributes"][kind]["label"], *points) for kind, *points in lines] == [
        ("pending sectors", [90, 1, 0], [0, 0, 1000]),
        ("reallocated sectors", [90, 4, 3, 1, 0], [0, 0, 8, 8, 24]),
    ]
    assert "<img" not in page
    assert "\u202e" not in page


def test_charts_stop_at_a_whole_drive_when_the_page_is_full(prediction, monkeypatch):
    whole = embedded(pages.fleet_page(prediction))["charts"]
    monkeypatch.setattr(pages, "MOST_POINTS", 10)
    data = embedded(pages.fleet_page(prediction))
    assert 0 < len(data["charts"]) < 3
    assert all(lines == whole[row] for row, lines in data["charts"].items())
    assert {*data["charts"], *map(str, data["uncharted"])} == set(whole)


def test_only_a_small_fleet_has_its_temperatures_drawn(prediction, store, monkeypatch):
    monkeypatch.setattr(shard_day, "MOST_DRIVES_WITH_GAUGES", 100)
    small, large = (
        set(one.background.trends["attribute"]) for one in (prediction, drivecast.predict("builtin", store))
    )
    assert small - large == {"smart_194_raw"}


def test_the_headline_is_clear_only_when_the_fleet_is(prediction, drive):
    def of(*drives):
        return headline(drivecast.predict("builtin", pl.concat(drives, how="diagonal"), trends=False))

    assert headline(prediction) == "Pull 4 of 181 drives today"
    assert of(drive("A")) == "No drive to pull today"
    troubled = drive("A"), drive("B", smart_5_raw=[150] * 100), drive("C", silent_for=3)
    assert of(*troubled) == "None to pull, but 1 to watch, 1 not judged"
    assert of(drive("A", zeros=[], smart_status_failed=0)) == "No drive could be judged"


def test_drift_is_said_at_the_top(drive):
    drives = drive("-").drop("serial_number").join(pl.DataFrame({"n": range(200)}), how="cross")
    dropped = pl.when(pl.col("date") < date(2024, 5, 30)).then("smart_197_raw")
    readings = drives.with_columns(dropped, serial_number=pl.format("S{}", "n")).drop("n")
    page = pages.fleet_page(drivecast.predict("builtin", readings))
    assert "<h1>None to pull, but the readings have drifted" in page
    assert "pending sectors" in re.search('id="drift">(.*)</p>', page)[1]


def test_no_chance_is_shown_beside_a_sign_that_the_model_does_not_read(drive, capsys):
    drives = [
        drive("HELIUM", smart_22_raw=41),
        drive("UNREAD", scsi_pending_defects=240),
        drive("READ", smart_5_raw=[150] * 100),
        drive("ALARM", smart_22_raw=41, smart_197_raw=[1000]),
        drive("SOUND"),
    ]
    prediction = drivecast.predict("builtin", pl.concat(drives, how="diagonal_relaxed"))
    serials = prediction.table["serial_number"].to_list()
    assert prediction.counts == {"pull": 1, "watch": 3, "unknown": 0, "ok": 1}
    assert prediction.table["probability"].null_count() == 0

    page = embedded(pages.fleet_page(prediction))
    chances = dict(zip(serials, page["numbers"]["probability"], strict=True))
    assert {serial for serial, chance in chances.items() if chance is None} == {"HELIUM", "UNREAD"}

    print_prediction(prediction, top=10)
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert {row[0] for row in rows if "unknown" in row and row[0] in serials} == {"HELIUM", "UNREAD"}


@pytest.fixture
def show(each_browser_page, tmp_path):
    """Open a prediction's page. Any error, dialog or request for another file fails the test."""
    page, trouble, path = each_browser_page, [], tmp_path / "fleet.html"
    for event in ("pageerror", "console", "dialog"):
        page.on(event, lambda happened: trouble.append(str(happened)))
    page.on(
        "request",
        lambda request: (
            request.url.startswith((path.as_uri(), "blob:", "data:")) or trouble.append(request.url)
        ),
    )

    def open_page(prediction, now="2024-06-02T08:00Z"):
        path.write_text(pages.fleet_page(prediction), encoding="utf-8")
        page.clock.set_fixed_time(datetime.fromisoformat(now))
        page.goto(path.as_uri())
        return page

    yield open_page
    assert trouble == []


def serials(page, section="lists"):
    return page.locator(f"#{section} .serial:visible").all_text_contents()


def row_of(page, section, serial):
    return page.locator(f"#{section} .row", has=page.get_by_text(serial, exact=True))


def is_in_view(page, locator):
    box = locator.first.bounding_box()
    return 0 <= box["y"] <= page.viewport_size["height"] - box["height"]


def downloaded(page, button):
    if page.context.browser.browser_type.name == "chromium":
        with page.expect_download() as download:
            page.click(button)
        return download.value.path().read_text()
    # Firefox saves a Blob without telling Playwright.
    page.evaluate(
        "() => { const make = URL.createObjectURL; URL.createObjectURL = (blob) => make((window.saved = blob)) }"
    )
    page.click(button)
    return page.evaluate("saved.text()")


def copied(page, button):
    """What a button copies, as a real paste gives it."""
    page.click(button)
    page.evaluate("document.body.append(Object.assign(document.createElement('textarea'), {id: 'paste'}))")
    page.press("#paste", "ControlOrMeta+v")
    return page.locator("#paste").evaluate("box => (box.remove(), box.value)")


@pytest.mark.slow
def test_the_first_screen_shows_all_trouble_and_the_tiles_count_the_lists(show, prediction):
    page = show(replace(prediction, table=prediction.table.tail(-1)))  # The first row's names fill a screen.
    for words in ("nas2", "/dev/sdz", "RISING", "Copy a drive's data"):
        assert is_in_view(page, page.get_by_text(words))
    show(prediction)
    counts = {
        "pull": 4,
        "watch": 23,
        "unknown": 23,
        "gone": 1,
        "failed": 1,
        "changes": 4,
        "ok": 131,
        "pulled": 1,
    }
    for section, count in counts.items():
        while page.locator(f"#{section} .more").is_visible():
            page.click(f"#{section} .more")
        assert page.inner_text(f"nav [href='#{section}'] b") == str(count) == str(len(serials(page, section)))
    assert page.locator("#unknown .host").all_text_contents() == ["nas2: 22 drives", "No host given: 1 drive"]
    assert page.locator("img").count() == 0
    assert page.locator("#stale").is_hidden()
    assert "4 days old" in show(prediction, now="2024-06-05T08:00Z").inner_text("#stale:visible")


@pytest.mark.slow
def test_the_search(show, prediction):
    page = show(prediction)

    def found(query):
        page.fill("#search", query)
        return page.inner_text("#found")

    page.locator("footer").scroll_into_view_if_needed()
    assert found("dead") == "1 drive found."
    assert is_in_view(page, row_of(page, "failed", "DEAD").get_by_text("slot 7"))
    page.locator("footer").scroll_into_view_if_needed()
    assert found("nas1") == "66 drives found."
    assert "nas10" not in page.inner_text("#ok")
    page.click("#ok .more")
    page.locator("footer").scroll_into_view_if_needed()
    assert found("nas") == "153 drives found."
    assert is_in_view(page, page.locator(".row:visible"))

    ten = [f"SOUND{number}" for number in range(1, 11)]
    found("")
    page.evaluate("lines => copy(lines, document.body)", "\n".join(ten).lower() + ", LOST")
    page.press("#search", "ControlOrMeta+v")
    assert page.inner_text("#found") == "10 drives found. Not on this page: LOST."
    assert sorted(serials(page)) == sorted(ten)
    for query, drives in {
        "DB sdc": {"OLD"},
        '"slot 7"': {"DEAD"},
        "db2 pull": {"OLD", "-DASH"},
        "(.*": set(),
    }.items():
        found(query)
        assert set(serials(page)) == drives
    page.click("nav [href='#watch']")
    assert is_in_view(page, page.locator("#watch .row"))


@pytest.mark.slow
def test_a_drive_opens_to_its_history(show, prediction):
    page = show(prediction)
    row_of(page, "pull", "RISING").locator(".serial").press("Enter")
    assert page.locator(".detail figure title").all_text_contents()[-2:] == [
        "2024-05-31: 8",
        "2024-06-01: 24",
    ]
    page.fill("#search", "CABLE SOUND0")
    assert "40 interface CRC errors" in row_of(page, "ok", "CABLE").locator(".counters").text_content()
    row_of(page, "ok", "CABLE").click()
    assert page.locator("#ok figcaption").all_text_contents() == ["temperature", "interface CRC errors"]
    row_of(page, "ok", "CABLE").click()
    row_of(page, "ok", "SOUND0").click()
    assert "91 readings since 2024-03-03" in page.inner_text("#ok .detail")
    assert page.get_by_label("pending sectors: 0 on 2024-03-03, 0 on 2024-06-01").is_visible()


@pytest.mark.slow
def test_a_list_goes_to_a_ticket_with_its_text_as_text(show, prediction):
    page = show(prediction)
    page.select_option("#order", "where")
    in_file = list(csv.DictReader(downloaded(page, "#pull .csv").splitlines()))
    in_ticket = list(csv.DictReader(copied(page, "#pull .copy").splitlines(), delimiter="\t"))
    for rows in (in_file, in_ticket):
        assert [row["serial_number"] for row in rows] == [HOSTILE, "OLD", "'-DASH", "RISING"]
        assert (rows[1]["host"], rows[1]["location"], rows[2]["model"]) == ("db2", "slot 70", f"'{FORMULA}")
    assert len(copied(page, "#ok .copy").splitlines()) == 1 + 131


@pytest.mark.slow
def test_the_command_names_the_ticked_drives_and_runs_nothing_else(show, prediction, store, tmp_path):
    page = show(prediction)
    page.click("#pull .tick-all")
    row_of(page, "pull", "OLD").locator(".tick").uncheck()
    page.fill("#search", "cleared")
    page.locator(".tick:visible").first.check()
    page.select_option("#action", "kept")
    shell = ["bash", "-c", 'drivecast() { printf "%s\\0" "$@"; }; ' + copied(page, "#copy-command")]
    arguments = subprocess.check_output(shell, cwd=tmp_path, text=True).split("\0")[:-1]
    assert arguments[:5] == ["record", "kept", "--store", str(store), "--"]
    assert sorted(arguments[5:]) == sorted([HOSTILE, "RISING", "-DASH", "CLEARED\u202e"])
    assert not (tmp_path / "ran").exists()

    page.reload()
    assert page.inner_text("#ticked") == "4 drives ticked"
    (tmp_path / "fleet.html").write_text(
        pages.fleet_page(replace(prediction, table=prediction.table.reverse()))
    )
    page.reload()
    assert page.locator("#record").is_hidden()


@pytest.mark.slow
def test_back_returns_to_the_same_order_place_and_focus(show, prediction):
    page = show(prediction)
    page.click("#pull th.drive")
    page.click("#pull th.drive")
    page.click("#ok .more")
    order = serials(page, "ok")
    assert order[:2] == ["SOUND129", "SOUND128"]
    button = row_of(page, "ok", "SOUND70").locator(".serial")
    button.scroll_into_view_if_needed()
    place = button.bounding_box()
    button.click()
    assert page.locator(".detail").is_visible()
    page.evaluate("scrollBy(0, 400)")
    page.evaluate("history.back()")
    page.locator(".detail").wait_for(state="detached")
    page.wait_for_function(
        "y => Math.abs(document.activeElement.getBoundingClientRect().y - y) < 2", arg=place["y"]
    )
    assert serials(page, "ok") == order
    assert page.evaluate("document.activeElement.textContent") == "SOUND70"


@pytest.mark.slow
def test_every_row_is_printed(show, prediction):
    page = show(prediction)
    page.evaluate(
        "addEventListener('beforeprint', () => window.printed = document.querySelectorAll('.row').length)"
    )
    page.pdf()
    assert page.evaluate("printed") == 4 + 23 + 23 + 1 + 1 + 4 + 131 + 1
    assert len(serials(page, "watch")) == 10


@pytest.mark.slow
def test_the_page_fits_a_phone(show, prediction, each_browser_page):
    each_browser_page.set_viewport_size({"width": 340, "height": 700})
    page = show(prediction)
    page.click("summary")
    page.select_option("#order", "drive")
    page.click("#pull .tick-all")
    row_of(page, "pull", "RISING").locator(".serial").click()
    assert serials(page, "ok")[:4] == ["CABLE", "SOUND0", "SOUND1", "SOUND2"]
    assert page.locator(".detail svg").first.bounding_box()["width"] > 250
    assert page.evaluate("document.documentElement.scrollWidth") <= 340


@pytest.mark.slow
def test_a_large_fleet_draws_only_what_is_in_view(show, prediction):
    number = pl.int_range(pl.len())
    many = prediction.table[[1] * 300_000].with_columns(
        serial_number=pl.format("Z{}", number), host=pl.format("node{}", number // 60)
    )
    page = show(replace(prediction, table=many))
    page.click("#pull th.drive")
    page.click("#pull th.drive")
    assert serials(page, "pull")[0] == "Z299999"
    assert page.locator("*").count() < 2000
    page.fill("#search", "z8765")
    assert serials(page, "pull") == ["Z8765"]
