"""What the report's one durability figure assumes, and what it would be under other assumptions."""

from ...decision.choice import Choice
from ...decision.datacenter import Datacenter
from ...decision.pricing import mttdl_at
from ...results.number_formats import figure, percent


def assumptions_text(datacenter: Datacenter) -> str:
    """What the MTTDL assumes, as a list that follows "It assumes that"."""
    queued = ", one at a time in a group" * (datacenter.repairs == "one-at-a-time")
    is_copied = datacenter.replacement == "copy-first"
    parts = [
        f"{percent(datacenter.annual_failure_rate)} of drives fail a year, independently",
        f"a rebuild takes {figure(datacenter.repair_hours)} hours{queued}",
        f"a warned drive is {'copied before it is pulled' if is_copied else 'pulled before it is copied'}",
    ]
    if datacenter.act_every_days > 1:
        parts.append(f"alarms are acted on every {datacenter.act_every_days} days")
    if datacenter.placement == "mixed":
        parts.append("drive models are mixed")
    if datacenter.host_mttf_hours:
        parts.append(
            f"a host is lost every {figure(datacenter.host_mttf_hours)} hours, and rebuilt in "
            f"{figure(datacenter.host_repair_hours)}"
        )
    else:
        parts.append("no host is lost")
    return f"{'; '.join(parts[:-1])}; and {parts[-1]}"


def what_ifs(choice: Choice) -> dict[str, float]:
    """The chosen threshold's MTTDL, with one assumption changed at a time, by the words for that change."""
    decision = choice.decision
    datacenter = decision.datacenter
    chosen = decision.candidate()
    seen = chosen.reported
    point = choice.reported.point(chosen.name, chosen.threshold)
    years: dict[str, float | None] = {"Nothing: as assumed": seen.mttdl_years}
    if datacenter.annual_failure_rate_low < datacenter.annual_failure_rate_high:
        rates = {"highest": datacenter.annual_failure_rate_high, "lowest": datacenter.annual_failure_rate_low}
        for end, rate in rates.items():
            system = choice.reported.system.changed(annual_failure_rate=rate)
            label = f"{percent(rate)} of drives fail a year, the {end} likely rate"
            years[label] = mttdl_at(point, system)[0]
    if chosen.test and (own_rate := choice.reported.own_rate):
        label = f"{percent(own_rate)} of drives fail a year, as in the test period"
        years[label] = seen.mttdl_years_at_period_rate
    if datacenter.placement == "mixed" and decision.risk and len(decision.risk.models) > 1:
        unit = "rack" if datacenter.replicas else "group"
        years[f"Each {unit} holds one drive model"] = seen.mttdl_years_by_model
    if datacenter.replacement == "copy-first" and chosen.threshold is not None:
        years["Warned drives are pulled before they are copied"] = seen.mttdl_years_pull_first
    if not datacenter.counts_sectors:
        years["One lost sector counts as a loss"] = seen.mttdl_years_with_sector_errors
    if not datacenter.read_error_rate:
        label = "One lost sector counts, at a datasheet's one unreadable bit in 1e15"
        years[label] = seen.mttdl_years_with_read_errors
    return {label: value for label, value in years.items() if value is not None}
