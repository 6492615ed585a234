"""Commands that calculate durability and plan for the fleet."""

import typer

from . import batch_commands, durability_commands, group_commands, lifetime_commands

app = typer.Typer()
for commands in (durability_commands, lifetime_commands, group_commands, batch_commands):
    app.add_typer(commands.app)
