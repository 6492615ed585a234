"""`predict`: today's drives by risk."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta

import polars as pl

from ...errors import DrivecastError
from ...features.windows import CARRY_DAYS
from ..candidates.calibration import Calibration
from ..candidates.rules import Rule
from ..config.candidates import NO_PREDICTOR
from ..config.loading import ConfigSource, parse_day
from ..decision.wording import SYNTHETIC_LABEL
from ..execution.progress import Progress, no_progress
from ..prediction.assessment import check_attributes
from ..prediction.attendance import with_attendance
from ..prediction.drift import drift_table, drift_warnings, find_drift
from ..prediction.latest import PLACES
from ..prediction.ranking import rank_drives
from ..prediction.result import Background, Prediction
from ..prediction.routing import with_stand_ins
from ..prediction.scaling import find_scaling, is_borrowed
from ..prediction.shard_day import LEFT, LEFT_DAYS, days_needed, plan_day
from ..prediction.unread import unread_devices
from ..prediction.warnings import fleet_warnings
from ..reading.terms.columns import VERDICT
from ..run_folder.models import DeployedModel, ModelCard
from ..run_folder.run import Run, RunSource
from ..run_folder.settings import reading_config
from ..store import DataSource, Store
from ..store.tasks import only_recent
from ..store.workspace import working_on
from .load_run import load_run
from .spellings import either

_SERVER_INTERVAL_DAYS = 7
"""A server is asked for enough history to judge drives that are read this seldom."""
_WORKING_COLUMNS = ("drive_id", "kind", "has_findings", "is_understated", "is_late", "is_answered")


def predict(
    run: RunSource,
    data: DataSource,
    *,
    until: date | str | None = None,
    candidate: str | None = None,
    config: ConfigSource = None,
    trust: Sequence[str] = (),
    progress: Progress = no_progress,
    as_of: date | str | None = None,
    trends: bool = True,
) -> Prediction:
    """A `Prediction`: the drives in service, riskiest first, each with its advice and the reasons.

    Args:
        until: The day to judge, by default the data's last. Later actions do not count. `as_of` is its old spelling.
        candidate: Use this one instead of the run's choice.
        trends: False skips collecting the drives' recent counters, which only the fleet page draws.
        run, data, config, trust, progress: See `help(drivecast)`.

    >>> drivecast.predict("runs/first", "fleet").drives["advice"].iloc[[0, -1]].tolist()
    ['pull', 'ok']
    """
    opened = load_run(run, trust=trust, config=config)
    has_no_model = not candidate and opened.decision.chosen.name == NO_PREDICTOR
    deployed = _no_model(opened) if has_no_model else opened.model(candidate)
    card = deployed.card
    models = with_stand_ins(deployed)
    settings = reading_config(opened, config)
    until_day, as_of_day = (parse_day(day, name="--until") if day else None for day in (until, as_of))
    asked = either("until", until_day, as_of=as_of_day)
    data = only_recent(data, days=days_needed(models[0], _SERVER_INTERVAL_DAYS), until=asked)
    with working_on(data, settings, cache=None, scheduler=None, progress=progress) as (whole, execution):
        day = _checked_day(whole, asked)
        # With no day, every action counts: this morning's follow last night's readings.
        store = whole.as_of(asked) if asked else whole
        present = store.attributes(before=day + timedelta(1))
        if has_no_model and VERDICT not in present:
            opened.model()  # Refuses, and names the candidates.
        warnings = check_attributes(models, present)
        plan = plan_day(store, models, day, with_trends=trends)
        unread = unread_devices(store, day)
        attended = with_attendance(store, day, execution)
        ranking = rank_drives(attended, plan, unread, execution)
    ranked = ranking.drives
    ruled_models = ranked.filter(pl.col("kind").is_not_null())["model"].implode()
    modelled = store.drives().filter(~pl.col("model").is_in(ruled_models))
    if scaling := find_scaling(opened, card, config, modelled, day):
        chances = scaling.apply(ranked["probability"].to_numpy())
        ranked = ranked.with_columns(probability=pl.Series(chances, nan_to_null=True))
    table = ranked.filter(pl.col("status") != LEFT)
    label = SYNTHETIC_LABEL if store.synthetic else None
    failed = _failed(ranking.seen, day)
    failed_today = failed.filter(failure_date=day).select("serial_number", "model")
    # Another fleet's validation says nothing of what is usual in this one.
    validation = None if is_borrowed(opened) else opened.findings.replays["validation"].tables.reporting
    drifts = find_drift(ranking.readings, validation)
    prediction = Prediction(
        day,
        card.name,
        card.threshold,
        card.horizon_days,
        table.drop(_WORKING_COLUMNS),
        (),
        ranked.filter(status=LEFT).drop(_WORKING_COLUMNS),
        scaling.rate if scaling else None,
        Background(
            store.interval_days,
            plan.snapshot,
            is_borrowed(opened),
            label,
            ranking.trends,
            failed_today,
            ranking.histories,
            store.address,
            tuple(ranked.filter("is_understated")["serial_number"]),
        ),
        silent_hosts=_silent_hosts(table),
        failed=failed,
        pulled=_pulled(store.drives()),
        drift_details=drift_table(drifts),
    )
    warnings += fleet_warnings(attended, plan, prediction, table)
    if not has_no_model and not opened.decision.candidate(card.name).feasible:
        warnings.append(f"This threshold of {card.name} does not meet the run's objective.")
    if card.synthetic:
        warnings.append("The model was trained on synthetic data.")
    return replace(prediction, warnings=(*drift_warnings(drifts), *warnings, *store.warnings))


def _silent_hosts(table: pl.DataFrame) -> pl.DataFrame:
    """The hosts all of whose drives are overdue, unless an action has answered for each."""
    on_silent_host = table.drop_nulls("host").filter(pl.col("is_late").all().over("host"))
    hosts = on_silent_host.filter(~pl.col("is_answered")).group_by("host")
    return hosts.agg(drives=pl.len(), last_seen=pl.max("last_seen")).sort("host")


def _failed(seen: pl.DataFrame, day: date) -> pl.DataFrame:
    recent = seen.filter(pl.col("failure_date") > day - timedelta(LEFT_DAYS))
    ordered = recent.sort("failure_date", "serial_number", descending=[True, False])
    return ordered.select("serial_number", "model", *PLACES, "failure_date", "last_seen")


def _pulled(drives: pl.DataFrame) -> pl.DataFrame:
    pulled = drives.drop_nulls("pulled_date").sort("serial_number")
    return pulled.select("serial_number", "model", "pulled_date", last_seen="last_read_date")


def _no_model(run: Run) -> DeployedModel:
    """A model that scores nothing, so that a drive's own verdict is still heard."""
    card = ModelCard(
        name=NO_PREDICTOR,
        threshold=None,
        horizon_days=run.config.labels.horizon_days,
        min_lead_days=run.config.lead_days,
        calibration=Calibration((), ()),
        reported={},
        synthetic=False,
    )
    return DeployedModel(Rule(NO_PREDICTOR, ()), card)


def _checked_day(store: Store, asked: date | None) -> date:
    if asked and not store.first_date <= asked <= store.last_date + timedelta(CARRY_DAYS):
        raise DrivecastError(
            f"--until is {asked}, but the data runs from {store.first_date} to {store.last_date}."
        )
    return asked or store.last_date
