"""The figures of Basak and Katz and of Li et al., recomputed from the settings that the papers state."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ....errors import DrivecastError
from ....reliability.checks import Floats
from ....reliability.cost import period_cost
from ....reliability.durability import HOURS_PER_DAY, HOURS_PER_YEAR, loss_events_per_petabyte_year
from ....reliability.layouts import ErasureLayout, ReplicaLayout
from ....reliability.mttdl import mttdl_hours
from ....reliability.roc_form import p_from_auc, tpr_from_p
from ...results.base import NOT_IN_JSON, Result, Rows
from ...results.charts import GREY, Chart, Panel, Series
from .mttdl import BASAK_KATZ_WARNING

RAID_6 = ErasureLayout(8, 2, 10_000)
TABLE_LAYOUTS = (RAID_6, ErasureLayout(8, 3, 10_000), ErasureLayout(16, 4, 5_000))
LIFE_HOURS = 5 * HOURS_PER_YEAR
COST_LABEL = "Cost of false alarms per 6 hours, $"
DAYS_LABEL = "MTTDL, days"

NODE_BYTES = 12e12
NODES_PER_RACK = 15
BSTU_SETTINGS = {
    "petabytes": 3.6,
    "mttf_hours": 100_000.0,
    "repair_hours": 24.0,
    "tpr": 0.8,
    "lead_hours": 360.0,
}


@dataclass(frozen=True)
class Curve:
    label: str
    x: tuple[float, ...]
    y: tuple[float, ...]


@dataclass(frozen=True, repr=False)
class PaperFigure(Result):
    figure: str
    title: str
    x_label: str
    y_label: str
    curves: tuple[Curve, ...]
    warnings: tuple[str, ...]
    panel: Panel = field(metadata=NOT_IN_JSON, repr=False)

    def chart(self) -> Chart:
        return Chart(self.title, [self.panel])

    def _tables(self) -> dict[str, Any]:
        points = (
            {"label": curve.label, "x": x, "y": y}
            for curve in self.curves
            for x, y in zip(curve.x, curve.y, strict=True)
        )
        return {"curves": Rows(points, Curve)}

    def _headline(self) -> dict[str, object]:
        return self._attributes("figure", "title", "curves", "warnings")


def _line(label: str, x: ArrayLike, y: ArrayLike, **look: Any) -> Series:
    return Series(label, np.asarray(x).tolist(), np.asarray(y).tolist(), **look)


def _days(tpr: ArrayLike, repair_hours: float = 10, layout: ErasureLayout = RAID_6) -> Floats:
    hours = mttdl_hours("basak-katz", layout, mttf_hours=LIFE_HOURS, repair_hours=repair_hours, tpr=tpr)
    return hours / HOURS_PER_DAY


def _cost(fpr: ArrayLike) -> Floats:
    return period_cost(
        replacement_cost=375,
        drives=RAID_6.drives,
        fpr=fpr,
        mttf_hours=LIFE_HOURS,
        service_life_hours=LIFE_HOURS,
        period_hours=6,
    )


def _days_at(cost: ArrayLike, auc: ArrayLike) -> Floats:
    return _days(tpr_from_p(np.asarray(cost) / _cost(1.0), p_from_auc(auc)))


def _basak_katz_3() -> Panel:
    tpr = np.linspace(0, 0.95, 96)
    lines = [_line(f"repair in {hours} h", tpr, _days(tpr, hours)) for hours in (5, 10)]
    life_days = np.full_like(tpr, LIFE_HOURS / HOURS_PER_DAY)
    five_years = _line("5 years", tpr, life_days, style="dashed", colour=GREY)
    return Panel("10,000 groups of 8+2", "TPR", DAYS_LABEL, [*lines, five_years], log_y=True)


def _basak_katz_4() -> Panel:
    fpr = np.linspace(0, 0.02, 21)
    return Panel("100,000 drives at $375", "FPR per 6 hours", COST_LABEL, [_line("cost", fpr, _cost(fpr))])


def _basak_katz_5() -> Panel:
    cost = np.linspace(10_000, 800_000, 80)
    lines = [_line(f"AUC {auc}", cost, _days_at(cost, auc)) for auc in (0.9, 0.95, 0.97, 0.98, 0.99)]
    return Panel("10,000 groups of 8+2, repair in 10 h", COST_LABEL, DAYS_LABEL, lines, log_y=True)


def _basak_katz_6() -> Panel:
    auc = np.linspace(0.8, 0.995, 40)
    lines = [_line(f"${cost:,} per 6 hours", auc, _days_at(cost, auc)) for cost in (50_000, 200_000, 800_000)]
    return Panel("10,000 groups of 8+2, repair in 10 h", "AUC", DAYS_LABEL, lines, log_y=True)


def _basak_katz_table_1() -> Panel:
    tpr = [0.8, 0.85, 0.9, 0.95]
    lines = [
        _line(f"{layout.code}, {hours} h", tpr, _days(tpr, hours, layout), style=style, colour=colour)
        for colour, layout in enumerate(TABLE_LAYOUTS)
        for hours, style in ((5, "marked"), (10, "line"), (15, "dashed"))
    ]
    title = "80,000 data drives; the paper prints these 24 times too small"
    return Panel(title, "TPR", DAYS_LABEL, lines, log_y=True)


def _loss_events(replicas: int, *, petabytes: float, **rates: Any) -> float:
    usable_bytes = petabytes * 1e15
    racks = round(usable_bytes * replicas / NODE_BYTES / NODES_PER_RACK)
    layout = ReplicaLayout(replicas, racks, NODES_PER_RACK)
    hours = mttdl_hours("bstu" if rates["tpr"] else "replication", layout, **rates)
    return float(loss_events_per_petabyte_year(hours, usable_bytes=usable_bytes))


def _bstu(setting: str, x_label: str, xs: Sequence[float], replicas: tuple[int, ...] = (2, 3)) -> Panel:
    lines = [
        _line(
            f"{count} replicas, {label}",
            xs,
            [_loss_events(count, **{**BSTU_SETTINGS, setting: x, **fixed}) for x in xs],
            style=style,
            colour=count - 2,
        )
        for count in replicas
        for label, fixed, style in (("no predictor", {"tpr": 0.0}, "dashed"), ("with warnings", {}, "marked"))
    ]
    y_label = "Loss events per petabyte-year"
    doubling = xs[2] == 2 * xs[1] == 4 * xs[0]
    return Panel("Racks of 15 nodes of 12 TB", x_label, y_label, lines, log_x=doubling, log_y=True)


_MTTFS = [25_000 * 2**power for power in range(7)]
FIGURES: dict[str, Callable[[], Panel]] = {
    "basak-katz-3": _basak_katz_3,
    "basak-katz-4": _basak_katz_4,
    "basak-katz-5": _basak_katz_5,
    "basak-katz-6": _basak_katz_6,
    "basak-katz-table-1": _basak_katz_table_1,
    "bstu-5": partial(_bstu, "mttf_hours", "Node MTTF, hours", _MTTFS, (2,)),
    "bstu-6": partial(_bstu, "mttf_hours", "Node MTTF, hours", _MTTFS, (3,)),
    "bstu-7": partial(_bstu, "petabytes", "Usable petabytes", [0.9 * 2**power for power in range(10)]),
    "bstu-8": partial(_bstu, "repair_hours", "Repair time, hours", [3, 6, 12, 24, 48, 96, 192]),
    "bstu-9": partial(_bstu, "tpr", "TPR", [*(step / 10 for step in range(1, 10)), 0.95, 0.97, 0.99]),
    "bstu-10": partial(_bstu, "lead_hours", "Lead time, hours", [6, 24, 48, 96, 180, 270, 360, 540, 720]),
}


def paper_figure(name: str) -> PaperFigure:
    """One of `FIGURES`. Where a paper's text does not give an axis or its curves' values, they are ours."""
    if name not in FIGURES:
        raise DrivecastError(f"There is no figure {name!r}: use one of {', '.join(FIGURES)}.")
    panel = FIGURES[name]()
    paper = "Li et al." if name.startswith("bstu") else "Basak and Katz"
    title = f"After {paper}, {'Table' if 'table' in name else 'Figure'} {name.rpartition('-')[2]}"
    curves = tuple(
        Curve(line.label, tuple(np.asarray(line.x).tolist()), tuple(line.y)) for line in panel.series
    )
    warnings = (BASAK_KATZ_WARNING,) if panel.y_label == DAYS_LABEL else ()
    return PaperFigure(name, title, panel.x_label, panel.y_label, curves, warnings, panel)
