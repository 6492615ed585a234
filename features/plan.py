"""Which features to build from the attributes that the data has."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from .attributes import UNREADABLE, Role, describe
from .kinds import Kind
from .windows import CARRY_DAYS

ALL_ERRORS = "all_errors"
UNREADABLE_DATA = "unreadable_data"
ERROR_KINDS = "error_kinds"
"""How many different error counters are above zero (level), or grew (growth)."""
HISTORY = "days_of_history"
"""How much of the window the drive's readings cover: errors that did not grow mean little if it is none."""
NO_SMART_187 = "no_smart_187"
"""1 if the drive does not report uncorrectable errors, which leaves its other counters to tell of them."""

_DEFAULT_KINDS: dict[Role, tuple[Kind, ...]] = {
    Role.ERRORS: ("level", "growth", "growth_days", "days_since_growth"),
    Role.INCIDENTS: ("level", "growth", "days_since_growth"),
    Role.GAUGE: ("level", "change", "slope", "mean", "std"),
    Role.UNKNOWN: ("change", "slope", "std"),
    Role.USAGE: ("growth",),
    Role.AGE: (),
    Role.CONSTANT: (),
    Role.EXTRA: ("level", "change", "slope", "mean", "max", "std"),
}
# Over a few days these say little that the level and the change do not.
_LONGEST_WINDOW_ONLY: tuple[Kind, ...] = ("days_since_growth", "slope", "mean", "max", "std")
_TELLS_AGE: tuple[Kind, ...] = ("level", "mean", "max")


@dataclass(frozen=True)
class Feature:
    """A statistic of an attribute, or of a sum of error counters, over the last `window_days`."""

    signal: str
    kind: Kind
    window_days: int = 0

    @property
    def name(self) -> str:
        return f"{self.signal}_{self.kind}" + (f"_{self.window_days}d" if self.window_days else "")

    @property
    def direction(self) -> int:
        """1 if a higher value can only mean more risk, -1 if only less, and 0 if either."""
        is_sum = self.signal in (ALL_ERRORS, UNREADABLE_DATA, ERROR_KINDS)
        if not is_sum and describe(self.signal).role not in (Role.ERRORS, Role.INCIDENTS):
            return 0
        # A fall is no good sign: pending sectors fall when they are reallocated.
        return {"days_since_growth": -1, "change": 0, "slope": 0}.get(self.kind, 1)


@dataclass(frozen=True)
class FeaturePlan:
    """A model's features and the attributes behind them. It is saved with the model, so later defaults change none."""

    attributes: tuple[str, ...]
    error_counters: tuple[str, ...]
    unreadable_counters: tuple[str, ...]
    features: tuple[Feature, ...]
    missing_is_zero: bool = False

    @property
    def names(self) -> list[str]:
        """The matrix's columns."""
        return [feature.name for feature in self.features]

    @property
    def lookback_days(self) -> int:
        """The age of the oldest reading on which a day's features can depend."""
        return max((feature.window_days for feature in self.features), default=0) + CARRY_DAYS

    @property
    def has_only_counters(self) -> bool:
        """Whether it has error counters and no gauge, such as temperature, that can warn while no error is counted."""
        roles = {describe(name).role for name in self.attributes}
        return bool(self.error_counters) and not roles & {Role.GAUGE, Role.UNKNOWN, Role.EXTRA}


def plan_features(
    attributes: Sequence[str],
    *,
    windows_days: Sequence[int],
    kinds: Sequence[Kind] | None = None,
    named: Collection[str] = (),
) -> FeaturePlan:
    """The features of these attributes.

    With no `kinds`, each attribute gets those that suit its role, and error counters are summed. A `named`
    attribute whose role would give it none, as age does, gets the `kinds`, or else its level.
    """
    windows = sorted(set(windows_days))
    roles = {name: describe(name).role for name in sorted(attributes)}
    errors = tuple(name for name, role in roles.items() if role is Role.ERRORS)
    unreadable = tuple(name for name in errors if name in UNREADABLE)
    signals = {name: _kinds_for(role, kinds) for name, role in roles.items()}
    for name in (name for name in named if name in signals and not signals[name]):
        signals[name] = _kinds_for(Role.GAUGE, kinds or ["level"])
    if (kinds is None or "sums" in kinds) and len(errors) > 1:
        signals[ALL_ERRORS] = _kinds_for(Role.ERRORS, kinds)
        signals[ERROR_KINDS] = tuple(kind for kind in signals[ALL_ERRORS] if kind in ("level", "growth"))
        if 1 < len(unreadable) < len(errors):
            signals[UNREADABLE_DATA] = signals[ALL_ERRORS]
    features = tuple(
        Feature(signal, kind, days)
        for signal, signal_kinds in signals.items()
        for kind in signal_kinds
        for days in ([0] if kind == "level" else windows[-1:] if kind in _LONGEST_WINDOW_ONLY else windows)
    )
    return FeaturePlan(tuple(name for name in roles if signals[name]), errors, unreadable, features)


def _kinds_for(role: Role, asked: Sequence[Kind] | None) -> tuple[Kind, ...]:
    if asked is None or not _DEFAULT_KINDS[role]:
        return _DEFAULT_KINDS[role]
    left_out = ("sums", *(_TELLS_AGE if role is Role.USAGE else ()))
    return tuple(kind for kind in dict.fromkeys(asked) if kind not in left_out)
