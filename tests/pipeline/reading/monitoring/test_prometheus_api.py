"""Addresses, credentials and bad replies, against a server that says what the test tells it to."""

import base64
import datetime as dt
import socket
import traceback

import pytest

import drivecast
from drivecast.errors import DrivecastError
from drivecast.pipeline.reading.monitoring.prometheus_address import monitoring_at

from ....prometheus_server import disk

EMPTY = {"status": "success", "data": {"resultType": "matrix", "result": []}}


def failure(address, tmp_path):
    with pytest.raises(DrivecastError) as raised:
        drivecast.ingest(address, tmp_path / "store")
    assert not (tmp_path / "store").exists()
    return raised.value


@pytest.mark.parametrize(
    ("address", "path"),
    [
        ("http://{}", ""),
        ("{}", ""),
        ("prometheus://{}/", ""),
        ("prometheus+http://{}/select/0/prometheus/api/v1", "/select/0/prometheus"),
        ("http://{}/prom/graph?g0.expr=up&g0.tab=1", "/prom"),
    ],
)
def test_the_addresses_that_people_would_try(web, address, path):
    web.answer = lambda request: request.reply(EMPTY)
    assert monitoring_at(address.format(web.host)).api.url == web.url + path


def test_the_addresses_of_files_are_left_to_the_file_readers(web):
    web.answer = lambda request: request.reply(b"no such page", 404)
    files = [
        f"{web.url}/day.csv.gz",
        f"{web.url}/days/*",
        f"{web.url}/day?signature=1",
        "prometheus",
        "data/a:90",
    ]
    assert [monitoring_at(address) for address in files] == [None] * 5
    assert web.requests == []
    assert monitoring_at(f"{web.url}/days/") is None
    assert monitoring_at(f"http://me:hunter2@{web.host}/days/") is None
    web.answer = lambda request: request.reply(b"", 200 if request.endpoint == "/bucket/day" else 403)
    assert monitoring_at(f"{web.url}/bucket/day") is None
    assert monitoring_at(f"{web.url}/guarded").api.url == f"{web.url}/guarded"


def test_credentials_before_a_path_prefix_are_refused_too(web, tmp_path):
    web.answer = lambda request: request.reply(EMPTY)
    message = str(failure(f"http://me:hunter2@{web.host}/prom", tmp_path))
    assert "may not hold credentials" in message
    assert "hunter2" not in message


@pytest.mark.parametrize(
    "address",
    [
        "http://me:hunter2@{}",
        "me:hunter2@{}",
        "http://127.0.0.1:hunter2/x@{}",
        "prometheus://me:hunter2@{}",
        "prometheus+https://me:a/b#hunter2@{}",
        "http://{}/?token=hunter2",
        "http://{}/api/v1/query?token=hunter2",
        "prometheus://{}?match=hunter2",
        "http://me:hunter2@{}/metrics",
    ],
)
def test_credentials_in_the_address_are_refused_and_not_repeated(web, address, tmp_path):
    message = str(failure(address.format(web.host), tmp_path))
    assert "PROMETHEUS_TOKEN" in message
    assert "hunter2" not in message
    assert web.requests == []


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (
            {"body": EMPTY | {"warnings": ["store 3 is down"]}},
            "partial reply, with a warning: store 3 is down",
        ),
        ({"body": EMPTY | {"isPartial": True}}, "partial reply"),
        ({"body": {"status": "error", "error": "corrupt block"}}, "failed: corrupt block"),
        (
            {"body": {"status": "error", "error": "no disk"}, "status": 500},
            "HTTP 500 Internal Server Error: no disk",
        ),
        ({"body": b"<h1>upstream \x1b died</h1>", "status": 502}, "HTTP 502 Bad Gateway: upstream died"),
        ({"body": EMPTY, "missing_bytes": 10}, "was cut off"),
        ({"body": b'{"status":"success","data":{"result":['}, "was cut off"),
        ({"body": b""}, "was cut off"),
        ({"body": b"<html>Sign in</html>"}, "is not the API's: 'Sign in'"),
        ({"body": {"status": "success", "data": {"result": [3]}}}, "is not the API's"),
        ({"body": b"", "status": 401}, "HTTP 401 Unauthorized. Set PROMETHEUS_TOKEN"),
        ({"body": b"no org id", "status": 401}, "set PROMETHEUS_TENANT"),
        ({"body": b"", "status": 429, "Retry-After": "0"}, "HTTP 429 Too Many Requests, 6 times in a row"),
        ({"body": b"query " * 200 + b"is malformed", "status": 422}, "query is malformed"),
        ({"body": b"", "status": 404}, "path prefix"),
        ({"body": b"", "status": 302, "Location": "/login?state=1"}, "HTTP 302 Found, to /login. If"),
        ({"body": {"status": "error", "error": "query timed out"}, "status": 503}, "query timed out"),
        ({"body": EMPTY}, "has no smartctl_device or smartmon_device_info series"),
    ],
)
def test_a_failed_or_partial_reply_is_an_error_that_names_the_cause(web, reply, cause, tmp_path):
    web.answer = lambda request: request.reply(**reply)
    assert cause in str(failure(f"prometheus://{web.host}", tmp_path))
    assert len(web.requests) < 20


def test_a_server_that_is_down_is_named(tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{closed.getsockname()[1]}"
        assert f"Cannot reach {url}: Connection refused" in str(failure(url, tmp_path))


@pytest.mark.parametrize(
    ("variables", "header"),
    [
        ({"TOKEN": "hunter2\n"}, "Bearer hunter2"),
        ({"USERNAME": "me", "PASSWORD": "hunter2"}, "Basic " + base64.b64encode(b"me:hunter2").decode()),
    ],
)
def test_credentials_that_a_server_repeats_reach_no_error(web, variables, header, tmp_path, monkeypatch):
    for name, text in (variables | {"TENANT": "storage"}).items():
        monkeypatch.setenv(f"PROMETHEUS_{name}", text)
    web.answer = lambda request: request.reply(f"bad hunter2 in {request.headers}".encode(), 500)
    printed = "".join(traceback.format_exception(failure(web.url, tmp_path)))
    assert [request.headers["Authorization"] for request in web.requests] == [None, header]
    assert web.requests[1].headers["X-Scope-OrgID"] == "storage"
    assert "bad ***" in printed
    assert "hunter2" not in printed
    assert header not in printed


def test_a_token_that_cannot_be_sent_is_not_shown(web, tmp_path, monkeypatch):
    monkeypatch.setenv("PROMETHEUS_TOKEN", "hunter2\nmore")
    message = str(failure(f"prometheus://{web.host}", tmp_path))
    assert message.startswith("PROMETHEUS_TOKEN has a line break")
    assert "hunter2" not in message


def test_an_exporter_is_scraped_once_and_dated_today(web, read):
    scrape = "".join(f"{name} {value}\n" for name, value in disk("Z1", {5: 8}).items())
    web.answer = lambda request: request.reply(scrape.encode())
    days = {dt.datetime.now(dt.UTC).date()}
    found = read(f"{web.url}/metrics")
    assert found["smart_5_raw"] == [8]
    assert found["date"][0] in days | {dt.datetime.now(dt.UTC).date()}
    assert len(web.requests) == 1
