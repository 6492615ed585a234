"""`drivecast backtest`."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import drivecast

from ..results.number_formats import figure, money, percent, threshold_text
from .options import (
    Actions,
    AsJson,
    Cache,
    ConfigFile,
    Data,
    Failures,
    Scheduler,
    Settings,
    Trust,
    Until,
    config_from,
)
from .output import INFEASIBLE_STATUS, print_line, print_note, print_table, progress_bars, show

if TYPE_CHECKING:
    from ..backtest.period_check import PeriodCheck

_PROMISES: dict[str, Callable[[float], str]] = {"tpr": percent, "annual_cost": money, "mttdl_years": figure}


def backtest(
    data: Data,
    run: Annotated[
        Path | None,
        typer.Option(metavar="RUN_DIR", help="Check this run, a folder or an MLflow URI, on newer data."),
    ] = None,
    candidate: Annotated[
        str | None, typer.Option(metavar="NAME", help="With --run: check this one, not the chosen.")
    ] = None,
    threshold: Annotated[
        float | None, typer.Option(help="With --run: check this one, not the run's.")
    ] = None,
    months: Annotated[int, typer.Option(help="The length of a period, in months.")] = 3,
    since: Annotated[str | None, typer.Option(metavar="DATE", help="Judge no earlier day.")] = None,
    until: Until = None,
    config_file: ConfigFile = None,
    settings: Settings = None,
    failures: Failures = None,
    actions: Actions = None,
    trust: Trust = None,
    store: Cache = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Show what each period's choice promised beside what happened.

    Examples:
      drivecast backtest fleet --until 2024-06-30
      drivecast backtest fleet --run runs/2024
      drivecast backtest fleet --run runs/2024 --candidate plate --threshold 200
    """
    with progress_bars() as progress:
        result = drivecast.backtest(
            data,
            run=run,
            candidate=candidate,
            threshold=threshold,
            config=config_from(config_file, settings, failures, actions),
            months=months,
            since=since,
            until=until,
            trust=trust or (),
            store=store,
            scheduler=scheduler,
            progress=progress,
        )
    show(result, partial(print_backtest, of_one_run=run is not None), as_json=as_json)
    if tracked := result.tracked:
        print_note(f"Warning: {tracked.error}" if tracked.error else f"MLflow: {tracked.how_to_open}")
    if run and not result.meets_objective:
        raise typer.Exit(INFEASIBLE_STATUS)


def print_backtest(result: "drivecast.Backtest", *, of_one_run: bool) -> None:
    from ..decision.wording import coincidence_text, data_label, followed_text

    if of_one_run:
        verdict = (
            "still meets its objective."
            if result.meets_objective
            else f"no longer meets its objective: {result.periods[-1].shortfall}."
        )
        print_line(f"The run {verdict}", style="bold")
    else:
        held = result.held
        print_line(
            f"Of {len(result.periods)} periods, the promised TPR held in {held['tpr']}, the cost in "
            f"{held['annual_cost']} and the MTTDL in {held['mttdl_years']}.",
            style="bold",
        )
    if result.summary:
        print_line(result.summary)
    if label := data_label(result.data):
        print_line(label, style="yellow")
    header = ["From", "Chosen", "Failed"]
    for promise in ("TPR", "Cost", "MTTDL"):
        header += [f"{promise} promised", "actual"]
    print_table([*header, "Pulled", "needlessly"], map(_period_row, result.periods), text_columns=(0, 1))
    whose = "each period's own" if result.datacenter.failure_rate_source == "data" else "the config's"
    print_line(f"! marks a broken promise. The actual MTTDL, in years, is at {whose} failure rate.")
    followed = result.followed
    years = result.drive_years
    opening = "Had every alarm been followed" if result.acted else "Followed"
    print_line(
        f"{opening} from {result.periods[0].start} to {result.periods[-1].end}: {followed_text(followed)}. "
        f"That is {percent(followed.pulled / years)} of the fleet pulled a year, {percent(followed.extra / years)} "
        "needlessly. The replacement drives are not in the data, so their failures and alarms are not counted."
    )
    print_line(coincidence_text(result.coincidences, result.datacenter))
    for name, gain in result.gain_over_best_rule.items():
        print_line(
            f"{name} against the best rule: mean TPR {gain.mean:+.3f} (95% interval {gain.low:+.3f} to "
            f"{gain.high:+.3f}), ahead in {gain.periods_ahead} of {gain.periods} periods."
        )


def _period_row(period: "PeriodCheck") -> list[str]:
    chosen = period.name if period.threshold is None else f"{period.name} {threshold_text(period.threshold)}"
    row = [str(period.start), chosen, f"{period.failed_drives:,}"]
    for key, as_text in _PROMISES.items():
        mark = " " if getattr(period.held, key) else "!"
        row += [as_text(getattr(period.promised, key)), as_text(getattr(period.actual, key)) + mark]
    if period.followed:
        row += [f"{period.followed.pulled:,}", f"{period.followed.extra:,}"]
    return row
