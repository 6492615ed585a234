"""Released flags that have a new name. They keep working, and no help shows them."""

from copy import copy
from typing import Any

from typer.core import TyperCommand, TyperOption

from ...errors import DrivecastError

# By command, each flag and its old spelling. Such a flag's default must be None.
OLD_SPELLINGS = {
    "predict": {"--until": "--as-of"},
    "mttdl": {"--data-drives": "--data"},
    "simulate": {"--data-drives": "--data"},
    "batches": {"--data-drives": "--data"},
    "spares": {"--horizon-days": "--days"},
    "groups": {"--backtest-from": "--evaluate-from"},
}


class AcceptsOldSpellings(TyperCommand):
    """Gives each renamed option a hidden twin, whose value the command gets under the new name."""

    def __init__(self, name: str, **settings: Any) -> None:
        super().__init__(name, **settings)
        options = {option.opts[0]: option for option in self.params if isinstance(option, TyperOption)}
        self._twins = []
        for flag, old_flag in OLD_SPELLINGS.get(name, {}).items():
            new = options[flag]
            old = copy(new)
            old.name = f"old_{new.name}"
            old.opts = [old_flag]
            old.hidden = True
            self.params.append(old)
            self._twins.append((new, old))

    def invoke(self, ctx: Any) -> Any:
        for new, old in self._twins:
            value, old_value = ctx.params[new.name], ctx.params.pop(old.name)
            if value is None:
                ctx.params[new.name] = old_value
            elif old_value not in (None, value):
                raise DrivecastError(
                    f"{new.opts[0]} is {value}, but its old spelling {old.opts[0]} is {old_value}. "
                    f"Give only {new.opts[0]}."
                )
        return super().invoke(ctx)
