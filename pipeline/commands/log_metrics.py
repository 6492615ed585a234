"""`log_metrics`: add a decision to the caller's own MLflow run."""

from ..decision.results import Decision
from ..run_folder.run import RunSource
from ..tracking.runs import log_to_active_run
from .load_run import load_run


def log_metrics(decision: Decision | RunSource) -> None:
    """Log the chosen threshold's figures, and the datacenter, to the caller's active MLflow run.

    Where no predictor wins, the figures are its own, and the candidate's AUC stays in `decision.json`.
    """
    log_to_active_run(decision if isinstance(decision, Decision) else load_run(decision).decision)
