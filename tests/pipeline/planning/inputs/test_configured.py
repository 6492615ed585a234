import pytest
from typer.testing import CliRunner

import drivecast
from drivecast.pipeline.cli.app import app
from drivecast.pipeline.config.loading import load_config

RATES = {"mttf_hours": 876_000, "repair_hours": 24}


def test_the_configs_layout_takes_effect(store, members):
    layout = {"data": 4, "parity": 1, "drives": 52, "repair_hours": 72, "annual_failure_rate": 0.1}
    same = {"data_drives": 4, "parity": 1, "groups": 10, "repair_hours": 72, "mttf_hours": 87_600}
    config = {"datacenter": layout}
    assert drivecast.mttdl(config=config) == drivecast.mttdl(**same)
    assert drivecast.mttdl(config=config, parity=0).layout.groups == 13
    assert drivecast.simulate(config=config, relative_error=1) == drivecast.simulate(**same, relative_error=1)
    assert drivecast.batches(config=config) == drivecast.batches(
        data_drives=4, parity=1, repair_hours=72, mttf_hours=87_600
    )
    assert drivecast.groups(store, members=members, config=config).groups[0].parity == 1
    replicas = load_config({"datacenter": {"model": "replication", "replicas": 2, "racks": 4}})
    assert drivecast.mttdl(config=replicas, **RATES) == drivecast.mttdl(
        "replication", replicas=2, racks=4, nodes_per_rack=15, **RATES
    )
    assert drivecast.batches(members=members.assign(batch="a"), config=replicas).groups[0].parity == 1


@pytest.mark.parametrize(
    ("command", "key"),
    [
        ("groups nowhere", "datacenter.repair_hours=5"),
        ("groups nowhere --parity 2", "datacenter.parity=3"),
        ("batches --data-drives 7 --parity 1", "objective.budget=1"),
        ("mttdl --members nowhere", "datacenter.groups=5"),
        ("simulate", "datacenter.replacement_cost=5"),
    ],
)
def test_a_setting_with_no_effect_is_refused_by_name(command, key):
    result = CliRunner().invoke(app, [*command.split(), "--set", key])
    assert f"--set {key.partition('=')[0]} has no effect" in f"{result.exception} {result.output}"
