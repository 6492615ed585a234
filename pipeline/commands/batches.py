"""`batches`: how groups would survive a bad batch, how to spread drives, and which batches look bad."""

from dataclasses import replace
from datetime import date
from pathlib import Path

from ...errors import DrivecastError
from ...reliability.checks import whole_number
from ...reliability.layouts import MAX_PARITY_DRIVES, ErasureLayout
from ..config.loading import ConfigSource
from ..execution.progress import Progress, no_progress
from ..planning.batches.paris_long import (
    MTTF_HOURS,
    REPAIR_HOURS,
    Batches,
    DefectRates,
    KnownBatches,
    assess_batches,
    with_alarms,
)
from ..planning.inputs import membership
from ..planning.inputs.configured import configured
from ..planning.inputs.fleet_source import open_fleet
from ..planning.inputs.histories import input_options
from ..reading.members import MemberSource
from ..reading.tables.drive_lists import one_value_each, read_drive_list
from ..reading.tables.user_tables import TableSource
from ..store import DataSource


def batches(
    data: "DataSource | None" = None,
    *,
    data_drives: int | None = None,
    parity: int | None = None,
    members: "MemberSource | None" = None,
    inventory: "TableSource | None" = None,
    repair_hours: float | None = None,
    defect_mttf_hours: float = 168.0,
    mttf_hours: float | None = None,
    ratio: float = 2.0,
    false_alarms_per_year: float = 0.05,
    until: date | str | None = None,
    config: ConfigSource = None,
    failures: str | Path | None = None,
    actions: str | Path | None = None,
    progress: Progress = no_progress,
) -> Batches:
    """Which batches fail too fast, how likely a group is to survive a bad one, and how to spread them.

    Args:
        data: Readings, or a row a drive, for the alarms. A batch is a drive model unless a `batch` column says.
        data_drives, parity: A group's layout, for its survival.
        members: Real groups (`serial_number`, `group`, `batch`), for the survival of each.
        inventory: Drives (`serial_number`, `batch`) to place in groups of that layout.
        repair_hours, mttf_hours: A repair (24) and a sound drive's mean life (100,000), unless the config says.
        defect_mttf_hours: A defective drive's mean life.
        ratio: Alarm on a failure rate over this many times the reference.
        false_alarms_per_year: Allowed for the whole fleet.
        until, config, failures, actions, progress: See `help(drivecast)`.

    >>> drivecast.batches(data_drives=7, parity=1).to_frames()["layout"]["survival"].round(2).tolist()
    [0.37, 0.65, 0.75, 0.87, 0.87, 0.87, 0.87, 1.0]
    """
    given = {"data": data_drives, "parity": parity, "members": members, "inventory": inventory}
    data_drives, parity, members, _, repair_hours, mttf_hours = configured(
        config, **given, repair_hours=repair_hours, mttf_hours=mttf_hours
    ).values()
    if parity is not None:
        whole_number("parity", parity, 0, MAX_PARITY_DRIVES)
    if data is None and data_drives is None and members is None and inventory is None:
        raise DrivecastError(
            "Give DATA for alarms, --data-drives and --parity for a layout, or --members for real groups."
        )
    if data_drives is not None and parity is None:
        raise DrivecastError("A layout needs --parity as well as --data-drives.")
    if members is not None and inventory is not None:
        raise DrivecastError(
            "Give --members for groups that exist, or --inventory for drives to place; not both."
        )
    if inventory is not None and data_drives is None and data is None:
        raise DrivecastError(
            "Placing an inventory needs a layout: give --data-drives and --parity. To watch one that has "
            "dates of service and failure, give it as DATA."
        )
    if data is None and any(option is not None for option in (until, failures, actions)):
        raise DrivecastError("--until, --failures and --actions apply to DATA, and none was given.")
    options = input_options(config, failures, actions)
    rates = DefectRates(
        REPAIR_HOURS if repair_hours is None else repair_hours,
        defect_mttf_hours,
        MTTF_HOURS if mttf_hours is None else mttf_hours,
    )
    known = KnownBatches(membership.listed_members(members, parity, options, with_batches=True), None, ())
    if inventory is not None:
        stock, warnings = read_drive_list([inventory], "batch", {}, options)
        known = replace(
            known, stock=one_value_each(stock, "serial_number", "batch"), warnings=tuple(warnings)
        )
    if data is not None:
        with open_fleet(data, options, progress) as source:
            known = with_alarms(
                known, source, until, parity, ratio=ratio, false_alarms_per_year=false_alarms_per_year
            )
    layout = None if data_drives is None or parity is None else ErasureLayout(data_drives, parity)
    return assess_batches(known, layout, rates)
