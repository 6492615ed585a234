"""What would reach a target that no operating point reaches."""

from collections.abc import Callable

from .datacenter import Datacenter
from .results import Remedies

FASTEST_REPAIR_HOURS = 0.01
HIGHEST_TPR = 0.9999
MOST_EXTRA_PARITY = 20
HALVINGS = 40


def remedies_for(target_years: float, datacenter: Datacenter, *, tpr: float, lead_hours: float) -> Remedies:
    """`tpr` and `lead_hours` are those of the predictor that stays in place while something else changes."""

    def reaches(changed: Datacenter, rate: float = tpr) -> bool:
        return bool(changed.mttdl_years(rate, lead_hours) >= target_years)

    options = (datacenter.with_more_redundancy(extra) for extra in range(1, MOST_EXTRA_PARITY + 1))
    safer = next((option for option in options if option and reaches(option)), None)
    return Remedies(
        tpr=_edge(lambda rate: reaches(datacenter, rate), good=HIGHEST_TPR, bad=0.0),
        repair_hours=_edge(
            lambda hours: reaches(datacenter.changed(repair_hours=hours)),
            good=FASTEST_REPAIR_HOURS,
            bad=datacenter.repair_hours,
        ),
        parity=safer.parity if safer else None,
        replicas=safer.replicas if safer else None,
    )


def _edge(is_enough: Callable[[float], bool], *, good: float, bad: float) -> float | None:
    """The value nearest `bad` that is still enough, or None if even `good` is not."""
    if not is_enough(good):
        return None
    for _ in range(HALVINGS):
        middle = (good + bad) / 2
        good, bad = (middle, bad) if is_enough(middle) else (good, middle)
    return good
