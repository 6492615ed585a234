"""The MTTDL calculator: one system, or a sweep over one or two of its settings."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ....errors import DrivecastError
from ....reliability import durability
from ....reliability.checks import Floats, in_range
from ....reliability.fatal_sets import layout_sets
from ....reliability.layouts import ErasureLayout, Layout
from ....reliability.loss_events import LossEvent, group_loss_rate, loss_events
from ....reliability.mttdl import MODELS, is_summed, mttdl_hours
from ....reliability.operation import Operation
from ...results.base import NOT_IN_JSON, Result, Rows
from ...results.charts import Chart, Panel, Series
from ...results.number_formats import figure
from .system_options import LayoutOptions, RepairOptions, check_pulls, describe, idle_settings

if TYPE_CHECKING:
    from .real_groups import RealGroups, RealLayout

MAX_SWEEP_POINTS = 10_000
_LAYOUT_SETTINGS = ("data", *(each.name for each in fields(LayoutOptions)))
WHOLE_SETTINGS = (*_LAYOUT_SETTINGS, "drives_per_host")
NOT_WITH_MEMBERS = ("model", "lead_hours", *_LAYOUT_SETTINGS)
# The models take a whole array of any of these at once.
ARRAY_SETTINGS = (
    "tpr",
    "mttf_hours",
    "repair_hours",
    "lead_hours",
    "pulls_per_year",
    "sector_errors_per_year",
)
DEFAULT_TPRS = tuple(step / 100 for step in range(98))
BASAK_KATZ_WARNING = (
    "basak-katz overstates the chance that failures meet in one group, so it is far too pessimistic for "
    "many groups. Use it to reproduce the paper, and ctmc to decide."
)


@dataclass(frozen=True)
class System(RepairOptions, LayoutOptions, Operation):
    model: str | None = None
    mttf_hours: float | None = None
    tpr: float = 0.0
    lead_hours: float | None = None
    real: "RealGroups | None" = None

    def chosen_model(self) -> str:
        if self.real is not None:
            return "members"
        with_replicas = "replication" if self.lead_hours is None else "bstu"
        return self.model or (MODELS[0] if isinstance(self.layout(), ErasureLayout) else with_replicas)

    def without_predictor(self) -> "System":
        return replace(self, tpr=0.0, pulls_per_year=None)

    def mttdl_hours(self) -> Floats:
        """The mean time to a loss of either kind. One of `ARRAY_SETTINGS` may be an array."""
        if self.real is not None:
            self.check(real_groups=True)
            sets = self.real.memberships.sets(self)
            with np.errstate(divide="ignore"):
                mttf = self.unwarned_mttf_hours()
                return 1 / sets.loss_rate(mttf, self.hours_to_repair(), self.for_all_classes())
        layout = self.layout()
        if self.lead_hours is not None:
            in_range("lead_hours", self.lead_hours, 0)
        return mttdl_hours(
            self.chosen_model(),
            layout,
            mttf_hours=self.mttf_by_class()[..., 0],
            repair_hours=self.hours_to_repair(),
            tpr=self.tpr,
            lead_hours=self.lead_hours,
            operation=self,
        )

    def mttf_by_class(self) -> Floats:
        """The MTTF in hours, with the classes of drive on a last axis. Without members there is one."""
        if self.real is not None:
            return self.real.mttf_hours(self.mttf_hours)
        if self.mttf_hours is None:
            raise DrivecastError("Give --mttf-hours: 8760 over the yearly failure rate, so 876000 for 1%.")
        return in_range("mttf_hours", self.mttf_hours, 0, above=True)[..., None]

    def unwarned_mttf_hours(self) -> Floats:
        with np.errstate(divide="ignore"):
            return self.mttf_by_class() / (1 - in_range("tpr", self.tpr, 0, 1)[..., None])


SWEEPABLE = tuple(
    each.name for each in fields(System) if each.name not in ("model", "real", "replacement", "repairs")
)


@dataclass(frozen=True)
class PoolDurability:
    """One pool of the members, as if it were the only one."""

    pool: str
    groups: int
    drives: int
    mttdl_hours: float
    mttdl_years: float
    annual_loss_probability: float
    group_loss: LossEvent
    sector_loss: LossEvent | None


@dataclass(frozen=True)
class SweepPoint:
    settings: dict[str, float]
    mttdl_hours: float


@dataclass(frozen=True, repr=False)
class Durability(Result):
    """One system's durability; with a sweep, that of its first point. Infinite values are null in JSON."""

    model: str
    layout: "Layout | RealLayout"
    mttf_hours: float
    """For real groups, the MTTF at the drives' mean failure rate."""
    repair_hours: float
    tpr: float
    mttdl_hours: float
    """To a loss of either kind."""
    mttdl_years: float
    annual_loss_probability: float
    nines: float
    loss_events_per_petabyte_year: float | None
    gain: float
    """The MTTDL over that of the same system with no predictor."""
    group_loss: LossEvent
    sector_loss: LossEvent | None
    """None unless sector errors or read errors are given."""
    pools: tuple[PoolDurability, ...]
    sweep: tuple[SweepPoint, ...]
    warnings: tuple[str, ...]
    _settings: System = field(metadata=NOT_IN_JSON, repr=False)

    def chart(self) -> Chart:
        """The sweep; without one, the MTTDL against the TPR."""
        points = self.sweep or _sweep(self._settings, {"tpr": DEFAULT_TPRS})
        along, *others = points[0].settings
        lines: dict[str, list[SweepPoint]] = {}
        for point in sorted(points, key=lambda point: point.settings[along]):
            label = "".join(f"{name} = {point.settings[name]:g}" for name in others)
            lines.setdefault(label, []).append(point)
        series = [
            Series(
                label,
                [point.settings[along] for point in line],
                [point.mttdl_hours / durability.HOURS_PER_YEAR for point in line],
                style="marked" if len(line) < 20 else "line",
            )
            for label, line in lines.items()
        ]
        values = [point.settings[along] for point in points]
        wide = along != "tpr" and 0 < 100 * min(values) <= max(values)
        layout = "" if set(WHOLE_SETTINGS) & set(points[0].settings) else f" of {describe(self.layout)}"
        panel = Panel("", along, "MTTDL, years", series, log_x=wide, log_y=True)
        return Chart(f"MTTDL{layout}, {self.model} model", [panel])

    def _tables(self) -> dict[str, Any]:
        points = ({**point.settings, "mttdl_hours": point.mttdl_hours} for point in self.sweep)
        pools = {"pools": Rows(self.pools, PoolDurability)} if self.pools else {}
        return {"sweep": Rows(points, ("mttdl_hours",)), **pools}

    def _headline(self) -> dict[str, object]:
        return {"layout": describe(self.layout)} | self._attributes(
            "model", "mttdl_years", "nines", "gain", "sweep", "warnings"
        )


