"""What the planning tools take from a run. Runs are slow to import, so that waits until one is given."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...errors import DrivecastError
from ...reliability.checks import Floats

if TYPE_CHECKING:
    from ..store import DataSource
    from .histories import Histories


@dataclass(frozen=True)
class RunRates:
    """The chosen threshold's rates in the test window, which played no part in choosing it."""

    tpr: float
    backlog_share: float
    recurring_per_drive_year: float
    lead_days: tuple[float, ...]
    synthetic: bool
    warnings: tuple[str, ...]


def read_run_rates(run: str | Path, trust: Sequence[str]) -> RunRates:
    from ..runs.folder import load_run

    loaded = load_run(run, trust=trust)
    chosen, data = loaded.decision.candidate(), loaded.decision.data
    rates, lead_days = chosen.reported, loaded.lead_days("test" if chosen.test else "validation")
    warnings = []
    if chosen.threshold is None:
        warnings.append(f"{run} chose no predictor, so it warns of nothing and replaces nothing.")
    return RunRates(
        rates.tpr,
        rates.backlog_share,
        rates.recurring_per_drive_year,
        tuple(lead_days.tolist()),
        bool(data and data.synthetic),
        tuple(warnings),
    )


def run_probabilities(
    run: str | Path, trust: Sequence[str], data: "DataSource", fleet: "Histories"
) -> "tuple[Floats, int, bool]":
    """Each drive's calibrated probability, NaN if it has none; the run's horizon; and if it is synthetic."""
    from ..prediction.predict import predict
    from ..runs.folder import load_run

    card = load_run(run, trust=trust).model().card
    scored = predict(run, data, as_of=fleet.as_of, trust=trust).drives
    known = dict(zip(scored["serial_number"], scored["probability"], strict=True))
    probability = np.array(
        [known.get(serial, np.nan) for serial in fleet.drives["serial_number"]], dtype=float
    )
    probability[~fleet.in_service()] = np.nan
    if np.isnan(probability).all():
        raise DrivecastError(
            f"{run} can score no drive in service on {fleet.as_of}: `drivecast predict` says why."
        )
    return probability, card.horizon_days, card.synthetic
