"""Commands that put a decision to daily use."""

import typer

app = typer.Typer()
