"""The mttdl calculator, the papers' figures and simulate."""

import json

import numpy as np
import pandas as pd
import pytest

from drivecast import mttdl
from drivecast.errors import DrivecastError

MIRROR = {"data_drives": 1, "parity": 1, "mttf_hours": 43_800, "repair_hours": 24}


def test_repair_time_from_capacity_and_bandwidth():
    result = mttdl(**{**MIRROR, "repair_hours": None}, capacity_bytes=8.64e12, bandwidth_bytes_per_second=1e8)
    assert (result.repair_hours, result.mttdl_hours) == pytest.approx((24, 40_033_200))
    assert result.loss_events_per_petabyte_year == pytest.approx(8760 / 40_033_200 / 0.00864)


def test_a_sweep_equals_its_points_one_by_one():
    result = mttdl(
        data_drives=8, mttf_hours=1e5, repair_hours=24, sweep={"tpr": [0, 0.5], "parity": [1, 2, 3]}
    )
    assert len(result.sweep) == 6
    for point in result.sweep:
        assert (
            point.mttdl_hours
            == mttdl(data_drives=8, mttf_hours=1e5, repair_hours=24, **point.settings).mttdl_hours
        )
    assert [line.label for line in result.chart().panels[0].series] == [
        "parity = 1",
        "parity = 2",
        "parity = 3",
    ]


def test_an_infinite_mttdl_is_null_in_json_and_can_be_drawn(tmp_path):
    result = mttdl(**MIRROR, sweep={"tpr": [1]})
    document = json.loads(json.dumps(result.to_json(), allow_nan=False))
    assert (document["mttdl_hours"], document["annual_loss_probability"]) == (None, 0)
    result.plot(tmp_path / "empty.svg")
    assert "Nothing to draw" in (tmp_path / "empty.svg").read_text()


def test_the_pessimistic_model_says_so():
    assert "too pessimistic" in mttdl("basak-katz", **MIRROR, groups=100).warnings[0]
    assert not mttdl("basak-katz", **MIRROR).warnings


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"parity": None}, "one whole layout"),
        ({"racks": 3}, "one whole layout"),
        ({"mttf_hours": None}, "--mttf-hours"),
        ({"mttf_hours": np.inf}, "mttf_hours is inf"),
        ({"bandwidth_bytes_per_second": 1e8}, "one way"),
        ({"capacity_bytes": -1}, "capacity_bytes is -1"),
        ({"sweep": {"colour": [1]}}, "Cannot sweep 'colour'"),
        ({"sweep": {"parity": [1.5]}}, "parity is 1.5"),
        ({"sweep": {"tpr": []}}, "0 points"),
    ],
)
def test_bad_calculator_input(changes, message):
    with pytest.raises(DrivecastError, match=message):
        mttdl(**{**MIRROR, **changes})


GROUP = {"data_drives": 8, "parity": 2, "mttf_hours": 438_000, "repair_hours": 24}
HOSTS = {"host_mttf_hours": 876_000, "host_repair_hours": 72}
OPERATED = {
    "sector_errors_per_year": 0.03,
    "tpr": 0.4,
    "replacement": "pull-first",
    "pulls_per_year": 0.018,
    "repairs": "one-at-a-time",
    "capacity_bytes": 4e12,
    **HOSTS,
}


def test_the_two_events_and_their_bytes():
    result = mttdl(**GROUP, groups=10, sector_errors_per_year=0.03, capacity_bytes=4e12)
    groups_a_year = 10 * 8760 / 4.05537e11
    sectors_a_year = 10 * 8760 / 8.86043e9 - groups_a_year
    found = [getattr(event, key) for event in (result.group_loss, result.sector_loss) for key in vars(event)]
    expected = [1 / groups_a_year, groups_a_year, groups_a_year * 32e12]
    expected += [1 / sectors_a_year, sectors_a_year, sectors_a_year * 4096]
    assert found == pytest.approx(expected, rel=2e-5, abs=0)
    assert mttdl(**GROUP).sector_loss is None


def test_hosts_that_take_many_groups_at_once_lose_all_their_bytes():
    mirrors = GROUP | HOSTS | {"data_drives": 1, "parity": 1, "mttf_hours": 1e15, "capacity_bytes": 1e12}
    lost = mttdl(**mirrors, groups=12, drives_per_host=12).group_loss
    assert lost.expected_bytes_per_year * lost.mttdl_years == pytest.approx(12e12)


