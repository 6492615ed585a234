"""The three periods of a run, and whether the history is long enough for them."""

from dataclasses import dataclass
from datetime import date, timedelta

from ...errors import DrivecastError
from ..config.schema import Config

PAST = "past"
YEAR_DAYS = 365


@dataclass(frozen=True)
class Period:
    """From `start` to `end`, both included."""

    start: date
    end: date

    @property
    def days(self) -> int:
        return (self.end - self.start).days + 1

    def following(self) -> "Period":
        """The next period of the same length."""
        return Period(self.end + timedelta(1), self.end + timedelta(self.days))

    def __str__(self) -> str:
        return f"{self.start} to {self.end}"


@dataclass(frozen=True)
class Split:
    train: Period
    validation: Period
    test: Period

    def slid_forward(self) -> tuple[Period, Period]:
        """Training and validation for a refit: validation keeps its length, and ends where the test does."""
        start = self.test.end - timedelta(self.validation.days - 1)
        return Period(self.train.start, start - timedelta(1)), Period(start, self.test.end)


def resolve_split(history: Period, config: Config, *, needs_training: bool = True) -> Split:
    """The three periods. Unless the config says otherwise, validation and test are the last two quarters."""
    given = config.split
    one_day = timedelta(1)
    end = min(given.test_end or history.end, history.end)
    for key, day in given.model_dump().items():
        if day and not history.start <= day <= history.end and not (key == "test_end" and day > end):
            raise DrivecastError(
                f"split.{key} is {day}, outside the data ({history}). Choose a day within it."
            )
    quarter = timedelta(Period(history.start, end).days // 4)
    test_start = given.test_start or end + one_day - quarter
    if given.validation_start and not given.test_start:
        test_start = end + one_day - timedelta(Period(given.validation_start, end).days // 2)
    validation_start = given.validation_start or max(test_start - quarter, history.start)
    if given.validation_start and given.test_start and validation_start >= test_start:
        raise DrivecastError(
            f"split.validation_start ({validation_start}) must come before split.test_start ({test_start})."
        )
    split = Split(
        Period(history.start, validation_start - one_day),
        Period(validation_start, test_start - one_day),
        Period(test_start, end),
    )
    periods = {"validation": split.validation, "test": split.test}
    require_horizon(periods | ({"training": split.train} if needs_training else {}), history, config)
    return split


def with_past(periods: dict[str, Period], first_day: date) -> dict[str, Period]:
    """The periods, led by the rest of the year that ends with the first one, as far as the history has it.

    Those days judge no candidate, as models trained on them. They tell which drives had already alarmed.
    """
    first = next(iter(periods.values()))
    past = Period(max(first.end - timedelta(YEAR_DAYS - 1), first_day), first.start - timedelta(1))
    return {PAST: past, **periods} if past.days > 0 else periods


def require_horizon(periods: dict[str, Period], history: Period, config: Config) -> None:
    """Refuse a period no longer than the horizon: a drive counts as healthy only once it outlives one there."""
    name, shortest = min(periods.items(), key=lambda entry: entry[1].days)
    horizon = config.labels.horizon_days
    if shortest.days > horizon:
        return
    fitting = shortest.days // 2
    remedy = (
        f"Try --set labels.horizon_days={fitting}, or give it more days."
        if fitting >= config.lead_days
        else f"It needs at least {horizon + 1} days: add data, or move split.validation_start and split.test_start."
    )
    raise DrivecastError(
        f"The history ({history}, {history.days} days) is too short for a horizon of {horizon} days: "
        f"the {name} period has {max(shortest.days, 0)} days, and must be longer than the horizon. {remedy}"
    )
