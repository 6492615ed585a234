"""Mean time to data loss under the four Markov models."""

from dataclasses import replace
from typing import Literal, TypeGuard, get_args

import numpy as np
from numpy.typing import ArrayLike

from ..errors import DrivecastError
from .checks import Floats, in_range
from .erasure import independent_groups, whole_fleet
from .fatal_sets import layout_sets
from .layouts import ErasureLayout, Layout, ReplicaLayout
from .operation import MAX_REPAIR_HOURS, MIN_HOURS, Operation
from .operation import read_errors_per_drive as read_errors_per_drive
from .replication import reactive_replication

ErasureModel = Literal["ctmc", "basak-katz"]
ReplicaModel = Literal["replication", "bstu"]
Model = Literal[ErasureModel, ReplicaModel]
ERASURE_MODELS: tuple[str, ...] = get_args(ErasureModel)
REPLICA_MODELS: tuple[str, ...] = get_args(ReplicaModel)
MODELS = (*ERASURE_MODELS, *REPLICA_MODELS)

# A warning with less time than this share of a repair saves nothing that a float could show.
MIN_LEAD_SHARE = 1e-30
_PLAIN = Operation()


def check_model(model: str, layout: Layout) -> None:
    """Raise unless `model` is known and describes this kind of layout."""
    if model not in MODELS:
        raise DrivecastError(f"The model {model!r} is unknown: use one of {', '.join(MODELS)}.")
    erasure = isinstance(layout, ErasureLayout)
    fitting = ERASURE_MODELS if erasure else REPLICA_MODELS
    if model not in fitting:
        kind = "data+parity groups" if erasure else "replicas on racks"
        raise DrivecastError(f"The model {model} does not describe {kind}: use {' or '.join(fitting)}.")


def check_operation(model: str, layout: Layout, operation: Operation) -> None:
    """Raise unless `model` can describe this layout, operated in this way."""
    check_model(model, layout)
    if operation.read_error_rate and model != "ctmc":
        raise DrivecastError(f"The model {model} has no read errors: use ctmc, or set read_error_rate to 0.")
    operation.check()
    local = ["local_groups"] if isinstance(layout, ErasureLayout) and layout.local_groups else []
    unmodelled = operation.without_sector_errors() if model in REPLICA_MODELS else operation
    if model != "ctmc" and (used := unmodelled.in_use() + local):
        instead = "ctmc" if model in ERASURE_MODELS else "ctmc, where three copies are 1+2"
        raise DrivecastError(f"The model {model} cannot be combined with {used[0]}: use {instead}.")


def is_summed(layout: Layout, operation: Operation) -> TypeGuard[ErasureLayout]:
    """Whether `ctmc` needs the sum over fatal sets, since a count of failed drives is not the whole state."""
    return isinstance(layout, ErasureLayout) and (operation.has_hosts or layout.local_groups is not None)


def _with_warnings(layout: ReplicaLayout, load: Floats, repair: Floats, tpr: Floats, lead: Floats) -> Floats:
    from .bstu import proactive_replication  # SciPy is slow to load, and only this model needs it.

    # Where nothing is caught there is no lead time to measure, so any value is accepted.
    lead = in_range("lead_hours", np.where(tpr == 0, repair, lead), 0, np.inf)
    urgency = 1 / np.maximum(lead / repair, MIN_LEAD_SHARE)
    return proactive_replication(layout, load, tpr, urgency)


def saved_share(tpr: ArrayLike, repair_hours: ArrayLike, lead_hours: ArrayLike | None) -> Floats:
    """The share of failures that are warned of, and whose copy ends before the drive fails."""
    caught = np.asarray(tpr, dtype=np.float64)
    with np.errstate(divide="ignore", invalid="ignore"):
        urgency = np.asarray(repair_hours) / np.asarray(lead_hours, dtype=np.float64)
        return np.where(caught > 0, caught / (1 + urgency), 0)


