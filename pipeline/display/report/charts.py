"""What the report's charts show."""

from dataclasses import replace

import numpy as np
import polars as pl

from ....reliability.roc_form import tpr_from_p
from ...config.candidates import NO_PREDICTOR
from ...decision.choice import Choice
from ...decision.pricing import allowed_share
from ...decision.results import CandidateResult, Risk
from ...results.charts import BLACK, BLUE, COLOURS, GREY, RED, Mark, Panel, Series
from ...results.number_formats import figure, percent, short_figure

LOWEST_FPR = 1e-4
CURVE_POINTS = 200
RISK_BARS = 7
THICK, THIN = 2.2, 1.1
TPR_LABEL = "Failures caught (TPR)"
MTTDL_LABEL = "MTTDL, years"


def report_panels(
    choice: Choice, shown: CandidateResult, calibration: pl.DataFrame | None
) -> dict[str, Panel]:
    """Each chart by its name. `shown` is the candidate to single out."""
    panels = {
        "roc": _roc(choice, shown),
        "mttdl_by_tpr": _mttdl_by_tpr(choice, shown),
        "mttdl_by_cost": _mttdl_by_cost(choice),
    }
    if (risk := choice.decision.risk) and len(risk.models) > 1:
        panels["risk_by_model"] = _risk_by_model(risk)
    if calibration is not None:
        panels["calibration"] = _calibration(calibration)
    return panels


def _rivals(choice: Choice) -> list[str]:
    """The best candidates, as many as there are colours."""
    return [each.name for each in choice.decision.ranked if each.kind != "none"][: len(COLOURS)]


def _dot(label: str, x: float, y: float) -> Series:
    return Series(label, [x], [y], style="points", colour=BLACK)


def _roc(choice: Choice, shown: CandidateResult) -> Panel:
    seen = shown.reported
    grid = np.geomspace(LOWEST_FPR, 1, CURVE_POINTS)
    curves = []
    for name in _rivals(choice):
        roc = choice.reported.scores[name].roc
        width = THICK if name == shown.name else THIN
        tpr = roc.tpr[np.searchsorted(roc.fpr, grid, side="right") - 1]
        curves.append(Series(name, grid.tolist(), tpr.tolist(), style="steps", width=width))
    fitted = tpr_from_p(grid, seen.p).tolist()
    curves.append(Series(f"p = {figure(seen.p)}", grid.tolist(), fitted, style="dashed", colour=GREY))
    return Panel(
        "",
        "Healthy drives flagged (FPR)",
        TPR_LABEL,
        [*curves, _dot("", max(seen.fpr, LOWEST_FPR), seen.tpr)],
        log_x=True,
        x_limits=(LOWEST_FPR, 1),
        y_limits=(0, 1),
        x_format=percent,
        y_format=percent,
        legend="upper left",
    )


def _mttdl_by_tpr(choice: Choice, shown: CandidateResult) -> Panel:
    seen = shown.reported
    system = choice.reported.system
    datacenter = system.datacenter
    tpr = np.linspace(0, max(0.95, min(seen.tpr, 0.999)), 60)
    lead_hours = 24 * (seen.lead_days or {}).get("mean", 1.0)
    years = system.mttdl_years(tpr, lead_hours)
    curve = Series("at the failure rate used", tpr.tolist(), years.tolist(), width=THICK)
    if datacenter.annual_failure_rate_low < datacenter.annual_failure_rate_high:
        low, high = (
            system.changed(annual_failure_rate=rate).mttdl_years(tpr, lead_hours).tolist()
            for rate in (datacenter.annual_failure_rate_high, datacenter.annual_failure_rate_low)
        )
        curve = replace(curve, low=low, high=high, band_label="within that rate's bounds")
    return Panel(
        "",
        TPR_LABEL,
        MTTDL_LABEL,
        [curve, _dot(shown.name, seen.tpr, seen.mttdl_years)],
        log_y=True,
        x_limits=(0, 1),
        x_format=percent,
        y_format=short_figure,
        legend="upper left",
    )


def _mttdl_by_cost(choice: Choice) -> Panel:
    decision = choice.decision
    chosen = decision.candidate().validation
    datacenter = decision.datacenter
    # Free replacements are counted instead.
    unit = datacenter.replacement_cost or 1
    budget = allowed_share(decision.objective, datacenter) * datacenter.drives * unit
    spent = chosen.annual_replacements * unit
    every = choice.evidence["validation"].points.with_columns(
        spent=pl.col("needless_share") * datacenter.drives * unit
    )
    cheapest = every.filter(pl.col("spent") > 0)["spent"].to_numpy().min(initial=budget * 9)
    right = max(3 * min(budget, unit * datacenter.drives), 1.5 * spent, 2 * cheapest, 1.0)
    grid = np.linspace(0, right, CURVE_POINTS)
    floor = decision.candidate(NO_PREDICTOR).validation.mttdl_years
    curves = []
    for name in _rivals(choice):
        points = every.filter(candidate=name).sort("spent")
        best = np.append(floor, points["mttdl_years_low"].cum_max())
        affordable = best[np.searchsorted(points["spent"], grid, side="right")]
        width = THICK if name == decision.chosen.name else THIN
        curves.append(Series(name, grid.tolist(), affordable.tolist(), style="steps", width=width))
    marks = []
    if decision.objective.kind == "budget" and budget <= right:
        marks.append(Mark("budget", "x", budget))
    if decision.objective.kind == "target" and decision.chosen.feasible:
        marks.append(Mark("target", "y", decision.objective.mttdl_years or 0))
    return Panel(
        "",
        "Needless replacements, $ a year" if datacenter.replacement_cost else "Needless replacements a year",
        MTTDL_LABEL,
        [*curves, _dot("", spent, chosen.mttdl_years_low)],
        log_y=True,
        x_limits=(0, right),
        x_format=short_figure,
        y_format=short_figure,
        marks=marks,
        legend="lower right",
    )


def _risk_by_model(risk: Risk) -> Panel:
    fleet = sum(model.drives for model in risk.models)
    names = [model.model for model in risk.models]
    risks = [model.risk_share for model in risk.models]
    drives = [model.drives / fleet for model in risk.models]
    if len(names) > RISK_BARS + 1:
        names = [*names[:RISK_BARS], "all others"]
        risks, drives = ([*each[:RISK_BARS], sum(each[RISK_BARS:])] for each in (risks, drives))
    bars = [
        Series("of the risk", names, risks, style="bars", colour=RED),
        Series("of the drives", names, drives, style="bars", colour=BLUE),
    ]
    return Panel("", "", "", bars, y_format=percent)


def _calibration(bands: pl.DataFrame) -> Panel:
    predicted = bands["predicted"].to_list()
    lowest = min(min(predicted) / 2, 1e-3)
    observed = bands["observed"].clip(lowest).to_list()
    return Panel(
        "",
        "Predicted chance of failing",
        "Share that did fail",
        [
            Series("perfect", [lowest, 1], [lowest, 1], style="dashed", colour=GREY),
            Series("test period", predicted, observed, style="marked", colour=BLUE),
        ],
        log_x=True,
        log_y=True,
        x_limits=(lowest, 1),
        y_limits=(lowest, 1),
        x_format=percent,
        y_format=percent,
        legend="upper left",
    )
