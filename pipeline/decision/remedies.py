"""What would reach a target that no operating point reaches."""

import math
from collections.abc import Callable
from dataclasses import replace

from ..config.schema import Objective
from .evidence import Evidence
from .layouts import years_between
from .pricing import best_first, drive_rates_at, price
from .results import Remedies
from .system import StorageSystem

FASTEST_REPAIR_HOURS = 0.01
HIGHEST_TPR = 0.9999
MOST_EXTRA_PARITY = 20
HALVINGS = 40


def remedies_for(objective: Objective, validation: Evidence) -> Remedies:
    """The changes that would each reach the target, with the best point in the budget: the closest one is costly."""
    system = validation.system
    points = price(validation.points, system, objective.model_copy(update={"kind": "budget"}))
    point = best_first(points).head(1)
    if math.isnan(point["lead_hours"][0]):
        # With no catch there is no lead time, so the TPR that it would take gets the longest that was seen.
        point = point.with_columns(lead_hours=points["lead_hours"].drop_nans().to_numpy().max(initial=24.0))

    def reaches(changed: StorageSystem, tpr: float = point["tpr_low"][0]) -> bool:
        rates = drive_rates_at(point, changed, bound="_low")
        rates = replace(
            changed.drive_rates([tpr], point["lead_hours"].to_numpy()),
            other_pulls=rates.other_pulls,
            sector_error_share=rates.sector_error_share,
        )
        return bool(years_between(changed.layout.loss_rate(rates))[0] >= (objective.mttdl_years or 0))

    # Real groups have their own parities and sizes, so more redundancy there means other groups.
    extras = () if system.groups else range(1, MOST_EXTRA_PARITY + 1)
    options = (system.datacenter.with_more_redundancy(extra) for extra in extras)
    safer = next((each for each in options if each and reaches(replace(system, datacenter=each))), None)
    return Remedies(
        tpr=_edge(lambda rate: reaches(system, rate), good=HIGHEST_TPR, bad=0.0),
        repair_hours=_edge(
            lambda hours: reaches(system.changed(repair_hours=hours)),
            good=FASTEST_REPAIR_HOURS,
            bad=system.datacenter.repair_hours,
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
