"""Against a real Prometheus, and a real VictoriaMetrics."""

import datetime as dt

import polars as pl
import pytest
import requests
from polars.testing import assert_frame_equal

import drivecast
from drivecast.errors import DrivecastError
from drivecast.pipeline.reading.monitoring import prometheus_history
from drivecast.pipeline.store.tasks import only_recent

from ....prometheus_server import at, backfill, disk, openmetrics, prometheus, series, victoria_metrics

pytestmark = pytest.mark.slow

START, HOUR, DAY = at("2024-03-01"), 3600, 86400


def history():
    """Five days. SMART 5 tells the drive and the hour, so a value given to the wrong one shows."""
    for hour in range(5 * 24):
        a, b = ({"instance": f"{host}.example:9633", "job": "smart"} for host in ("a", "b+(é)"))
        values = disk("STEADY", {5: hour, 188: 4295032833}, **a)
        values |= (
            disk("OLD", {5: 1000 + hour, 187: 7}, **b) if hour < 34 else disk("NEW", {5: 2000 + hour}, **b)
        )
        if hour < 57:
            values |= disk("STOPS", {5: 3000 + hour}, device="sdb", **a)
        left, right = ("sdb", "sdc") if hour < 80 else ("sdc", "sdb")
        values |= disk("LEFT", {5: 4000 + hour}, device=left, **b) | disk(
            "RIGHT", {5: 5000 + hour}, device=right, **b
        )
        values |= disk("MOVES", {5: 6000 + hour}, device="sdd", **(b if hour < 40 else a))
        values |= disk("FLASHED", {5: 7000 + hour}, device="sde", firmware="1" if hour < 60 else "2", **a)
        values |= disk("BRIEF" if hour == 100 else "BACK", {5: 8000 + hour}, device="sdf", **a)
        smartmon = {"disk": "/dev/sda", "type": "sat", "instance": "c:9100", "job": "node"}
        values[series("smartmon_device_info", **smartmon, serial_number="SHELL", device_model="HGST")] = 1
        values[series("smartmon_reallocated_sector_ct_raw_value", **smartmon, smart_id=5)] = 9000 + hour
        yield START + hour * HOUR + 7.25, values
    for day, second in ((0, 0), (2, DAY - 0.5), (4, 43_000)):
        yield START + day * DAY + second, disk("RARE", {5: day}, instance="d:9633", job="smart")
    for second in range(0, 2 * HOUR, 15):
        serial = "QUICK1" if second < HOUR else "QUICK2"
        yield START + second, disk(serial, {5: second}, instance="e:9633", job="smart")


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("prometheus")
    backfill(folder, history())
    with prometheus(folder) as url:
        yield url


@pytest.fixture(scope="module")
def whole(server, read):
    return read(server).rows


@pytest.fixture
def proxy(web, server):
    def forward(request):
        reply = requests.get(server + request.endpoint, request.parameters, timeout=60)
        request.reply(reply.content, reply.status_code)

    web.answer = web.forward = forward
    return web


