"""A setting takes effect, or is refused by name."""

from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from typing import Any

from ...errors import DrivecastError
from ...reliability.mttdl import ERASURE_MODELS, REPLICA_MODELS
from .schema import Config

SHAPE = {f"datacenter.{name}" for name in ("data", "parity", "local_groups", "replicas", "nodes_per_rack")}
SIZE = {f"datacenter.{name}" for name in ("groups", "racks", "drives")}
ALWAYS_USED = ("threads",)

# Each key counts only while another has one of these values.
_NEEDS = {
    **{f"datacenter.{name}": ("datacenter.model", ERASURE_MODELS) for name in ("data", "parity", "groups")},
    **{
        f"datacenter.{name}": ("datacenter.model", REPLICA_MODELS)
        for name in ("replicas", "racks", "nodes_per_rack")
    },
    "objective.mttdl_years": ("objective.kind", ("target",)),
    "objective.cost_per_loss": ("objective.kind", ("total_cost",)),
    "objective.max_needless_share": ("objective.kind", ("target", "total_cost")),
    "objective.budget": ("objective.kind", ("budget", "target")),
    "objective.budget_share": ("objective.kind", ("budget", "target")),
}


def flat_keys(changes: Mapping[str, Any]) -> dict[str, Any]:
    """Nested changes as `section.key`, without the nulls."""
    flat: dict[str, Any] = {}
    for name, value in changes.items():
        flat |= (
            {f"{name}.{key}": own for key, own in value.items()} if isinstance(value, dict) else {name: value}
        )
    return {key: value for key, value in flat.items() if value is not None}


def value_of(config: Config, key: str) -> Any:
    return reduce(getattr, key.split("."), config)


def outside(keys: Iterable[str], used: Sequence[str]) -> list[str]:
    """The keys that are none of the `used` keys, and in none of the `used` sections."""
    return [key for key in keys if not {key, key.partition(".")[0]} & {*used, *ALWAYS_USED}]


def refuse_idle(config: Config, base: Config, named: Mapping[str, Any]) -> None:
    """Refuse a changed key that belongs to another model or objective, unless that one is named too."""
    for key, (switch, values) in _NEEDS.items():
        is_changed = key in named and value_of(config, key) != value_of(base, key)
        if is_changed and switch not in named and value_of(config, switch) not in values:
            raise DrivecastError(
                f"`{key}` has no effect while `{switch}` is {value_of(config, switch)}. "
                f"Add --set {switch}={values[0]}, or leave it out."
            )


def with_same_fleet(config: Config, base: Config, named: Mapping[str, Any]) -> Config:
    """The config with the base's number of drives, if it changes the groups' size and gives no new count."""
    old, new = base.datacenter, config.datacenter
    is_reshaped = (old.is_replicated, old.unit_size) != (new.is_replicated, new.unit_size)
    is_kept = (old.groups, old.racks) == (new.groups, new.racks) and not named.keys() & SIZE
    if not (old.unit_count and is_reshaped and is_kept):
        return config
    size = {"groups": None, "racks": None, "drives": old.unit_count * old.unit_size}
    return config.model_copy(update={"datacenter": new.model_copy(update=size)})
