"""Write report.html, which needs no network and no other file, and the charts beside it."""

import html
import re
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from ...config.schema import Config
from ...decision import wording
from ...decision.choice import Choice
from ...decision.options import mix_text, target_of, weigh_options
from ...decision.results import Decision
from ...decision.summary import UNCLEAR
from ...results import number_formats
from ...results.charts import inline_svg
from ...run_folder.run import REPORT, Findings
from . import insights
from .assumptions import assumptions_text, what_ifs
from .charts import report_panels
from .explorer import explorer_data
from .rivals import rivals

CHARTS = "charts"
MOST_MIXES = 6


def write_report(folder: Path, choice: Choice, findings: Findings, config: Config) -> None:
    decision = choice.decision
    label = wording.data_label(decision.data)
    # Where no predictor wins, the details are those of the best candidate that lost to it.
    shown = next(candidate for candidate in decision.ranked if candidate.kind != "none")
    period = "test" if shown.test else "validation"
    replay = findings.replays.get(period)
    lead_days = decision.min_lead_days or 1
    calibration = insights.calibration_check(findings, shown.name) if replay and shown.test else None
    # Every chart carries the data's label, as charts travel alone.
    note = (label or "").partition(":")[0]
    panels = report_panels(choice, shown, calibration)
    charts = {name: inline_svg(panel, note) for name, panel in panels.items()}
    (folder / CHARTS).mkdir()
    for name, svg in charts.items():
        (folder / CHARTS / f"{name}.svg").write_text(svg, encoding="utf-8")
    options = weigh_options(choice, config.prices, target_of(config.objective))
    advice, outlook = _advice_and_outlook(decision)
    context: dict[str, Any] = {
        "advice": advice,
        "outlook": outlook,
        "decision": decision,
        "datacenter": decision.datacenter,
        "label": label,
        "objective": wording.objective_text(decision.objective, decision.datacenter),
        "shown": shown,
        "period": period,
        "charts": charts,
        "explorer": explorer_data(choice, config) | {"source": findings.source},
        "loss": wording.loss_text(decision.datacenter),
        "group": wording.group_text(decision.datacenter),
        "unit": "rack" if decision.datacenter.replicas else "group",
        "assumptions": assumptions_text(decision.datacenter),
        "sector_rate_text": wording.sector_rate_text,
        "what_ifs": what_ifs(choice),
        "options": options,
        "option_bars": insights.option_bars(options),
        "most_mixes": MOST_MIXES,
        "mix_text": mix_text,
        "rivals": rivals(choice, shown, config),
        "evaluated_promises": insights.promises(decision.evaluation) if decision.evaluation else [],
        "promises": insights.promises(decision),
        "risk": decision.risk,
        "risk_remedies": insights.risk_remedies(decision),
        "most_models": insights.MOST_MODELS,
        "coincidence_text": wording.coincidence_text,
        "drivers": insights.score_drivers(findings, shown.name),
        "lead_times": insights.lead_times(replay, shown, lead_days) if replay else [],
        "drive_models": insights.by_drive_model(replay, shown, lead_days).to_dicts() if replay else [],
        "caught_range": insights.caught_range,
        "data_warnings": findings.data_warnings,
    }
    pages = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters.update(
        figure=number_formats.figure,
        chance=wording.chance_text,
        drives=number_formats.drives_text,
        pulls=wording.pulls_text,
        money=number_formats.money,
        percent=number_formats.percent,
        threshold=number_formats.threshold_text,
        size=number_formats.bytes_text,
        with_code=_with_code,
        whole="{:,}".format,
    )
    (folder / REPORT).write_text(pages.get_template("report.html").render(context), encoding="utf-8")


def _advice_and_outlook(decision: Decision) -> tuple[str, str]:
    """The summary in two parts. The advice is its first sentence, or two if the first only voices a doubt."""
    sentences = re.split(r"(?<=\.) ", decision.summary)
    count = 2 if sentences[0].startswith(UNCLEAR) else 1
    return " ".join(sentences[:count]), " ".join(sentences[count:])


def _with_code(text: str) -> str:
    """As HTML, with its `commands` and --set flags as code."""
    code = r"`([^`]+)`|(--set [\w.]+=\w+)"
    return re.sub(code, lambda found: f"<code>{found[1] or found[2]}</code>", html.escape(text))
