"""`choose`: decide from a run folder, or from a predictor built elsewhere."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from ...errors import DrivecastError
from ..candidates.builtin import run_folder
from ..config.candidates import BUILTIN, NO_PREDICTOR, RULE_NAMES
from ..config.loading import ConfigSource, load_config
from ..config.schema import Config
from ..decision.choice import Choice
from ..decision.evidence import OUTSIDE
from ..decision.results import Decision
from ..decision.thresholds import Pin
from ..execution.progress import no_progress
from ..execution.threads import using_threads
from ..reading.tables.user_tables import TableSource
from ..run_folder.choose_again import choose_again, config_for, pin_for
from ..run_folder.run import Findings, Run
from .load_run import is_mlflow_uri, load_run
from .own_predictor import Outside, decide_outside
from .publishing import check_output, publish

OUTSIDE_NAME = "model"


def choose(
    source: TableSource | Run | None = None,
    *,
    out: str | Path | None = None,
    config: ConfigSource = None,
    candidate: str | None = None,
    threshold: float | None = None,
    name: str = OUTSIDE_NAME,
    auc: float | None = None,
    p: float | None = None,
    period_days: float | None = None,
    lead_hours: float | None = None,
    failed_drives: int | None = None,
    healthy_drives: int | None = None,
) -> Decision:
    """The `Decision` for a saved run or for your own predictor, with no training.

    Args:
        source: A run, or a table of scores by drive, scores by day or ROC points.
        out: A run folder to write.
        candidate, threshold: Price and promise these instead of the objective's choice.
        name: What to call your predictor.
        auc, p: Instead of a source, the ROC curve that has this AUC or p.
        period_days, lead_hours: For input with no dates, the time that its FPR covers and `bstu`'s mean warning.
        failed_drives, healthy_drives: The drives behind a curve, which give it bounds.
        config: See `help(drivecast)`.

    >>> chosen = drivecast.choose("runs/first", candidate="plate", threshold=200).chosen
    >>> chosen.name, chosen.threshold
    ('plate', 200.0)
    """
    outside = Outside(name, auc, p, period_days, lead_hours, failed_drives, healthy_drives)
    if out is None:
        return decide(source, outside, config, candidate, threshold)[0].decision
    return choose_into(Path(out), source, outside, config, candidate, threshold).decision


def choose_into(
    out: Path,
    source: TableSource | Run | None,
    outside: Outside,
    config: ConfigSource,
    candidate: str | None,
    threshold: float | None,
) -> Run:
    check_output(out)
    return publish(out, *decide(source, outside, config, candidate, threshold), no_progress)


def decide(
    source: TableSource | Run | None,
    outside: Outside,
    config: ConfigSource,
    candidate: str | None,
    threshold: float | None,
) -> tuple[Choice, Findings, Config]:
    given: Sequence[object] = [entry for entry in (source, outside.auc, outside.p) if entry is not None]
    if len(given) != 1:
        raise DrivecastError(
            "Give exactly one of: a run folder, a table of scores or ROC points, --auc, --p."
        )
    if isinstance(source, Decision):
        raise DrivecastError(
            "A Decision holds no replay to choose from: expected a Run, or its folder's path."
        )
    if isinstance(source, str | Path) and (is_mlflow_uri(source) or run_folder(source).is_dir()):
        source = load_run(source, config=config)
    if isinstance(source, Run):
        if outside != Outside(OUTSIDE_NAME):
            raise DrivecastError(
                "A run folder has its own names, periods, lead times and counts: leave those options out."
            )
        settings = config_for(source, config)
        with using_threads(settings.threads):
            return *choose_again(source, settings, pin_for(source, candidate, threshold)), settings
    if outside.name in (NO_PREDICTOR, BUILTIN, *RULE_NAMES):
        raise DrivecastError(f"--name {outside.name} belongs to a built-in candidate. Choose another.")
    settings = load_config(
        {"candidates": [{"name": outside.name, "estimator": OUTSIDE}]}, base=load_config(config)
    )
    if candidate not in (None, outside.name):
        raise DrivecastError(f"There is no candidate {candidate!r}: this input has only {outside.name}.")
    pin = None if candidate is None and threshold is None else Pin(outside.name, threshold)
    with using_threads(settings.threads):
        return *decide_outside(source, outside, settings, pin), settings
