import json
import re
from dataclasses import replace
from datetime import datetime

import polars as pl
import pytest

import drivecast
from drivecast.pipeline.display import fleet_page as pages

HOSTILE = "</script><img src=x onerror=alert(1)>\"'{{7*7}}<!--" + "W" * 60


@pytest.fixture(scope="module")
def prediction(fleet_run, drive):
    hostile = dict.fromkeys(("model", "host", "device", "failing_attributes"), HOSTILE)
    drives = [
        drive(HOSTILE, smart_status_failed=[1], **hostile),
        drive("RISING", smart_197_raw=[480], smart_5_raw=[8, 8, 8, 24], host="db10", device="/dev/sdb"),
        drive("OLD", smart_187_raw=[500] * 50, host="db2", device="/dev/sdc"),
        drive("CLEARED\u202e", smart_197_raw=[480, 0]),
        drive("QUIET", silent_for=3),
        drive("GONE" + HOSTILE, silent_for=12, smart_197_raw=[480]),
        drive("DEAD").with_columns(failure=(pl.col("date") == pl.col("date").max()).cast(pl.Int32)),
        *(drive(f"SOUND{number}") for number in range(30)),
    ]
    return drivecast.predict(fleet_run, pl.concat(drives, how="diagonal"), candidate="sector_errors")


def embedded(page):
    return json.loads(re.search(r'id="drives">(.*?)</script>', page, re.S)[1])


def test_the_page_holds_each_change_of_a_counter(prediction):
    page = pages.fleet_page(prediction)
    row = prediction.table["serial_number"].index_of("RISING")
    assert embedded(page)["charts"][str(row)] == [
        ["pending sectors", [90, 1, 0], [0, 0, 480]],
        ["reallocated sectors", [90, 4, 3, 1, 0], [0, 0, 8, 8, 24]],
    ]
    assert "Pull 3 of 35 drives today" in page
    assert "<img" not in page
    assert "\u202e" not in page


def test_charts_stop_at_a_whole_drive_when_the_page_is_full(prediction, monkeypatch):
    monkeypatch.setattr(pages, "MOST_POINTS", 6)
    data = embedded(pages.fleet_page(prediction))
    assert (list(data["charts"]), data["first_uncharted"]) == (["1"], 2)


def test_a_fleet_that_was_not_judged_is_not_called_sound(fleet_run, drive):
    data = drive("A", zeros=["nvme_media_errors"], smart_status_failed=0)
    assert "No drive could be judged" in pages.fleet_page(drivecast.predict(fleet_run, data))


@pytest.fixture
def show(each_browser_page, tmp_path):
    """Open a prediction's page. Any error, dialog or request for another file fails the test."""
    trouble, path = [], tmp_path / "fleet.html"
    for event in ("pageerror", "console", "dialog"):
        each_browser_page.on(event, lambda happened: trouble.append(str(happened)))
    each_browser_page.on(
        "request", lambda request: request.url == path.as_uri() or trouble.append(request.url)
    )

    def open_page(prediction, now="2024-06-02T08:00Z"):
        path.write_text(pages.fleet_page(prediction), encoding="utf-8")
        each_browser_page.clock.set_fixed_time(datetime.fromisoformat(now))
        each_browser_page.goto(path.as_uri())
        return each_browser_page

    yield open_page
    assert trouble == []


def serials(page, section):
    return page.locator(f"#{section} .serial:visible").all_text_contents()


@pytest.mark.slow
def test_the_morning_round(show, prediction):
    page = show(prediction)
    assert serials(page, "pull") == [HOSTILE, "OLD", "RISING"]
    assert serials(page, "changes") == [HOSTILE, "RISING", "DEAD", r"CLEARED\u202e"]
    assert serials(page, "unjudged") == ["GONE" + HOSTILE, "QUIET"]
    assert page.locator("img").count() == 0
    assert page.locator("#stale").is_hidden()

    row = page.locator("#pull .row", has_text="RISING")
    for words in ("db10", "/dev/sdb", "New alarm", "pending sectors rose from 0 to 480 in 7 days"):
        assert words in row.text_content()
    row.locator(".serial").press("Enter")
    assert page.locator(".detail title").all_text_contents()[-2:] == ["2024-05-31: 8", "2024-06-01: 24"]

    page.locator("#pull th.where").click()
    assert serials(page, "pull") == [HOSTILE, "OLD", "RISING"]  # db2 comes before db10.
    page.locator("#pull th.where").click()
    assert serials(page, "pull") == ["RISING", "OLD", HOSTILE]

    assert len(serials(page, "others")) == 10
    page.locator("#others .more").click()
    assert len(serials(page, "others")) == 31
    page.fill("#search", "DB sdc")
    assert page.locator(".serial:visible").all_text_contents() == ["OLD"]
    page.fill("#search", "(.*")
    assert page.inner_text("#found") == "No drive matches."
    assert "4 days old" in show(prediction, now="2024-06-05T08:00Z").inner_text("#stale:visible")


@pytest.mark.slow
def test_the_page_fits_a_phone(show, prediction, each_browser_page):
    each_browser_page.set_viewport_size({"width": 340, "height": 700})
    page = show(prediction)
    page.click("summary")
    page.select_option("#order", "drive")
    page.locator("#pull .serial", has_text="RISING").click()
    assert serials(page, "others")[:4] == [r"CLEARED\u202e", "SOUND0", "SOUND1", "SOUND2"]
    assert page.locator(".detail svg").first.bounding_box()["width"] > 250
    assert page.evaluate("document.documentElement.scrollWidth") <= 340


@pytest.mark.slow
def test_a_large_fleet_draws_only_what_is_in_view(show, prediction):
    number = pl.int_range(pl.len())
    many = prediction.table[[1] * 100_000].with_columns(
        serial_number=pl.format("Z{}", number), host=pl.format("node{}", number // 60)
    )
    page = show(replace(prediction, table=many, left=prediction.left.clear()))
    page.locator("#pull th.drive").click()
    page.locator("#pull th.drive").click()
    assert serials(page, "pull")[0] == "Z99999"
    assert page.locator("*").count() < 2000
    page.fill("#search", "z87654")
    assert serials(page, "pull") == ["Z87654"]