def calculate_durability(settings: System, sweep: Mapping[str, Sequence[float]] | None) -> Durability:
    if "pulls_per_year" not in (sweep or ()):
        check_pulls(settings, has_predictor=bool(settings.tpr) or "tpr" in (sweep or ()))
    if not sweep:
        return _calculate(settings)
    points = _sweep(settings, sweep)
    is_pessimistic = settings.model == "basak-katz" and "groups" in sweep
    first = _calculate(_changed(settings, points[0].settings))
    warnings = first.warnings or (BASAK_KATZ_WARNING,) * is_pessimistic
    if settings.pulls_first:
        unaided = _hours_over(settings, _axes(sweep), System.without_predictor)
        if worse := sum(point.mttdl_hours < hours for point, hours in zip(points, unaided, strict=True)):
            warnings += (
                f"At {worse:,} of {len(points):,} points, pulling first is worse than no predictor.",
            )
    return replace(first, sweep=points, warnings=warnings)


def _changed(settings: System, changes: Mapping[str, Any]) -> System:
    values: dict[str, Any] = {_swept(name): value for name, value in changes.items()}
    return replace(settings, **values)


def _swept(name: str) -> str:
    """The field that a sweep's name stands for. Its points keep the name, which may be the first release's."""
    return "data_drives" if name == "data" else name


