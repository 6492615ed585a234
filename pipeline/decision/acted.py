"""What the operator did in a period, and what that is estimated to have prevented."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from ..replay.record import Replay
from ..results.number_formats import drives_text
from .pooling import margin_between
from .results import Acted

ONE_SIDED_Z = 1.645
SHIPPED_DONORS = (
    "Too little history precedes the first pulls, so what the pulled drives would have done is taken from the "
    "shipped run: Backblaze's ST4000DM000 drives of 2018. Figures that rest on it may be off for your drives."
)
NOT_CONTINUED = (
    "Drives were pulled, and no readings lead up to their pulls, so what they would have done is not estimated "
    "and the TPR is understated."
)


def acted_in(replays: Sequence[Replay], promised_tprs: Sequence[float] = ()) -> Acted | None:
    """The pulls of consecutive periods and what they prevented, beside each period's promise if it had one.

    None if no drive was pulled in them, and none that was pulled before would have failed in them.
    """
    every = [replay.pulls for replay in replays if replay.pulls]
    if not any(pulls.pulled or any(pulls.prevented) for pulls in every):
        return None
    unannounced = sum(
        replay.pulls.unannounced if replay.pulls else replay.fleet.failures for replay in replays
    )
    seen = Acted(since=every[0].since, pulled=sum(pulls.pulled for pulls in every), unannounced=unannounced)
    if not (imputed := [pulls for pulls in every if pulls.prevented]):
        return seen
    draws = np.sum([pulls.prevented for pulls in imputed], axis=0)
    prevented = float(draws.mean())
    # Five draws may agree by chance, which the count's own noise then outweighs.
    margin = max(float(margin_between(draws)), ONE_SIDED_Z * math.sqrt(max(prevented, 1)))
    promised_catches = sum(
        tpr * (replay.pulls.unannounced_since + np.mean(replay.pulls.prevented or 0))
        for replay, tpr in zip(replays, promised_tprs, strict=False)
        if replay.pulls
    )
    unannounced_promised = float(unannounced + prevented - promised_catches)
    return seen.model_copy(
        update={
            "unannounced_promised": unannounced_promised if promised_tprs else None,
            "prevented": prevented,
            "prevented_low": max(prevented - margin, 0.0),
            "prevented_high": prevented + margin,
            "imputed_from": imputed[-1].imputed_from,
        }
    )


def acted_text(acted: Acted | None, when: str) -> str:
    """A sentence, which begins with `when`, on the drives pulled and the failures that came or were prevented."""
    if acted is None:
        return ""
    pulled = f"{acted.pulled:,} drive{' was' if acted.pulled == 1 else 's were'} pulled"
    came = f"{acted.unannounced:,} failure{'s' * (acted.unannounced != 1)} still came unannounced"
    if acted.unannounced_promised is not None:
        came += f" against at most {drives_text(acted.unannounced_promised)} promised"
    if acted.prevented is None:
        return f"{when} {pulled}, and {came}."
    likely = f"{math.floor(acted.prevented_low or 0):,} to {math.ceil(acted.prevented_high or 0):,}"
    return (
        f"{when} {pulled}, {came}, and about {drives_text(acted.prevented)} were prevented (likely {likely})."
    )


def acted_warnings(replays: Iterable[Replay]) -> list[str]:
    warnings = []
    for pulls in (replay.pulls for replay in replays if replay.pulls):
        if pulls.imputed_from == "shipped_run":
            warnings.append(SHIPPED_DONORS)
        elif pulls.pulled and not pulls.prevented:
            warnings.append(NOT_CONTINUED)
    return list(dict.fromkeys(warnings))
