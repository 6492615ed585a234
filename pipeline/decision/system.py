"""The fleet as it is built: a datacenter with its drives in groups, of mixed models, of one model, or the real ones."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ...errors import DrivecastError
from ...features.windows import Floats
from .datacenter import Datacenter
from .layouts import DriveRates, FatalSetLayout, Layout, years_between
from .placement import ModelMix, RealGroups


@dataclass(frozen=True)
class StorageSystem:
    """A datacenter with its drives, in classes: the rows of `mix`, then no known model. Mixed groups have one."""

    datacenter: Datacenter
    mix: ModelMix | None = None
    groups: RealGroups | None = None

    def __post_init__(self) -> None:
        if self.mix is None and not self.is_pooled:
            raise DrivecastError(
                "datacenter.placement and datacenter.members need each drive's model and dates, which this "
                "input lacks. Give daily scores with a model column, or leave them out."
            )

    @property
    def is_pooled(self) -> bool:
        return self.datacenter.placement == "mixed"

    @property
    def layout(self) -> Layout:
        if self.is_pooled or self.mix is None:
            return self.datacenter.chains()
        if self.groups is None:
            return self.datacenter.chains(np.append(self.mix.share, 0))
        classes = self.mix.rows_of(self.groups.models)
        return FatalSetLayout(
            self.groups.memberships, classes, self.datacenter.operation, races=self.datacenter.model == "bstu"
        )

    def drive_rates(
        self, tpr: ArrayLike, lead_hours: ArrayLike | None, model_tpr: Floats | None = None
    ) -> DriveRates:
        """Each class's rates. `model_tpr` has a last axis for the rows of `mix`; by default all have `tpr`."""
        pooled = self.datacenter.drive_rates(tpr, lead_hours)
        if self.is_pooled or self.mix is None:
            return pooled
        own = np.repeat(pooled.tpr, len(self.mix.share), axis=-1) if model_tpr is None else model_tpr
        return replace(
            pooled,
            failures_per_year=pooled.failures_per_year * np.append(self.mix.relative_rate, 1),
            tpr=np.concatenate([own, pooled.tpr], axis=-1),
        )

    def mttdl_years(self, tpr: ArrayLike = 0.0, lead_hours: ArrayLike | None = None) -> Floats:
        return years_between(self.layout.loss_rate(self.drive_rates(tpr, lead_hours)))

    def changed(self, **changes: object) -> "StorageSystem":
        """With these fields of the datacenter changed."""
        return replace(self, datacenter=self.datacenter.changed(**changes))

    def with_sector_errors(self) -> "StorageSystem | None":
        """The system counting lost sectors too, at the given or measured rate; None with no rate or no model."""
        if self.datacenter.sector_errors_per_year is None or self.datacenter.model == "basak-katz":
            return None
        return self.changed(loss="group_or_sector", read_error_rate=0.0)

    def either_loss(self) -> "StorageSystem | None":
        """The system counting lost sectors too: as the objective does, or else at the measured rate."""
        return self if self.datacenter.counts_sectors else self.with_sector_errors()

    def by_model(self) -> "StorageSystem":
        """The system as if each group held one drive model."""
        return StorageSystem(self.datacenter.changed(placement="by_model"), self.mix)
