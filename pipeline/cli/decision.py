"""A decision in the terminal, as `run`, `choose` and `demo` show it."""

from typing import TYPE_CHECKING

import typer

from ..results.number_formats import bytes_text, figure, money, percent, threshold_text
from .output import (
    INFEASIBLE_STATUS,
    REGISTRATION_STATUS,
    print_json,
    print_line,
    print_note,
    print_table,
    print_warnings,
)

if TYPE_CHECKING:
    from ... import Decision, Run


def show_run(run: "Run", *, as_json: bool) -> None:
    """Print the decision and where it was saved. A missed objective or registration has its own status."""
    from ..run_folder.run import REPORT, Tracked

    decision = run.decision
    tracked = run.tracked or Tracked()
    if as_json:
        print_json(run.to_json())
    else:
        _print_decision(decision)
    print_warnings([*decision.warnings, *tracked.warnings])
    if tracked.error and not tracked.registered_model:
        print_warnings([tracked.error])
    say = print_note if as_json else print_line
    say(f"Report: {run.path / REPORT}")
    if tracked.how_to_open:
        say(f"MLflow: {tracked.how_to_open}")
    if tracked.model_uri:
        say(f"Model:  {tracked.model_uri}")
    if tracked.version:
        aliased = f", with the alias {tracked.alias}" if tracked.alias else ""
        say(f"Registered as version {tracked.version} of {tracked.registered_model}{aliased}.")
    is_unregistered = tracked.registered_model and not tracked.version
    if is_unregistered:
        print_note(f"Error: {tracked.error}", style="red")
    if not decision.chosen.feasible:
        raise typer.Exit(INFEASIBLE_STATUS)
    if is_unregistered:
        raise typer.Exit(REGISTRATION_STATUS)


def _print_decision(decision: "Decision") -> None:
    from ..decision.wording import data_label, loss_text, objective_text, promise_text, remedy_text

    chosen = decision.candidate()
    datacenter = decision.datacenter
    seen = chosen.reported
    print_line(decision.summary, style="bold")
    if label := data_label(decision.data):
        print_line(label, style="yellow")
    if (promised := decision.promised) and chosen.threshold is not None:
        days = (
            f"from {promised.start} to {promised.end}"
            if promised.start
            else "for the period after validation"
        )
        print_line(f"Promised {days}, 9 times in 10: {promise_text(promised)}.")
    print_line(
        f"\nRanked on validation for {objective_text(decision.objective, datacenter)}, for "
        f"{datacenter.description}.\nFigures from the {'test period' if chosen.test else 'same data'}:"
    )
    print_table(
        ("Candidate", "Threshold", "Caught", "FPR", "Cost a year", "MTTDL, years", "Gain", "AUC", "p"),
        (
            (
                candidate.name + "*" * (not candidate.feasible),
                threshold_text(candidate.threshold),
                percent(result.tpr),
                percent(result.fpr),
                money(result.annual_cost),
                figure(result.mttdl_years),
                f"{figure(result.mttdl_gain)}x",
                f"{result.auc:.3f}",
                figure(result.p),
            )
            for candidate in decision.ranked
            for result in [candidate.reported]
        ),
    )
    if not all(candidate.feasible for candidate in decision.candidates):
        print_line("* misses the objective at every threshold")
    for name, reason in decision.skipped.items():
        print_line(f"Skipped {name}: {reason}.")
    print_line(
        f"The MTTDL is the mean time until {loss_text(datacenter)} is lost, with "
        f"{percent(datacenter.annual_failure_rate)} of drives failing a year."
    )
    if chosen.test and seen.mttdl_years_at_period_rate:
        rate = decision.dated_periods["test"].annual_failure_rate or 0
        print_line(
            f"At the test period's own {percent(rate)} it is {figure(seen.mttdl_years_at_period_rate)} years."
        )
    _print_losses(decision)
    if (risk := decision.risk) and risk.remedies:
        worst = risk.models[0]
        alike = f"{'racks' if datacenter.replicas else 'groups'} of one drive model each"
        groups = "the listed groups" if datacenter.placement == "members" else alike
        print_line(
            f"\nIn {groups}, the MTTDL is {figure(risk.mttdl_years)} years. {worst.model} holds "
            f"{percent(worst.risk_share)} of the risk: {worst.drives:,} drives, of which "
            f"{percent(worst.annual_failure_rate)} fail a year."
        )
        rows = [
            (remedy_text(each, worst.model, datacenter), figure(each.mttdl_years), f"{figure(each.gain)}x")
            for each in risk.remedies
        ]
        print_table(("Remedy", "MTTDL, years", "Gain"), rows)


def _print_losses(decision: "Decision") -> None:
    from ..decision.wording import chance_text, group_text, sector_rate_text

    seen = decision.candidate().reported
    events = {group_text(decision.datacenter).capitalize(): seen.group_loss, "A sector": seen.sector_loss}
    print_table(
        ("Loss", "Years between", "Chance in a year", "Expected loss a year"),
        (
            (
                name,
                figure(loss.mttdl_years),
                chance_text(loss.annual_loss_probability),
                bytes_text(loss.expected_bytes_per_year),
            )
            for name, loss in events.items()
            if loss
        ),
    )
    if seen.sector_loss:
        print_line(f"For sectors, {sector_rate_text(decision.datacenter)}.")
    if decision.pools:
        rows = [
            (each.pool, f"{each.groups:,}", figure(each.mttdl_years), f"{figure(each.mttdl_gain)}x")
            for each in decision.pools
        ]
        print_table(("Pool", "Groups", "MTTDL, years", "Gain"), rows)
