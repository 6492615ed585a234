"""Bring an experiment's run folders back from MLflow."""

from pathlib import Path

from ...errors import DrivecastError
from .connection import connected
from .runs import ROLE_TAG, RUN_ARTIFACTS


def fetch_runs(experiment: str, uri: str | None, into: Path) -> dict[str, Path]:
    """Each finished run's folder, oldest first, under a label of its name and id."""
    from mlflow.exceptions import MlflowException

    try:
        with connected(uri) as client:
            found = client.get_experiment_by_name(experiment)
            if found is None:
                names = ", ".join(known.name for known in client.search_experiments(max_results=20))
                raise DrivecastError(f"MLflow has no experiment {experiment}. It has: {names}.")
            query = f"tags.`{ROLE_TAG}` = 'decision' and attributes.status = 'FINISHED'"
            folders: dict[str, Path] = {}
            for run in client.search_runs([found.experiment_id], query, order_by=["start_time ASC"]):
                target = into / str(len(folders))
                target.mkdir()
                label = f"{run.info.run_name} ({run.info.run_id[:8]})"
                folders[label] = Path(client.download_artifacts(run.info.run_id, RUN_ARTIFACTS, str(target)))
    except MlflowException as error:
        raise DrivecastError(
            f"Cannot read the experiment {experiment} from MLflow: {error.message}"
        ) from error
    if not folders:
        raise DrivecastError(f"The experiment {experiment} has no finished drivecast run.")
    return folders
