"""What to beware of in a choice."""

from collections.abc import Mapping

from ..config.schema import Config
from ..replay.record import Replay
from ..replay.split import PAST
from ..results.number_formats import figure, money, percent
from ..store.fleet import BOOT_DRIVE_BYTES
from .datacenter import Datacenter, given_drives
from .evidence import Evidence
from .needless_pulls import SETTLING_DAYS
from .pricing import budget_of
from .results import CandidateResult, Risk
from .thresholds import FEW_FAILURES

MUCH_OF_THE_FLEET = 0.1
NO_GAIN = 0.995


def choice_warnings(best: CandidateResult, datacenter: Datacenter, config: Config) -> list[str]:
    objective = config.objective
    chosen_on = best.validation
    promised = best.promised
    warnings = []
    for name, seen in (("validation", chosen_on), ("test", best.test)):
        if seen and seen.failed_drives is not None and seen.failed_drives < FEW_FAILURES:
            caught = f", so the share caught may be anything from {percent(seen.tpr_low)} to {percent(seen.tpr_high)}"
            warnings.append(
                f"Too few failures to trust: only {seen.failed_drives} in the {name} data{caught * bool(seen.tpr)}. "
                f"Read the bounds, not the estimates; {FEW_FAILURES} or more are needed."
            )
    if objective.kind == "budget" and chosen_on.annual_cost_high > 2 * budget_of(objective, datacenter):
        warnings.append(
            f"Too few healthy drives to be sure of the budget: needless replacements are expected to cost "
            f"{money(chosen_on.annual_cost)} a year, but by chance alone it may be {money(chosen_on.annual_cost_high)}."
        )
    if best.test and promised:
        actual = best.test.figures(datacenter)
        told = {
            "tpr": f"it caught {percent(actual.tpr)}, under {percent(promised.tpr)}",
            "annual_cost": f"it cost {money(actual.annual_cost)} a year, over {money(promised.annual_cost)}",
            "mttdl_years": f"its MTTDL was {figure(actual.mttdl_years)} years, under {figure(promised.mttdl_years)}",
        }
        if faults := [told[key] for key, held in promised.held_by(actual) if not held]:
            warnings.append(
                f"The test period broke the promise: {'; '.join(faults)}. Choose again on later data."
            )
    target = objective.mttdl_years or 0
    is_met = objective.kind == "target" and best.feasible
    if is_met and best.reported.mttdl_years < target:
        warnings.append(
            f"The target of {figure(target)} years was reached on validation, but not in the test period, which "
            f"gave {figure(best.reported.mttdl_years)}. For a margin, see `drivecast options`."
        )
    elif is_met and promised and promised.mttdl_years < target:
        warnings.append(
            f"The target is met at today's failure rate. Allowing for drift, only {figure(promised.mttdl_years)} "
            "years can be promised."
        )
    share = chosen_on.annual_replacements / datacenter.drives
    if share > MUCH_OF_THE_FLEET:
        warnings.append(f"This point needlessly replaces {figure(100 * share)}% of the fleet a year.")
    if datacenter.model == "basak-katz":
        warnings.append("The basak-katz chain is far too pessimistic for large fleets; ctmc is exact.")
    gain = best.reported.mttdl_gain_pull_first
    if gain is not None and gain < NO_GAIN:
        is_so = config.datacenter.replacement == "pull-first"
        how = "Drives are pulled" if is_so else "If drives are pulled"
        warnings.append(
            f"{how} before they are copied, {'so ' * is_so}following this advice makes things worse: data loss is "
            f"{figure(1 / gain)} times as frequent as with no predictor. Copy each warned drive first."
        )
    if config.datacenter.pulls_per_year is not None:
        warnings.append(
            "datacenter.pulls_per_year has no effect here: the pulls are measured at each threshold."
        )
    return warnings


def replay_warnings(
    replays: Mapping[str, Replay], evidence: Mapping[str, Evidence], risk: Risk | None, config: Config
) -> list[str]:
    if not replays:
        return []
    warnings = [
        f"The {name} period ({replay.period}) lacks failed or healthy drives, so nothing checks this decision."
        for name, replay in replays.items()
        if name != PAST and name not in evidence
    ]
    validation = replays["validation"]
    if validation.tables.highs is None:
        warnings.append(
            "This run's replay does not say when each drive first alarmed, so its yearly cost is the period's "
            "scaled up, which overstates it. Repeat `drivecast run`."
        )
    if groups := evidence["validation"].system.groups:
        warnings += groups.members.warnings
        if given_drives(config.datacenter) not in (None, listed := groups.members.drives.height):
            warnings.append(f"The members list {listed:,} drives, so the config's fleet size has no effect.")
    # Small drives among large ones seldom hold a group's data, yet may top the table of risk.
    sizes = [model.capacity_bytes or 0 for model in risk.models] if risk else []
    if risk and 0 < sizes[0] < BOOT_DRIVE_BYTES <= max(sizes):
        warnings.append(
            f"{risk.models[0].model}, which holds the most risk, is under 1 TB. If such drives only boot their "
            "hosts, leave them out: repeat `drivecast run` with --set input.boot_drives=false."
        )
    if (known_days := validation.period.days - validation.horizon_days) < SETTLING_DAYS:
        warnings.append(
            f"The yearly cost rests on {known_days} days of validation whose outcome is known, so it may be "
            "far off. Half a year of validation gives a steadier one."
        )
    return warnings
