"""Arguments that a config's `datacenter` section can supply. Only keys that the user named count."""

from collections.abc import Mapping
from typing import Any

from ....errors import DrivecastError
from ....reliability.durability import HOURS_PER_YEAR
from ...config.loading import ConfigSource, load_config
from ...config.schema import Config

BYTES_PER_TB = 1e12

_GROUPS = ("data", "parity", "groups")
_REPLICAS = ("replicas", "racks", "nodes_per_rack")
_KEYS = {
    "mttf_hours": ("mttf_hours", "annual_failure_rate"),
    "capacity_bytes": ("capacity_tb",),
    "groups": ("groups", "drives"),
    "racks": ("racks", "drives"),
    "parity": ("parity", "replicas", "model"),
    "replicas": ("replicas", "model"),
}
# An argument that is given also shuts out the config's other ways to say the same.
_SHUTS_OUT = {
    **dict.fromkeys(("data", "groups"), (*_REPLICAS, "members")),
    **dict.fromkeys(_REPLICAS, (*_GROUPS, "local_groups", "members")),
    "parity": _REPLICAS,
    "local_groups": (*_REPLICAS, "members"),
    "members": ("model", "data", "groups", "local_groups", "drives_per_host", *_REPLICAS),
    "read_error_rate": ("sector_errors_per_year", "scrub_days"),
    "sector_errors_per_year": ("read_error_rate",),
    "bandwidth_bytes_per_second": ("repair_hours",),
    "weibull": ("mttf_hours",),
    "inventory": ("members",),
    "group_size": ("members",),
}
_NO_KEY = ("bandwidth_bytes_per_second", "weibull", "inventory", "group_size")


def keys_read(**given: Any) -> tuple[str, ...]:
    """The config keys that `configured` would read beside these arguments."""
    keys = (key for name in _open(given) for key in _KEYS.get(name, (name,)))
    return tuple(dict.fromkeys(f"datacenter.{key}" for key in keys))


def configured(config: ConfigSource, **given: Any) -> dict[str, Any]:
    """The arguments, with those that are None taken from the config. Three replicas are 1+2."""
    section = (config if isinstance(config, Config) else load_config(config)).datacenter
    named = {key: getattr(section, key) for key in section.model_fields_set}
    names = _open(given)
    if "members" in names and named.get("members"):
        names = [*_open({**given, "members": named["members"]}), "members"]
    elif "groups" in given and named.keys() & {"model", "drives", *_GROUPS, *_REPLICAS}:
        # A whole system is asked for, so the config's defaults complete a layout that it begins.
        layout = _REPLICAS if section.is_replicated else _GROUPS
        named = {key: value for key, value in named.items() if key not in (*_GROUPS, *_REPLICAS)}
        named |= {key: getattr(section, key) for key in layout}
        names = [name for name in names if name in layout or name not in (*_GROUPS, *_REPLICAS)]
        if section.drives:
            keys = [key for key in ("data", "parity") if key in layout]
            size = (named[key] if given[key] is None else given[key] for key in keys)
            local = given.get("local_groups") or named.get("local_groups") or 0
            unit = given.get("nodes_per_rack") or sum(size, local) or section.nodes_per_rack
            if section.drives < unit:
                raise DrivecastError(f"`datacenter.drives` is {section.drives}: give at least {unit}.")
            named["racks" if section.is_replicated else "groups"] = section.drives // unit
    if section.is_replicated:
        named |= {"data": 1, "parity": section.replicas - 1}
    if section.annual_failure_rate:
        named["mttf_hours"] = HOURS_PER_YEAR / section.annual_failure_rate
    if section.capacity_tb:
        named["capacity_bytes"] = section.capacity_tb * BYTES_PER_TB
    return given | {name: named.get(name) for name in names}


def _open(given: Mapping[str, Any]) -> list[str]:
    stated = [name for name, value in given.items() if value is not None]
    closed = {*stated, *_NO_KEY, *(other for name in stated for other in _SHUTS_OUT.get(name, ()))}
    return [name for name in given if name not in closed]
