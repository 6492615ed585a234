"""Choose a disk-failure predictor and its threshold by durability and cost.

The names here are the public API. Each loads its stage when first used, so importing the package is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import DrivecastError

if TYPE_CHECKING:
    from .pipeline.backtest.rolling import Backtest as Backtest
    from .pipeline.backtest.rolling import backtest as backtest
    from .pipeline.decision.results import Decision as Decision
    from .pipeline.outside.scorer import make_scorer as make_scorer
    from .pipeline.planning.batches import batches as batches
    from .pipeline.planning.groups import groups as groups
    from .pipeline.planning.lifetimes import lifetimes as lifetimes
    from .pipeline.planning.mttdl import mttdl as mttdl
    from .pipeline.planning.simulate import simulate as simulate
    from .pipeline.planning.spares import spares as spares
    from .pipeline.prediction.predict import Prediction as Prediction
    from .pipeline.prediction.predict import predict as predict
    from .pipeline.runs.choosing import choose as choose
    from .pipeline.runs.comparing import Comparison as Comparison
    from .pipeline.runs.comparing import compare as compare
    from .pipeline.runs.folder import Run as Run
    from .pipeline.runs.folder import load_run as load_run
    from .pipeline.runs.job import run as run
    from .pipeline.runs.stores import export as export
    from .pipeline.runs.stores import ingest as ingest
    from .pipeline.synthetic.generating import generate as generate
    from .pipeline.tracking.runs import log_metrics as log_metrics

_PUBLIC = {
    "backtest.rolling": ("backtest", "Backtest"),
    "decision.results": ("Decision",),
    "outside.scorer": ("make_scorer",),
    **{
        f"planning.{name}": (name,)
        for name in ("batches", "groups", "lifetimes", "mttdl", "simulate", "spares")
    },
    "prediction.predict": ("predict", "Prediction"),
    "runs.choosing": ("choose",),
    "runs.comparing": ("compare", "Comparison"),
    "runs.folder": ("load_run", "Run"),
    "runs.job": ("run",),
    "runs.stores": ("export", "ingest"),
    "synthetic.generating": ("generate",),
    "tracking.runs": ("log_metrics",),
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
