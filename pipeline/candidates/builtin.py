"""The model that ships with drivecast, as a candidate. docs/builtin.md is its card."""

import json
from dataclasses import dataclass
from datetime import date
from functools import cache
from pathlib import Path

import polars as pl
from pydantic import TypeAdapter

from ...features.plan import FeaturePlan
from ..config.candidates import BUILTIN
from ..store import Store
from .learned import LearnedModel, load_booster
from .scoring import Predictor
from .training_rows import drive_seeds

SHIPPED_RUN = Path(__file__).with_name("shipped")
"""A run folder, written by `make builtin`."""
_MODEL = SHIPPED_RUN / "models" / BUILTIN
RECENT_DRIVES = "recent_drives.parquet"
"""In the shipped run: a `hash` of each recent drive that the model learnt from, and the last day, `until`."""


def run_folder(name: str | Path) -> Path:
    """The folder of a run. `builtin` names the shipped one, unless the working directory has a run of that name."""
    folder = Path(name)
    is_own = any((folder / file).exists() for file in ("run.json", "decision.json"))
    return SHIPPED_RUN if folder == Path(BUILTIN) and not is_own else folder


def hashed(serial_numbers: pl.Series) -> pl.Series:
    """64 bits for each serial number, so that the shipped run can know a drive without naming it."""
    return pl.Series("hash", drive_seeds(serial_numbers, 0))


@dataclass(frozen=True)
class Builtin:
    """The shipped model. `trained_until` is the last day of its whole fleets; its recent drives are later."""

    plan: FeaturePlan
    typical: tuple[float, ...]
    reliance: dict[str, float]
    trained_until: date

    def learnt_until(self, store: Store) -> date:
        """The last day on which it may have learnt from this fleet, and so must not be judged."""
        recent = pl.read_parquet(SHIPPED_RUN / RECENT_DRIVES)
        known = recent.filter(pl.col("hash").is_in(hashed(store.drives()["serial_number"]).implode()))
        return max([self.trained_until, *known["until"]])

    def reason_to_skip(self, store: Store, validation_start: date) -> str | None:
        if not set(self.plan.attributes) & set(store.attributes()):
            return f"the data has no value for {', '.join(self.plan.attributes)}"
        until = self.learnt_until(store)
        if validation_start > until:
            return None
        source = "data" if until == self.trained_until else "some of these very drives"
        return f"it was trained on {source} up to {until}, and validation must start after that"

    def model(self) -> LearnedModel:
        booster = load_booster((_MODEL / "booster.ubj").read_bytes())
        return LearnedModel(BUILTIN, self.plan, booster, True, self.typical)


@cache
def shipped() -> Builtin:
    card, manifest, decision = (
        json.loads(path.read_bytes())
        for path in (_MODEL / "model.json", SHIPPED_RUN / "run.json", SHIPPED_RUN / "decision.json")
    )
    return Builtin(
        plan=TypeAdapter(FeaturePlan).validate_python(card["learned"]["plan"]),
        typical=tuple(card["learned"]["typical"]),
        reliance=manifest["reliance"][BUILTIN],
        trained_until=date.fromisoformat(decision["periods"]["train"]["end"]),
    )


def learnt_until(predictor: Predictor, store: Store) -> date:
    """The last day that `predictor` may have seen of this fleet outside its run: `date.min`, unless it is shipped."""
    is_shipped = isinstance(predictor, LearnedModel) and predictor.plan == shipped().plan
    return shipped().learnt_until(store) if is_shipped else date.min
