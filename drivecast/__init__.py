"""Choose a disk-failure predictor and its threshold by durability and cost.

The names here are the public API. Each loads its stage when first used, so importing the package is quick.

Args:
    data: A path, a glob, a store, a pandas or Polars DataFrame, or a list of them.
    run: A `Run`, its folder, its MLflow URI, or `builtin`.
    config: A YAML file, a scenario's name, or a dict with nested or dotted keys.
    until: The last day to use, as a date or `YYYY-MM-DD`.
    failures, actions: A table of failures, and one of drives that were pulled or kept.
    estimators: Unfitted scikit-learn classifiers, by name, to add to the config's candidates.
    trust: Further types that a run's saved models may hold.
    store, scheduler: A folder or URL in which to cache raw data, and a Dask cluster's address to work on.
    progress: Called with a label, the steps done and their total.

Those arguments are shared by the functions. Their examples go on from this one, on a synthetic fleet:

>>> import drivecast
>>> _ = drivecast.ingest(drivecast.generate("synthetic", drives=2000, days=400).path, "fleet")
>>> rules = {"candidates": ["plate", "sector_errors"], "objective.budget_share": 0.1, "tracking.enabled": False}
>>> drivecast.run("fleet", out="runs/first", config=rules).decision.chosen.name
'sector_errors'
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import DrivecastError

if TYPE_CHECKING:
    from .pipeline.backtest.summary import Backtest as Backtest
    from .pipeline.commands.backtest import backtest as backtest
    from .pipeline.commands.backtest_spares import backtest_spares as backtest_spares
    from .pipeline.commands.batches import batches as batches
    from .pipeline.commands.choose import choose as choose
    from .pipeline.commands.compare import Comparison as Comparison
    from .pipeline.commands.compare import compare as compare
    from .pipeline.commands.dry_run import dry_run as dry_run
    from .pipeline.commands.evaluate_groups import evaluate_groups as evaluate_groups
    from .pipeline.commands.export import export as export
    from .pipeline.commands.feature_table import feature_table as feature_table
    from .pipeline.commands.generate import generate as generate
    from .pipeline.commands.groups import groups as groups
    from .pipeline.commands.ingest import ingest as ingest
    from .pipeline.commands.lifetimes import lifetimes as lifetimes
    from .pipeline.commands.load_run import load_run as load_run
    from .pipeline.commands.log_metrics import log_metrics as log_metrics
    from .pipeline.commands.make_scorer import make_scorer as make_scorer
    from .pipeline.commands.mttdl import mttdl as mttdl
    from .pipeline.commands.options import options as options
    from .pipeline.commands.predict import predict as predict
    from .pipeline.commands.promote import Promotion as Promotion
    from .pipeline.commands.promote import promote as promote
    from .pipeline.commands.record import record as record
    from .pipeline.commands.run import run as run
    from .pipeline.commands.simulate import simulate as simulate
    from .pipeline.commands.spares import spares as spares
    from .pipeline.decision.results import Decision as Decision
    from .pipeline.prediction.result import Prediction as Prediction
    from .pipeline.run_folder.run import Run as Run

_PUBLIC = {
    "backtest.summary": ("Backtest",),
    "commands.backtest": ("backtest",),
    "commands.backtest_spares": ("backtest_spares",),
    "commands.batches": ("batches",),
    "commands.choose": ("choose",),
    "commands.compare": ("compare", "Comparison"),
    "commands.dry_run": ("dry_run",),
    "commands.evaluate_groups": ("evaluate_groups",),
    "commands.export": ("export",),
    "commands.feature_table": ("feature_table",),
    "commands.generate": ("generate",),
    "commands.groups": ("groups",),
    "commands.ingest": ("ingest",),
    "commands.lifetimes": ("lifetimes",),
    "commands.load_run": ("load_run",),
    "commands.log_metrics": ("log_metrics",),
    "commands.make_scorer": ("make_scorer",),
    "commands.mttdl": ("mttdl",),
    "commands.options": ("options",),
    "commands.predict": ("predict",),
    "commands.promote": ("promote", "Promotion"),
    "commands.record": ("record",),
    "commands.run": ("run",),
    "commands.simulate": ("simulate",),
    "commands.spares": ("spares",),
    "decision.results": ("Decision",),
    "prediction.result": ("Prediction",),
    "run_folder.run": ("Run",),
}
_MODULES = {name: module for module, names in _PUBLIC.items() for name in names}

__all__ = ["DrivecastError"]
__all__ += sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".pipeline.{_MODULES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
