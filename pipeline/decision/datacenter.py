"""The datacenter that a decision is for: the config's settings, completed from the data."""

from dataclasses import replace
from datetime import date
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel, ConfigDict

from ...errors import DrivecastError
from ...features.windows import Floats
from ...reliability.bounds import rate_lower, rate_upper
from ...reliability.durability import HOURS_PER_YEAR
from ...reliability.layouts import ErasureLayout, ReplicaLayout
from ...reliability.mttdl import ErasureModel, Model, ReplicaModel
from ...reliability.operation import Operation, Repairs, Replacement
from ..config.schema import DatacenterSettings
from ..replay.record import Fleet
from ..replay.sector_errors import HALF_AN_EPISODE
from .layouts import ChainLayout, DriveRates, years_between
from .placement import RealGroups
from .points import BOUNDS

BYTES_PER_TB = 1e12
_AS_CONFIGURED = {
    "model",
    "repair_hours",
    "replacement_cost",
    "read_error_rate",
    "act_every_days",
    "unannounced_failure_cost",
    "scrub_days",
    "replacement",
    "repairs",
    "host_mttf_hours",
    "host_repair_hours",
}
_ONE_CLASS = np.ones(1)


class _Datacenter(BaseModel):
    """What both kinds share. In JSON each also has the other kind's keys, as null."""

    model_config = ConfigDict(frozen=True)

    model: Model
    data: int | None = None
    parity: int | None = None
    groups: int | None = None
    local_groups: int | None = None
    replicas: int | None = None
    racks: int | None = None
    nodes_per_rack: int | None = None
    placement: Literal["mixed", "by_model", "members"] = "mixed"
    drives: int
    annual_failure_rate: float
    annual_failure_rate_low: float
    annual_failure_rate_high: float
    failure_rate_source: Literal["data", "config"]
    failure_rate_failures: int | None = None
    failure_rate_since: date | None = None
    """Set if the rate reaches back before validation."""
    repair_hours: float
    replacement_cost: float
    capacity_bytes: float | None
    read_error_rate: float
    act_every_days: int = 1
    unannounced_failure_cost: float = 0.0
    loss: Literal["group", "group_or_sector"] | None = None
    """The event that the objective and `mttdl_years` count. Earlier releases do not say."""
    sector_errors_per_year: float | None = None
    sector_error_source: Literal["data", "config"] | None = None
    scrub_days: float = 30.0
    replacement: Replacement = "copy-first"
    repairs: Repairs = "parallel"
    host_mttf_hours: float | None = None
    host_repair_hours: float | None = None
    drives_per_host: int | None = None

    @property
    def counts_sectors(self) -> bool:
        return bool(self.read_error_rate) or self.loss == "group_or_sector"

    @property
    def operation(self) -> Operation:
        is_used = self.counts_sectors and not self.read_error_rate
        return Operation(
            sector_errors_per_year=self.sector_errors_per_year if is_used else None,
            scrub_days=self.scrub_days,
            read_error_rate=self.read_error_rate,
            capacity_bytes=self.capacity_bytes,
            replacement=self.replacement,
            repairs=self.repairs,
            host_mttf_hours=self.host_mttf_hours,
            host_repair_hours=self.host_repair_hours,
            drives_per_host=self.drives_per_host,
        )

    @property
    def layout(self) -> ErasureLayout | ReplicaLayout:
        raise NotImplementedError

    @property
    def fleet_price(self) -> float:
        return self.drives * self.replacement_cost

    def changed(self, **changes: object) -> Self:
        return self.model_copy(update=changes)

    def chains(self, share: Floats = _ONE_CLASS) -> ChainLayout:
        return ChainLayout(self.model, self.layout, share, self.operation)

    def drive_rates(self, tpr: ArrayLike, lead_hours: ArrayLike | None) -> DriveRates:
        """The rates of all drives as one class, at the pooled failure rate."""
        caught, lead = np.broadcast_arrays(np.asarray(tpr, dtype=float), np.asarray(lead_hours, dtype=float))
        failures = np.array([self.annual_failure_rate])
        return DriveRates(failures, caught[..., None], lead[..., None], self.repair_hours)

    def mttdl_years(
        self, tpr: ArrayLike = 0.0, lead_hours: ArrayLike | None = None, *, relative_rate: ArrayLike = 1.0
    ) -> Floats:
        """The MTTDL with the drives mixed, at the pooled failure rate times `relative_rate`."""
        rates = self.drive_rates(tpr, lead_hours)
        failures = rates.failures_per_year * np.asarray(relative_rate)[..., None]
        return years_between(self.chains().loss_rate(replace(rates, failures_per_year=failures)))

    def _described(self, shape: str) -> str:
        if self.placement == "members":
            return f"the listed groups of {self.drives:,} drives"
        return shape + ", each of one drive model" * (self.placement == "by_model")


class ErasureDatacenter(_Datacenter):
    """Groups of data and parity drives."""

    model: ErasureModel
    data: int
    parity: int
    groups: int

    @property
    def layout(self) -> ErasureLayout:
        return ErasureLayout(self.data, self.parity, self.groups, self.local_groups)

    @property
    def description(self) -> str:
        return self._described(f"{self.groups:,} group{'s' * (self.groups != 1)} of {self.layout.code}")

    @property
    def failures_lost(self) -> int:
        """How many drives must be down at once for a loss."""
        return min(self.layout.fatal_counts())

    @property
    def group_size(self) -> int:
        """How many drives hold one piece of data."""
        return self.layout.group_size

    def with_more_redundancy(self, extra: int = 1) -> Self:
        """The same usable space with more parity."""
        return self.changed(parity=self.parity + extra)


