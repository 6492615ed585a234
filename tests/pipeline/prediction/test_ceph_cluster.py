"""A real Ceph on loopback: one monitor, one manager and four OSDs in memory."""

import json
import os
import shutil
import socket
import subprocess
import tempfile
import time
import uuid
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from pathlib import Path

import polars as pl
import psutil
import pytest

import drivecast
from drivecast.pipeline.prediction.ceph import ceph_commands
from drivecast.pipeline.prediction.result import Prediction
from drivecast.pipeline.reading.members import read_members

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not shutil.which("ceph-osd"), reason="needs Ceph, which .ci/run installs"),
]

OSDS = 4
CONFIG = """
[global]
fsid = {fsid}
mon host = v2:127.0.0.1:{port}
public addr = 127.0.0.1
cluster addr = 127.0.0.1
ms bind msgr1 = false
auth cluster required = none
auth service required = none
auth client required = none
run dir = {folder}
crash dir = {folder}
admin socket =
keyring = {folder}/keyring
log file = {folder}/$name.log
mon cluster log file = {folder}/cluster.log
mon data = {folder}/mon
mon data avail crit = 0
mgr data = {folder}
mgr initial modules =
mgr stats period = 1
osd data = {folder}/osd$id
osd objectstore = memstore
osd crush chooseleaf type = 0
osd pool default pg autoscale mode = off
[mon]
public addr = v2:127.0.0.1:{port}
"""
# An OSD in memory has no disk, so a client daemon reports two, in the metadata that an OSD would use.
DEVICES = ("ATA_HGST_HUH721212AL_8AB", "ST4000DM000-1F2168_Z1")
DAEMON_WITH_DISKS = f"""
import rados, signal
cluster = rados.Rados(conffile="")
cluster.connect()
cluster.service_daemon_register("disks", "a", {{"device_ids": "sda={DEVICES[0]},sdb={DEVICES[1]}"}})
signal.pause()
"""


class Cluster:
    def __init__(self, folder, stack):
        self.folder, self.stack, self.daemons = folder, stack, []
        self.environment = {"PATH": os.defpath, "CEPH_CONF": str(folder / "ceph.conf")}

    def sh(self, script, *, check=True):
        done = subprocess.run(
            ["sh", "-ec", script],
            env=self.environment,
            capture_output=True,
            text=True,
            timeout=180,
            check=False,
        )
        assert not (check and done.returncode), done.stderr
        return done.stdout

    def ask(self, command):
        return json.loads(self.sh(f"ceph {command} -f json"))

    def start(self, *command):
        daemon = self.stack.enter_context(subprocess.Popen(command, env=self.environment))
        self.stack.callback(daemon.kill)
        self.daemons.append(daemon)

    def wait_until(self, holds):
        deadline = time.monotonic() + 180
        while not holds():
            assert time.monotonic() < deadline
            assert all(daemon.poll() is None for daemon in self.daemons)
            time.sleep(2)

    def dump(self, name, command):
        self.sh(f"ceph {command} -f json >{self.folder}/{name}.json 2>&1")
        return self.folder / f"{name}.json"


