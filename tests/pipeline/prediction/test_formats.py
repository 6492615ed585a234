import csv
import io
import re
import shutil
import subprocess
import unicodedata
from datetime import UTC, datetime

import polars as pl
import pytest
import yaml
from typer.testing import CliRunner

import drivecast
from drivecast.pipeline.cli.app import app
from drivecast.pipeline.prediction import formats

DAY = 86400
needs_promtool = pytest.mark.skipif(not shutil.which("promtool"), reason="install prometheus for promtool")


def command(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture(scope="module")
def hostile(fleet_run, drive):
    text = "a\x1b]0;x\x07\rb\x9b\u202ec"
    data = drive(text, model=text, host=text, failing_attributes=text, smart_status_failed=1)
    return drivecast.predict(fleet_run, data, candidate="plate")


@pytest.mark.parametrize("write", [formats.as_csv, formats.as_prometheus])
def test_control_characters_are_spelled_out(hostile, write):
    assert {char for char in write(hostile) if unicodedata.category(char)[0] == "C"} == {"\n"}


def test_spelled_out_text_still_tells_drives_apart(hostile):
    [row] = csv.DictReader(io.StringIO(formats.as_csv(hostile)))
    assert row["serial_number"] == r"a\x1b]0;x\x07\rb\x9b\u202ec"


def test_out_keeps_a_files_mode_and_a_symlink(fleet_run, drive, tmp_path):
    drive("A").write_csv(tmp_path / "days.csv")
    real, link = tmp_path / "real.prom", tmp_path / "link.prom"
    real.touch(0o640)
    link.symlink_to(real)
    command("predict", fleet_run.path, tmp_path / "days.csv", "--format", "prometheus", "--out", link)
    assert link.is_symlink()
    assert real.stat().st_mode & 0o777 == 0o640
    assert "drivecast_drive_alarm" in real.read_text()


def test_out_is_checked_before_the_work(tmp_path):
    with pytest.raises(drivecast.DrivecastError, match="absent"):
        command("predict", "no-run", "no-data", "--format", "csv", "--out", tmp_path / "absent" / "x.csv")


def promtool(*arguments, folder, text=None):
    done = subprocess.run(["promtool", *arguments], cwd=folder, input=text, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@needs_promtool
def test_promtool_accepts_the_metrics(hostile, tmp_path):
    promtool("check", "metrics", folder=tmp_path, text=formats.as_prometheus(hostile))


def scraped(prediction, days):
    """The prediction's metrics as a node_exporter with labels of its own gives them, with its day at time 0."""
    midnight = datetime.combine(prediction.as_of, datetime.min.time(), UTC).timestamp()
    lines = (line for line in formats.as_prometheus(prediction).splitlines() if not line.startswith("#"))
    return [
        {
            "series": series.replace("{", '{instance="i",host="collector",', 1),
            "values": f"{float(value) - midnight * ('as_of' in series):.9f}+0x{days * 288}",
        }
        for series, value in (line.rsplit(" ", 1) for line in lines)
    ]


def expect(name, at, *alerts):
    found = [
        {"exp_labels": labels, "exp_annotations": {"summary": summary, "description": description}}
        for labels, summary, description in alerts
    ]
    return {"alertname": f"Drivecast{name}", "eval_time": at, "exp_alerts": found}


@needs_promtool
def test_the_alert_rules_fire_on_real_metrics_and_only_then(fleet_run, drive, tmp_path):
    def predicted(*drives, config=None):
        return drivecast.predict(
            fleet_run, pl.concat(drives, how="diagonal"), candidate="sector_errors", config=config
        )

    troubled = predicted(
        drive("NEW", smart_197_raw=[480], host="db3", device="/dev/sdb"),
        drive("OLD", smart_197_raw=[480] * 20),
        drive("BAD", smart_status_failed=[1]),
        drive("QUIET", silent_for=2),
    )
    target = {"instance": "i", "host": "collector", "severity": "warning"}
    said = "the drive reports that it is failing"
    new = (
        target
        | {"serial_number": "NEW", "model": "SYNTH-A4", "drive_host": "db3", "drive_device": "/dev/sdb"},
        "Drive NEW has a new alarm",
        "Replace SYNTH-A4 NEW on db3 at /dev/sdb. `drivecast predict` gives the reasons.",
    )
    failing = (
        target | {"serial_number": "BAD", "model": "SYNTH-A4", "reason": said, "severity": "critical"},
        "Drive BAD says that it is failing",
        f"Replace SYNTH-A4 BAD: {said}.",
    )
    command("alert-rules", "--out", tmp_path / "rules.yml")
    [group] = yaml.safe_load((tmp_path / "rules.yml").read_text())["groups"]
    advice = {rule["alert"].removeprefix("Drivecast"): rule["annotations"] for rule in group["rules"]}

    def stale(age):
        words = advice["PredictionsStale"]["description"].replace("{{ $value | humanizeDuration }}", age)
        return target | {"candidate": "sector_errors"}, "The drive predictions are stale", words

    def about(name, serial, fields, **labels):
        """A drive's alert, with the rule's own words."""
        labels = target | labels | ({"serial_number": serial, "model": "SYNTH-A4"} if serial else {})
        words = [re.sub(r"\{\{ with .*?end \}\}", "", text) for text in advice[name].values()]
        for field, text in fields.items():
            words = [part.replace(f"{{{{ {field} }}}}", text) for part in words]
        return labels, *(part.replace("{{ $labels.serial_number }}", serial) for part in words)

    (tmp_path / "log.csv").write_text(
        "serial_number,date,action\nKEPT,2024-05-31,kept\nBACK,2024-05-20,pulled\n"
    )
    advised = predicted(
        drive("WORN", nvme_percentage_used=95),
        drive("KEPT", smart_status_failed=[1] * 9),
        drive("BACK"),
        drive("STUCK", smart_9_raw=77),
        drive("DOWN", silent_for=20, host="db4"),
        config={"input.actions": str(tmp_path / "log.csv")},
    )
    host = about("HostSilent", "", {"$labels.drive_host": "db4", "$value": "1"}, drive_host="db4")
    unjudged = (target, "25% of the drives cannot be judged", advice["DrivesNotJudged"]["description"])
    missing = ({"severity": "warning"}, *advice["PredictionsMissing"].values())
    zeroed = predicted(*(drive(f"Z{n}", smart_187_raw=[9] * 20 + [0] * 14) for n in range(3)))
    drifted = (
        target | {"attribute": "smart_187_raw"},
        "The readings of smart_187_raw have drifted",
        advice["Drift"]["description"],
    )
    cases = [
        (
            scraped(troubled, 4),
            expect("NewAlarm", "2h", new),
            expect("DriveFailing", "2h", failing),
            expect("DriveToPull", "2h", about("DriveToPull", "OLD", {}, advice="pull")),
            expect("DrivesNotJudged", "2h", unjudged),
            expect("PredictionsStale", "71h"),
            expect("PredictionsStale", "73h", stale("3d 1h 0m 0s")),
        ),
        (
            scraped(predicted(drive("WEEKLY", every=7)), 10),
            *(expect(name, "8d") for name in advice),
            expect("PredictionsStale", "10d", stale("10d 0h 0m 0s")),
        ),
        (scraped(zeroed, 1), expect("Drift", "2h", drifted)),
        (
            scraped(advised, 1),
            expect("DriveFailing", "2h"),
            expect("DriveToPull", "2h"),
            expect("DriveToWatch", "2h", about("DriveToWatch", "WORN", {}, advice="watch", severity="info")),
            expect(
                "DriveUnread",
                "2h",
                about("DriveUnread", "STUCK", {"$labels.status": "frozen"}, status="frozen"),
            ),
            expect("PulledDriveReports", "2h", about("PulledDriveReports", "BACK", {})),
            expect("HostSilent", "2h", host),
        ),
        ([], expect("PredictionsMissing", "2h", missing)),
    ]
    tests = [{"interval": "5m", "input_series": series, "alert_rule_test": rest} for series, *rest in cases]
    document = {"rule_files": ["rules.yml"], "evaluation_interval": "1h", "tests": tests}
    (tmp_path / "tests.yml").write_text(yaml.safe_dump(document))
    promtool("check", "rules", "--lint-fatal", "rules.yml", folder=tmp_path)
    promtool("test", "rules", "tests.yml", folder=tmp_path)
