"""`drivecast choose`."""

from pathlib import Path
from typing import Annotated

import typer

from .decision import show_run
from .options import Actions, AsJson, ConfigFile, Failures, RunOut, Settings, config_from


def choose(
    out: RunOut,
    source: Annotated[
        Path | None,
        typer.Argument(
            metavar="[RUN_DIR | TABLE]",
            help="A run folder or its MLflow URI, builtin, or a table of scores or ROC points.",
        ),
    ] = None,
    config_file: ConfigFile = None,
    settings: Settings = None,
    failures: Failures = None,
    actions: Actions = None,
    candidate: Annotated[
        str | None, typer.Option(metavar="NAME", help="Price and ship this one, not the objective's choice.")
    ] = None,
    threshold: Annotated[float | None, typer.Option(help="Price and ship this threshold.")] = None,
    name: Annotated[str, typer.Option(metavar="NAME", help="What to call your predictor.")] = "model",
    auc: Annotated[float | None, typer.Option(help="Decide on the curve with this AUC.")] = None,
    p: Annotated[float | None, typer.Option(help="Decide on the curve with this p.")] = None,
    period_days: Annotated[
        float | None, typer.Option(help="The time that the FPR covers, for input with no dates.")
    ] = None,
    lead_hours: Annotated[
        float | None, typer.Option(help="The mean warning, for bstu on input with no dates.")
    ] = None,
    failed_drives: Annotated[int | None, typer.Option(help="Behind a curve's TPR; gives it bounds.")] = None,
    healthy_drives: Annotated[int | None, typer.Option(help="Behind a curve's FPR; gives it bounds.")] = None,
    as_json: AsJson = False,
) -> None:
    """Decide again with no training, or decide on your own predictor.

    Examples:
      drivecast choose runs/2024 --config erasure-target --out runs/2024-target
      drivecast choose runs/2024 --candidate plate --threshold 200 --out runs/plate
      drivecast choose scores.csv --period-days 90 --out runs/ours
    """
    from ..tracking.background import preparing_mlflow

    changes = config_from(config_file, settings, failures, actions)
    with preparing_mlflow(changes):
        from ..commands.choose import choose_into
        from ..commands.own_predictor import Outside

        outside = Outside(name, auc, p, period_days, lead_hours, failed_drives, healthy_drives)
        result = choose_into(out, source, outside, changes, candidate, threshold)
    show_run(result, as_json=as_json)
