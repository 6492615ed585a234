"""Decide again from a run folder, for another datacenter or objective, with no training."""

from dataclasses import replace

from ...errors import DrivecastError
from ..config.candidates import NO_PREDICTOR, skipped_in_silence
from ..config.loading import ConfigSource, load_config
from ..config.schema import Config
from ..decision.choice import Choice, Origin, decide_from_replays
from .run import Findings, Run
from .settings import PRICING, changed_config


def config_for(run: Run, config: ConfigSource) -> Config:
    """The run's config with these changes, none of which may need training or the data."""
    # A what-if must not move the alias that production follows.
    unregistered = load_config({"tracking": {"registered_model": None, "alias": None}}, base=run.config)
    settings = changed_config(run, config, base=unregistered, uses=(*PRICING, "candidates", "tracking"))
    return settings.model_copy(update={"input": run.config.input})


def choose_again(run: Run, config: Config) -> tuple[Choice, Findings]:
    findings, old = run.findings, run.decision
    if not findings.replays:
        raise DrivecastError(f"{run.path} holds no replay. Give `choose` the scores or the curve again.")
    wanted = {spec.name for spec in config.candidates} - {NO_PREDICTOR}
    candidates = tuple(candidate for candidate in findings.candidates if candidate.name in wanted)
    if not candidates:
        held = ", ".join(candidate.name for candidate in findings.candidates)
        raise DrivecastError(f"{run.path} has none of these candidates. It has: {held}.")
    absent = sorted(
        wanted - {candidate.name for candidate in candidates} - skipped_in_silence(config.candidates)
    )
    origin = Origin(
        data=old.data and old.data.model_copy(update={"note": config.data_note}),
        train=old.periods.get("train"),
        skipped={name: old.skipped.get(name, "the run did not train it") for name in absent},
        warnings=findings.data_warnings,
    )
    predictors = {name: saved for name, saved in findings.predictors.items() if name in wanted}
    choice = decide_from_replays(candidates, findings.replays, config, origin)
    return choice, replace(findings, candidates=candidates, predictors=predictors)
