"""The options that describe a storage system, shared by the calculator and the simulator."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ....errors import DrivecastError
from ....reliability.checks import in_range
from ....reliability.layouts import ErasureLayout, Layout, ReplicaLayout
from ....reliability.operation import Operation

if TYPE_CHECKING:
    from ...config.loading import ConfigSource
    from .real_groups import RealLayout

SECONDS_PER_HOUR = 3600


def with_config(config: "ConfigSource", *, data_drives: int | None, **given: Any) -> dict[str, Any]:
    """The arguments, completed by `configured`. That is slow to import, so it waits until there is a config."""
    if config is not None:
        from ..inputs.configured import configured

        given = configured(config, data=data_drives, **given)
        data_drives = given.pop("data")
    if given.get("sector_errors_per_year") == "measured":
        raise DrivecastError(
            "sector_errors_per_year is `measured`, which only a run can do. Give a number, such as the run's "
            "datacenter.sector_errors_per_year in decision.json."
        )
    return {"data_drives": data_drives, **given}


def check_pulls(operation: Operation, *, has_predictor: bool) -> None:
    if operation.pulls_first and has_predictor and operation.pulls_per_year is None:
        raise DrivecastError(
            "pull-first with a predictor needs --pulls-per-year: each drive's yearly chance of being pulled, "
            "rightly or not, such as 0.018."
        )


def idle_settings(operation: Operation) -> list[str]:
    """A warning for each setting that was given and changes nothing."""
    warnings = []
    if operation.sector_errors_per_year is None and operation.scrub_days != Operation.scrub_days:
        warnings.append("scrub_days has no effect without sector_errors_per_year.")
    if operation.pulls_per_year is not None and not operation.pulls_first:
        warnings.append("pulls_per_year has no effect under copy-first, where a pull costs no redundancy.")
    return warnings


@dataclass(frozen=True)
class LayoutOptions:
    data_drives: int | None = None
    parity: int | None = None
    groups: int | None = None
    replicas: int | None = None
    racks: int | None = None
    nodes_per_rack: int | None = None
    local_groups: int | None = None

    def layout(self) -> Layout:
        erasure = (self.data_drives, self.parity, self.groups)
        replicated = (self.replicas, self.racks, self.nodes_per_rack)
        if self.data_drives is not None and self.parity is not None and replicated == (None, None, None):
            groups = 1 if self.groups is None else self.groups
            return ErasureLayout(self.data_drives, self.parity, groups, self.local_groups)
        if None not in replicated and erasure == (None, None, None):
            if self.local_groups is not None:
                raise DrivecastError("local_groups cannot be combined with replicas, which have no parity.")
            return ReplicaLayout(self.replicas or 0, self.racks or 0, self.nodes_per_rack or 0)
        raise DrivecastError(
            "Give one whole layout: --data-drives and --parity (and --groups, if more than one), "
            "or --replicas, --racks and --nodes-per-rack."
        )


@dataclass(frozen=True)
class RepairOptions:
    repair_hours: float | None = None
    capacity_bytes: float | None = None
    bandwidth_bytes_per_second: float | None = None

    def hours_to_repair(self) -> float:
        """The given repair time, or the time to write one drive at this bandwidth."""
        bandwidth = self.bandwidth_bytes_per_second
        if self.repair_hours is not None and bandwidth is None:
            return self.repair_hours
        if self.repair_hours is not None or self.capacity_bytes is None or bandwidth is None:
            raise DrivecastError(
                "Give the repair time one way: --repair-hours, or --capacity-bytes with "
                "--bandwidth-bytes-per-second."
            )
        speed = in_range("bandwidth_bytes_per_second", bandwidth, 1)
        return float(in_range("capacity_bytes", self.capacity_bytes, 1) / speed) / SECONDS_PER_HOUR


def describe(layout: "Layout | RealLayout") -> str:
    if not isinstance(layout, Layout):
        return f"{layout.groups:,} real groups on {layout.drives:,} drives"
    if isinstance(layout, ReplicaLayout):
        return f"{layout.replicas} replicas on {layout.racks:,} racks of {layout.nodes_per_rack:,} nodes"
    groups = "one group" if layout.groups == 1 else f"{layout.groups:,} groups"
    return f"{groups} of {layout.code}"