def days_asked(proxy):
    ranges = [r.parameters for r in proxy.requests if "attribute" in r.parameters.get("query", "")]
    spans = [(float(p.get("start") or p["time"]), float(p.get("end") or p["time"])) for p in ranges]
    proxy.requests.clear()
    return {
        day
        for start, end in spans
        for day in range(int((start - START) // DAY), int((end - 0.001 - START) // DAY) + 1)
    }


def test_each_drive_gets_its_own_last_sample_of_each_day(whole):
    found = {
        serial: dict(rows.select(pl.col("date").dt.day(), "smart_5_raw").rows())
        for (serial,), rows in whole.group_by("serial_number")
    }

    def every_day(base):
        return {day: base + 24 * day - 1 for day in range(1, 6)}

    assert found == {
        "STEADY": every_day(0),
        "OLD": {1: 1023, 2: 1033},
        "NEW": {2: 2047, 3: 2071, 4: 2095, 5: 2119},
        "STOPS": {1: 3023, 2: 3047, 3: 3056},
        "LEFT": every_day(4000),
        "RIGHT": every_day(5000),
        "MOVES": every_day(6000),
        "FLASHED": every_day(7000),
        "BACK": every_day(8000),
        "BRIEF": {5: 8100},
        "SHELL": every_day(9000),
        "RARE": {1: 0, 3: 2, 5: 4},
        "QUICK1": {1: 3585},
        "QUICK2": {1: 7185},
    }
    assert whole.filter(pl.col("smart_187_raw").is_not_null())["serial_number"].to_list() == ["OLD"] * 2
    assert whole["smart_188_raw"].drop_nulls().to_list() == [1] * 5
    assert whole.filter(serial_number="MOVES")["host"].to_list() == ["b+(é).example"] + ["a.example"] * 4
    assert whole.filter(serial_number="LEFT")["device"].to_list() == ["sdb"] * 3 + ["sdc"] * 2


def test_the_same_history_as_a_file_reads_the_same(whole, read, save):
    assert_frame_equal(read(save(openmetrics(history()), "history.om")).rows, whole)


def test_small_windows_and_batches_change_nothing(server, whole, read, monkeypatch):
    monkeypatch.setattr(prometheus_history, "WINDOW_DAYS", 2)
    monkeypatch.setattr(prometheus_history, "BATCH_DRIVES", 1)
    assert_frame_equal(read(server).rows, whole)


def test_a_server_with_a_low_sample_limit_gives_the_same(whole, read, tmp_path):
    backfill(tmp_path, history())
    with prometheus(tmp_path, "--query.max-samples=40") as url:
        everything = {"query": "smartctl_device[1d]", "time": START + DAY}
        assert requests.get(f"{url}/api/v1/query", everything, timeout=60).status_code == 422
        assert_frame_equal(read(url).rows, whole)


def test_a_frontend_that_moves_steps_to_midnight_shifts_no_day(proxy, whole, read):
    def aligned(request):
        if "step" in request.parameters:
            request.parameters |= {
                name: float(request.parameters[name]) // DAY * DAY for name in ("start", "end")
            }
        proxy.forward(request)

    proxy.answer = aligned
    steady = pl.col("serial_number").is_in(["STEADY", "OLD", "NEW"])
    assert_frame_equal(read(proxy.url).rows.filter(steady), whole.filter(steady))


def test_matchers_and_dates_choose_what_is_fetched(proxy, read):
    found = read(proxy.url + '?match={job="node"}', since=dt.date(2024, 3, 2), until=dt.date(2024, 3, 3))
    assert found["smart_5_raw"] == [9047, 9071]
    assert days_asked(proxy) == {1, 2}
    with pytest.raises(DrivecastError, match=r'no smartctl_device .* match \{job="none"\}'):
        read(proxy.url + '?match={job="none"}')


def test_a_repeated_ingest_fetches_the_last_day_and_later_ones(proxy, web, whole, read, tmp_path):
    early = tmp_path / "early"
    early.mkdir()
    # It stops before the swap, and before the old drive's last sample.
    backfill(early, (scrape for scrape in history() if scrape[0] < START + 30 * HOUR))
    with prometheus(early) as url:
        proxy.answer = lambda r: r.reply(requests.get(url + r.endpoint, r.parameters, timeout=60).content)
        drivecast.ingest(proxy.url, tmp_path / "store")
    assert days_asked(proxy) == {0, 1}
    proxy.answer = proxy.forward
    drivecast.ingest(proxy.url, tmp_path / "store")
    assert days_asked(proxy) == {1, 2, 3, 4}
    assert_frame_equal(read(tmp_path / "store").rows, whole)
    assert drivecast.ingest(proxy.url, tmp_path / "store").rows_added == 0
    assert days_asked(proxy) == {4}


def test_days_that_were_left_out_or_came_from_elsewhere_are_still_fetched(proxy, whole, read, tmp_path):
    def ingest(address=proxy.url, **options):
        drivecast.ingest(address, tmp_path / "store", config={"input": options})
        return days_asked(proxy)

    assert ingest(proxy.url + '?match={job="node"}') == {0, 1, 2, 3, 4}
    assert ingest(since="2024-03-03", until="2024-03-04") == {2, 3}
    assert ingest(until="2024-03-01") == {0}
    assert ingest() == {0, 1, 3, 4}
    assert ingest(until="2024-03-03") == set()
    assert_frame_equal(read(tmp_path / "store").rows, whole)


def test_a_prediction_fetches_only_its_days(proxy, read):
    assert set(read(only_recent(proxy.url, days=1))["date"]) == {dt.date(2024, 3, 4), dt.date(2024, 3, 5)}
    assert days_asked(proxy) == {3, 4}
    read(only_recent(proxy.url, days=1, until=dt.date(2024, 3, 3)))
    assert days_asked(proxy) == {1, 2}


def test_a_failure_at_any_request_leaves_the_store_as_it_was(proxy, whole, read, tmp_path):
    store, address = tmp_path / "store", f"prometheus://{proxy.host}"
    drivecast.ingest(address, store, config={"input": {"until": "2024-03-01"}})
    before = {path: path.read_bytes() for path in store.rglob("*") if path.is_file()}
    for allowed in range(100):
        proxy.requests.clear()
        proxy.answer = lambda r, n=allowed: (
            proxy.forward(r) if len(proxy.requests) <= n else r.reply(b"gone", 502)
        )
        try:
            drivecast.ingest(address, store)
            break
        except DrivecastError as error:
            problem = str(error)
        assert "HTTP 502" in problem
        assert {path: path.read_bytes() for path in store.rglob("*") if path.is_file()} == before
    assert allowed > 10
    assert_frame_equal(read(store).rows, whole)


def test_credentials_are_sent_and_not_kept(proxy, cli, tmp_path, monkeypatch):
    def guarded(request):
        is_known = request.headers["Authorization"] == "Bearer hunter2"
        return proxy.forward(request) if is_known else request.reply(b"", 401)

    proxy.answer = guarded
    assert "PROMETHEUS_TOKEN" in cli("ingest", proxy.url, "--store", "store", status=2).stderr
    monkeypatch.setenv("PROMETHEUS_TOKEN", "hunter2")
    result = cli("ingest", proxy.url, "--store", "store", "--json")
    assert result.json["drives"] == 14
    kept = [path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()]
    assert b"hunter2" not in b"".join([*kept, result.stdout.encode(), result.stderr.encode()])


@pytest.mark.parametrize("flags", [[], ["-search.maxUniqueTimeseries=12"]])
def test_victoria_metrics_gives_the_same(whole, read, tmp_path, flags):
    with victoria_metrics(tmp_path, history(), *flags) as url:
        assert_frame_equal(read(url).rows, whole)


def test_no_query_is_too_long_for_victoria_metrics(read, tmp_path):
    hosts = [f"storage-{number}.{'a-long-name.' * 6}example:9633" for number in range(300)]
    scrapes = [
        (START, disk(f"S{number:03}", {5: number}, instance=host)) for number, host in enumerate(hosts)
    ]
    with victoria_metrics(tmp_path, scrapes) as url:
        assert read(url)["smart_5_raw"] == list(range(300))


def test_telegraf_and_nvme_metrics_are_read_from_a_server(read, tmp_path):
    ata = {"device": "sda", "serial_no": "TEXT", "model": "M", "host": "a", "instance": "a:9273"}
    sas = {"name": "/dev/sdb", "serial": "JSON", "type": "scsi", "host": "b", "instance": "a:9273"}
    node = {"instance": "c:9100"}

    def scrape(day):
        return {
            series("smart_device_exit_status", **ata): 0,
            series(
                "smart_attribute_raw_value", **ata, id=5, name="Reallocated_Sector_Ct", flags="PO--CK"
            ): day,
            series("smartctl_health_ok", **sas): 1,
            series("smartctl_scsi_grown_defect_list", **sas): 10 + day,
            series("node_nvme_info", **node, device="nvme0", serial="NVME", model="N"): 1,
            series("nvme_media_errors_total", **node, device="nvme0n1"): 20 + day,
        }

    backfill(tmp_path, [(START + day * DAY + HOUR, scrape(day)) for day in range(2)])
    with prometheus(tmp_path) as url:
        found = read(url)
    count = pl.coalesce("smart_5_raw", "scsi_grown_defect_list", "nvme_media_errors")
    assert found.rows.select("serial_number", "host", count).rows() == [
        *(("JSON", "b", 10), ("JSON", "b", 11), ("NVME", "c", 20), ("NVME", "c", 21)),
        *(("TEXT", "a", 0), ("TEXT", "a", 1)),
    ]
    assert "rows_without_serial_number" not in found.counts


def test_the_habits_of_other_servers_change_nothing(proxy, server, whole, read):
    """Prometheus 3's labels and remarks, Thanos' warning before its first block, and a 429 now and then."""

    def answer(request):
        if len(proxy.requests) % 5 == 2:
            return request.reply(b"slow down", 429, **{"Retry-After": "0"})
        reply = requests.get(server + request.endpoint, request.parameters, timeout=60).json()
        for result in reply["data"]["result"]:
            if isinstance(result, dict) and (name := result["metric"].get("__name__")):
                result["metric"]["__type__"] = "gauge" if name == "smartctl_device" else "counter"
        remarks = ["PromQL info: metric might not be a counter", "No StoreAPIs matched for this query"]
        return request.reply(reply | {"warnings": remarks})

    proxy.answer = answer
    assert_frame_equal(read(proxy.url).rows, whole)
    assert {request.parameters["max_source_resolution"] for request in proxy.requests[1:]} == {"0s"}
