"""What each collector passes on of an ill drive, and of one that has no verdict."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import drivecast

from ....prometheus_server import disk, series

NOON = " 1709294400000000000"
SCRIPTS = Path("/usr/share/prometheus-node-exporter-collectors")


def scrape(values):
    return "".join(f"{name} {value}\n" for name, value in values.items())


def advised(path):
    """By serial number: the advice, the status and the reasons. A sound disk keeps the fleet from being empty."""
    sound = path.with_name("sound-2024-03-01.prom")
    sound.write_text(scrape(disk("SOUND", {5: 0, 187: 0, 197: 0, 198: 0}, device="sdz")))
    table = drivecast.predict("builtin", [path, sound], config={"input.date": "2024-03-01"}).table
    rows = table.select("serial_number", "advice", "status", "reasons").rows()
    return {
        serial: (advice, status, "; ".join(why)) for serial, advice, status, why in rows if serial != "SOUND"
    }


SMARTCTL_INPUT = [
    'smartctl,host=h,model=M,name=/dev/sda,serial=ATA,type=sat capacity=9i,firmware="1",health_ok=true',
    "smartctl_attributes,host=h,model=M,name=Reallocated_Sector_Ct,serial=ATA,type=sat raw_value=196611i",
    "smartctl_attributes,host=h,model=M,name=Percent_Lifetime_Remain,serial=ATA,type=sat threshold=1i,value=4i",
    "smartctl,host=h,name=/dev/nvme0,serial=NVME,type=nvme health_ok=true,media_errors=7i,temperature=40i",
    "smartctl,host=h,name=/dev/sdb,serial=SAS,type=scsi health_ok=false,power_on_hours=9i",
    "smartctl_scsi_error_counter_log,host=h,name=/dev/sdb,page=read,serial=SAS,type=scsi total_uncorrected_errors=2i",
    "smartctl,host=h,name=/dev/sdc,serial=VOLUME,type=scsi health_ok=false,temperature=0i",
    "smartctl_scsi_error_counter_log,host=h,name=/dev/sdc,page=read,serial=VOLUME,type=scsi "
    "total_uncorrected_errors=0i",
]


def as_series(line):
    """As Telegraf's Prometheus output gives a point."""
    head, fields = line.split(" ")
    measurement, *tags = head.split(",")
    pairs = (field.split("=") for field in fields.split(","))
    numbers = {
        name: {"true": 1, "false": 0}.get(text, text.rstrip("i")) for name, text in pairs if '"' not in text
    }
    labels = dict(tag.split("=") for tag in tags)
    return scrape({series(f"{measurement}_{name}", **labels): value for name, value in numbers.items()})


@pytest.mark.parametrize("write", [lambda line: f"{line}{NOON}\n", as_series], ids=["lines", "series"])
def test_telegrafs_smartctl_input(write, read, save):
    rows = read(save("".join(map(write, SMARTCTL_INPUT)), "2024-03-01")).rows
    found = {row["serial_number"]: {k: v for k, v in row.items() if v is not None} for row in rows.to_dicts()}
    assert found.keys() == {"ATA", "NVME", "SAS"}
    assert found["ATA"].items() >= {"device": "/dev/sda", "smart_5_raw": 3, "ata_endurance_used": 96}.items()
    assert found["NVME"].items() >= {"nvme_media_errors": 7, "smart_194_raw": 40, "host": "h"}.items()
    sas = {"scsi_read_total_uncorrected_errors": 2, "scsi_grown_defect_list": 0, "smart_status_failed": 1}
    assert found["SAS"].items() >= sas.items()


@pytest.mark.parametrize("write", [lambda line: f"{line}{NOON}\n", as_series], ids=["lines", "series"])
def test_telegraf_raises_an_alarm_only_for_a_real_verdict(write, save):
    lines = [
        "smart_device,device=sda,host=h,serial_no=FAILED exit_status=8i,health_ok=false",
        "smart_device,device=sdb,host=h,serial_no=NONE exit_status=4i,health_ok=false",
        "smart_device,device=sdc,host=h exit_status=2i",
        "smart_device,device=sdd,host=h,power=STANDBY exit_status=2i",
    ]
    found = advised(save("".join(map(write, lines))))
    assert {name: said[:2] for name, said in found.items()} == {
        "FAILED": ("pull", "failing"),
        "NONE (unread)": ("unknown", "unreadable"),
        "h:sdc": ("unknown", "unreadable"),
    }


@pytest.mark.parametrize(
    ("status", "failed_tests", "expected"),
    [(128, 1, "watch"), (0, 1, "ok"), (None, 1, "watch"), (2, 0, "unknown")],
)
def test_the_exporters_exit_status(status, failed_tests, expected, save):
    values = disk("Z1", {5: 0, 187: 0, 197: 0, 198: 0})
    values[series("smartctl_device_self_test_log_error_count", device="sda")] = failed_tests
    if status is not None:
        values[series("smartctl_device_smartctl_exit_status", device="sda")] = status
    assert [said[0] for said in advised(save(scrape(values))).values()] == [expected]


