import json
import shlex
from datetime import date

import polars as pl
import pytest

from drivecast.errors import DrivecastError
from drivecast.pipeline.prediction.ceph import ceph_commands
from drivecast.pipeline.prediction.result import Prediction

SET = {"life_expectancy_min": "2024-05-01T00:00:00.000000+0000", "life_expectancy_max": "0.000000"}
DEADLINE = SET | {"life_expectancy_max": "2024-05-31T00:00:00.000000+0000"}


def prediction(*drives):
    table = pl.DataFrame(drives, ["serial_number", "model", "alarm", "status"], orient="row")
    table = table.with_columns(advice=pl.when("alarm").then(pl.lit("pull")).otherwise(pl.lit("ok")))
    return Prediction(date(2024, 6, 1), "rule", 1.0, 30, table, ())


def dump(folder, devices):
    listed = [
        {"devid": name, "daemons": [f"osd.{n}"], **more} for n, (name, more) in enumerate(devices.items())
    ]
    (folder / "devices.json").write_text(json.dumps(listed))
    return folder / "devices.json"


def test_alarms_use_cephs_ids_and_act_only_when_asked(tmp_path):
    today = prediction(("8AB", "HGST HUH721212ALE604", True, "ok"), ("Z9", "ST4000", True, "ok"))
    devices = dump(tmp_path, {"ATA_HGST_HUH721212AL_8AB": {}})
    recorded = ceph_commands(today, devices)
    assert recorded.text == "ceph device set-life-expectancy ATA_HGST_HUH721212AL_8AB 2024-06-01\n"
    assert recorded.warnings == ("1 drives with an alarm are no device that Ceph uses, and get no line: Z9.",)
    acting = ceph_commands(today, devices, act=True)
    assert acting.text.split()[-2:] == ["2024-06-01", "2024-06-15"]
    assert "days old" in acting.warnings[-1]
    with pytest.raises(DrivecastError, match="--ceph-act needs --ceph-devices"):
        ceph_commands(today, act=True)


def test_only_an_alarm_that_is_known_to_have_cleared_is_withdrawn(tmp_path):
    today = prediction(*((name, "M", False, "ok") for name in "ABC"), ("D", "M", False, "no_data"))
    devices = {"M_A": SET, "M_B": DEADLINE, "M_C": {}, "M_D": DEADLINE, "M_E": DEADLINE}
    commands = ceph_commands(today, dump(tmp_path, devices))
    assert commands.text == "ceph device rm-life-expectancy M_A\nceph device rm-life-expectancy M_B\n"
    assert [warning.split(": ")[-1] for warning in commands.warnings] == ["M_E.", "M_D, M_E.", "M_B."]


def test_a_device_that_a_wrong_id_once_made_is_removed(tmp_path):
    devices = dump(tmp_path, {"ST4000_Z1": DEADLINE | {"daemons": []}, "ST4000-1F2168_Z1": {}})
    assert ceph_commands(prediction(("Z1", "ST4000", True, "ok")), devices).text.splitlines() == [
        "ceph device rm-life-expectancy ST4000_Z1",
        "ceph device set-life-expectancy ST4000-1F2168_Z1 2024-06-01",
    ]


def test_a_shared_serial_number_never_marks_the_wrong_device(tmp_path):
    devices = dump(tmp_path, {"ST4000_77": {}, "MG07_77": {}})
    assert ceph_commands(prediction(("77", "MG07", True, "ok")), devices).text.split()[3::5] == ["MG07_77"]
    unclear = ceph_commands(prediction(("77", None, True, "ok")), devices)
    assert unclear.text == ""
    assert "2 devices cannot be told" in unclear.warnings[1]


def test_without_a_dump_each_line_asks_first_and_has_no_deadline():
    commands = ceph_commands(prediction(("a'; b", "M 1", True, "ok"), ("c", "M 1", False, "ok")))
    name = "M_1_a';_b"
    asking, setting = (["ceph", "device", verb, name] for verb in ("info", "set-life-expectancy"))
    assert shlex.split(commands.text) == [*asking, ">/dev/null", "&&", *setting, "2024-06-01"]
    assert "guessed" in commands.warnings[0]


@pytest.mark.parametrize(
    ("devices", "message"),
    [({}, "empty dump"), ({"M_B": {}}, "same fleet"), ({"--x_A": {}}, "cannot be given")],
)
def test_a_dump_that_cannot_serve_is_refused(tmp_path, devices, message):
    with pytest.raises(DrivecastError, match=message):
        ceph_commands(prediction(("A", "M", True, "ok")), dump(tmp_path, devices))
