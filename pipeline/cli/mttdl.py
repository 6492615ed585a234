"""`drivecast mttdl`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

import drivecast

from ...errors import DrivecastError
from ..results.number_formats import full_figure, percent
from . import durability_options as shared
from .options import AsJson, ConfigFile, DataDrives, Members, Parity, Plot, Settings
from .output import print_line, print_records, print_table, show

if TYPE_CHECKING:
    from ..planning.durability.basak_katz_and_li_figures import PaperFigure
    from ..planning.durability.mttdl import Durability

SWEEP_POINTS = 21


def mttdl(
    model: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="ctmc or basak-katz for groups; replication or bstu for replicas."),
    ] = None,
    data_drives: DataDrives = None,
    parity: Parity = None,
    groups: shared.Groups = None,
    replicas: shared.Replicas = None,
    racks: shared.Racks = None,
    nodes_per_rack: shared.NodesPerRack = None,
    members: Members = None,
    mttf_hours: shared.MttfHours = None,
    repair_hours: shared.RepairHours = None,
    tpr: shared.Tpr = None,
    lead_hours: shared.LeadHours = None,
    capacity_bytes: shared.CapacityBytes = None,
    bandwidth_bytes_per_second: shared.Bandwidth = None,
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
    sweep: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUES", help="Vary a setting over A,B,C or LOW:HIGH[:POINTS]. At most twice."
        ),
    ] = None,
    paper: Annotated[
        str | None,
        typer.Option(
            "--figure",
            metavar="NAME",
            help="Redraw a paper's figure: basak-katz-3 to -6, basak-katz-table-1, or bstu-5 to -10.",
        ),
    ] = None,
    config_file: ConfigFile = None,
    settings: Settings = None,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Calculate the mean time to data loss (MTTDL).

    Give a layout of groups or of replicas, or real groups with --members. Members that state their
    parity need no --parity.

    Examples:
      drivecast mttdl --data-drives 8 --parity 2 --groups 5000 --mttf-hours 438000 --repair-hours 24 --tpr 0.4
      drivecast mttdl --members groups.csv --mttf-hours 438000 --repair-hours 24 --sector-errors-per-year 0.03
    """
    given: dict[str, Any] = {
        "model": model,
        "data_drives": data_drives,
        "parity": parity,
        "groups": groups,
        "replicas": replicas,
        "racks": racks,
        "nodes_per_rack": nodes_per_rack,
        "members": members or None,
        "mttf_hours": mttf_hours,
        "repair_hours": repair_hours,
        "read_error_rate": read_error_rate or None,
        "capacity_bytes": capacity_bytes,
        "bandwidth_bytes_per_second": bandwidth_bytes_per_second,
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
    if paper is not None:
        from ..planning.durability.basak_katz_and_li_figures import paper_figure

        others = (*given.values(), tpr, lead_hours, read_error_rate, config_file)
        if sweep or settings or any(value is not None for value in others):
            raise DrivecastError("--figure uses the paper's own settings: give it only --plot or --json.")
        show(paper_figure(paper), _print_figure, as_json=as_json, plot=plot)
        return
    result = drivecast.mttdl(
        **given,
        tpr=tpr or 0.0,
        lead_hours=lead_hours,
        sweep=_parse_sweeps(sweep or []),
        config=shared.layout_config(config_file, settings, given, "input"),
    )
    show(result, _print_sweep if result.sweep else _print_durability, as_json=as_json, plot=plot)


def _parse_sweeps(texts: list[str]) -> dict[str, list[float]]:
    from ..planning.durability.mttdl import MAX_SWEEP_POINTS, WHOLE_SETTINGS

    sweeps: dict[str, list[float]] = {}
    for text in texts:
        name, _, listed = text.partition("=")
        name = name.strip().replace("-", "_")
        if name in sweeps:
            raise DrivecastError(f"--sweep names {name} twice: give all its values at once.")
        try:
            if ":" not in listed:
                sweeps[name] = [float(value) for value in listed.split(",")]
                continue
            first, last, *rest = listed.split(":", 2)
            low, high = float(first), float(last)
            points = int(rest[0]) if rest else SWEEP_POINTS
            if not 2 <= points <= MAX_SWEEP_POINTS:
                raise ValueError(points)
            values = [float(f"{low + (high - low) * step / (points - 1):.12g}") for step in range(points)]
            sweeps[name] = sorted({round(value) for value in values}) if name in WHOLE_SETTINGS else values
        except (ValueError, OverflowError):
            raise DrivecastError(
                f"--sweep {text}: expected NAME=A,B,C or NAME=LOW:HIGH[:POINTS] with 2 to "
                f"{MAX_SWEEP_POINTS:,} points, such as tpr=0:0.9:10."
            ) from None
    return sweeps


def _print_durability(result: "Durability") -> None:
    from ...reliability.durability import HOURS_PER_YEAR
    from ..planning.durability.system_options import describe

    print_line(
        f"MTTDL of {describe(result.layout)}: {full_figure(result.mttdl_years)} years ({result.model}).",
        style="bold",
    )
    rows = {
        "MTTDL, hours": result.mttdl_hours,
        "Chance of a loss in a year": result.annual_loss_probability,
        "Nines": result.nines,
        "Loss events per petabyte-year": result.loss_events_per_petabyte_year,
        "Gain over no predictor": result.gain if result.tpr or result.gain < 1 else None,
        "Repair time, hours": result.repair_hours,
    }
    print_table(
        ("Measure", "Value"),
        [(name, full_figure(value)) for name, value in rows.items() if value is not None],
    )
    events = {"A whole group": result.group_loss, "A sector": result.sector_loss}
    if result.sector_loss or result.group_loss.expected_bytes_per_year is not None:
        title = f"Loss, at {percent(HOURS_PER_YEAR / result.mttf_hours, 3)} failures a year"
        losses = [
            {
                title: name,
                "Years between": full_figure(event.mttdl_years),
                "Chance in a year": full_figure(event.annual_loss_probability),
                "Expected bytes a year": full_figure(event.expected_bytes_per_year),
            }
            for name, event in events.items()
            if event
        ]
        print_records(losses)
    if result.pools:
        pools = [
            {
                "Pool": pool.pool,
                "Groups": full_figure(pool.groups),
                "Drives": full_figure(pool.drives),
                "MTTDL, years": full_figure(pool.mttdl_years),
                "Chance in a year": full_figure(pool.annual_loss_probability),
            }
            for pool in result.pools
        ]
        print_records(pools)


def _print_sweep(result: "Durability") -> None:
    from ...reliability.durability import HOURS_PER_YEAR

    rows = [
        [
            *(f"{value:g}" for value in point.settings.values()),
            full_figure(point.mttdl_hours / HOURS_PER_YEAR),
        ]
        for point in result.sweep
    ]
    print_table([*result.sweep[0].settings, f"MTTDL, years ({result.model})"], rows, text_columns=())


def _print_figure(result: "PaperFigure") -> None:
    print_line(f"{result.title}: {result.y_label}", style="bold")
    points = zip(result.curves[0].x, *(curve.y for curve in result.curves), strict=True)
    rows = [[f"{x:g}", *map(full_figure, values)] for x, *values in points]
    print_table([result.x_label, *(curve.label for curve in result.curves)], rows, text_columns=())