def _sweep(settings: System, sweep: Mapping[str, Sequence[float]]) -> tuple[SweepPoint, ...]:
    axes = _axes(sweep)
    grid = (dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values()))
    return tuple(map(SweepPoint, grid, _hours_over(settings, axes)))


def _hours_over(
    settings: System,
    axes: Mapping[str, Sequence[float]],
    then: Callable[[System], System] = lambda same: same,
) -> list[float]:
    """The MTTDL at each point of the grid, with the last axis changing fastest."""
    at_once = max(
        (name for name in axes if name in ARRAY_SETTINGS), key=lambda name: len(axes[name]), default=None
    )
    steps = {
        name: [(slice(None), np.array(values))] if name == at_once else list(enumerate(values))
        for name, values in axes.items()
    }
    hours = np.empty([len(values) for values in axes.values()])
    for step in itertools.product(*steps.values()):
        place, values = zip(*step, strict=True)
        hours[place] = then(_changed(settings, dict(zip(axes, values, strict=True)))).mttdl_hours()
    return list(hours.ravel().tolist())


def _axes(sweep: Mapping[str, Sequence[float]]) -> dict[str, list[float]]:
    if unknown := [name for name in sweep if _swept(name) not in SWEEPABLE]:
        raise DrivecastError(f"Cannot sweep {unknown[0]!r}: use one of {', '.join(SWEEPABLE)}.")
    if len(set(map(_swept, sweep))) < len(sweep):
        raise DrivecastError(
            "The sweep has both data_drives and its old spelling data: give only data_drives."
        )
    size = math.prod(len(values) for values in sweep.values())
    if len(sweep) > 2 or not 1 <= size <= MAX_SWEEP_POINTS:
        raise DrivecastError(
            f"The sweep has {len(sweep)} settings and {size:,} points: "
            f"give one or two settings and 1 to {MAX_SWEEP_POINTS:,} points."
        )
    return {
        name: [
            int(value) if name in WHOLE_SETTINGS and value % 1 == 0 else value
            for value in in_range(name, values, 0).tolist()
        ]
        for name, values in sweep.items()
    }


def _calculate(given: System) -> Durability:
    hours = float(given.mttdl_hours())
    unaided_hours = float(given.without_predictor().mttdl_hours())
    real = given.real
    layout = given.layout() if real is None else real.layout
    mean_mttf = given.mttf_hours or math.inf
    if real is not None:
        mean_mttf = float(1 / np.average(1 / given.mttf_by_class(), weights=real.drives_by_class))
    per_petabyte = None
    if given.capacity_bytes is not None:
        capacity = float(in_range("capacity_bytes", given.capacity_bytes, 1))
        if isinstance(layout, Layout):
            usable_bytes = layout.usable_drives * capacity
            per_petabyte = float(durability.loss_events_per_petabyte_year(hours, usable_bytes=usable_bytes))
    group_loss, sector_loss = _events(given, hours)
    pools = {} if real is None else real.pools()
    return Durability(
        model=given.chosen_model(),
        layout=layout,
        mttf_hours=mean_mttf,
        repair_hours=given.hours_to_repair(),
        tpr=given.tpr,
        mttdl_hours=hours,
        mttdl_years=hours / durability.HOURS_PER_YEAR,
        annual_loss_probability=float(durability.annual_loss_probability(hours)),
        nines=float(durability.nines(hours)),
        loss_events_per_petabyte_year=per_petabyte,
        gain=hours / unaided_hours,
        group_loss=group_loss,
        sector_loss=sector_loss,
        pools=tuple(_pool(name, given, pool) for name, pool in pools.items()),
        sweep=(),
        warnings=(
            *_model_warnings(given),
            *idle_settings(given),
            *_pull_warnings(given, mean_mttf, hours, unaided_hours),
        ),
        _settings=given,
    )


