"""The parts of a decision in plain words, for the terminal, the report and MLflow."""

from ..config.schema import Objective
from ..results.number_formats import drives_text, figure, money, percent, threshold_text
from .datacenter import Datacenter
from .pricing import allowed_share, budget_of
from .results import Coincidences, DataFacts, Figures, Followed, PeriodResult, RiskRemedy

SYNTHETIC_LABEL = "Synthetic data: these figures say nothing about real drives."
FEW_PAIRS = 5


def data_label(data: DataFacts | None) -> str | None:
    """The label for every figure from this data: that it is synthetic, and its note. None with neither."""
    labels = (SYNTHETIC_LABEL * data.synthetic, data.note) if data else ()
    return " ".join(label for label in labels if label) or None


def objective_text(objective: Objective, datacenter: Datacenter) -> str:
    if objective.kind == "budget":
        return f"the longest MTTDL within {budget_text(objective, datacenter)}"
    if objective.kind == "target":
        return f"the lowest cost that reaches an MTTDL of {figure(objective.mttdl_years or 0)} years"
    return f"the lowest total cost, at {money(objective.cost_per_loss or 0)} a data loss"


def budget_text(objective: Objective, datacenter: Datacenter) -> str:
    if datacenter.fleet_price:
        return f"{money(budget_of(objective, datacenter))} a year"
    return f"{percent(allowed_share(objective, datacenter))} of the drives a year"


def group_text(datacenter: Datacenter) -> str:
    """What is lost when more drives are down than the layout survives."""
    return "every copy of some data" if datacenter.replicas else "a whole group"


def loss_text(datacenter: Datacenter) -> str:
    """The loss that the objective counts."""
    return group_text(datacenter) + " or a sector" * datacenter.counts_sectors


def sector_rate_text(datacenter: Datacenter) -> str:
    """Where the rate of lost sectors comes from."""
    if datacenter.read_error_rate:
        return f"one bit in {figure(1 / datacenter.read_error_rate)} is unreadable, as the config says"
    is_given = datacenter.sector_error_source == "config"
    source = "as the config says" if is_given else "as SMART shows, which is a floor"
    return (
        f"each drive gains {figure(datacenter.sector_errors_per_year)} unreadable sectors a year, {source}, and is "
        f"scrubbed every {figure(datacenter.scrub_days)} days"
    )


def chance_text(probability: float) -> str:
    """Such as "1 in 6,400"; a percentage where it is large."""
    return percent(probability) if probability >= 0.1 else f"1 in {figure(1 / max(probability, 1e-300))}"


def pulls_text(seen: PeriodResult) -> str:
    """The drives pulled a year, as the sum of the needed and the needless pulls once each is rounded."""
    parts = (seen.annual_prevented or 0, seen.annual_replacements)
    return drives_text(sum(round(part, None if part >= 3 else 1) for part in parts))


def remedy_text(remedy: RiskRemedy, model: str, datacenter: Datacenter) -> str:
    price = money(remedy.drives * datacenter.replacement_cost)
    bought = f"{remedy.drives:,} drives" + f", {price} once" * bool(datacenter.replacement_cost)
    if remedy.kind == "mix":
        return f"Mix the drive models across {'racks' if datacenter.replicas else 'groups'}"
    if remedy.kind == "add_parity":
        what = "replica of the data on" if datacenter.replicas else "parity drive in each group of"
        return f"One more {what} {model}: {bought}"
    if remedy.kind == "retire":
        return f"Replace {model} with drives like the rest: {bought}"
    return f"Alarm on {model} at {threshold_text(remedy.threshold)}: {price} more a year"


def promise_text(promised: Figures) -> str:
    return (
        f"at least {percent(promised.tpr)} caught, at most {money(promised.annual_cost)} a year, "
        f"and an MTTDL of at least {figure(promised.mttdl_years)} years"
    )


def followed_text(followed: Followed) -> str:
    return (
        f"{followed.pulled:,} drives pulled, of which {followed.prevented:,} would have failed and "
        f"{followed.extra:,} would not; {followed.failures - followed.prevented:,} of {followed.failures:,} "
        "failures unannounced"
    )


def coincidence_text(pairs: Coincidences, datacenter: Datacenter) -> str:
    together = "that share data" if datacenter.replicas else "in one group"
    groups = "" if datacenter.placement == "members" else ", on average over the ways to place the drives"
    ratio = (pairs.ratio_pooled if datacenter.placement == "mixed" else pairs.ratio_by_model) or 0
    verdict = (
        "That is too few to judge by."
        if datacenter.placement == "members" and max(pairs.observed, pairs.expected_by_model) < FEW_PAIRS
        else f"That is {figure(ratio)} times what the MTTDL assumes."
    )
    return (
        f"{figure(pairs.observed)} pairs of drives {together} failed within {pairs.days} days of each "
        f"other{groups}. The pooled rate expects {figure(pairs.expected_pooled)}, and rates by model "
        f"{figure(pairs.expected_by_model)}. {verdict}"
    )
