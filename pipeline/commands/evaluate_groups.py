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
    """How many groups the plans of `groups` (ARMOR) would have saved, beside replacing by sectors alone (PLATE).

    Args:
        start, horizon_days: The first day to plan on, and each period's length. Each learns from its own past.
        members, parity, vulnerable_risk: As for `groups`.
        group_size, seed: Instead of members, deal each model's drives at random into groups of this size.
        spares: The replacements a period. By default, as many as there are drives with 200 sectors or more.
        data, until, config, failures, actions, progress: See `help(drivecast)`.

    >>> len(drivecast.evaluate_groups("fleet", start="2023-10-01", group_size=10).to_frames()["periods"])
    2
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