@pytest.mark.parametrize(
    ("info", "place", "errors", "spare"),
    [
        (
            "nvme_device_info",
            {"device": "/dev/nvme0n1"},
            "nvme_media_errors_total",
            "nvme_available_spare_ratio",
        ),
        (
            "nvme_controller_info",
            {"controller": "nvme0"},
            "nvme_media_errors_total",
            "nvme_available_spare_ratio",
        ),
        *(
            ("smartmon_device_info", {"disk": "/dev/nvme0", "type": "nvme"}, errors, spare)
            for errors, spare in (
                (
                    "smartmon_media_and_data_integrity_errors_count_raw_value",
                    "smartmon_available_spare_raw_value",
                ),
                ("smartmon_media_and_data_integrity_errors_value", "smartmon_available_spare_ratio"),
                ("smartmon_nvme_media_errors", "smartmon_nvme_available_spare"),
            )
        ),
    ],
)
def test_nvme_counters_under_each_collectors_names(info, place, errors, spare, read, save):
    serial = {"serial_number" if info.startswith("smartmon") else "serial": "N1"}
    values = {series(info, **place, **serial): 1, series(errors, **place): 77}
    values[series(spare, **place)] = 0.29 if spare.endswith("ratio") else 29
    rows = read(save(scrape(values), "2024-03-01.prom")).rows
    assert rows.select("serial_number", "nvme_media_errors", "nvme_available_spare").rows() == [
        ("N1", 77, 29)
    ]


def information(serial):
    return (
        "smartctl 7.3\nCopyright\n\n=== START OF INFORMATION SECTION ===\nDevice Model:     ST4000DM000\n"
        f"Serial Number:    {serial}\nSMART support is: Available - device has SMART capability.\n"
        "SMART support is: Enabled\n"
    )


def program(folder, name, body):
    (folder / name).write_text(f"#!/bin/sh\n{body}\n")
    (folder / name).chmod(0o755)


def collected(folder, command):
    path = {"PATH": f"{folder}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(command, env=os.environ | path, capture_output=True, text=True, check=True)
    (folder / "out.prom").write_text(done.stdout)
    return folder / "out.prom"


@pytest.mark.slow
@pytest.mark.skipif(not SCRIPTS.exists(), reason="install prometheus-node-exporter-collectors")
@pytest.mark.parametrize("script", ["smartmon.sh", "smartmon.py"])
def test_debians_smartmon_scripts(script, tmp_path):
    """The real scripts, over a smartctl that prints these reports."""
    verdict = "SMART overall-health self-assessment test result: {}\n"
    table = "\n".join("-" * 7) + "\n  5 Reallocated_Sector_Ct 0x0033 {0} {0} 010 Pre-fail Always - {1}\n"
    reports = {
        "sda": ("FAILED!", table.format("005", 4000)),
        "sdb": ("UNKNOWN!", ""),
        "sdc": (
            "PASSED",
            table.format("100", 0) + "184 End-to-End_Error 0x0032 097 097 099 Old_age Always - 3\n",
        ),
    }
    for device, (said, attributes) in reports.items():
        (tmp_path / f"{device}.info").write_text(information(device.upper()) + verdict.format(said))
        (tmp_path / f"{device}.table").write_text(attributes)
    program(
        tmp_path,
        "smartctl",
        f"""for last; do :; done; cd {tmp_path}
case "$1" in
-V) echo smartctl 7.3 ;;
--scan-open) for d in sda sdb sdc; do echo /dev/$d -d sat; done ;;
-A|--attributes) cat "${{last#/dev/}}.table" ;;
*) cat "${{last#/dev/}}.info" ;;
esac""",
    )
    # Both stamp a run with the present time, which would date the scrape.
    source = (SCRIPTS / script).read_text().replace("/usr/sbin/smartctl", "smartctl")
    (tmp_path / script).write_text(source)
    out = collected(tmp_path, [sys.executable if script.endswith("py") else "bash", tmp_path / script])
    out.write_text("".join(line for line in out.read_text().splitlines(True) if "smartctl_run" not in line))
    found = advised(out)
    assert {name: said[:2] for name, said in found.items() if name != "SDC"} == {
        "SDA": ("pull", "failing"),
        "SDB (unread)": ("unknown", "unreadable"),
    }
    # smartmon.py looks for this attribute under a name that smartctl does not print.
    assert found["SDC"][0] == ("watch" if script == "smartmon.sh" else "ok")


@pytest.mark.slow
@pytest.mark.skipif(
    not (SCRIPTS / "nvme_metrics.sh").exists() or not shutil.which("jq") or os.geteuid(),
    reason="install prometheus-node-exporter-collectors and jq, and run as root",
)
def test_debians_nvme_metrics(tmp_path):
    counts = (
        "num_err_log_entries",
        "power_cycles",
        "power_on_hours",
        "controller_busy_time",
        "critical_warning",
    )
    counts += ("data_units_written", "data_units_read", "host_read_commands", "host_write_commands")
    log = dict.fromkeys(counts, 0) | {"temperature": 313, "avail_spare": 100, "spare_thresh": 10}
    log |= {"percent_used": 93, "media_errors": "2"}
    devices = {"Devices": [{"DevicePath": "/dev/nvme0n1"}]}
    program(
        tmp_path,
        "nvme",
        f"case $1 in version) echo nvme version 2.3 ;; list) echo '{json.dumps(devices)}' ;; "
        f"*) echo '{json.dumps(log)}' ;; esac",
    )
    out = collected(tmp_path, ["bash", SCRIPTS / "nvme_metrics.sh"])
    out.write_text(
        out.read_text() + scrape({series("node_nvme_info", device="nvme0", serial="N1", model="M"): 1})
    )
    advice, _, reasons = advised(out)["N1"]
    assert advice == "watch"
    assert reasons.startswith("93% of its endurance is used; NVMe media errors stand at 2")
