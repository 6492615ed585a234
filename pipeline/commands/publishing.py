"""Put a run folder in place, whole, and then log it."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from warnings import warn

from ..config.schema import Config
from ..decision.choice import Choice
from ..display.report.page import write_report
from ..execution.progress import Progress
from ..execution.whole_folders import check_replaceable, whole_folder
from ..run_folder.run import KEPT, Findings, Run, is_run_folder, load_run, write_run
from ..tracking.database import without_password
from ..tracking.runs import log_run
from .promote import objections


def check_output(out: Path) -> None:
    check_replaceable(out, is_ours=is_run_folder, keep=KEPT)


def publish(
    out: Path,
    choice: Choice,
    findings: Findings,
    config: Config,
    progress: Progress,
    trust: Sequence[str] = (),
) -> Run:
    progress("Writing the report", 0, 1)
    with whole_folder(out, is_ours=is_run_folder, keep=KEPT) as staging:
        write_run(staging, choice, findings, _without_secrets(config))
        write_report(staging, choice, findings, config)
    progress("Writing the report", 1, 1)
    run = load_run(out, trust=trust)
    if not config.tracking.enabled:
        if name := config.tracking.registered_model:
            warn(f"tracking.enabled is false, so nothing was registered as {name}.", stacklevel=2)
        return run
    progress("Logging to MLflow", 0, 1)
    reasons = objections(run, config) if config.tracking.alias else []
    tracked = log_run(run, config.tracking)
    if tracked.version:
        warnings = (
            f"The alias has moved, but `drivecast promote` would have refused. {why}" for why in reasons
        )
        tracked = replace(tracked, warnings=tuple(warnings))
    progress("Logging to MLflow", 1, 1)
    return replace(run, tracked=tracked)


def _without_secrets(config: Config) -> Config:
    """The config with no password in `tracking.uri`: run folders get shared, and uploaded to MLflow."""
    uri = config.tracking.uri and without_password(config.tracking.uri)
    return config.model_copy(update={"tracking": config.tracking.model_copy(update={"uri": uri})})
