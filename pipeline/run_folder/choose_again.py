"""Decide again from a run folder, for another datacenter or objective, with no training."""

from dataclasses import replace

from ...errors import DrivecastError
from ..config.candidates import NO_PREDICTOR, skipped_in_silence
from ..config.loading import ConfigSource
from ..config.schema import Config
from ..decision.choice import Choice, Origin, decide_from_replays
from ..decision.results import Decision
from ..decision.thresholds import Pin
from .run import Findings, Run
from .settings import PRICING, changed_config


def config_for(run: Run, config: ConfigSource) -> Config:
    """The run's config with these changes, none of which may need training or the data."""
    uses = (*PRICING, "candidates", "prices", "tracking")
    settings = changed_config(run, config, base=run.config, uses=uses)
    return settings.model_copy(update={"input": run.config.input})


def pin_for(run: Run, candidate: str | None, threshold: float | None) -> Pin | None:
    """The user's own choice, if there is one. A threshold alone is for the run's chosen candidate."""
    if candidate is None and threshold is None:
        return None
    pin = Pin(run.decision.candidate(candidate).name, threshold)
    if threshold is not None and run.findings.replays:
        pin.check_on_replays(run.findings.replays)
    return pin


def choose_again(run: Run, config: Config, pin: Pin | None = None) -> tuple[Choice, Findings]:
    """The choice under this config, and its findings. A refit's evaluation is decided again too, to match."""
    if not run.findings.replays:
        raise DrivecastError(f"{run.path} holds no replay. Give `choose` the scores or the curve again.")
    findings = _only_listed(run.findings, config)
    if not _can_decide(findings, pin):
        held = ", ".join(candidate.name for candidate in run.findings.candidates)
        if pin and findings.candidates:
            raise DrivecastError(f"--candidate is {pin.candidate}, which `candidates` leaves out.")
        raise DrivecastError(f"{run.path} has none of these candidates. It has: {held}.")
    evaluation = None
    if run.decision.evaluation and findings.evaluation and _can_decide(findings.evaluation, pin):
        evaluation = _decide(findings.evaluation, run.decision.evaluation, config, pin).decision
    else:
        findings = replace(findings, evaluation=None)
    return _decide(findings, run.decision, config, pin, evaluation), findings


def _only_listed(findings: Findings, config: Config) -> Findings:
    listed = {spec.name for spec in config.candidates}
    return replace(
        findings,
        candidates=tuple(candidate for candidate in findings.candidates if candidate.name in listed),
        predictors={name: saved for name, saved in findings.predictors.items() if name in listed},
        evaluation=findings.evaluation and _only_listed(findings.evaluation, config),
    )


def _can_decide(findings: Findings, pin: Pin | None) -> bool:
    names = [candidate.name for candidate in findings.candidates]
    return bool(names) and (pin is None or pin.candidate in (*names, NO_PREDICTOR))


def _decide(
    findings: Findings, old: Decision, config: Config, pin: Pin | None, evaluation: Decision | None = None
) -> Choice:
    present = {NO_PREDICTOR, *(candidate.name for candidate in findings.candidates)}
    absent = {spec.name for spec in config.candidates} - present - skipped_in_silence(config.candidates)
    origin = Origin(
        data=old.data and old.data.model_copy(update={"note": config.data_note}),
        train=old.periods.get("train"),
        skipped={name: old.skipped.get(name, "the run did not train it") for name in sorted(absent)},
        warnings=findings.data_warnings,
        evaluation=evaluation,
        # A decision from before it had importances left them in the manifest.
        importances=old.importances or findings.reliance,
    )
    return decide_from_replays(findings.candidates, findings.replays, config, origin, pin=pin)
