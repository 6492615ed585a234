"""Which features a run's models get. One that the config names takes effect, or is refused."""

import fnmatch
from collections.abc import Iterator, Sequence
from datetime import date, timedelta

from ...errors import DrivecastError
from ...features.attributes import Role, describe
from ...features.plan import FeaturePlan, plan_features
from ..config.schema import Config
from ..execution.context import Execution
from ..reading.terms.columns import is_extra, normalise
from ..store import Store
from ..store.store import require_extras
from .attribute_selection import select_attributes


def choose_features(store: Store, config: Config, execution: Execution, *, before: date) -> FeaturePlan:
    """The features of models that are trained on the days before `before`."""
    settings = config.features
    extras = config.input.extra_columns
    check_named(store, config)
    asked = [_spelled(pattern) for pattern in settings.attributes or ()]
    present = store.attributes(before=before)
    excluded = _matching(present, settings.exclude)
    wanted = [name for name in _matching(present, [*(asked or ["*"]), *extras]) if name not in excluded]
    if settings.attributes is None:
        wanted = select_attributes(wanted, store, config, execution, until=before - timedelta(1))
    plan = plan_features(
        wanted, windows_days=settings.windows_days, kinds=settings.kinds, named=[*asked, *extras]
    )
    # Excluding an extra is how to try the same files without it.
    kept_extras = [name for name in extras if not _matching([name], settings.exclude)]
    for key, patterns in (("features.attributes", asked), ("input.extra", kept_extras)):
        for pattern in patterns:
            if not _matching(plan.attributes, [pattern]):
                raise DrivecastError(f"{key} names {pattern}, {_why_unused(pattern, store, config, before)}.")
    return plan


def check_named(store: Store, config: Config) -> None:
    """Refuse a name in `input.extra` or `features.attributes` that the data lacks."""
    require_extras(config.input, store.attributes())
    for pattern in config.features.attributes or ():
        if not _matching(store.attributes(), [pattern]):
            raise DrivecastError(
                f"features.attributes names {pattern}, which the data lacks. It has: "
                f"{', '.join(store.attributes())}. A column of your own is read only if input.extra names it."
            )


def feature_warnings(
    store: Store, config: Config, plan: FeaturePlan | None, *, before: date
) -> Iterator[str]:
    """Warnings of feature settings that are idle or risky. There is no `plan` if no candidate is trained."""
    settings = config.features
    if plan is None:
        if config.input.extra or settings.attributes:
            yield "No candidate is trained, so none reads what input.extra and features.attributes name."
        return
    for pattern in settings.exclude:
        if not _matching(store.attributes(), [pattern]):
            yield f"features.exclude names {pattern}, which the data lacks, so it leaves nothing out."
    if settings.attributes is None:
        late = set(filter(is_extra, store.attributes())) - set(store.attributes(before=before))
        for name in sorted(late - set(_matching(list(late), settings.exclude))):
            yield f"The column {name} has no value before {before}, so it is not a feature."
    for name in plan.attributes:
        if describe(name).role in (Role.AGE, Role.CONSTANT):
            yield (
                f"{name} ({describe(name).label}) is a feature, as features.attributes asks. It tells drives "
                "apart by age or batch, so a model may learn which batch failed in the past."
            )


def _spelled(pattern: str) -> str:
    """A plain name as the store spells it."""
    return pattern if set(pattern) & set("*?[") else normalise(pattern)


def _matching(names: Sequence[str], patterns: Sequence[str]) -> list[str]:
    return [name for name in names if any(fnmatch.fnmatchcase(name, _spelled(p)) for p in patterns)]


def _why_unused(pattern: str, store: Store, config: Config, before: date) -> str:
    present = _matching(store.attributes(before=before), [pattern])
    if not present:
        return (
            f"which has no value before {before}, where training ends. Set a later split.validation_start, "
            "or leave it out"
        )
    kept = [name for name in present if not _matching([name], config.features.exclude)]
    if not kept:
        return "but features.exclude leaves it out. Remove it from one of them"
    if pattern in kept:
        return "but features.kinds builds nothing from it. Add a kind such as level"
    return (
        f"which matches only {', '.join(kept)}. A wildcard makes no feature of a drive's age, its usage so far "
        "or a constant: spell the name out"
    )
