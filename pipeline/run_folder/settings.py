"""Settings given beside a saved run: each takes effect, or is refused by name."""

from collections.abc import Sequence

from ...errors import DrivecastError
from ..config.effects import flat_keys, outside, value_of
from ..config.loading import ConfigSource, config_changes, load_config
from ..config.schema import Config
from .run import Run

PRICING = ("datacenter", "objective", "labels.min_lead_days", "data_note")
"""What can change without training or replaying again."""
_FOR_PREDICTIONS = ("datacenter.annual_failure_rate", "datacenter.mttf_hours")
_OF_THAT_DATA = ("since", "until", "failures", "actions", "date", "serial_number")


def changed_config(run: Run, config: ConfigSource, *, base: Config, uses: Sequence[str]) -> Config:
    """`base` with these changes. Any other than `uses` must only repeat what the run was made with."""
    changes = config_changes(config, None)
    if isinstance(changes.get("split"), dict):
        changes["split"] = {key: day for key, day in changes["split"].items() if day is not None}
    settings = load_config(changes, base=base)
    for key in outside(flat_keys(changes), uses):
        old, new = value_of(run.config, key), value_of(settings, key)
        if key == "candidates":
            # A run keeps the parameters that a search found, not the search.
            old, new = ([spec.name for spec in specs] for specs in (old, new))
        if old != new:
            remedy = (
                "has no effect here. Leave it out, or use `drivecast choose`"
                if not outside([key], PRICING)
                else "needs the data. Leave it out, or use `drivecast run`"
            )
            raise DrivecastError(
                f"`{key}` differs from the one that {run.path} was made with ({old}), and changing it {remedy}."
            )
    return settings


def reading_config(run: Run, config: ConfigSource, uses: Sequence[str] = _FOR_PREDICTIONS) -> Config:
    """The config for new data: the run's way of reading tables, without its dates, failures and actions."""
    base = load_config({"input": dict.fromkeys(_OF_THAT_DATA)}, base=run.config)
    given = load_config(config, base=base).input
    if not (given.failures or given.actions):
        base = load_config({"input.ticket_delay_days": 0}, base=base)
    # These commands log nothing, and one file may serve them and `run` alike.
    return changed_config(run, config, base=base, uses=("input", "tracking", *uses))
