import signal
import socket
import sys

import pytest

import drivecast
from drivecast.pipeline.execution.workers import LocalWorkers
from drivecast.pipeline.store import Store


def test_local_workers_keep_order_and_draw_lazily():
    drawn = []
    results = LocalWorkers().map(abs, (drawn.append(number) or -number for number in range(100)))
    assert next(results) == 0
    assert len(drawn) < 10
    assert list(results) == list(range(1, 100))


@pytest.fixture
def cluster(start_server):
    _, port = start_server(
        "dask",
        "scheduler",
        "--host",
        "127.0.0.1",
        "--port",
        "{port}",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
    )
    address = f"tcp://127.0.0.1:{port}"

    def start_workers(env=None):
        command = [
            "dask",
            "worker",
            address,
            "--host",
            "127.0.0.1",
            "--nthreads",
            "1",
            "--no-nanny",
            "--no-dashboard",
        ]
        return [start_server(*command, env=env, listens=False)[0] for _ in range(2)]

    return address, start_workers


@pytest.mark.slow
def test_a_cluster_decides_as_one_machine_does_though_a_worker_dies(
    fleet, fleet_run, quick_config, cluster, tmp_path, monkeypatch
):
    address, start_workers = cluster
    victim, survivor = start_workers()
    fleet.write_parquet(tmp_path / "fleet.parquet")
    monkeypatch.setitem(Store.shards.__kwdefaults__, "max_cells", 600_000)

    def kill_mid_replay(label, done, total):
        if label.startswith("Replaying") and done == 2:
            assert total > 10
            victim.kill()

    run = drivecast.run(
        tmp_path / "fleet.parquet",
        out=tmp_path / "run",
        config=quick_config,
        scheduler=address,
        progress=kill_mid_replay,
    )
    assert (victim.wait(10), survivor.poll()) == (-signal.SIGKILL, None)
    assert_same_decision(run, fleet_run)


@pytest.mark.slow
def test_a_cluster_works_from_a_store_on_s3(
    fleet, fleet_run, ratio_fleet, quick_config, cluster, start_server, tmp_path, cli, monkeypatch
):
    import boto3

    _, port = start_server("moto_server", "-H", "127.0.0.1", "-p", "{port}")
    s3 = {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_DEFAULT_REGION": "us-east-1",
    }
    for name, value in (
        s3 | dict.fromkeys(("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"), "testing")
    ).items():
        monkeypatch.setenv(name, value)
    client = boto3.client("s3")
    client.create_bucket(Bucket="smart")
    address, start_workers = cluster
    start_workers()
    fleet.write_parquet(tmp_path / "fleet.parquet")
    cli("ingest", "fleet.parquet", "--store", "s3://smart/fleet", "--scheduler", address)
    assert client.list_objects_v2(Bucket="smart")["KeyCount"] > 1
    cli(
        "run",
        "s3://smart/fleet",
        "--config",
        fleet_run.path / "config.yaml",
        "--scheduler",
        address,
        "--out",
        "run",
    )
    assert_same_decision(drivecast.load_run(tmp_path / "run"), fleet_run)

    config = quick_config | {"input": {"extra": ["latency_ratio"]}, "candidates": ["xgboost"]}
    drivecast.ingest(ratio_fleet, "s3://smart/ratios", config=config, scheduler=address)
    remote = drivecast.run("s3://smart/ratios", out=tmp_path / "remote", config=config, scheduler=address)
    assert "latency_ratio" in remote.model("xgboost").card.attributes
    assert_same_decision(remote, drivecast.run(ratio_fleet, out=tmp_path / "local", config=config))


def assert_same_decision(run, local):
    assert run.decision.model_dump(exclude={"warnings"}) == local.decision.model_dump(exclude={"warnings"})


@pytest.mark.slow
def test_a_scheduler_without_drivecast_is_named(start_server, fleet_store, tmp_path):
    script = "import sys; sys.modules['drivecast'] = None; from dask.__main__ import main; main()"
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    _, port = start_server(sys.executable, "-c", script, "scheduler", "--port", "{port}", *loopback)
    address = f"tcp://127.0.0.1:{port}"
    start_server("dask", "worker", address, "--no-nanny", *loopback, listens=False)
    with pytest.raises(drivecast.DrivecastError, match=r"The Dask scheduler at .* cannot import drivecast"):
        drivecast.run(fleet_store, out=tmp_path / "run", scheduler=address)


@pytest.mark.slow
def test_a_dead_scheduler_is_named(fleet_store, tmp_path):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(drivecast.DrivecastError, match="No Dask scheduler answers"):
            drivecast.run(
                fleet_store, out=tmp_path / "run", scheduler=f"tcp://127.0.0.1:{unused.getsockname()[1]}"
            )
