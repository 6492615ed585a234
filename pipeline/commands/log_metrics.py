"""`log_metrics`: add a decision to the caller's own MLflow run."""

from ..decision.results import Decision
from ..run_folder.run import RunSource
from ..tracking.runs import log_to_active_run
from .load_run import load_run


def log_metrics(decision: Decision | RunSource) -> None:
    """Log the chosen threshold's figures, and the datacenter, to the caller's active MLflow run.

    Args:
        decision: A `Decision`, or a run. Where no predictor wins, the figures are those of having none.

    >>> import mlflow
    >>> with mlflow.start_run() as active:
    ...     drivecast.log_metrics("runs/first")
    >>> "validation_mttdl_years" in mlflow.get_run(active.info.run_id).data.metrics
    True
    """
    log_to_active_run(decision if isinstance(decision, Decision) else load_run(decision).decision)
