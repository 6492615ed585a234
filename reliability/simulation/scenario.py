"""What is simulated, and the rate of failures that it leaves in each slot."""

import math
from dataclasses import dataclass, field

import numpy as np

from ...errors import DrivecastError
from ..checks import Floats, in_range, whole_number
from ..durability import HOURS_PER_DAY, HOURS_PER_YEAR
from ..layouts import ErasureLayout, Layout
from ..lifetime_laws import MixedLifetime
from ..mttdl import check_operation
from ..operation import MAX_REPAIR_HOURS, MIN_HOURS, Operation
from ..renewal import expected_failures

TIME_STEPS = 4096
MAX_YEARS = 100
MAX_SCALE_DAYS = 1e15
# Beyond this the time grid no longer resolves one drive's life.
MAX_AGEING_STEP_HAZARD = 0.25


@dataclass(frozen=True)
class Prediction:
    """A share `tpr` of failures is announced, `lead_hours` ahead: a mean (exponential), or measured times."""

    tpr: float
    lead_hours: float | tuple[float, ...]

    def __post_init__(self) -> None:
        in_range("tpr", self.tpr, 0, 1)
        if not in_range("lead_hours", self.lead_hours, 0).size:
            raise DrivecastError("lead_hours is empty: give at least one lead time.")

    def race(self, repair_hours: float, *, fixed_repair: bool) -> tuple[float, float]:
        """The chance that a warned drive fails before its copy ends, and the mean time until either."""
        lead = np.asarray(self.lead_hours, dtype=np.float64)
        if not isinstance(self.lead_hours, tuple):
            if fixed_repair:
                late = -math.expm1(-repair_hours / lead) if lead else 1.0
            else:
                late = float(repair_hours / (repair_hours + lead))
            return late, float(late * lead)
        if fixed_repair:
            return float((lead < repair_hours).mean()), float(np.minimum(lead, repair_hours).mean())
        late = float(np.exp(-lead / repair_hours).mean())
        return late, (1 - late) * repair_hours


@dataclass(frozen=True)
class BatchDefects:
    """Each of `batches` equal batches turns defective `per_batch_year` times a year, one at a time.

    Its drives then last `mttf_hours` on average, give no warning, and are replaced by sound ones.
    """

    batches: int
    per_batch_year: float
    mttf_hours: float

    def __post_init__(self) -> None:
        in_range("defects_per_batch_year", self.per_batch_year, 0, 1e3)
        in_range("defect_mttf_hours", self.mttf_hours, MIN_HOURS, MAX_REPAIR_HOURS)


@dataclass(frozen=True)
class Scenario:
    """A layout whose drives are all `age_years` old, over a mission of `years`."""

    layout: Layout
    lifetime: MixedLifetime
    repair_hours: float
    fixed_repair: bool = False
    years: float = 5.0
    age_years: float = 0.0
    prediction: Prediction | None = None
    defects: BatchDefects | None = None
    operation: Operation = field(default_factory=Operation)

    def __post_init__(self) -> None:
        check_operation(self.markov_model, self.layout, self.operation)
        in_range("repair_hours", self.repair_hours, MIN_HOURS, MAX_REPAIR_HOURS)
        in_range("years", self.years, 1e-3, MAX_YEARS)
        in_range("age_years", self.age_years, 0, MAX_YEARS)
        scales = [cause.scale_days for cause in self.lifetime.causes]
        in_range("A lifetime in days", scales, 0, MAX_SCALE_DAYS)
        if self.defects:
            whole_number("The number of batches", self.defects.batches, 1, self.slots)

    @property
    def markov_model(self) -> str:
        """The Markov model that is nearest to this scenario."""
        if isinstance(self.layout, ErasureLayout):
            return "ctmc"
        return "bstu" if self.prediction else "replication"

    @property
    def slots(self) -> int:
        """The drives simulated together: one group, or all the nodes."""
        return self.layout.group_size if isinstance(self.layout, ErasureLayout) else self.layout.drives

    @property
    def copies(self) -> int:
        return self.layout.drives // self.slots

    @property
    def hours(self) -> Floats:
        """The mission's time grid."""
        return np.linspace(0, self.years * HOURS_PER_YEAR, TIME_STEPS + 1 if self.lifetime.ages else 2)

    def worn_out(self) -> Floats:
        """The expected number of drives that reach the end of their life in one slot, by each of `hours`."""
        days = self.hours / HOURS_PER_DAY
        new = self.lifetime.cumulative_hazard(days)
        if not self.lifetime.ages:
            return new
        present = self.lifetime.cumulative_hazard(days + self.age_years * HOURS_PER_YEAR / HOURS_PER_DAY)
        if new[1] > MAX_AGEING_STEP_HAZARD or not present[0] < 700:
            raise DrivecastError(
                f"Drives with a mean life of {self.lifetime.mean_days:.3g} days cannot be followed from the "
                f"age of {self.age_years:g} years for {self.years:g} more. Check the Weibull scale, which "
                "is in days."
            )
        return expected_failures(-np.expm1(present[0] - present), np.minimum(new, 700))

    def unprevented(self) -> Floats:
        """A working slot's cumulative intensity of failures that come unwarned, or before the copy ends."""
        worn_out = self.worn_out()
        if self.prediction is None:
            return worn_out
        if self.operation.pulls_first:
            # A warned drive is taken out at once, so there is no copy to race.
            return worn_out * (1 - self.prediction.tpr)
        late, warned_hours = self.prediction.race(self.repair_hours, fixed_repair=self.fixed_repair)
        tpr = self.prediction.tpr
        ends = np.diff(worn_out)
        # A slot whose drive is being copied cannot meet a new failure.
        exposed = 1 / (1 + ends / np.diff(self.hours) * tpr * warned_hours)
        return np.concatenate([[0.0], np.cumsum(ends * exposed * (1 - tpr + tpr * late))])
