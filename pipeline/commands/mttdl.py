"""`mttdl`: the durability of one system, or a sweep over one or two of its settings."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from ...errors import DrivecastError
from ..planning.durability.mttdl import NOT_WITH_MEMBERS, Durability, System, calculate_durability
from ..planning.durability.system_options import with_config
from .spellings import either

if TYPE_CHECKING:
    from ..config.loading import ConfigSource
    from ..planning.durability.real_groups import RealGroups
    from ..reading.members import MemberSource


def mttdl(
    model: str | None = None,
    *,
    data_drives: int | None = None,
    parity: int | None = None,
    groups: int | None = None,
    replicas: int | None = None,
    racks: int | None = None,
    nodes_per_rack: int | None = None,
    mttf_hours: float | None = None,
    repair_hours: float | None = None,
    tpr: float = 0.0,
    lead_hours: float | None = None,
    read_error_rate: float = 0.0,
    capacity_bytes: float | None = None,
    bandwidth_bytes_per_second: float | None = None,
    sweep: Mapping[str, Sequence[float]] | None = None,
    members: "MemberSource | None" = None,
    config: "ConfigSource" = None,
    data: int | None = None,
    local_groups: int | None = None,
    sector_errors_per_year: float | None = None,
    scrub_days: float | None = None,
    replacement: str | None = None,
    pulls_per_year: float | None = None,
    repairs: str | None = None,
    host_mttf_hours: float | None = None,
    host_repair_hours: float | None = None,
    drives_per_host: int | None = None,
) -> Durability:
    """The mean time to data loss (MTTDL) of a layout or of real groups, with the yearly chance of a loss.

    Args:
        model: `ctmc` (the default) or `basak-katz` for groups; `replication` or `bstu` for replicas.
        data_drives, parity, groups: A layout of groups. `data` is the old spelling of `data_drives`.
        local_groups: Makes each group a locally repairable code, whose global parities `parity` counts.
        replicas, racks, nodes_per_rack: Or a layout of replicas.
        members: Or real groups: a table of `serial_number` and `group`, or Ceph's dumps.
        mttf_hours, repair_hours: A drive's mean time to failure, and to be replaced and rebuilt.
        capacity_bytes, bandwidth_bytes_per_second: A drive's size; with the rebuild's speed, the repair time.
        tpr, lead_hours: The share of failures announced, and the mean warning, which makes replicas use `bstu`.
        sector_errors_per_year, scrub_days: A drive's new unreadable sectors, and how often all is read (30).
        read_error_rate: Instead, a datasheet's errors for each bit read.
        replacement, pulls_per_year: `copy-first`, or `pull-first` with each drive's pulls, right or needless.
        repairs: `parallel`, or `one-at-a-time` within a group.
        host_mttf_hours, host_repair_hours, drives_per_host: Hosts that are lost with their drives.
        sweep: The values to try for one or two of these arguments, by name.
        config: Its `datacenter` supplies what the arguments leave out.

    >>> round(drivecast.mttdl(data_drives=1, parity=1, mttf_hours=43_800, repair_hours=24).mttdl_years)
    4570
    """
    given = with_config(
        config,
        model=model,
        data_drives=either("data_drives", data_drives, data=data),
        parity=parity,
        groups=groups,
        replicas=replicas,
        racks=racks,
        nodes_per_rack=nodes_per_rack,
        mttf_hours=mttf_hours,
        repair_hours=repair_hours,
        read_error_rate=read_error_rate or None,
        capacity_bytes=capacity_bytes,
        bandwidth_bytes_per_second=bandwidth_bytes_per_second,
        members=members,
        local_groups=local_groups,
        sector_errors_per_year=sector_errors_per_year,
        scrub_days=scrub_days,
        replacement=replacement,
        pulls_per_year=pulls_per_year,
        repairs=repairs,
        host_mttf_hours=host_mttf_hours,
        host_repair_hours=host_repair_hours,
        drives_per_host=drives_per_host,
    )
    members = given.pop("members")
    given |= {"tpr": tpr, "lead_hours": lead_hours}
    given = {name: value for name, value in given.items() if value is not None}
    if members is not None:
        stated = [*(name for name in given if name != "parity"), *(sweep or ())]
        given["real"] = _real_groups(members, given.get("parity"), config, stated)
    return calculate_durability(System(**given), sweep)


def _real_groups(
    source: "MemberSource", parity: int | None, config: "ConfigSource", stated: list[str]
) -> "RealGroups":
    from ..config.loading import load_config
    from ..planning.durability.real_groups import RealGroups
    from ..reading.members import read_members

    if unused := [name for name in stated if name in NOT_WITH_MEMBERS]:
        raise DrivecastError(
            f"{unused[0]} does not apply to --members, which give the layout themselves, and take at most one "
            "parity and no lead time."
        )
    with_hosts = "host_mttf_hours" in stated and "drives_per_host" not in stated
    return RealGroups.of(
        read_members(source, parity=parity, options=load_config(config).input, with_hosts=with_hosts)
    )
