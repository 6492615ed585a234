"""A store on S3, through a server on loopback, and ingest on a Dask cluster."""

import pickle
import uuid
from concurrent.futures import ThreadPoolExecutor

import fsspec
import pytest

import drivecast
from drivecast import DrivecastError
from drivecast.pipeline.execution.workers import open_workers
from drivecast.pipeline.store import ingest, open_data

DRIVES = [f"D{number}" for number in range(50)]


class TwiceWorkers:
    """What a cluster may do to a task: pickle it, and run it again after losing the first result."""

    def map(self, function, items):
        for item in items:
            for _ in range(2):
                result = pickle.dumps(function(pickle.loads(pickle.dumps(item))))
            yield pickle.loads(result)


def test_tasks_may_be_pickled_and_run_twice(days, store, content):
    data = [days([1, 2]), days([2, 3], smart_5_raw=1).to_pandas()]
    assert ingest(data, store, workers=TwiceWorkers()) == ingest(data, store.with_name("local"))
    assert content(store).equals(content(data))
    assert len(list(store.rglob("*.rows.arrow"))) == 1


def test_a_remote_writer_that_loses_the_race_builds_on_the_winner(days, content):
    url = f"memory://{uuid.uuid4().hex}"
    ingest(days([1]), url)
    rivals = [days([2])]

    def let_a_rival_in(label, done, total):
        if label == "Merging" and rivals:
            ingest(rivals.pop(), url)

    ingest(days([1], smart_5_raw=4), url, progress=let_a_rival_in)
    assert not rivals
    assert content(url).equals(content([days([1], smart_5_raw=4), days([2])]))


@pytest.fixture
def bucket(monkeypatch):
    from moto.server import ThreadedMotoServer
    from s3fs import S3FileSystem

    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    for name, value in {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{server.get_host_and_port()[1]}",
        "AWS_ACCESS_KEY_ID": "test",
        "AWS_SECRET_ACCESS_KEY": "test",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "no_proxy": "127.0.0.1",
    }.items():
        monkeypatch.setenv(name, value)
    S3FileSystem.clear_instance_cache()
    name = uuid.uuid4().hex
    fsspec.filesystem("s3").mkdir(name)
    yield f"s3://{name}"
    S3FileSystem.clear_instance_cache()
    server.stop()


@pytest.mark.slow
def test_rival_records_an_undo_and_a_drop_on_s3(bucket, days, content):
    url = f"{bucket}/store"
    ingest(days([1, 2, 3], DRIVES), url)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda serial: drivecast.record("kept", serial, url, date="2020-01-03"), DRIVES[:4]))
    drivecast.ingest([], url, drop="2020-01-02")
    assert content(url).equals(content(days([1, 3], DRIVES)))
    assert drivecast.ingest([], url, undo=True).actions == 4
    assert content(url).equals(content(days([1, 2, 3], DRIVES)))


@pytest.mark.slow
def test_sources_stores_and_caches_on_s3(bucket, days, content):
    with fsspec.open(f"{bucket}/raw/1.csv.gz", "wb", compression="gzip") as file:
        file.write(days([1], DRIVES).write_csv().encode())
    with fsspec.open(f"{bucket}/raw/2.parquet", "wb") as file:
        file.write(days([2], DRIVES).to_pandas().to_parquet())
    ingest(f"{bucket}/raw", f"{bucket}/store")
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda day: ingest(days([day], DRIVES), f"{bucket}/store"), [3, 4, 5]))
    assert content(f"{bucket}/store").equals(content(days(range(1, 6), DRIVES)))
    steps = []
    for expected_to_read in (True, False):
        steps.clear()
        with open_data(
            f"{bucket}/raw/*", cache=f"{bucket}/cache", progress=lambda *s: steps.append(s)
        ) as store:
            assert (store.rows, bool(steps)) == (100, expected_to_read)


@pytest.fixture
def answer_conditional_writes(bucket, monkeypatch):
    """Put a function of the object's path before the server. It gives a status and code, or "ignore"."""
    from moto.server import DomainDispatcherApplication

    serve = DomainDispatcherApplication.__call__

    def install(decide):
        def call(self, request, respond):
            is_conditional = request["REQUEST_METHOD"] == "PUT" and "HTTP_IF_NONE_MATCH" in request
            answer = decide(request["PATH_INFO"]) if is_conditional else None
            if answer == "ignore":
                del request["HTTP_IF_NONE_MATCH"]
            elif answer:
                request["wsgi.input"].read(int(request["CONTENT_LENGTH"]))
                respond(f"{answer[0]} Refused", [("Content-Type", "application/xml")])
                return [f"<Error><Code>{answer[1]}</Code><Message>No</Message></Error>".encode()]
            return serve(self, request, respond)

        monkeypatch.setattr(DomainDispatcherApplication, "__call__", call)

    return install


@pytest.mark.slow
@pytest.mark.parametrize("answer", ["ignore", (501, "NotImplemented")])
def test_a_server_without_conditional_writes_is_refused(answer, answer_conditional_writes, bucket, days):
    answer_conditional_writes(lambda path: answer)
    with pytest.raises(DrivecastError, match="does not honour conditional writes"):
        ingest(days([1]), f"{bucket}/store")
    assert not fsspec.filesystem("s3").find(bucket)


@pytest.mark.slow
def test_a_conflict_is_retried_and_any_412_is_understood(answer_conditional_writes, bucket, days, content):
    answers = [None, (412, "PreconditionFailed"), *[(409, "ConditionalRequestConflict")] * 2, None]
    answer_conditional_writes(lambda path: answers.pop(0))
    ingest(days([1]), f"{bucket}/store")
    assert not answers
    assert content(f"{bucket}/store").equals(content(days([1])))


@pytest.mark.slow
def test_a_missing_bucket_is_a_plain_error(bucket, days, cli, tmp_path):
    days([1]).write_csv(tmp_path / "a.csv")
    assert f"{bucket}x/store" in cli("ingest", "a.csv", "--store", f"{bucket}x/store", status=2).stderr


@pytest.mark.slow
def test_a_cluster_writes_to_s3_what_one_machine_writes_to_disk(bucket, days, store, content):
    from distributed import LocalCluster

    data = [days([day, day + 1], DRIVES, smart_5_raw=day) for day in range(1, 5)]
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
        open_workers(cluster.scheduler_address) as workers,
    ):
        assert ingest(data, f"{bucket}/store", workers=workers) == ingest(data, store)
    assert content(f"{bucket}/store").equals(content(store))
