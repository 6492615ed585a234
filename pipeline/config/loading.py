"""Merge defaults, a YAML file and --set into a Config, and explain what is wrong with one."""

import difflib
import warnings
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from importlib.resources import files
from pathlib import Path
from typing import Any

import yaml
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from ...errors import DrivecastError
from ..reading.sources.documents import load_yaml, parse_yaml
from .candidates import CandidateConfig
from .effects import SHAPE, SIZE, flat_keys, refuse_idle, with_same_fleet
from .schema import Config

ConfigSource = Config | Mapping[str, Any] | str | Path | None
"""A Config, nested or dotted keys, a YAML file, or the name of a bundled scenario."""

SHOWN_VALUE_LENGTH = 60
REGISTRATION = ("registered_model", "alias")
_SAVED_SECTIONS = {"input", "labels", "split", "features", "training", "datacenter", "objective", "tracking"}
_SAVED_SPEC = {"name", "estimator", "params", "screen", "search_trials"}
# Two ways to say one thing: the later layer's way wins.
SUPERSEDES = {
    "objective.budget_share": ("budget",),
    "datacenter.drives": ("groups", "racks"),
    "datacenter.groups": ("drives",),
    "datacenter.racks": ("drives",),
    "datacenter.mttf_hours": ("annual_failure_rate",),
    "datacenter.annual_failure_rate": ("mttf_hours",),
    "datacenter.sector_errors_per_year": ("read_error_rate",),
}


def load_config(
    config_file: ConfigSource = None, settings: Sequence[str] | None = None, *, base: Config | None = None
) -> Config:
    """`base` (or the defaults), overlaid by the config, overlaid by each KEY=VALUE in turn."""
    merged: dict[str, Any] = base.model_dump() if base else {}
    changes = config_changes(config_file, settings)
    _overlay(merged, changes)
    try:
        config = Config.model_validate(merged)
    except ValidationError as error:
        # Pydantic reports each branch of a union; one line a key is enough.
        problems = {_key(problem): _explain(problem) for problem in reversed(error.errors())}
        raise DrivecastError("Bad config. " + " ".join(reversed(problems.values()))) from None
    named = flat_keys(changes)
    refuse_idle(config, base or Config(), named)
    return with_same_fleet(config, base, named) if base else config


def config_changes(config_file: ConfigSource, settings: Sequence[str] | None) -> dict[str, Any]:
    """Only what the config and the settings name, not yet checked."""
    changes: dict[str, Any] = {}
    _overlay(changes, _as_mapping(config_file))
    named = flat_keys(changes)
    if isinstance(config_file, str | Path) and named.keys() & SHAPE and not named.keys() & SIZE:
        # A saved run's count of groups belongs to the layout that this file replaces.
        changes["datacenter"] |= {"groups": None, "racks": None}
    for setting in settings or ():
        key, equals, text = setting.partition("=")
        if not equals or not key.strip():
            raise DrivecastError(f"--set {setting}: expected KEY=VALUE, such as labels.horizon_days=14.")
        is_prose = key.strip() == "data_note"
        _overlay(changes, {key.strip(): text if is_prose else parse_yaml(text, where=f"--set {key}")})
    return changes


def config_yaml(config: Config) -> str:
    return yaml.safe_dump(config.model_dump(mode="json"), sort_keys=False, allow_unicode=True)


def _as_mapping(source: ConfigSource) -> Mapping[str, Any]:
    if source is None:
        return {}
    if isinstance(source, Config):
        return source.model_dump()
    if isinstance(source, Mapping):
        return source
    path = _find(Path(source))
    document = load_yaml(path)
    if document is not None and not isinstance(document, dict):
        raise DrivecastError(f"{source}: expected keys and values, such as `objective: {{kind: budget}}`.")
    if document and (keys := _saved_registration(document, path)):
        named = " and ".join(f"tracking.{key}" for key in keys)
        warnings.warn(
            f"{source} was saved by a run, so it is read without its {named}. To register this run too, use "
            "`drivecast promote`, or --set.",
            stacklevel=2,
        )
        document["tracking"] |= dict.fromkeys(keys)
    return document or {}


def unregistered(config: Config) -> Config:
    """The config as a run saves it. Running it again must not move the alias that production follows."""
    return config.model_copy(
        update={"tracking": config.tracking.model_copy(update=dict.fromkeys(REGISTRATION))}
    )


