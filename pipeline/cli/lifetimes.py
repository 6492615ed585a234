"""`drivecast lifetimes`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import drivecast

from ..results.number_formats import full_figure, percent
from .options import (
    Actions,
    AsJson,
    ConfigFile,
    Data,
    Failures,
    Plot,
    Settings,
    Until,
    config_from,
    out_option,
)
from .output import print_line, print_records, print_table, progress_bars, save_table, show

if TYPE_CHECKING:
    from ..planning.lifetimes.by_model import Lifetimes

DRIVES_SHOWN = 10
MODELS_NAMED = 3


def lifetimes(
    data: Data,
    until: Until = None,
    counter: Annotated[
        str,
        typer.Option(
            metavar="COLUMN",
            help="The error count to regress life on. SAS and NVMe drives default to their own.",
        ),
    ] = "smart_5_raw",
    out: Annotated[Path | None, out_option("Save each drive's remaining life as CSV.")] = None,
    config_file: ConfigFile = None,
    settings: Settings = None,
    failures: Failures = None,
    actions: Actions = None,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Estimate each model's lifetime and each drive's remaining life.

    DATA is readings, or an inventory with a row a drive.

    Examples:
      drivecast lifetimes smart/ --plot lifetimes.png --out remaining.csv
    """
    config = config_from(config_file, settings, failures, actions, uses=("input",))
    with progress_bars() as progress:
        result = drivecast.lifetimes(data, until=until, counter=counter, config=config, progress=progress)
    if out is not None:
        save_table(result.remaining, out)
    show(result, _print_lifetimes, as_json=as_json, plot=plot)


def _print_lifetimes(result: "Lifetimes") -> None:
    from ...reliability.lifetime_fits import Fit, NoFit

    print_line(f"Failure rates and lifetimes to {result.as_of}, with 95% intervals.", style="bold")
    rows = []
    lines = []
    reasons: dict[str, list[str]] = {}
    for model in result.models:
        weibull = model.fits["weibull"]
        shape = scale = "-"
        if isinstance(weibull, Fit):
            form, size = weibull.parameters.values()
            shape = f"{form.value:.2f} ({form.low:.2f}-{form.high:.2f})"
            scale = full_figure(size.value)
        else:
            reasons.setdefault(weibull.reason, []).append(model.model)
        afr = f"{percent(model.afr, digits=3)} ({full_figure(100 * model.afr_low)}-{full_figure(100 * model.afr_high)})"
        counts = (f"{model.drives:,}", f"{model.failures:,}")
        rows.append((model.model, *counts, afr, shape, scale, model.best_fit or "-"))
        if not isinstance(line := model.rate_process, NoFit):
            numbers = (line.slope, line.intercept, line.correlation, line.p_value)
            lines.append((model.model, str(len(line.bins)), *map(full_figure, numbers)))
    header = ("Model", "Drives", "Failed", "Yearly rate", "Weibull shape", "Scale, days", "Best fit")
    print_table(header, rows, text_columns=(0, 6))
    for reason, names in reasons.items():
        which = ", ".join(names) if len(names) <= MODELS_NAMED else f"{len(names)} models"
        print_line(f"No Weibull fit for {which}: {reason}.")
    if lines:
        print_line(f"\nln(life in days) against ln({result.counter}):", style="bold")
        print_table(("Model", "Bins", "Slope", "Intercept", "R", "P"), lines)
    if len(result.remaining):
        print_line(
            f"Least life left, of {len(result.remaining):,} drives (--out saves them all):", style="bold"
        )
        drives = [
            {
                "Serial number": drive["serial_number"],
                "Model": drive["model"],
                "Count": f"{drive['count']:,}",
                "Age, days": full_figure(drive["age_days"]),
                "Mean days left": full_figure(drive["mean_remaining_days"]),
            }
            for drive in result.remaining.head(DRIVES_SHOWN).to_dict("records")
        ]
        print_records(drives, text_columns=(0, 1))
