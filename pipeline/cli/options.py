"""Arguments and options that several commands share."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from ...errors import DrivecastError
from ..execution.outputs import check_writable
from ..execution.threads import limit_process
from .output import print_warnings


def _checked(path: Path | None) -> Path | None:
    check_writable(path)
    return path


def _checked_chart_path(path: Path | None) -> Path | None:
    if path is not None:
        from ..results.charts import check_chart_path

        check_chart_path(path)
    return path


def out_option(help: str) -> Any:
    """An option that names an output file, which is checked before the command starts."""
    return typer.Option("--out", metavar="FILE", callback=_checked, readable=False, help=help)


# What to read.
DATA_HELP = "Files, folders, globs, archives, a store or a Prometheus address."
Data = Annotated[list[str], typer.Argument(metavar="DATA...", help=DATA_HELP)]
Until = Annotated[
    str | None,
    typer.Option(metavar="DATE", help="The last day to use, as YYYY-MM-DD.  [default: the data's last]"),
]
FromRun = Annotated[
    Path | None,
    typer.Option("--run", metavar="RUN_DIR", help="A folder written by `run`, or its MLflow URI."),
]
Failures = Annotated[
    Path | None,
    typer.Option("--failures", metavar="FILE", help="A table of serial numbers and failure dates."),
]
Actions = Annotated[
    Path | None,
    typer.Option("--actions", metavar="FILE", help="A table of drives that were pulled, kept or failed."),
]
StoreAddress = Annotated[str, typer.Option("--store", metavar="DIR", help="The store: a folder or a URL.")]
Trust = Annotated[
    list[str] | None,
    typer.Option("--trust", metavar="TYPE", help="Let a saved model hold this type too. Repeatable."),
]

# How to work.
ConfigFile = Annotated[
    Path | None,
    typer.Option("--config", metavar="FILE", help="A YAML file of settings, or a bundled scenario."),
]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change one setting. Repeatable.")
]
Scheduler = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Work on this Dask cluster.")
]
Cache = Annotated[
    str | None,
    typer.Option(
        "--store", metavar="DIR", help="Cache raw data in this folder or URL. Workers must reach it."
    ),
]
Seed = Annotated[int, typer.Option(help="The same seed gives the same result.")]

# What to write.
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]
OutFile = Annotated[Path | None, out_option("Replace this file in one step, instead of printing.")]
RunOut = Annotated[Path, typer.Option("--out", metavar="DIR", help="The run folder to write.")]
Plot = Annotated[
    Path | None,
    typer.Option(
        "--plot", metavar="FILE", callback=_checked_chart_path, help="Save a chart: .png, .svg or .pdf."
    ),
]

# The layout.
DataDrives = Annotated[int | None, typer.Option("--data-drives", help="Data drives in a group.")]
Parity = Annotated[int | None, typer.Option(help="Parity drives in a group.")]
Members = Annotated[
    list[str] | None,
    typer.Option(
        metavar="FILE",
        help="Real groups: a table of serial_number and group, or Ceph's dumps. Repeatable; or a folder.",
    ),
]


def config_from(
    config: Path | None,
    settings: list[str] | None,
    failures: Path | None = None,
    actions: Path | None = None,
    *,
    uses: Sequence[str] | None = None,
) -> dict[str, Any]:
    """What --config, --set, --failures and --actions change.

    `uses` lists the sections and keys that the command reads, if not all. One file may serve several
    commands, so its other keys only earn a warning.
    """
    from ..config.effects import flat_keys, outside, value_of
    from ..config.loading import config_changes, load_config

    changes = config_changes(config, settings)
    limit_process(load_config({"threads": changes.get("threads")}).threads)
    if uses is not None:
        loaded = load_config(changes)
        if refused := outside(flat_keys(config_changes(None, settings)), uses):
            raise DrivecastError(
                f"--set {refused[0]} has no effect on this command, which reads {', '.join(uses)}. Leave it out."
            )
        defaults = load_config()
        unread = outside(flat_keys(changes), uses)
        if changed := [key for key in unread if value_of(loaded, key) != value_of(defaults, key)]:
            print_warnings([f"This command does not read {', '.join(changed)} of {config}."])
    tables = {"input.failures": failures, "input.actions": actions}
    return changes | {key: str(path) for key, path in tables.items() if path}
