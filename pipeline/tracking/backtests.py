"""Log a backtest: one MLflow run, with a step for each period."""

from ..backtest.summary import Backtest
from ..config.schema import Config
from ..decision.wording import data_label
from ..run_folder.run import Tracked
from .connection import brief
from .metrics import numbers
from .record import ROLE_TAG, MlflowRun, RunRecord
from .runs import config_params, dataset_record
from .writing import write_record


def log_backtest(result: Backtest, config: Config) -> Tracked:
    """Log it, and return where it went. Never raises: a tracking failure must not cost the result."""
    periods = result.periods
    steps = [
        f"- Step {step}: {period.start} to {period.end}, {period.name}" for step, period in enumerate(periods)
    ]
    tags = {ROLE_TAG: "backtest", "mlflow.note.content": "\n".join(steps)}
    if note := data_label(result.data):
        tags["drivecast.data_note"] = note
    whole_span = result.model_dump(include={"held", "followed", "drive_years", "gain_over_best_rule"})
    entry = MlflowRun(
        name=f"backtest {periods[0].start} to {periods[-1].end}",
        tags=tags,
        params=config_params(config, result.data),
        metrics=numbers({"span": whole_span}),
        steps=tuple(numbers(period.model_dump(exclude={"coincidences"})) for period in periods),
    )
    record = RunRecord(config.tracking.uri, config.tracking.experiment, entry, dataset_record(result.data))
    try:
        return Tracked(**vars(write_record(record)))
    except Exception as error:
        return Tracked(error=f"MLflow logging failed: {brief(error)}")
