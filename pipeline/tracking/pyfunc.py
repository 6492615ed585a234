"""The chosen candidate as an MLflow model. Logged models name this module, so it must never move."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..prediction.rows import score_drive_days
from ..run_folder.models import DeployedModel, load_model

if TYPE_CHECKING:
    import pandas as pd

TRUST_VARIABLE = "DRIVECAST_TRUST"


@dataclass(frozen=True)
class ServedModel:
    deployed: DeployedModel

    def predict(self, model_input: "pd.DataFrame", params: dict[str, Any] | None = None) -> "pd.DataFrame":
        return score_drive_days(self.deployed, model_input)


def _load_pyfunc(data_path: str) -> ServedModel:
    """MLflow's entry point. Trust comes from whoever loads the model, never from the model's files."""
    trust = os.environ.get(TRUST_VARIABLE, "").replace(",", " ").split()
    return ServedModel(load_model(Path(data_path), trust=trust))
