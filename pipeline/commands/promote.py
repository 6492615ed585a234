"""`promote`: move a registered model's alias to a run, if the run passes its checks."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

from ...errors import DrivecastError
from ..backtest.paired import Difference, Verdict
from ..backtest.promotion import Review, review_on, review_saved
from ..backtest.side_by_side import SharedDays, reading_for_all
from ..config.loading import ConfigSource, load_config
from ..config.schema import Config, Objective
from ..decision.results import Chosen, Document
from ..execution.progress import Progress, no_progress
from ..experiment.labels import labelled
from ..run_folder.run import Run, RunSource, Tracked
from ..run_folder.settings import reading_config
from ..store import DataSource
from ..store.workspace import working_on
from ..tracking.shipping import holder_version, ship
from .compare import first_day
from .load_run import given_tracking_uri, is_mlflow_uri, load_run


class Promotion(Document):
    """Whether a run got the alias, and why.

    `version` is the run's, if it was promoted, and `previous_version` the one that held the alias before.
    `reasons` say why it was refused, or what `forced` overrode. `verdict` and `difference` are against that holder.
    """

    promoted: bool
    forced: bool
    model: str
    alias: str
    version: str | None
    previous_version: str | None
    chosen: Chosen
    objective: Objective
    reasons: tuple[str, ...]
    verdict: Verdict | None
    difference: Difference | None
    period: SharedDays | None
    tracked: Tracked | None
    warnings: tuple[str, ...]

    def _headline(self) -> dict[str, object]:
        return self._attributes("promoted", "model", "alias", "version", "verdict", "reasons")


def promote(
    run: RunSource,
    *,
    model: str,
    alias: str,
    on: "DataSource | None" = None,
    since: date | str | None = None,
    force: bool = False,
    config: ConfigSource = None,
    trust: Sequence[str] = (),
    store: str | Path | None = None,
    scheduler: str | None = None,
    progress: Progress = no_progress,
) -> Promotion:
    """Register a run's chosen model in MLflow and point an alias at it, unless a check fails.

    It is refused if it missed its objective, if its data is faulty, or if it is worse than the alias's holder.
    A refusal is no error: the `Promotion` that is returned has `promoted` false, and MLflow is left as it was.

    Args:
        model, alias: The registered model's name, and the alias to move.
        on, since: Data on which to replay the run and the holder, and the first day of that replay.
        force: Promote it whatever the checks say, and record that on the version.
        config: Changes to `input` and `tracking`.
        run, trust, store, scheduler, progress: See `help(drivecast)`.

    >>> drivecast.promote("runs/first", model="drives", alias="live").promoted
    True
    """
    start = first_day(since, on)
    opened = load_run(run, trust=trust, config=config)
    settings = _settings(opened, run, config, model, alias)
    previous = holder_version(settings)
    holder, unread = _holder(settings, previous, trust)
    has_model = opened.decision.chosen.threshold is not None
    if not has_model:
        review = Review(["It chose no predictor, so it has no model."])
    elif on is None:
        opened.model()  # A model that cannot be loaded must not be shipped.
        review = review_saved(opened, holder)
    else:
        reading = reading_for_all(settings, [holder] if holder else [])
        with working_on(on, reading, cache=store, scheduler=scheduler, progress=progress) as (raw, execution):
            review = review_on(opened, holder, labelled(raw, reading, execution), start, reading, execution)
            review.warnings += raw.warnings
    reasons = (*review.reasons, *unread)
    tags: dict[str, str] = {"drivecast.verdict": review.verdict} if review.verdict else {}
    if force:
        tags |= {"drivecast.forced": "true", "drivecast.overridden": " ".join(reasons) or "nothing"}
    tracked = ship(opened, settings, tags) if has_model and (force or not reasons) else None
    return Promotion(
        promoted=tracked is not None,
        forced=force and tracked is not None,
        model=model,
        alias=alias,
        version=tracked.version if tracked else None,
        previous_version=previous,
        chosen=opened.decision.chosen,
        objective=settings.objective,
        reasons=reasons,
        verdict=review.verdict,
        difference=review.difference,
        period=review.period,
        tracked=tracked,
        warnings=tuple(review.warnings),
    )


def objections(run: Run, config: Config) -> list[str]:
    """Why `promote` would keep this run from the config's alias. Never raises."""
    try:
        holder, unread = _holder(config, holder_version(config), ())
        return [*review_saved(run, holder).reasons, *unread]
    except DrivecastError as error:
        return [str(error)]


def _settings(opened: Run, source: RunSource, config: ConfigSource, model: str, alias: str) -> Config:
    if not (model and alias):
        raise DrivecastError("Name the registered model and its alias, such as --model drives --alias live.")
    tracking: dict[str, object] = {"registered_model": model, "alias": alias}
    if is_mlflow_uri(source):
        # It stays in the store that it came from, whatever that was called where it ran.
        tracking["uri"] = given_tracking_uri(config)
    return load_config({"tracking": tracking}, base=reading_config(opened, config, ("labels.left_alarming",)))


def _holder(config: Config, version: str | None, trust: Sequence[str]) -> tuple[Run | None, list[str]]:
    """The run behind that version; or, if it cannot be opened, that as a reason to refuse."""
    if version is None:
        return None, []
    address = f"models:/{config.tracking.registered_model}/{version}"
    try:
        holder = load_run(address, trust=trust, config=config)
        _ = holder.findings
    except DrivecastError as error:
        return None, [f"It cannot be set against the holder: {error}"]
    return holder, []
