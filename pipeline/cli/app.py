"""The `drivecast` command."""

import atexit
import gc
import os
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Annotated

import typer

from ...errors import DrivecastError, RegistrationError
from .alert_rules import alert_rules
from .backtest import backtest
from .batches import batches
from .choose import choose
from .compare import compare
from .demo import demo
from .download import download
from .export import export
from .generate import generate
from .groups import groups
from .help import Command, CommandsByJob
from .ingest import ingest
from .levers import options
from .lifetimes import lifetimes
from .mttdl import mttdl
from .output import (
    BAD_INPUT_STATUS,
    CRASH_STATUS,
    REGISTRATION_STATUS,
    guard_standard_output,
    print_json,
    print_line,
    print_note,
)
from .predict import predict
from .promote import promote
from .record import record
from .run import run
from .simulate import simulate
from .spares import spares

JOBS: dict[str, tuple[Callable[..., None], ...]] = {
    "Start here": (predict, run, choose),
    "Try it on made-up drives": (demo, generate),
    "Check, ship and watch a predictor": (backtest, compare, promote, alert_rules),
    "Calculate durability": (mttdl, simulate, options),
    "Plan for the fleet": (lifetimes, spares, groups, batches),
    "Get and keep data": (download, ingest, record, export),
}

app = typer.Typer(
    cls=CommandsByJob,
    help="Choose a disk-failure predictor and its threshold by durability and cost.",
    epilog="Try `drivecast demo`. `drivecast COMMAND --help` has options and examples.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for job, commands in JOBS.items():
    for command in commands:
        app.command(cls=Command, rich_help_panel=job)(command)


def _print_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        print_line(f"drivecast {version('drivecast')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
    os.environ.setdefault("MLFLOW_LOGGING_LEVEL", "WARNING")
    # OpenMP's waiting threads must not spin: the first is LLVM's and Intel's setting, the second GNU's.
    os.environ.setdefault("KMP_BLOCKTIME", "0")
    if "OMP_WAIT_POLICY" not in os.environ:
        os.environ.setdefault("GOMP_SPINCOUNT", "100")
    # The libraries load a million objects that are never garbage. Searching them is most of the time to exit.
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)
    warnings.formatwarning = lambda message, *where, **more: f"Warning: {message}\n"
    output = guard_standard_output()
    try:
        try:
            app(prog_name="drivecast")
        finally:
            if isinstance(output.failure, DrivecastError):
                raise output.failure
    except (DrivecastError, OSError) as error:
        status = REGISTRATION_STATUS if isinstance(error, RegistrationError) else BAD_INPUT_STATUS
        # Standard error may be on the same full disk.
        with suppress(OSError):
            print_note(f"Error: {error}", style="red")
        _print_json_error(str(error), status)
        sys.exit(status)
    except SystemExit as leaving:
        # Typer has printed a usage error, and leaves while handling it.
        if usage := getattr(leaving.__context__, "format_message", None):
            _print_json_error(usage(), BAD_INPUT_STATUS)
        raise
    except Exception as error:
        _print_json_error(f"{type(error).__name__}: {error}", CRASH_STATUS)
        raise


def _print_json_error(message: str, status: int) -> None:
    """Print the error as JSON too if --json was given, unless standard output is what failed."""
    if "--json" in sys.argv[1:]:
        with suppress(DrivecastError, OSError):
            print_json({"error": message, "status": status})
