"""`evaluate_groups`: how well `groups` would have done in a fleet's past."""

from datetime import date
from pathlib import Path

from ...errors import DrivecastError
from ..config.loading import ConfigSource, parse_day
from ..execution.progress import Progress, no_progress
from ..planning.inputs import membership
from ..planning.inputs.configured import configured
from ..planning.inputs.histories import input_options
from ..planning.raidshield.armor import HORIZON_DAYS, VULNERABLE_RISK
from ..planning.raidshield.armor_replay import GroupsEvaluation, Trial, replay_armor
from ..reading.members import MemberSource
from ..store import DataSource, open_data


def evaluate_groups(
    data: DataSource,
    *,
    start: date | str,
    members: "MemberSource | None" = None,
    group_size: int | None = None,
    parity: int | None = None,
    spares: int | None = None,
    horizon_days: int = HORIZON_DAYS,
    vulnerable_risk: float = VULNERABLE_RISK,
    seed: int = 0,
    until: date | str | None = None,
    config: ConfigSource = None,
    failures: str | Path | None = None,
    actions: str | Path | None = None,
    progress: Progress = no_progress,
) -> GroupsEvaluation:
    """Every `horizon_days` from `start`, learn the curve from the past, plan, and see what happened next.

    With `group_size`, each model's drives are dealt into groups at random. PLATE replaces the drives with
    200 sectors or more, or the `spares` with most; ARMOR may then replace as many. Periods are independent.
    """
    if members is not None and group_size is not None:
        raise DrivecastError("Give real groups with --members or seeded ones with --group-size, not both.")
    options = input_options(config, failures, actions)
    members, parity, _ = configured(config, members=members, parity=parity, group_size=group_size).values()
    trial = Trial(group_size, parity, spares, horizon_days, vulnerable_risk, seed)
    first = parse_day(start, name="The evaluation's start")
    listed = membership.listed_members(members, parity, options)
    with open_data(data, options=options, progress=progress) as store:
        return replay_armor(store, trial, listed, first, until, progress)