@pytest.fixture(scope="module")
def cluster():
    with ExitStack() as stack:
        folder, fsid = Path(stack.enter_context(tempfile.TemporaryDirectory())), uuid.uuid4()
        with socket.create_server(("127.0.0.1", 0)) as free:
            port = free.getsockname()[1]
        (folder / "ceph.conf").write_text(CONFIG.format(fsid=fsid, port=port, folder=folder))
        (folder / "keyring").touch()
        ceph = Cluster(folder, stack)
        ceph.sh(f"monmaptool --create --fsid {fsid} --addv a [v2:127.0.0.1:{port}] {folder}/monmap")
        ceph.sh(f"ceph-mon --mkfs -i a --monmap {folder}/monmap")
        ceph.start("ceph-mon", "-f", "-i", "a")
        # Monitoring would run smartctl on this machine's disks. Telemetry is off until it is turned on.
        ceph.sh("ceph config set mgr mgr/devicehealth/enable_monitoring false --force")
        ceph.start("ceph-mgr", "-f", "-i", "a")
        for osd in range(OSDS):
            name = uuid.uuid4()
            ceph.sh(
                f"ceph osd new {name}; mkdir {folder}/osd{osd}; ceph-osd -i {osd} --mkfs --osd-uuid {name}"
            )
            ceph.start("ceph-osd", "-f", "-i", str(osd))
        ceph.wait_until(
            lambda: ceph.ask("osd stat")["num_up_osds"] == OSDS and ceph.ask("mgr stat")["available"]
        )
        ceph.start("/usr/bin/python3", "-c", DAEMON_WITH_DISKS)
        ceph.sh(
            "ceph osd erasure-code-profile set wide k=3 m=1 crush-failure-domain=osd;"
            "ceph osd pool create copies 16; ceph osd pool create coded 4 erasure wide"
        )
        clean = [{"name": "active+clean", "num": 20}]
        ceph.wait_until(lambda: ceph.ask("pg stat")["pg_summary"]["num_pg_by_state"] == clean)
        yield ceph


def test_the_cluster_keeps_to_loopback(cluster):
    sockets = [each for daemon in cluster.daemons for each in psutil.Process(daemon.pid).net_connections()]
    assert {end.ip for each in sockets for end in (each.laddr, each.raddr) if end} == {"127.0.0.1"}
    assert not cluster.ask("telemetry status")["enabled"]


def test_its_placement_is_read_from_every_dump(cluster):
    pools = cluster.dump("pools", "osd dump")
    forms = ("pg dump pgs_brief", "pg dump", "pg dump pgs", "pg ls")
    dumps = [cluster.dump(f"pgs{at}", form) for at, form in enumerate(forms)]
    tables = [read_members([each, pools], parity=None).table for each in dumps]
    for table in tables:
        sizes = table.group_by("group", "parity").len().group_by("parity", "len").agg(groups=pl.len())
        assert sorted(sizes.rows()) == [(1, 4, 4), (2, 3, 16)]
    coded = cluster.dump("coded", "pg ls-by-pool coded")
    rates = {"mttf_hours": 876_000, "repair_hours": 24}
    real = drivecast.mttdl(members=[coded, pools], **rates)
    assert real.mttdl_hours == pytest.approx(
        drivecast.mttdl(data=3, parity=1, **rates).mttdl_hours, rel=0.002
    )


def test_alarms_are_recorded_acted_on_and_withdrawn(cluster):
    def apply(*, alarm, act=False, dump=True):
        drives = {"serial_number": ["8AB", "Z1"], "model": ["HGST HUH721212ALE604", "ST4000DM000"]}
        table = pl.DataFrame({**drives, "alarm": [alarm, False], "status": "ok"})
        table = table.with_columns(advice=pl.when("alarm").then(pl.lit("pull")).otherwise(pl.lit("ok")))
        today = Prediction(datetime.now(UTC).date(), "rule", 1.0, 30, table, ())
        devices = cluster.dump("devices", "device ls") if dump else None
        cluster.sh(ceph_commands(today, devices, act=act).text, check=dump)
        cluster.sh("ceph device check-health")
        listed = {each["devid"]: each for each in cluster.ask("device ls")}
        assert tuple(sorted(listed)) == DEVICES
        assert "life_expectancy_min" not in listed[DEVICES[1]]
        return listed[DEVICES[0]]

    def warns():
        return "DEVICE_HEALTH" in cluster.ask("health")["checks"]

    cluster.wait_until(lambda: len(cluster.ask("device ls")) == len(DEVICES))
    assert "life_expectancy_min" not in apply(alarm=True, dump=False)

    deadline = datetime.fromisoformat(apply(alarm=True, act=True)["life_expectancy_max"])
    threshold = int(cluster.sh("ceph config get mgr mgr/devicehealth/mark_out_threshold"))
    assert deadline - datetime.now(UTC) < timedelta(seconds=threshold)
    cluster.wait_until(warns)

    assert "life_expectancy_min" in apply(alarm=True)
    cluster.wait_until(lambda: not warns())
    assert "life_expectancy_min" not in apply(alarm=False)
