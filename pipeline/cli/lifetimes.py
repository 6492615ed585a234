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
from .output import print_line, print_table, progress_bars, save_table, show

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
    config = config_from(config_file, settings, uses=("input",))
    with progress_bars() as progress:
        result = drivecast.lifetimes(
            data,
            until=until,
            counter=counter,
            config=config,
            failures=failures,
            actions=actions,
            progress=progress,
        )
    if out is not None:
        save_table(result.remaining, out)
    show(result, _print_lifetimes, as_json=as_json, plot=plot)


def _print_lifetimes(result: "Lifetimes") -> None:
    from ...reliability.lifetime_fits import Fit, NoFit

    print_line(f"Failure rates and lifetimes to {result.as_of}, with 95% intervals.", style="bold")
    rows, lines = [], []
    reasons: dict[str, list[str]] = {}
    for model in result.models:
        weibull, line = model.fits["weibull"], model.rate_process
        shape = scale = "-"
        if isinstance(weibull, Fit):
            form, size = weibull.parameters.values()
            shape, scale = f"{form.value:.2f} ({form.low:.2f}-{form.high:.2f})", full_figure(size.value)
        else:
            reasons.setdefault(weibull.reason, []).append(model.model)
        afr = f"{percent(model.afr, digits=3)} ({full_figure(100 * model.afr_low)}-{full_figure(100 * model.afr_high)})"
        rows.append(
            (
                model.model,
                f"{model.drives:,}",
                f"{model.failures:,}",
                afr,
                shape,
                scale,
                model.best_fit or "-",
            )
        )
        if not isinstance(line, NoFit):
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
        shown = result.remaining.head(DRIVES_SHOWN).to_dict("records")
        days = ("age_days", "mean_remaining_days")
        cells = [
            (
                row["serial_number"],
                row["model"],
                f"{row['count']:,}",
                *(full_figure(row[key]) for key in days),
            )
            for row in shown
        ]
        print_table(
            ("Serial number", "Model", "Count", "Age, days", "Mean days left"), cells, text_columns=(0, 1)
        )
