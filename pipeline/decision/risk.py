"""Which drive model holds the loss risk, and what can be done about the worst."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from ...features.windows import Floats
from ...reliability.durability import DAYS_PER_YEAR
from ..config.schema import Config
from ..replay.following import Span
from .evidence import Evidence
from .layouts import DriveRates, years_between
from .needless_pulls import needless_rates
from .placement import ModelMix
from .pricing import allowed_share, drive_rates_at
from .results import CandidateResult, ModelRisk, RemedyKind, Risk, RiskRemedy
from .system import StorageSystem


def find_risk(chosen: CandidateResult, evidence: Mapping[str, Evidence], config: Config) -> Risk | None:
    """Each drive model's share of the risk, with remedies, in the reported period at the decision's failure rate."""
    period = "test" if "test" in evidence else "validation"
    system = evidence[period].system
    if system.mix is None:
        return None
    mix = system.mix
    system = system if system.groups else system.by_model()
    point = evidence[period].point(chosen.name, chosen.threshold)
    losses = _losses(system, point)
    caught, failed = point.select("model_caught", "model_failed").row(0)
    models = [
        ModelRisk(
            model=model["name"],
            drives=model["drives"],
            failures=model["failures"],
            annual_failure_rate=model["failures"] * DAYS_PER_YEAR / model["days"],
            tpr=caught[row] / failed[row] if failed[row] else None,
            risk_share=losses[row] / losses.sum(),
            capacity_bytes=model["capacity_bytes"],
        )
        for row, model in enumerate(mix.table.iter_rows(named=True))
    ]
    models.sort(key=lambda model: -model.risk_share)
    remedies = tuple(_remedies(system, mix, point, losses, evidence, config)) if len(models) > 1 else ()
    years = float(years_between(losses.sum()))
    return Risk(period=period, mttdl_years=years, models=tuple(models), remedies=remedies)


def _losses(system: StorageSystem, point: pl.DataFrame) -> Floats:
    """Losses a year on account of each drive model, then of drives of no known model."""
    return np.asarray(system.layout.loss_rates_by_class(drive_rates_at(point, system))[0])


def _remedies(
    system: StorageSystem,
    mix: ModelMix,
    point: pl.DataFrame,
    losses: Floats,
    evidence: Mapping[str, Evidence],
    config: Config,
) -> Iterator[RiskRemedy]:
    datacenter = system.datacenter
    worst = int(losses[:-1].argmax())
    is_worst = np.arange(len(losses)) == worst
    drives = drives_of_model(worst, system, evidence["validation"])
    rates = drive_rates_at(point, system)

    def remedy(kind: RemedyKind, after: Floats, bought: float, threshold: float | None = None) -> RiskRemedy:
        years = float(years_between(after.sum()))
        gain = years / float(years_between(losses.sum()))
        whole = math.ceil(round(bought, 6))
        return RiskRemedy(kind=kind, mttdl_years=years, gain=gain, drives=whole, threshold=threshold)

    def losses_at(failures_per_year: Floats, tpr: Floats) -> Floats:
        return system.layout.loss_rates_by_class(replace(rates, failures_per_year=failures_per_year, tpr=tpr))

    pooled = (np.full_like(by_class, by_class[-1]) for by_class in (rates.failures_per_year, rates.tpr[0]))
    yield remedy("mix", losses_at(*pooled), 0)

    if safer := datacenter.with_more_redundancy():
        before, after = (_losses(StorageSystem(each, mix).by_model(), point) for each in (datacenter, safer))
        added = drives * (safer.layout.drives / datacenter.layout.drives - 1)
        yield remedy("add_parity", np.where(is_worst, losses * after[worst] / before[worst], losses), added)

    retired = with_model_retired(rates, mix, worst)
    yield remedy("retire", losses_at(retired.failures_per_year, retired.tpr[0]), drives)

    models = mix.table["models"][worst].to_list()
    if earlier := _earlier_alarm(point, models, max(drives, 1), evidence, config):
        lowered, more_drives = earlier
        caught, more = (each["model_caught"].to_numpy() for each in (point, lowered))
        if more[0, worst] > caught[0, worst]:
            counts = pl.Series(np.where(is_worst[:-1], more, caught), dtype=point["model_caught"].dtype)
            after = _losses(system, point.with_columns(model_caught=counts))
            yield remedy("alarm_earlier", after, more_drives, lowered["threshold"][0])


def drives_of_model(row: int, system: StorageSystem, validation: Evidence) -> float:
    """How many drives of this row of the mix the datacenter has. One of another size than the fleet has its share."""
    assert system.mix is not None
    model = system.mix.table.row(row, named=True)
    if system.groups:
        return float(system.groups.members.drives["model"].is_in(model["models"]).sum())
    drives = system.datacenter.drives
    return float(model["drives"] * drives / ((validation.fleet and validation.fleet.drives) or drives))


def with_model_retired(rates: DriveRates, mix: ModelMix, row: int) -> DriveRates:
    """One point's rates by drive model, once this one's drives are replaced by drives like the rest."""
    failures = rates.failures_per_year
    is_retired = np.arange(len(failures)) == row
    rest = np.append(mix.share, 0) * ~is_retired
    return replace(
        rates,
        failures_per_year=np.where(is_retired, np.average(failures, weights=rest), failures),
        tpr=np.where(is_retired, np.average(rates.tpr[0], weights=rest * failures), rates.tpr),
    )


def _earlier_alarm(
    point: pl.DataFrame, models: list[str], drives: float, evidence: Mapping[str, Evidence], config: Config
) -> tuple[pl.DataFrame, float] | None:
    """The point of a lower threshold for these models, and the needless pulls that it adds a year.

    Validation picks the lowest that adds at most one more budget, and needlessly pulls a sensible share of them.
    """
    name, now = point.select("candidate", "threshold").row(0)
    validation = evidence["validation"]
    reported = evidence.get("test", validation)

    def needless_share(period: Evidence, thresholds: Floats) -> Floats | None:
        if not (period.span and period.span.knows_alarms and math.isfinite(now)):
            return None
        span = Span([replay.of_models(models) for replay in period.span.replays])
        if span.latest.tables.healthy.is_empty():
            return None
        rates = needless_rates(span, name, thresholds, forecast=period is validation)
        return rates["backlog_share"] + rates["recurring_per_drive_year"]

    thresholds = validation.points.filter(pl.col("threshold") <= now, candidate=name)["threshold"].to_numpy()
    if (needless := needless_share(validation, thresholds)) is None:
        return None
    datacenter = validation.system.datacenter
    allowed = allowed_share(config.objective, datacenter) * datacenter.drives / drives
    fits = (needless <= config.objective.max_needless_share) & (needless - needless[0] <= allowed)
    lowest = float(thresholds[fits].min(initial=now))
    if lowest == now or (shares := needless_share(reported, np.array([now, lowest]))) is None:
        return None
    return reported.point(name, lowest), max(float(shares[1] - shares[0]), 0.0) * drives
