import re
from importlib.resources import files
from pathlib import Path

import pytest

import drivecast
from drivecast.pipeline.config.loading import config_yaml, load_config
from drivecast.pipeline.config.schema import Config

SCENARIOS = sorted(path.stem for path in (Path(__file__).parents[3] / "configs").glob("*.yaml"))


def test_the_default_file_states_the_defaults():
    assert load_config("default") == Config()


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_each_scenario_decides(scenario, fleet_store, tmp_path):
    config = load_config(scenario, ["candidates=[plate,backblaze,sector_errors]", "tracking.enabled=false"])
    decision = drivecast.run(fleet_store, out=tmp_path / "run", config=config).decision
    assert decision.objective == config.objective
    assert decision.datacenter.model == config.datacenter.model
    assert decision.candidate("sector_errors").test.mttdl_gain > 1


def test_later_layers_win_and_a_written_config_reads_back(tmp_path):
    file = tmp_path / "config.yaml"
    file.write_text("objective: {budget: 5000}\ndatacenter: {groups: 10, parity: 3}\ntracking:\n")
    config = load_config(
        file, ["objective.budget_share=0.02", "datacenter.drives=99", "candidates=plate, xgboost"]
    )
    assert (config.objective.budget, config.datacenter.groups, config.datacenter.parity) == (None, None, 3)
    file.write_text(config_yaml(config))
    assert load_config(file) == config


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("labels.horizon=5", "nearest known one is `labels.horizon_days`"),
        ("repair_hours=5", "nearest known one is `datacenter.repair_hours`"),
        ("labels.horizon_days=0", "the default is 30"),
        ("labels.horizon_days=true", "not true or false"),
        ("datacenter.repair_hours=.nan", "finite"),
        ("objective.budget=1,500", "no separators"),
        ("objective.kind=target", "objective.mttdl_years=10000"),
        ("datacenter.replacement_hours=1000", "labels.horizon_days=42"),
        ("split.test_start=20150701", "YYYY-MM-DD"),
        ("split.test_start=15.07.2024", "YYYY-MM-DD"),
        ("candidates=[xgbost]", "xgboost"),
        ("candidates=[plate,plate]", "twice"),
        ("candidates=[{name: ../up, estimator: a.B}]", "pattern"),
        ("seed", "KEY=VALUE"),
    ],
)
def test_a_bad_setting_names_its_cause(setting, message):
    with pytest.raises(drivecast.DrivecastError, match=re.escape(message)):
        load_config(None, [setting])


def test_a_config_made_from_the_default_one_keeps_its_alias(tmp_path):
    default = (files("drivecast.configs") / "default.yaml").read_text()
    own = default.replace("registered_model: null", "registered_model: drives").replace(
        "alias: null", "alias: live"
    )
    (tmp_path / "config.yaml").write_text(own)
    assert load_config(tmp_path / "config.yaml").tracking.alias == "live"
