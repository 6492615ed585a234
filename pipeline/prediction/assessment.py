"""Score some rows, and say how far each score can be trusted."""

from collections.abc import Collection, Sequence

import polars as pl

from ...errors import DrivecastError
from ...features.attributes import describe
from ...features.drive_days import DriveDays, Flags, Integers
from ...features.windows import CARRY_DAYS, Floats
from ..candidates.history import History
from ..reading.terms.columns import VERDICT
from ..reading.terms.identity import same_model
from ..reading.terms.vendors import RAID_ADVICE
from ..run_folder.models import DeployedModel, ModelCard
from ..store.service import day_numbers
from .frozen import days_frozen
from .latest import latest
from .signs import WATCH_LEVELS
from .trends import error_counters
from .verdicts import says_failing, verdict_words

OK, FAILING, SILENT, NO_DATA = "ok", "failing", "silent", "no_data"
MISSING_ATTRIBUTE, UNSEEN_MODEL, SHORT_HISTORY = "missing_attribute", "unseen_model", "short_history"
FROZEN, UNREADABLE = "frozen", "unreadable"
NOT_JUDGED = (SILENT, UNREADABLE, FROZEN, NO_DATA)


def require_attributes(card: ModelCard, present: Sequence[str]) -> list[str]:
    """Refuse data with none of what the model rests on. Return what else of the model's it lacks."""
    needed = error_counters(card.attributes) or card.attributes
    if not set(needed) & set(present):
        raise DrivecastError(
            f"The data has no value for any of {', '.join(needed)}, which {card.name} needs. "
            "Export those columns, or map yours with --set input.columns.NAME=YOURS."
        )
    ever_reported = {name for names in card.reported.values() for name in names}
    return [name for name in card.attributes if name not in present and name in ever_reported]


def check_attributes(models: Sequence[DeployedModel], present: Sequence[str]) -> list[str]:
    """Refuse data in which nothing can raise an alarm, and warn of what the model lacks."""
    card = models[0].card
    if any(set(deployed.card.attributes) & set(present) for deployed in models[1:]):
        return []
    try:
        absent = require_attributes(card, present)
    except DrivecastError:
        if VERDICT not in present:
            raise
        cause = f"The data has none of the counters that {card.name} needs"
        cause = cause if card.attributes else "The run chose no predictor"
        return [f"{cause}, so only a drive's own verdict can raise an alarm."]
    return [f"The data has no value for {', '.join(absent)}, which {card.name} reads."] * bool(absent)


def alarms(deployed: DeployedModel, days: DriveDays, rows: Integers) -> Flags:
    return (deployed.score(days, rows) >= deployed.level) | says_failing(days, rows)


def assess(deployed: DeployedModel, history: History, rows: Integers, score: Floats) -> pl.DataFrame:
    """Each row's score, probability, alarm, status, verdict (null unless failing), doubts and days_frozen."""
    days = history.days
    still = pl.lit(pl.Series(days_frozen(days, rows)))
    repeated = pl.format("its power-on time has stood still for {} days, so the reading is an old one", still)
    doubts = {FROZEN: (still > 0, repeated), **_doubts(deployed, history, rows)}
    doubt = pl.coalesce(
        *(pl.when(holds).then(pl.lit(name)) for name, (holds, _) in doubts.items()), pl.lit(OK)
    )
    failing = pl.lit(pl.Series(says_failing(days, rows)))
    reaches = pl.lit(pl.Series(score >= deployed.level))
    # A model knows nothing of the verdict, so its low figure for a failing drive would mislead.
    has_probability = ~doubt.is_in(NOT_JUDGED) & (reaches | ~failing)
    return days.frame[rows].select(
        score=pl.Series(score),
        probability=pl.when(has_probability).then(pl.Series(deployed.probability(score), nan_to_null=True)),
        alarm=reaches | failing,
        status=pl.when(failing).then(pl.lit(FAILING)).otherwise(doubt),
        verdict=pl.when(failing).then(verdict_words(days, rows)),
        doubts=pl.concat_list(
            pl.when(holds).then(words) for holds, words in doubts.values()
        ).list.drop_nulls(),
        days_frozen=still,
    )


def _doubts(deployed: DeployedModel, history: History, rows: Integers) -> dict[str, tuple[pl.Expr, pl.Expr]]:
    """When each doubt holds, and its words, the gravest first."""
    card = deployed.card
    days = history.days
    drives = history.drives[days.drive[rows]]
    models = drives["model"].fill_null("")
    if not card.attributes:
        return {NO_DATA: (pl.col("drive").is_not_null(), pl.lit("the run has no predictor to score it"))}
    # Columns that the data lacks are not read.
    values = {name: pl.lit(days.column(name).gather(rows)) for name in card.attributes}
    spellings = {model: known_spelling(model, card.reported) for model in models.unique()}
    usual = {model: card.reported[known] for model, known in spellings.items() if known is not None}

    def is_expected(name: str) -> pl.Series:
        return models.is_in([model for model, names in usual.items() if name in names])

    lacks = [
        pl.when(value.is_null() & is_expected(name)).then(pl.lit(describe(name).label))
        for name, value in values.items()
    ]
    lacking = pl.concat_str(lacks, separator=", ", ignore_nulls=True)
    has_verdict = latest(days, VERDICT, rows).is_not_null()
    counters = [latest(days, name, rows) for name in WATCH_LEVELS if has_verdict.any()]
    has_only_verdict = pl.all_horizontal(has_verdict, *(counter.is_null() for counter in counters))
    doubts = {
        NO_DATA: (
            pl.all_horizontal(value.is_null() for value in values.values()),
            pl.when(has_only_verdict)
            .then(pl.lit(f"reports a verdict and no counters ({RAID_ADVICE})"))
            .otherwise(pl.lit("reports nothing that the model reads")),
        ),
        MISSING_ATTRIBUTE: (lacking != "", pl.format("does not report {}", lacking)),
    }
    if deployed.is_general:
        return doubts
    history_days = pl.lit(pl.Series(days.day[rows] - day_numbers(drives["first_date"])))
    window_days = max(deployed.predictor.lookback_days - CARRY_DAYS, 0)
    is_alone = pl.lit(pl.Series((days.window_starts(rows, CARRY_DAYS + 1) == rows) & (window_days > 0)))
    return doubts | {
        UNSEEN_MODEL: (
            pl.lit(~models.is_in(list(usual))),
            pl.lit("its drive model was not in the run's validation data"),
        ),
        SHORT_HISTORY: (
            (history_days < window_days) | is_alone,
            pl.when(history_days < window_days)
            .then(pl.format(f"only {{}} of {window_days} days of history", history_days))
            .otherwise(pl.lit(f"no other reading within {CARRY_DAYS} days, so the model sees no growth")),
        ),
    }


def known_spelling(model: str, known: Collection[str]) -> str | None:
    """The name among `known` of this drive model, if it has one."""
    if model in known:
        return model
    return next((name for name in known if name and model and same_model(name, model)), None)