def _pool(name: str, whole: System, pool: "RealGroups") -> PoolDurability:
    own = replace(whole, real=pool)
    hours = float(own.mttdl_hours())
    group_loss, sector_loss = _events(own, hours)
    return PoolDurability(
        pool=name,
        groups=pool.layout.groups,
        drives=pool.layout.drives,
        mttdl_hours=hours,
        mttdl_years=hours / durability.HOURS_PER_YEAR,
        annual_loss_probability=float(durability.annual_loss_probability(hours)),
        group_loss=group_loss,
        sector_loss=sector_loss,
    )


def _events(given: System, hours: float) -> tuple[LossEvent, LossEvent | None]:
    whole = given.without_sector_errors()
    repair_hours = given.hours_to_repair()
    lost_bytes = None
    if given.capacity_bytes is not None and given.real is not None:
        drives = given.real.memberships.data_lost.loss_rate(given.unwarned_mttf_hours(), repair_hours, whole)
        lost_bytes = given.capacity_bytes * float(drives)
    elif given.capacity_bytes is not None:
        layout = given.layout()
        rate = group_loss_rate(
            given.chosen_model(),
            layout,
            whole,
            mttf_hours=given.mttf_by_class().item(),
            repair_hours=repair_hours,
            tpr=given.tpr,
            lead_hours=given.lead_hours,
        )
        lost_bytes = given.capacity_bytes * layout.usable_drives * float(rate)
    return loss_events(float(whole.mttdl_hours()), hours if given.loses_sectors else None, lost_bytes)


def _model_warnings(given: System) -> list[str]:
    mttf = given.mttf_by_class()
    repair_hours = given.hours_to_repair()
    if (real := given.real) is not None:
        warnings = [*real.members.warnings, *real.memberships.sets(given).warnings(mttf, repair_hours, given)]
        if given.mttf_hours is not None and not np.isnan(real.stated_hours).any():
            warnings.append("Every member has its own mttf_hours, so the one given for all has no effect.")
        return warnings
    model = given.chosen_model()
    layout = given.layout()
    warnings = []
    if is_summed(layout, given):
        warnings += layout_sets(layout, given).warnings(mttf, repair_hours, given)
    if model == "basak-katz" and isinstance(layout, ErasureLayout) and layout.groups > 1:
        warnings.append(BASAK_KATZ_WARNING)
    if given.lead_hours is not None and model != "bstu":
        warnings.append(
            f"{model} ignores the lead time: it takes every warning to come in time. Try simulate."
        )
    return warnings


def _pull_warnings(given: System, mttf_hours: float, hours: float, unaided_hours: float) -> list[str]:
    if given.pulls_per_year is None or not given.pulls_first:
        return []
    warnings = []
    caught = given.tpr * durability.HOURS_PER_YEAR / mttf_hours
    if float(np.asarray(given.pulls_per_year)) < 0.99 * caught:
        warnings.append(
            f"pulls_per_year is below the {figure(caught)} failures a drive-year that this TPR catches. It "
            "counts every pull, rightly made or not, so the MTTDL is too hopeful."
        )
    if hours < unaided_hours:
        compared = (hours, unaided_hours, float(replace(given, replacement="copy-first").mttdl_hours()))
        pulled, unaided, copied = (figure(each / durability.HOURS_PER_YEAR) for each in compared)
        warnings.append(
            f"Pulling first makes things worse: {pulled} years between losses, against {unaided} with no "
            f"predictor. Copy each warned drive before it is pulled, for {copied}."
        )
    return warnings
