"""Real and overlapping groups, the config's layout, and fleets that are not ATA or not read daily."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest

import drivecast
from drivecast import evaluate_groups
from drivecast.errors import DrivecastError
from drivecast.reliability.group_risk import failure_tail

RATES = {"mttf_hours": 876_000, "repair_hours": 24}
OVERLAPPING = pd.DataFrame(
    [
        (f"d{drive}", f"pg {index}", 876_000 if drive < "3" else 87_600)
        for index, group in enumerate(["013", "013", "124", "245", "345"])
        for drive in group
    ],
    columns=["serial_number", "group", "mttf_hours"],
)


def write_dumps(folder, acting, devices):
    placed = [{"pgid": f"1.{index}", "acting": osds} for index, osds in enumerate(acting)]
    listed = [
        {"devid": f"ATA_X_{name}", "daemons": [f"osd.{o}" for o in osds]} for name, osds in devices.items()
    ]
    (folder / "pgs.json").write_text(json.dumps({"pg_stats": placed}))
    (folder / "devices.json").write_text(json.dumps(listed))
    return folder


@pytest.fixture(scope="module")
def worn(truth):
    serving = truth[~truth["failed"] & (truth["last"] == 399) & (truth["sick_day"] < 390)]
    return serving.groupby("model").head(5)["serial_number"][:9].tolist()


def test_mttdl_of_real_groups(cli, tmp_path):
    OVERLAPPING.to_csv(tmp_path / "groups.csv")
    found = cli(
        "mttdl", "--members", tmp_path / "groups.csv", "--parity", 2, "--repair-hours", 24, "--json"
    ).json
    assert found["mttdl_hours"] == pytest.approx(3.47673e11, rel=0.002)
    assert found["layout"] == {"groups": 5, "drives": 6, "fatal_sets": 4}
    blanks = OVERLAPPING.assign(mttf_hours=OVERLAPPING["mttf_hours"].replace(876_000, np.nan))
    swept = drivecast.mttdl(members=blanks, parity=2, **RATES, sweep={"tpr": [0, 0.5, 1]})
    ratios = [point.mttdl_hours / found["mttdl_hours"] for point in swept.sweep]
    assert ratios == pytest.approx([1, 8, np.inf], rel=1e-3)
    assert "overstate" in drivecast.mttdl(members=OVERLAPPING, parity=2, repair_hours=5000).warnings[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"parity": None}, "Give --parity"),
        ({"parity": 3}, "cannot hold a parity of 3"),
        ({"data_drives": 8}, "data_drives does not apply"),
        ({"local_groups": 2}, "local_groups does not apply"),
        ({"sweep": {"parity": [1, 2]}}, "parity does not apply"),
        ({"members": OVERLAPPING.drop(columns="mttf_hours")}, "6 members have no mttf_hours"),
    ],
)
def test_what_real_groups_cannot_use_is_refused(arguments, message):
    with pytest.raises(DrivecastError, match=message):
        drivecast.mttdl(**{"members": OVERLAPPING, "parity": 2, "repair_hours": 24} | arguments)


def test_the_plan_for_cephs_groups_equals_brute_force(store, worn, tmp_path):
    acting = [[0, 1, 2], [0, 3, 4], [0, 5, 6], [1, 3, 5], [2, 4, 7], [6, 7, 1]]
    devices = {serial: [osd] for osd, serial in enumerate(worn[:8])} | {worn[8]: [2, 3]}
    dumps = write_dumps(tmp_path, acting, devices)
    everything = drivecast.groups(store, members=dumps, spares=9)
    chance = {each.serial_number: each.probability for each in everything.replacements}
    new = everything.curve[0].probability_any_day

    def total(replaced):
        lasts = {serial: 1 - (new if serial in replaced else chance[serial]) for serial in worn}
        osds = [1 - np.prod([lasts[name] for name in worn if osd in devices[name]]) for osd in range(8)]
        return failure_tail(np.array(osds)[acting], 2).sum()

    result = drivecast.groups(store, members=dumps, spares=3)
    assert result.total_risk == pytest.approx(total(()))
    assert result.total_risk_after == pytest.approx(min(map(total, itertools.combinations(worn, 3))))
    assert result.total_risk_after == pytest.approx(
        total([each.serial_number for each in result.replacements])
    )
    assert {each.serial_number: each.groups for each in everything.replacements}[worn[0]] == 3
    assert len(drivecast.batches(store, members=dumps).groups) == 6


def test_one_drive_under_two_shards_is_two_failures(store, worn, tmp_path):
    dumps = write_dumps(tmp_path, [[0, 1, 2]], {worn[0]: [0, 1], worn[1]: [2]})
    result = drivecast.groups(store, members=dumps, spares=1)
    assert result.replacements[0].serial_number == worn[0]
    assert result.total_risk == pytest.approx(result.replacements[0].probability)


def test_the_evaluation_counts_overlapping_groups(store, truth):
    serving = truth[truth["last"] > 181].sample(300, random_state=0)
    listed = pd.concat(serving.assign(group=[f"{n}-{at % n}" for at in range(300)]) for n in (20, 23))
    result = evaluate_groups(store, start="2020-07-01", members=listed, until="2020-09-15", spares=20)
    failures = (listed["failed"] & (listed["last"] <= 241)).groupby(listed["group"]).sum()
    assert (result.total.groups, result.total.bad_groups) == (43, (failures >= 2).sum())
    plan = drivecast.groups(store, members=listed, spares=result.total.replacements, until="2020-06-30")
    kept = ~listed["serial_number"].isin([each.serial_number for each in plan.replacements])
    left = (kept & listed["failed"] & (listed["last"] <= 241)).groupby(listed["group"]).sum()
    assert result.total.saved_by_armor == (failures >= 2).sum() - (left >= 2).sum() > 0


def test_names_match_however_they_are_typed(store, members):
    clean = members.assign(group="Pod " + members["group"], batch="Lot 1")
    typed = clean.copy()
    typed.iloc[1::2, 1:] = typed.iloc[1::2, 1:].map(lambda name: name.lower().replace(" ", "\u00a0 "))
    assert drivecast.groups(store, members=typed) == drivecast.groups(store, members=clean)
    assert drivecast.batches(members=typed) == drivecast.batches(members=clean)
    assert drivecast.batches(inventory=typed, data_drives=4, parity=2).groups[0].batches == 1


@pytest.mark.parametrize("counter", ["scsi_grown_defect_list", "nvme_media_errors"])
def test_other_protocols_give_the_same_answer(drive_days, store, members, counter):
    renamed = drive_days.rename(columns={"smart_5_raw": counter}).drop(
        columns=["smart_9_raw", "smart_197_raw"]
    )
    ours, ata = (drivecast.groups(data, members=members, spares=3) for data in (renamed, store))
    assert (ours.groups, ours.replacements, ours.counters) == (ata.groups, ata.replacements, (counter,))
    assert drivecast.batches(renamed).watch == drivecast.batches(store).watch


@pytest.mark.parametrize("interval", [7, 14])
def test_drives_read_now_and_then(drive_days, store, members, interval):
    due = (drive_days["date"].dt.day_of_year + drive_days["serial_number"].astype(int)) % interval == 0
    sparse = drive_days[due | (drive_days["failure"] == 1)]
    ours, daily = (drivecast.groups(data, members=members) for data in (sparse, store))
    assert not any("members" in warning for warning in ours.warnings)
    assert ours.total_risk == pytest.approx(daily.total_risk, rel=0.25)
    ours, daily = (drivecast.batches(data).watch for data in (sparse, store))
    assert [alarm.batch for alarm in ours.alarms] == [alarm.batch for alarm in daily.alarms]
    assert ours.fleet_afr_by_check[-1] == pytest.approx(daily.fleet_afr_by_check[-1], rel=0.05)


def test_the_configs_members_take_effect(store, members, tmp_path):
    members.to_csv(path := tmp_path / "groups.csv")
    config = {"datacenter": {"members": str(path), "parity": 1}}
    assert drivecast.mttdl(config=config, **RATES).mttdl_hours == pytest.approx(
        drivecast.mttdl(data_drives=5, parity=1, groups=20, **RATES).mttdl_hours, rel=0.002
    )
    for command in (drivecast.groups, drivecast.batches):
        assert command(store, config=config) == command(store, members=members, parity=1)
