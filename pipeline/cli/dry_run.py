"""What `drivecast run --dry-run` prints."""

from typing import TYPE_CHECKING

from .output import print_line, print_table

if TYPE_CHECKING:
    from ..commands.dry_run import DryRun


def print_dry_run(planned: "DryRun") -> None:
    data = planned.data
    print_line(
        f"A dry run: nothing is trained. The data has {data.rows:,} drive-days of {data.drives:,} drives, with "
        f"{data.failures:,} failures.",
        style="bold",
    )
    _print_periods(planned)
    _print_candidates(planned)
    if refit := planned.refit:
        print_line()
        print_line("Then --refit trains and chooses again, with no test period:", style="bold")
        _print_periods(refit)
        if (refit.candidates, refit.features) == (planned.candidates, planned.features):
            print_line("Its candidates and features are the same.")
        else:
            _print_candidates(refit)


def _print_periods(planned: "DryRun") -> None:
    rows = (
        (
            name,
            str(period.start),
            str(period.end),
            f"{period.days:,}",
            f"{period.drives:,}",
            f"{period.failures:,}",
        )
        for name, period in planned.periods.items()
    )
    print_table(("Period", "From", "To", "Days", "Drives", "Failures"), rows, text_columns=(0, 1, 2))


def _print_candidates(planned: "DryRun") -> None:
    rows = (
        (
            one.name,
            one.kind,
            f"the features, with {one.estimator}" if one.estimator else ", ".join(one.attributes),
        )
        for one in planned.candidates
    )
    print_table(("Candidate", "Kind", "Reads"), rows, text_columns=(0, 1, 2))
    for name, reason in planned.skipped.items():
        print_line(f"{name} would be skipped: {reason}.")
    if planned.features:
        print_line(f"{len(planned.features):,} features: {', '.join(planned.features)}")
