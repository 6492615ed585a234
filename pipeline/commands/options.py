"""`options`: what each lever buys and costs, from a run folder."""

from ...errors import DrivecastError
from ...reliability.checks import in_range
from ..config.loading import ConfigSource, config_changes
from ..decision.options import Options, target_of, weigh_options
from ..execution.threads import using_threads
from ..run_folder.choose_again import choose_again, config_for, pin_for
from ..run_folder.run import RunSource, load_run


def options(run: RunSource, *, target_years: float | None = None, config: ConfigSource = None) -> Options:
    """What a predictor, more parity, faster repairs, scrubbing, mixing and retiring drives each buy and cost.

    Args:
        target_years: The MTTDL for which to find the cheapest mix. By default, the objective's target.
        config: Changes to the run's `datacenter`, `objective` and `prices`.
        run: See `help(drivecast)`.

    >>> drivecast.options("runs/first", config={"prices.faster_repair": 100}).options[0].change
    'Rebuild in 12 hours instead of 24'
    """
    opened = load_run(run)
    if not opened.findings.replays:
        raise DrivecastError(f"{opened.path} holds no replay, so its options are only in its report.html.")
    changes = config_changes(config, None)
    objective = changes.get("objective")
    if isinstance(objective, dict) and "kind" not in objective and opened.config.objective.kind != "target":
        # Here a target needs no objective to go with it.
        named = objective.pop("mttdl_years", None)
        target_years = named if target_years is None else target_years
    if target_years is not None:
        target_years = float(in_range("target_years", target_years, 0, above=True))
    settings = config_for(opened, changes)
    chosen = opened.decision.chosen
    pin = pin_for(opened, chosen.name, chosen.threshold) if opened.decision.chosen_by == "user" else None
    with using_threads(settings.threads):
        choice, _ = choose_again(opened, settings, pin)
        return weigh_options(choice, settings.prices, target_years or target_of(settings.objective))
