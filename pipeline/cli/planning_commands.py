"""Commands that calculate durability and plan for the fleet."""

import typer

app = typer.Typer()