def test_members_on_hosts_equal_the_layout_that_they_spell_out():
    rows = [(f"{group}-{at}", group, f"h{group // 3}-{at}", 2) for group in range(6) for at in range(10)]
    members = pd.DataFrame(rows, columns=["serial_number", "group", "host", "parity"])
    listed = mttdl(members=members, mttf_hours=438_000, repair_hours=24, **OPERATED)
    layout = mttdl(**GROUP, groups=6, drives_per_host=3, **OPERATED)
    for event in ("group_loss", "sector_loss"):
        assert vars(getattr(listed, event)) == pytest.approx(vars(getattr(layout, event)), rel=1e-9, abs=0)
    with pytest.raises(DrivecastError, match="60 have none"):
        mttdl(members=members.drop(columns="host"), mttf_hours=438_000, repair_hours=24, **HOSTS)
    with pytest.raises(DrivecastError, match="drives_per_host does not apply"):
        mttdl(members=members, mttf_hours=438_000, repair_hours=24, **HOSTS, drives_per_host=3)


@pytest.mark.parametrize("hosts_from", ["tree", "metadata", "devices"])
def test_each_ceph_pool_stands_alone_on_its_hosts(tmp_path, hosts_from):
    osds = range(4)
    location = [[{"host": f"h{osd}"}] * (hosts_from == "devices") for osd in osds]
    documents = {
        "pgs": [{"pgid": "1.0", "acting": [0, 1]}, {"pgid": "2.0", "acting": [0, 1, 2, 3]}],
        "devices": [
            {"devid": f"D{osd}", "daemons": [f"osd.{osd}"], "location": location[osd]} for osd in osds
        ],
        "a_dump": {
            "pools": [{"pool": 1, "pool_name": "rbd", "type": 1, "size": 2}],
            "erasure_code_profiles": {"ec": {"m": "2"}},
        },
        "b_detail": [{"pool_id": 2, "pool_name": "cold", "type": 3, "size": 4, "erasure_code_profile": "ec"}],
    }
    if hosts_from == "tree":
        documents["hosts"] = {
            "nodes": [{"id": -2 - o, "name": f"h{o}", "type": "host", "children": [o]} for o in osds]
        }
    if hosts_from == "metadata":
        documents["hosts"] = [{"id": osd, "hostname": f"h{osd}"} for osd in osds]
    for name, document in documents.items():
        (tmp_path / f"{name}.json").write_text(json.dumps(document))
    rates = {"mttf_hours": 438_000, "repair_hours": 24, **HOSTS}
    found = {pool.pool: pool.mttdl_hours for pool in mttdl(members=tmp_path, **rates).pools}
    alone = {"rbd": (1, 1), "cold": (2, 2)}
    assert found == pytest.approx(
        {
            name: mttdl(data_drives=k, parity=m, drives_per_host=1, **rates).mttdl_hours
            for name, (k, m) in alone.items()
        }
    )


@pytest.mark.parametrize(
    "sweep",
    [
        {"scrub_days": [7, 30], "sector_errors_per_year": [0, 0.03, 0.1]},
        {"pulls_per_year": [0.01, 0.2], "drives_per_host": [1, 2]},
        {"local_groups": [2, 4], "repair_hours": [12, 24]},
    ],
)
def test_operation_can_be_swept(sweep):
    system = GROUP | OPERATED | {"groups": 4, "drives_per_host": 2}
    points = mttdl(**system, sweep=sweep).sweep
    expected = [mttdl(**system | point.settings).mttdl_hours for point in points]
    assert [point.mttdl_hours for point in points] == pytest.approx(expected, rel=1e-12)
    assert len(set(expected)) >= 4


def test_pulling_first_warns_when_it_does_harm():
    def pulled(pulls):
        return mttdl(**GROUP, tpr=0.4, replacement="pull-first", pulls_per_year=pulls)

    assert (pulled(0.018).gain, pulled(0.018).warnings) == (pytest.approx(7.51134 / 4.05537, rel=1e-5), ())
    assert pulled(0.1).gain < 1
    assert "makes things worse" in pulled(0.1).warnings[0]
    assert "too hopeful" in pulled(0.001).warnings[0]
    with pytest.raises(DrivecastError, match="needs --pulls-per-year"):
        pulled(None)
