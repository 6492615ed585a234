"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

Data = Annotated[
    list[str], typer.Argument(metavar="DATA...", help="Files, folders, globs, archives or a store.")
]
RunFolder = Annotated[Path, typer.Argument(metavar="RUN_DIR", help="A folder written by `run`.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]
ConfigFile = Annotated[
    Path | None, typer.Option("--config", help="A YAML file of settings, or a bundled scenario.")
]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change one setting. Repeatable.")
]
Failures = Annotated[
    Path | None, typer.Option("--failures", help="A table of serial numbers and failure dates.")
]
Scheduler = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Work on this Dask cluster.")
]
Trust = Annotated[
    list[str] | None,
    typer.Option("--trust", metavar="TYPE", help="Let a saved model hold this type too. Repeatable."),
]
Cache = Annotated[
    str | None,
    typer.Option(
        "--store", metavar="DIR", help="Cache raw data in this folder or URL. Workers must reach it."
    ),
]


def config_from(
    config: Path | None, settings: list[str] | None, failures: Path | None = None
) -> dict[str, Any]:
    """What --config, --set and --failures change."""
    from ..config.loading import config_changes

    changes = config_changes(config, settings)
    return changes | {"input.failures": str(failures)} if failures else changes
