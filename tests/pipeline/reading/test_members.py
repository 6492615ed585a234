import gzip
import json
from datetime import date

import polars as pl
import pytest

from drivecast.errors import DrivecastError
from drivecast.pipeline.reading.members import read_members
from drivecast.reliability.operation import Operation

ACTING = {"1.0": [0, 1, 2], "1.1": [1, 2, 3], "1.2": [3, 2, 1]}


def stats(acting):
    return [{"pgid": name, "up": osds, "acting": osds} for name, osds in acting.items()]


def dumps(folder, acting=ACTING, devices=None, **others):
    devices = devices or {f"ATA_ST4000_Z{osd}": [osd] for osd in range(6)}
    listed = [
        {"devid": name, "daemons": ["mon.a", *(f"osd.{o}" for o in osds)]} for name, osds in devices.items()
    ]
    for name, document in {"pgs": {"pg_stats": stats(acting)}, "devices": listed, **others}.items():
        (folder / f"{name}.json").write_text(json.dumps(document))
    return folder


def count(members):
    return members.memberships([0] * len(members.drives)).sets(Operation()).count


def fleet(*drives):
    rows = [(*drive, date(2024, 1, 1)) for drive in drives]
    return pl.DataFrame(rows, ["serial_number", "model", "last_date"], orient="row")


def test_typed_names_match_and_a_drive_may_be_in_many_groups(tmp_path):
    path = tmp_path / "groups.csv"
    path.write_text(
        "Serial,Group,MTTF hours\na1,Pod 1,\nB2,pod\u00a0 1,5\n A1,Pod 2,7\nc3,POD 2,\nb2,Pod 1,5\n"
    )
    members = read_members(path, parity=1)
    assert members.table.select("group", "drive").rows() == [
        ("Pod 1", 0),
        ("Pod 1", 1),
        ("Pod 2", 0),
        ("Pod 2", 2),
    ]
    assert members.drives.drop("batch").rows() == [("a1", 7), ("B2", 5), ("c3", None)]
    found = members.found_in(fleet(("WD-B2", "M"), ("A1", "M")))
    assert found.drives["row"].to_list() == [1, 0, None]
    assert "1 repeated rows" in found.warnings[0]
    assert "1 listed serial numbers are not in the data: c3" in found.warnings[1]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("", "lists no drives"),
        ("a,g,,\nb,g,,\n", "2 drives, which cannot hold a parity of 2"),
        ("a,g,1,\nb,G,0,\n", "more than one parity"),
        ("a,g,0,5\nA,h,0,6\n", "more than one mttf_hours"),
        ("a,g,0,-5\n", "above 0"),
        ("a,,0,5\n", "no group"),
    ],
)
def test_a_faulty_table_is_refused(tmp_path, rows, message):
    (tmp_path / "groups.csv").write_text("serial_number,group,parity,mttf_hours\n" + rows)
    with pytest.raises(DrivecastError, match=message):
        read_members(tmp_path / "groups.csv", parity=2)


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(stats(ACTING)),
        "dumped pgs_brief\n\n" + json.dumps({"pg_ready": True, "pg_stats": stats(ACTING)}, indent=4),
        json.dumps({"pg_ready": True, "pg_map": {"pg_stats": stats(ACTING)}}) + "dumped all\n",
    ],
)
@pytest.mark.parametrize("saved", [str.encode, lambda text: gzip.compress(text.encode("utf-16"))])
def test_every_form_of_the_placement_dump_reads_alike(tmp_path, text, saved):
    (dumps(tmp_path) / "pgs.json").write_bytes(saved(text))
    members = read_members([tmp_path / "devices.json", tmp_path / "pgs.json"], parity=2)
    assert (len(members.table), count(members), members.warnings) == (9, 2, ())


