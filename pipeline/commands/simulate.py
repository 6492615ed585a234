"""`simulate`: durability with ageing drives, warnings that can come too late, and bad batches."""

from collections.abc import Sequence
from dataclasses import fields
from inspect import Parameter, Signature, signature
from typing import TYPE_CHECKING, Any, TypeVar

from ...errors import DrivecastError
from ...reliability.operation import Operation
from ...reliability.simulation.scenario import Scenario
from ..planning.durability.simulate import (
    DefectOptions,
    Effort,
    FailureCauses,
    Mission,
    PredictorOptions,
    Repairs,
    Simulation,
    simulate_scenario,
)
from ..planning.durability.system_options import LayoutOptions, check_pulls, with_config
from ..planning.inputs.run_rates import RunRates
from .lazy_runs import load_if_given
from .spellings import either

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

    from ..config.loading import ConfigSource
    from ..run_folder.run import RunSource

Group = TypeVar("Group", bound="DataclassInstance")
_GROUPS = (LayoutOptions, FailureCauses, Mission, Repairs, PredictorOptions, DefectOptions, Effort, Operation)


def simulate(
    *,
    data_drives: int | None = None,
    parity: int | None = None,
    mttf_hours: float | None = None,
    repair_hours: float | None = None,
    run: "RunSource | None" = None,
    trust: Sequence[str] = (),
    config: "ConfigSource" = None,
    data: int | None = None,
    **settings: Any,
) -> Simulation:
    """The MTTDL by simulation, for drives that age, warnings that come late and batches that go bad.

    Args:
        data_drives, data, parity, groups, local_groups, replicas, racks, nodes_per_rack: The layout, as in `mttdl`.
        mttf_hours, weibull: Causes of failure, of which the first strikes. `weibull` lists (shape, scale in days).
        years, age_years: The mission's length, and the drives' age at its start.
        repair_hours, capacity_bytes, bandwidth_bytes_per_second: The repair time, as in `mttdl`.
        repair: Whether that time is `exponential` or `fixed`.
        sector_errors_per_year, scrub_days, read_error_rate, replacement, pulls_per_year, repairs: As in `mttdl`.
        host_mttf_hours, host_repair_hours, drives_per_host: Hosts that are lost with their drives.
        tpr, lead_hours, run: The share of failures announced, with a mean or measured lead times; or a run's.
        batch_count, defects_per_batch_year, defect_mttf_hours: Batches a group, their defects, and life after one.
        relative_error, max_seconds, seed: Stop when the 95% interval is this narrow, or after this long.
        trust, config: See `help(drivecast)`.

    >>> round(drivecast.simulate(data_drives=1, parity=1, mttf_hours=43_800, repair_hours=24).mttdl_years, -3)
    5000.0
    """
    signature(simulate).bind(**settings)
    data_drives = either("data_drives", data_drives, data=data)
    layout = _picked(LayoutOptions, settings | {"data_drives": data_drives, "parity": parity})
    settings |= with_config(
        config,
        **vars(layout),
        mttf_hours=mttf_hours,
        repair_hours=repair_hours,
        weibull=settings.get("weibull") or None,
        bandwidth_bytes_per_second=settings.get("bandwidth_bytes_per_second"),
        **{field.name: settings.get(field.name) for field in fields(Operation)},
    )
    settings = {name: value for name, value in settings.items() if value is not None}
    if not settings.keys() & {"data_drives", "replicas"}:
        _refuse_members(config)
    repairs = _picked(Repairs, settings)
    loaded = load_if_given(run, trust)
    measured = RunRates.of(loaded) if loaded else None
    if measured and settings.get("replacement") == "pull-first":
        settings.setdefault("pulls_per_year", measured.pulls_per_year)
    operation = _picked(Operation, settings)
    prediction = _picked(PredictorOptions, settings).prediction(measured, pulls_first=operation.pulls_first)
    check_pulls(operation, has_predictor=bool(prediction and prediction.tpr))
    scenario = Scenario(
        _picked(LayoutOptions, settings).layout(),
        _picked(FailureCauses, settings).lifetime(),
        repairs.hours_to_repair(),
        fixed_repair=repairs.repair == "fixed",
        prediction=prediction,
        operation=operation,
        defects=_picked(DefectOptions, settings).defects(),
        **vars(_picked(Mission, settings)),
    )
    return simulate_scenario(scenario, _picked(Effort, settings), measured)


def _refuse_members(config: "ConfigSource") -> None:
    from ..config.loading import load_config

    if load_config(config).datacenter.members:
        raise DrivecastError(
            "simulate cannot be combined with datacenter.members: give a layout, or use `mttdl` for real groups."
        )


def _picked(group: type[Group], settings: dict[str, Any]) -> Group:
    return group(**{field.name: settings[field.name] for field in fields(group) if field.name in settings})


def _spelt_out(short: Signature) -> Signature:
    """The signature with each group's fields for `**settings`, for `help` and to refuse other keywords."""
    named = [each for each in short.parameters.values() if each.kind is Parameter.KEYWORD_ONLY]
    grouped = {
        field.name: Parameter(
            field.name, Parameter.KEYWORD_ONLY, default=field.default, annotation=field.type
        )
        for group in _GROUPS
        for field in fields(group)
        if field.name not in short.parameters
    }
    return short.replace(parameters=[*named, *grouped.values()])


simulate.__signature__ = _spelt_out(signature(simulate))  # type: ignore[attr-defined]
