"""Commands that train and decide."""

import typer

app = typer.Typer()
