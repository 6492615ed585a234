"""All that a program written against a release can name is still there. More may be added."""

import json
from pathlib import Path

import pytest

import drivecast

from . import surface
from .conftest import RELEASES
from .mirror import serving_mirror

PINS = {name: json.loads((Path(__file__).parent / name / "surface.json").read_text()) for name in RELEASES}
SLOW_COMMANDS = {"demo", "backtest", "choose out of reach", "choose --auc", "choose builtin"}


def cases(part, reads_a_run):
    """Each release's own files for what reads a run folder. The rest runs once, and answers to every pin."""
    return [
        pytest.param(
            release,
            name,
            [PINS[each][part].get(name, {}) for each in ([release] if reads_a_run(name) else RELEASES)],
            id=f"{release}-{name}",
            marks=[pytest.mark.slow] * (name in SLOW_COMMANDS),
        )
        for release in RELEASES
        for name in PINS[release][part]
        if reads_a_run(name) or release == RELEASES[-1]
    ]


def test_functions_are_where_they_were_and_take_the_same_arguments(release):
    broken = []
    for path, released in PINS[release]["arguments"].items():
        today = surface.arguments(path)
        for name, old in released.items():
            if name not in today or old["position"] not in (None, today[name]["position"]):
                broken.append(f"{path} lost or moved `{name}`")
        required = {name for name, old in released.items() if old["required"]}
        broken += [
            f"{path} now needs `{n}`" for n, new in today.items() if new["required"] and n not in required
        ]
    assert not broken


def test_commands_keep_their_flags_and_need_no_new_one(release):
    today = surface.flags()
    for command, released in PINS[release]["flags"].items():
        assert not released.keys() - today[command].keys(), command
        assert not [flag for flag, needed in today[command].items() if needed and not released.get(flag)]


def test_every_config_key_is_still_accepted(release, release_files):
    config = drivecast.load_run("run").config
    assert not set(PINS[release]["config"]["keys"]) - set(surface.config_keys(type(config)))
    defaults = PINS[release]["config"]["defaults"]
    assert type(config).model_validate(defaults).objective.budget_share == 0.01


@pytest.mark.parametrize(
    ("release", "name", "pins"), cases("json", lambda name: "run" in surface.COMMANDS[name].split()[1:])
)
def test_a_command_prints_the_released_json_keys(release_files, monkeypatch, name, pins):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with serving_mirror() as mirror:
        today = surface.json_keys(surface.printed_json(surface.COMMANDS[name], mirror=mirror))
    for released in pins:
        assert not released.keys() - today.keys()
        assert not [key for key, kind in released.items() if kind and today[key] not in (kind, None)]


@pytest.mark.parametrize(
    ("release", "name", "pins"),
    cases("attributes", lambda name: name in ("load_run", "choose", "compare", "predict", "backtest")),
)
def test_a_result_has_the_released_attributes(release_files, name, pins):
    assert not set().union(*pins) - surface.attributes(surface.CALLS[name]())


def test_the_pin_covers_every_command_that_prints_json(release):
    with_json = {command for command, flags in PINS[release]["flags"].items() if "--json" in flags}
    assert with_json == {name.split()[0] for name in PINS[release]["json"]}


def test_an_absent_candidate_is_still_a_key_error(release_files):
    with pytest.raises(KeyError, match=r"^There is no candidate 'absent'"):
        drivecast.load_run("run").decision.candidate("absent")