class ReplicaDatacenter(_Datacenter):
    """Replicas on racks."""

    model: ReplicaModel
    replicas: int
    racks: int
    nodes_per_rack: int

    @property
    def layout(self) -> ReplicaLayout:
        return ReplicaLayout(self.replicas, self.racks, self.nodes_per_rack)

    @property
    def description(self) -> str:
        return self._described(f"{self.replicas} replicas on {self.racks:,} racks of {self.nodes_per_rack}")

    @property
    def failures_lost(self) -> int:
        return self.replicas

    @property
    def group_size(self) -> int:
        return self.replicas

    def with_more_redundancy(self, extra: int = 1) -> Self | None:
        """The same usable space with more replicas; None where the models stop."""
        if self.replicas + extra > 3 or self.nodes_per_rack == 1:
            return None
        return self.changed(replicas=3, racks=round(self.racks * 3 / 2))


Datacenter = ErasureDatacenter | ReplicaDatacenter


def resolve_datacenter(
    settings: DatacenterSettings, fleet: Fleet | None, groups: RealGroups | None = None
) -> Datacenter:
    """The datacenter of these settings, completed from `fleet`, the validation period's. Real groups set the size."""
    drives = (
        groups.members.drives.height if groups else given_drives(settings) or (fleet.drives if fleet else 0)
    )
    rates = _failure_rates(settings, fleet)
    if not drives or rates is None:
        lacking = {"drives=50000": not drives, "annual_failure_rate=0.02": rates is None}
        raise DrivecastError(
            "This input does not tell the fleet's size and failure rate. Give your own, such as "
            + " ".join(f"--set datacenter.{setting}" for setting, lacks in lacking.items() if lacks)
        )
    capacity = settings.capacity_tb * BYTES_PER_TB if settings.capacity_tb else fleet and fleet.capacity_bytes
    if settings.read_error_rate and not capacity:
        raise DrivecastError("Read errors need the drives' capacity: add --set datacenter.capacity_tb=4.")
    known: dict[str, Any] = {
        "placement": "members" if settings.members else settings.placement,
        "drives": drives,
        "capacity_bytes": capacity or None,
        "drives_per_host": _drives_per_host(settings, groups),
        **rates,
        **settings.model_dump(include=_AS_CONFIGURED),
        **_sector_errors(settings, fleet),
    }
    units = round(drives / settings.unit_size)
    datacenter: Datacenter
    if settings.is_replicated:
        datacenter = ReplicaDatacenter(
            replicas=settings.replicas, racks=max(units, 2), nodes_per_rack=settings.unit_size, **known
        )
    else:
        code = settings.model_dump(include={"data", "parity", "local_groups"})
        datacenter = ErasureDatacenter(groups=max(units, 1), **code, **known)
    datacenter.mttdl_years()  # It refuses what no model can solve.
    return datacenter


def _sector_errors(settings: DatacenterSettings, fleet: Fleet | None) -> dict[str, Any]:
    """The datacenter's fields on unreadable sectors. They are measured even if the objective leaves them out."""
    given = settings.sector_errors_per_year
    loss = {"loss": "group" if given is None and not settings.read_error_rate else "group_or_sector"}
    if isinstance(given, float):
        return loss | {"sector_errors_per_year": given, "sector_error_source": "config"}
    if fleet and fleet.sector_error_episodes is not None:
        rate = max(fleet.sector_error_episodes, HALF_AN_EPISODE) / fleet.drive_years
        return loss | {"sector_errors_per_year": rate, "sector_error_source": "data"}
    if given == "measured":
        raise DrivecastError(
            "datacenter.sector_errors_per_year is `measured`, but this input has no readings of SMART 187 or 197 to "
            "measure them by, or is a run of an earlier release. Give a number, such as 0.03, or use `drivecast run`."
        )
    return loss


def _drives_per_host(settings: DatacenterSettings, groups: RealGroups | None) -> int | None:
    """The drives on a host: as configured, or the members' mean, for what-ifs that put them in other groups."""
    if not settings.members or (settings.host_mttf_hours, settings.host_repair_hours) == (None, None):
        return settings.drives_per_host
    return groups.drives_per_host if groups and settings.host_mttf_hours else 1


def given_drives(settings: DatacenterSettings) -> int | None:
    return settings.unit_count * settings.unit_size if settings.unit_count else settings.drives


def _failure_rates(settings: DatacenterSettings, fleet: Fleet | None) -> dict[str, Any] | None:
    """The datacenter's fields on its failure rate, if the config or the fleet tells it."""
    rate = HOURS_PER_YEAR / settings.mttf_hours if settings.mttf_hours else settings.annual_failure_rate
    if rate:
        return {f"annual_failure_rate{bound}": rate for bound in BOUNDS} | {"failure_rate_source": "config"}
    if not (fleet and fleet.failures):
        return None
    failures, years = fleet.with_earlier()
    return {
        "annual_failure_rate": failures / years,
        "annual_failure_rate_low": float(rate_lower(failures, years)),
        "annual_failure_rate_high": float(rate_upper(failures, years)),
        "failure_rate_source": "data",
        "failure_rate_failures": failures,
        "failure_rate_since": fleet.earlier.since if fleet.earlier else None,
    }


def check_layout(settings: DatacenterSettings) -> None:
    """Refuse a layout beyond the models' limits before any long work."""
    fleet = Fleet(1000, failures=1, service_days=36_500, capacity_bytes=BYTES_PER_TB, sector_error_episodes=1)
    resolve_datacenter(settings, fleet)
