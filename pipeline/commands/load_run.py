"""`load_run`: open a run, from its folder or from MLflow."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ..config.loading import ConfigSource, config_changes, load_config
from ..run_folder import run as run_folder
from ..run_folder.run import Run, RunSource, Tracked


def is_mlflow_uri(source: object) -> bool:
    return isinstance(source, str | Path) and Path(source).as_posix().startswith(("models:/", "runs:/"))


def load_run(path: RunSource, *, trust: Sequence[str] = (), config: ConfigSource = None) -> Run:
    """The `Run` that `run` or `choose` wrote. Nothing in it is ever run as code.

    Args:
        path: Its folder; `builtin`; `models:/NAME@ALIAS`, `models:/NAME/VERSION` or `runs:/ID`; or a `Run`.
        config: Its `tracking.uri` names the MLflow store of a URI. No other key is read.
        trust: See `help(drivecast)`.

    >>> drivecast.load_run("runs/first").decision.chosen.name
    'sector_errors'
    """
    if not is_mlflow_uri(path):
        return run_folder.load_run(path, trust=trust)
    from ..tracking.fetching import fetch_run

    folder, receipt = fetch_run(Path(str(path)).as_posix(), given_tracking_uri(config))
    return replace(run_folder.load_run(folder, trust=trust), tracked=Tracked(**vars(receipt)))


def given_tracking_uri(config: ConfigSource) -> str | None:
    """The config's `tracking.uri`. Its other keys may only make sense on top of a run's."""
    tracking = config_changes(config, None).get("tracking")
    return load_config(
        {"tracking": {"uri": tracking.get("uri")} if isinstance(tracking, dict) else tracking}
    ).tracking.uri
