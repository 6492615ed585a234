"""`groups`: which RAID or erasure groups are vulnerable, and which drives to replace first."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...errors import DrivecastError
from ...reliability.checks import in_range, whole_number
from ..config.loading import ConfigSource
from ..execution.progress import Progress, no_progress
from ..planning.inputs import membership
from ..planning.inputs.configured import configured
from ..planning.inputs.histories import REALLOCATED_SECTORS, Histories, counters_like, input_options
from ..planning.inputs.run_rates import RunProbabilities
from ..planning.raidshield.armor import (
    HORIZON_DAYS,
    MAX_HORIZON_DAYS,
    MAX_SPARES,
    VULNERABLE_RISK,
    Groups,
    assess_groups,
    read_sectors,
)
from ..reading.members import MemberSource
from ..reading.terms.options import InputOptions
from ..store import DataSource, open_data
from .lazy_runs import load_if_given, predict_with

if TYPE_CHECKING:
    from ..run_folder.run import Run, RunSource


def groups(
    data: DataSource,
    *,
    members: "MemberSource | None" = None,
    parity: int | None = None,
    spares: int = 0,
    horizon_days: int | None = None,
    vulnerable_risk: float = VULNERABLE_RISK,
    until: date | str | None = None,
    run: "RunSource | None" = None,
    trust: Sequence[str] = (),
    config: ConfigSource = None,
    failures: str | Path | None = None,
    actions: str | Path | None = None,
    progress: Progress = no_progress,
) -> Groups:
    """Each group's risk of several failures, and the replacements that cut the summed risk most.

    Args:
        members: A table of `serial_number` and `group`, or Ceph's dumps. By default, the data's vaults and slots.
        parity: The failures that a group survives, where the members do not say.
        spares: The most drives to replace.
        horizon_days: How far to look ahead: 60, or the run's horizon.
        vulnerable_risk: Flag the groups whose risk is above this.
        run: Take its probabilities, not those of reallocated sectors (SAS: grown defects; NVMe: media errors).
        data, until, trust, config, failures, actions, progress: See `help(drivecast)`.

    >>> members = drivecast.export("fleet")[["serial_number"]].drop_duplicates().head(20)
    >>> len(drivecast.groups("fleet", members=members.assign(group=["a", "b"] * 10), spares=1).groups)
    2
    """
    whole_number("spares", spares, 0, MAX_SPARES)
    in_range("vulnerable_risk", vulnerable_risk, 0, 1)
    if run is not None and horizon_days is not None:
        raise DrivecastError("A run's probabilities are for its own horizon: leave out --horizon-days.")
    horizon = whole_number(
        "horizon_days", HORIZON_DAYS if horizon_days is None else horizon_days, 1, MAX_HORIZON_DAYS
    )
    options = input_options(config, failures, actions)
    members, parity = configured(config, members=members, parity=parity).values()
    listed = membership.listed_members(members, parity, options)
    with open_data(data, options=options, progress=progress) as store:
        fleet = read_sectors(store, until, with_vaults=members is None)
        found = membership.members_in(fleet, listed, parity)
        if found.table.is_empty() and (spares or run is not None):
            raise DrivecastError(
                "The data has no groups by vault and slot: give --members, a table of serial_number and "
                "group."
            )
        loaded = load_if_given(run, trust)
        return assess_groups(
            fleet,
            found,
            _probabilities(loaded, data, options, fleet) if loaded else None,
            horizon_days=horizon,
            spares=spares,
            vulnerable_risk=vulnerable_risk,
            counters=counters_like(store, REALLOCATED_SECTORS),
            synthetic=store.synthetic,
            warnings=store.warnings,
        )


def _probabilities(run: "Run", data: DataSource, options: InputOptions, fleet: Histories) -> RunProbabilities:
    if run.decision.chosen.threshold is None:
        raise DrivecastError(f"{run.path} chose no predictor, so it has no probabilities: leave out --run.")
    prediction = predict_with(run, data, options, fleet.as_of)
    scored = prediction.table.select("serial_number", "probability").unique("serial_number", keep="first")
    matched = fleet.drives.join(scored, on="serial_number", how="left", maintain_order="left")
    probability = np.where(fleet.in_service(), matched["probability"].to_numpy().astype(np.float64), np.nan)
    if np.isnan(probability).all():
        raise DrivecastError(f"{run.path} can score no drive on {fleet.as_of}: `drivecast predict` says why.")
    return RunProbabilities(probability, prediction.horizon_days, run.synthetic, prediction.warnings)