def test_osds_share_devices_and_span_them(tmp_path):
    spanning = {"A": [0], "B": [1], "C": [2], "DB": [0]}
    assert count(read_members(dumps(tmp_path, {"1.0": [0, 1, 2]}, spanning), parity=2)) == 2
    shared = read_members(dumps(tmp_path, {"1.0": [0, 1, 2]}, {"A": [0, 1, 2]}), parity=2)
    assert shared.memberships([0]).sets(Operation()).loss_rate([999], 1) == pytest.approx(1 / 1000)


def test_a_missing_osd_is_no_drive_and_uses_up_parity(tmp_path):
    none = 2147483647
    acting = {"1.0": [0, 1, 2, 9], "1.1": [0, none, 2, 3], "1.2": [none, none, none, 3], "1.3": []}
    members = read_members(dumps(tmp_path, acting), parity=2)
    assert dict(members.table.select("group", "parity").rows()) == {"1.0": 2, "1.1": 1}
    assert [warning.split(": ")[-1] for warning in members.warnings] == ["1.1.", "1.2, 1.3.", "osd.9."]


def test_pools_of_different_sizes(tmp_path):
    acting = {"1.0": [0, 1, 2], "2.0": [0, 1, 2, 3, 4]}
    guessed = read_members(dumps(tmp_path, acting), parity=3)
    assert "Pools differ in size" in guessed.warnings[0]
    assert "1 groups have too few drives" in guessed.warnings[1]
    pools = [
        {"pool": 1, "pool_name": "rbd", "type": 1, "size": 3},
        {"pool": 2, "pool_name": "cold", "type": 3, "size": 5, "erasure_code_profile": "wide"},
    ]
    osds = {"pools": pools, "erasure_code_profiles": {"wide": {"k": "4", "m": "1"}}}
    known = read_members(dumps(tmp_path, acting, osds=osds), parity=None)
    assert dict(known.table.select("group", "parity").rows()) == {"1.0": 2, "2.0": 1}
    assert known.warnings == ()


def test_ceph_ids_find_their_drives(tmp_path):
    names = [
        "ATA_HGST_HUH721212AL_8AB",
        "WDC_WD40_WD-WCC7",
        "ST4000_AB12_CD34",
        "TOSHIBA_MG07_X1",
        "ST4000_Z99",
    ]
    folder = dumps(tmp_path, {"1.0": [0, 1, 2, 3, 4]}, {name: [osd] for osd, name in enumerate(names)})
    drives = fleet(
        *(("8ab", "HGST HUH721212ALE604"), ("WCC7", "WD40"), ("AB12 CD34", "ST4000"), ("X1", "TOSHIBA MG07")),
        *(("CD34", "ST4000"), ("X1", "ST4000"), ("99", "ST4000")),
    )
    assert read_members(folder, parity=2).found_in(drives).drives["row"].to_list() == [0, 1, 2, 3, None]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"pg_ready": false}', "empty dump"),
        ("[]", "empty dump"),
        ("", "is empty"),
        ('{"pg_stats": [{"pgid": "1.0"}]}', "no 'acting'"),
        ('{"pg_stats": [{"pgid": "1.0", "acting": "012"}]}', "not a list of OSD"),
        ('{"pg_stats": [{"pgid": "1.0", "acting": []}]}', "has enough OSDs"),
        ('{"pg_stats": [{"pgid": "1.0", "acting": [0, 1]}]}', "cannot hold a parity of 2"),
        ('{"pg_stats": [{"pgid"', "not valid JSON"),
        ('{"health": "OK"}', "not the output of"),
        ('[{"devid": "OTHER", "daemons": ["osd.0"]}]', "one cluster at one time"),
        ("PG_STAT  STATE  UP\n1.0  active  [0,1]\n", "-f json"),
    ],
)
def test_a_faulty_dump_is_refused(tmp_path, text, message):
    (dumps(tmp_path) / "pgs.json").write_text(text)
    with pytest.raises(DrivecastError, match=message):
        read_members(tmp_path, parity=2)
