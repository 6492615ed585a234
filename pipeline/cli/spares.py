"""`drivecast spares`."""

from typing import TYPE_CHECKING, Annotated

import typer

import drivecast

from ...errors import DrivecastError
from ..results.number_formats import full_figure, percent
from .options import (
    Actions,
    AsJson,
    ConfigFile,
    Data,
    Failures,
    FromRun,
    Plot,
    Settings,
    Trust,
    Until,
    config_from,
)
from .output import print_line, print_table, progress_bars, show

if TYPE_CHECKING:
    from ..planning.lifetimes.spares import Spares
    from ..planning.lifetimes.spares_backtest import SparesBacktest


def spares(
    data: Data,
    horizon_days: Annotated[int | None, typer.Option(help="How far to look ahead.")] = None,
    until: Until = None,
    service_level: Annotated[float, typer.Option(help="The chance that the stock is enough.")] = 0.95,
    run: FromRun = None,
    trust: Trust = None,
    backtest_from: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="Instead, test the forecast on each quarter from this date."),
    ] = None,
    config_file: ConfigFile = None,
    settings: Settings = None,
    failures: Failures = None,
    actions: Actions = None,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Forecast each drive model's failures, and the spares to hold.

    DATA is readings, or an inventory with a row a drive.
    With --run, or a log of pulls, also count the working drives that will be pulled.

    Examples:
      drivecast spares smart/ --horizon-days 90 --service-level 0.99
      drivecast spares smart/ --backtest-from 2024-01-01
    """
    config = config_from(config_file, settings, failures, actions, uses=("input",))
    if backtest_from is not None and horizon_days is None and run is None:
        with progress_bars() as progress:
            backtest = drivecast.backtest_spares(
                data,
                start=backtest_from,
                until=until,
                service_level=service_level,
                config=config,
                progress=progress,
            )
        show(backtest, _print_backtest, as_json=as_json, plot=plot)
        return
    if horizon_days is None or backtest_from is not None:
        raise DrivecastError(
            "Give --horizon-days, such as --horizon-days 90; or --backtest-from DATE with neither that nor --run."
        )
    with progress_bars() as progress:
        result = drivecast.spares(
            data,
            horizon_days=horizon_days,
            until=until,
            service_level=service_level,
            run=run,
            trust=trust or (),
            config=config,
            progress=progress,
        )
    show(result, _print_spares, as_json=as_json, plot=plot)


def _print_spares(result: "Spares") -> None:
    total = result.total
    print_line(
        f"Expect {full_figure(total.expected)} failures (95% interval {total.low:,} to {total.high:,}) among "
        f"{total.drives:,} drives in the {result.days} days after {result.as_of}.",
        style="bold",
    )
    level = percent(result.service_level, digits=3)
    header = ["Model", "Drives", "Expected", "Low", "High", f"Stock for {level}"]
    if extra := total.proactive:
        coming = "pulls at the log's pace" if extra.source == "log" else "new false alarms"
        print_line(
            f"With {full_figure(extra.backlog)} drives to pull today and {full_figure(extra.recurring)} "
            f"{coming}, hold {extra.stock:,} spares."
        )
        header += ["To pull now", "To pull later", "Stock with them"]
    rows = []
    for model in (*result.models, total):
        name = "All, as one pool" if model is total else model.model
        row = [name, f"{model.drives:,}", f"{model.expected:,.1f}"]
        row += [f"{count:,}" for count in (model.low, model.high, model.stock)]
        if extra := model.proactive:
            row += [f"{extra.backlog:,.1f}", f"{extra.recurring:,.1f}", f"{extra.stock:,}"]
        rows.append(row)
    print_table(header, rows)


def _print_backtest(result: "SparesBacktest") -> None:
    from ..planning.lifetimes.spares_backtest import METHODS

    rows = [
        (
            str(each.start),
            *(f"{count:,.0f}" for count in (each.drives, each.removed, each.failures, each.expected)),
            f"{each.low:,}-{each.high:,}",
            *(f"{count:,.0f}" for count in (each.flat_rate, each.last_quarter)),
        )
        for each in result.quarters
    ]
    ours, *others = METHODS.values()
    print_table(("Quarter", "Drives", "Removed", "Failed", ours, "95% interval", *others), rows)
    print_line("Mean absolute error, in failures a quarter:", style="bold")
    scores = [
        (
            level.replace("_", " "),
            *(f"{error:,.1f}" for error in score.mean_absolute_error.values()),
            *(f"{count} of {score.forecasts}" for count in (score.interval_held, score.stock_sufficed)),
        )
        for level, score in result.scores.items()
    ]
    print_table(("Forecasts for", *METHODS.values(), "Interval held", "Stock sufficed"), scores)