def _saved_registration(document: Mapping[str, Any], path: Path) -> list[str]:
    """The keys by which a run's saved config.yaml would register a model, as those of earlier releases do.

    A copy, even an edited one, is known by having every section, with all dates or all candidates spelled out.
    """
    if not isinstance(document.get("tracking"), dict):
        return []
    split = document.get("split")
    has_dates = isinstance(split, dict) and all(
        map(split.get, ("validation_start", "test_start", "test_end"))
    )
    candidates = document.get("candidates")
    has_specs = isinstance(candidates, list) and any(
        isinstance(spec, dict) and spec.keys() >= _SAVED_SPEC for spec in candidates
    )
    is_copy = document.keys() >= _SAVED_SECTIONS and (has_dates or has_specs)
    is_in_run = path.name == "config.yaml" and path.with_name("run.json").is_file()
    return [key for key in REGISTRATION if document["tracking"].get(key) and (is_copy or is_in_run)]


def _find(path: Path) -> Path:
    if path.exists():
        return path
    bundled = {Path(str(file)).stem: Path(str(file)) for file in files("drivecast.configs").iterdir()}
    scenarios = {name: file for name, file in bundled.items() if file.suffix == ".yaml"}
    if str(path) in scenarios:
        return scenarios[str(path)]
    raise DrivecastError(f"{path}: no such config file. Bundled scenarios: {', '.join(sorted(scenarios))}.")


def _overlay(target: dict[str, Any], changes: Mapping[str, Any], *, top: bool = True) -> None:
    for key, value in changes.items():
        first, dot, rest = str(key).partition(".") if top else (str(key), "", "")
        if dot:
            for part in reversed(rest.split(".")):
                value = {part: value}
        if isinstance(value, Mapping):
            if not isinstance(target.get(first), dict):
                target[first] = {}
            for name in (name for name in value if value[name] is not None):
                for rival in SUPERSEDES.get(f"{first}.{name}", ()):
                    target[first].pop(rival, None)
            _overlay(target[first], value, top=False)
        elif not (top and value is None and first in Config.model_fields):
            target[first] = value


def _known_keys(model: type[BaseModel] = Config, prefix: str = "") -> Iterator[str]:
    for name, field in model.model_fields.items():
        yield prefix + name
        if isinstance(field.default, BaseModel):
            yield from _known_keys(type(field.default), f"{prefix}{name}.")


def _nearest_key(key: str) -> str:
    known = [*_known_keys(), *_known_keys(CandidateConfig, "candidates.")]
    misplaced = [name for name in known if name.rpartition(".")[2] == key.lower().rpartition(".")[2]]
    return difflib.get_close_matches(key.lower(), misplaced or known, n=1, cutoff=0)[0]


def _key(problem: ErrorDetails) -> str:
    return ".".join(str(part) for part in problem["loc"] if not isinstance(part, int))


def _explain(problem: ErrorDetails) -> str:
    key = _key(problem)
    found = problem["input"]
    if problem["type"] == "extra_forbidden":
        return f"Unknown key `{key}`; the nearest known one is `{_nearest_key(key)}`."
    reason = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    if isinstance(found, dict) and key == "candidates":
        found = found.get("name", "a mapping")
    if isinstance(found, dict):
        return f"{key or 'Settings'}: {reason}."
    hint = ""
    if isinstance(found, str) and problem["type"] in ("float_parsing", "int_parsing"):
        hint = "; write it with a decimal point and no separators or units, such as 1500 or 0.01"
    elif problem["type"].startswith("date_"):
        reason = "expected a date as YYYY-MM-DD"
    elif (default := _default(key)) is not None:
        hint = f"; the default is {default}"
    return f"`{key}` is {repr(found)[:SHOWN_VALUE_LENGTH]}: {reason}{hint}."


def _default(key: str) -> object:
    value: object = Config()
    for part in key.split("."):
        value = getattr(value, part, None)
    return value if isinstance(value, int | float | str) else None


def parse_day(day: date | str, *, name: str) -> date:
    try:
        return date.fromisoformat(str(day)[:10] if isinstance(day, date) else str(day).strip())
    except ValueError:
        raise DrivecastError(f"{name} is {day!r}: expected a date as YYYY-MM-DD.") from None


def with_estimators(config: Config, estimators: Mapping[str, Any]) -> Config:
    """The config with a candidate for each given classifier, in place of any of the same name."""
    specs = {spec.name: spec.model_dump() for spec in config.candidates}
    for name, estimator in estimators.items():
        specs[name] = {
            "name": name,
            "estimator": f"{type(estimator).__module__}.{type(estimator).__qualname__}",
        }
    return load_config({"candidates": list(specs.values())}, base=config)
