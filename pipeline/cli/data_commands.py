"""Commands that read, store and fetch data."""

import typer

app = typer.Typer()
