"""`drivecast simulate`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

import drivecast

from ...errors import DrivecastError
from ..results.number_formats import full_figure
from . import durability_options as shared
from .options import AsJson, ConfigFile, DataDrives, FromRun, Parity, Plot, Seed, Settings, Trust
from .output import print_line, print_table, show

if TYPE_CHECKING:
    from ..planning.durability.simulate import Simulation


def simulate(
    data_drives: DataDrives = None,
    parity: Parity = None,
    groups: shared.Groups = None,
    replicas: shared.Replicas = None,
    racks: shared.Racks = None,
    nodes_per_rack: shared.NodesPerRack = None,
    mttf_hours: shared.MttfHours = None,
    weibull: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SHAPE:SCALE_DAYS", help="A Weibull cause of failure, beside any others. Repeatable."
        ),
    ] = None,
    years: Annotated[float, typer.Option(help="The mission's length.")] = 5.0,
    age_years: Annotated[float, typer.Option(help="The drives' age when it starts.")] = 0.0,
    repair_hours: shared.RepairHours = None,
    capacity_bytes: shared.CapacityBytes = None,
    bandwidth_bytes_per_second: shared.Bandwidth = None,
    repair: Annotated[
        str, typer.Option(metavar="NAME", help="Repair times are exponential or fixed.")
    ] = "exponential",
    local_groups: shared.LocalGroups = None,
    sector_errors_per_year: shared.SectorErrors = None,
    scrub_days: shared.ScrubDays = None,
    read_error_rate: shared.ReadErrorRate = None,
    replacement: shared.Replacement = None,
    pulls_per_year: shared.Pulls = None,
    repairs: shared.Repairs = None,
    host_mttf_hours: shared.HostMttfHours = None,
    host_repair_hours: shared.HostRepairHours = None,
    drives_per_host: shared.DrivesPerHost = None,
    tpr: shared.Tpr = None,
    lead_hours: shared.LeadHours = None,
    run: FromRun = None,
    trust: Trust = None,
    batch_count: Annotated[int, typer.Option(help="Batches that a group, or the nodes, come from.")] = 1,
    defects_per_batch_year: Annotated[
        float | None, typer.Option(help="How often a batch turns defective.")
    ] = None,
    defect_mttf_hours: Annotated[float | None, typer.Option(help="A defective drive's mean life.")] = None,
    relative_error: Annotated[float, typer.Option(help="Stop when the 95% interval is this narrow.")] = 0.05,
    max_seconds: Annotated[float, typer.Option(help="Stop after this long, with what is known.")] = 60.0,
    seed: Seed = 0,
    config_file: ConfigFile = None,
    settings: Settings = None,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Simulate loss with wear-out, late warnings and bad batches.

    With --run, warnings have the TPR and lead times measured for that run's threshold.

    Examples:
      drivecast simulate --data-drives 17 --parity 3 --weibull 4.1:1069 --repair-hours 72 --years 3
    """
    given: dict[str, Any] = {
        "data_drives": data_drives,
        "parity": parity,
        "groups": groups,
        "replicas": replicas,
        "racks": racks,
        "nodes_per_rack": nodes_per_rack,
        "mttf_hours": mttf_hours,
        "weibull": [_parse_weibull(text) for text in weibull] if weibull else None,
        "repair_hours": repair_hours,
        "bandwidth_bytes_per_second": bandwidth_bytes_per_second,
        "capacity_bytes": capacity_bytes,
        "read_error_rate": read_error_rate or None,
        "local_groups": local_groups,
        "sector_errors_per_year": sector_errors_per_year,
        "scrub_days": scrub_days,
        "replacement": replacement,
        "pulls_per_year": pulls_per_year,
        "repairs": repairs,
        "host_mttf_hours": host_mttf_hours,
        "host_repair_hours": host_repair_hours,
        "drives_per_host": drives_per_host,
    }
    config = shared.layout_config(config_file, settings, given)
    given["weibull"] = given["weibull"] or ()
    result = drivecast.simulate(
        **given,
        years=years,
        age_years=age_years,
        repair=repair,
        tpr=tpr,
        lead_hours=lead_hours,
        run=run,
        trust=trust or (),
        batch_count=batch_count,
        defects_per_batch_year=defects_per_batch_year,
        defect_mttf_hours=defect_mttf_hours,
        relative_error=relative_error,
        seed=seed,
        max_seconds=max_seconds,
        config=config,
    )
    show(result, _print_simulation, as_json=as_json, plot=plot)


def _parse_weibull(text: str) -> tuple[float, float]:
    try:
        shape, scale_days = map(float, text.split(":"))
    except ValueError:
        raise DrivecastError(f"--weibull {text}: expected SHAPE:SCALE_DAYS, such as 4.1:1069.") from None
    return shape, scale_days


def _print_simulation(result: "Simulation") -> None:
    from ...reliability.durability import HOURS_PER_YEAR
    from ..planning.durability.system_options import describe

    low, high = (full_figure(hours / HOURS_PER_YEAR) for hours in (result.low_hours, result.high_hours))
    print_line(
        f"MTTDL of {describe(result.layout)}: {full_figure(result.mttdl_years)} years (95% interval {low} to "
        f"{high}).",
        style="bold",
    )
    print_line(f"Expected losses in {result.years:g} years: {full_figure(result.expected_losses)}.")
    answers = {
        "the mean life": result.markov_at_mean_life,
        "the mission's failure rate": result.markov_at_mission_rate,
    }
    rows = [
        (
            f"{each.model} at {name}",
            full_figure(each.mttf_hours),
            full_figure(each.mttdl_hours / HOURS_PER_YEAR),
            full_figure(each.ratio),
        )
        for name, each in answers.items()
    ]
    print_table(("Markov model", "MTTF, hours", "MTTDL, years", "Times the simulated"), rows)
