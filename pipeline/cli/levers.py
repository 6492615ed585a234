"""`drivecast options`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import drivecast

from ..results.number_formats import UNKNOWN, figure, money
from .options import AsJson, ConfigFile, Settings, config_from
from .output import INFEASIBLE_STATUS, print_line, print_records, show

if TYPE_CHECKING:
    from ..decision.options import Options


def options(
    run: Annotated[Path, typer.Argument(metavar="RUN_DIR", help="A folder written by `run` or `choose`.")],
    target_years: Annotated[
        float | None,
        typer.Option(help="Find the cheapest mix that reaches this MTTDL.  [default: the objective's]"),
    ] = None,
    config_file: ConfigFile = None,
    settings: Settings = None,
    as_json: AsJson = False,
) -> None:
    """Rank a predictor, parity, repairs and scrubbing by value.

    Each option is set against no predictor. The status is 3 if no mix of them reaches the target.

    Examples:
      drivecast options runs/2024 --target-years 1e6 --set prices.faster_repair=90000
    """
    result = drivecast.options(run, target_years=target_years, config=config_from(config_file, settings))
    show(result, _print_options, as_json=as_json)
    if result.target_mttdl_years and result.cheapest_mix is None:
        raise typer.Exit(INFEASIBLE_STATUS)


def _price(amount: float | None) -> str:
    return UNKNOWN if amount is None else money(amount)


def _print_options(result: "Options") -> None:
    print_line(result.summary, style="bold")
    if result.data_note:
        print_line(result.data_note, style="yellow")
    print_line(
        f"\nWith no predictor, {result.loss} is lost every {figure(result.baseline_mttdl_years)} years."
    )
    rows = [
        {
            "Change, best value first": option.change,
            "Cost a year": _price(option.annual_cost),
            "MTTDL, years": figure(option.mttdl_years),
            "Gain": figure(option.gain),
            "Cost for each tenfold": _price(option.cost_per_tenfold),
            "Gain, counting sectors": figure(option.gain_with_sector_errors),
        }
        for option in result.options
    ]
    print_records(rows)
    for option in result.options:
        cost = f"Cost: {option.cost_basis}." if option.cost_basis else None
        asked = f"Give its price as {option.missing_price}." if option.missing_price else None
        if remarks := [remark for remark in (cost, asked, option.note) if remark]:
            print_line(f"{option.change}. {' '.join(remarks)}")