def _sector_loss_rate(layout: ReplicaLayout, load: Floats, read_errors: Floats) -> Floats:
    """Sectors lost a repair time. Each is lost on its own, so dispersed blocks lose as many as mirrors would."""
    mirror = ErasureLayout(1, layout.replicas - 1)
    either = 1 / independent_groups(mirror, load, read_errors_per_drive=read_errors)
    return np.asarray(layout.usable_drives * (either - 1 / independent_groups(mirror, load)))


def mttdl_hours(
    model: str,
    layout: Layout,
    *,
    mttf_hours: ArrayLike,
    repair_hours: ArrayLike,
    tpr: ArrayLike = 0.0,
    lead_hours: ArrayLike | None = None,
    read_error_rate: float = 0.0,
    capacity_bytes: float | None = None,
    operation: Operation = _PLAIN,
) -> Floats:
    """The MTTDL at each point of the broadcast `mttf_hours`, `repair_hours`, `tpr` and `lead_hours`.

    The result is infinite where nothing can fail, or where it exceeds the largest float.

    Args:
        model, layout: `ctmc` or `basak-katz` with an `ErasureLayout`; `replication` or `bstu` with replicas.
        mttf_hours, repair_hours: The means of lifetimes and repairs, which are exponential and independent.
        tpr, lead_hours: `bstu` lets a warned node fail before it is replaced, after `lead_hours` on average.
            The other models ignore the lead time, and lower the failure rate by the factor 1 - `tpr`.
        read_error_rate, capacity_bytes: For `ctmc`, the errors for each bit read, and a drive's size.
        operation: Its yearly rates broadcast too. Only `ctmc` takes all of it; replicas take its sector errors.

    >>> round(float(mttdl_hours("ctmc", ErasureLayout(1, 1), mttf_hours=43_800, repair_hours=24)))
    40033200
    """
    if read_error_rate:
        operation = replace(operation, read_error_rate=read_error_rate, capacity_bytes=capacity_bytes)
    check_operation(model, layout, operation)
    inputs = (
        in_range("mttf_hours", mttf_hours, MIN_HOURS, np.inf),
        in_range("repair_hours", repair_hours, MIN_HOURS, MAX_REPAIR_HOURS),
        in_range("tpr", tpr, 0, 1),
        np.asarray(np.nan if lead_hours is None else lead_hours, dtype=np.float64),
    )
    if model == "bstu" and lead_hours is None and inputs[2].any():
        raise DrivecastError("The model bstu needs lead_hours, the mean time from a warning to the failure.")
    try:
        points = np.broadcast_arrays(*inputs, operation.pulls_per_hour(), operation.read_errors())
    except ValueError as error:
        shapes = ", ".join(str(values.shape) for values in inputs)
        raise DrivecastError(
            f"mttf_hours, repair_hours, tpr and lead_hours have the shapes {shapes}: make them broadcast."
        ) from error
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        if is_summed(layout, operation):
            unwarned_mttf = (points[0] / (1 - points[2]))[..., None]
            sets = layout_sets(layout, operation)
            return np.asarray(1 / sets.loss_rate(unwarned_mttf, inputs[1], operation.for_all_classes()))
        mttf, repair, caught, lead, pulls, read_errors = (values.ravel() for values in points)
        load = repair / mttf * (1 if model == "bstu" else 1 - caught)
        result = np.full(load.shape, np.inf)
        live = (load > 0) | (pulls > 0)
        if isinstance(layout, ErasureLayout) and model == "ctmc":
            result[live] = independent_groups(
                layout,
                load[live],
                read_errors_per_drive=read_errors[live],
                pull_load=(pulls * repair)[live],
                one_at_a_time=operation.is_one_at_a_time,
            )
        elif isinstance(layout, ErasureLayout):
            result[live] = whole_fleet(layout, load[live])
        elif model == "replication":
            result[live] = reactive_replication(layout, load[live])
        else:
            result[live] = _with_warnings(layout, load[live], repair[live], caught[live], lead[live])
        if isinstance(layout, ReplicaLayout) and read_errors.any():
            failing = load * (1 - saved_share(caught, repair, lead)) if model == "bstu" else load
            result = 1 / (1 / result + _sector_loss_rate(layout, failing, read_errors))
        return np.asarray(result * repair).reshape(points[0].shape)
