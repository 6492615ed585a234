"""Load a run, or predict with one, for the commands that can do without. Runs are slow to import."""

from collections.abc import Sequence
from datetime import date
from typing import TYPE_CHECKING

from ..reading.terms.options import InputOptions
from ..store import DataSource

if TYPE_CHECKING:
    from ..prediction.result import Prediction
    from ..run_folder.run import Run, RunSource


def load_if_given(run: "RunSource | None", trust: Sequence[str]) -> "Run | None":
    if run is None:
        return None
    from .load_run import load_run

    return load_run(run, trust=trust)


def predict_with(run: "Run", data: DataSource, options: InputOptions, until: date | None) -> "Prediction":
    """The run's prediction on a planning tool's data. Its own way of reading fills in what `options` leave open."""
    from .predict import predict

    return predict(run, data, until=until, config={"input": options.model_dump(exclude_defaults=True)})
