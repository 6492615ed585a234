"""Predictors that need no training. A missing value counts as 0."""

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from ...features.drive_days import DriveDays, Integers
from ...features.windows import Floats
from ..config.candidates import COUNTING_RULES, RULE_ATTRIBUTES


@dataclass(frozen=True)
class Rule:
    name: str
    attributes: tuple[str, ...]
    counts_attributes: bool = False

    kind: ClassVar[Literal["rule"]] = "rule"
    lookback_days: ClassVar[int] = 0

    def score(self, days: DriveDays, rows: Integers) -> Floats:
        total = np.zeros(len(rows))
        for name in (name for name in self.attributes if name in days.frame.columns):
            values = days.frame[name].gather(rows).fill_null(0).to_numpy()
            total += values > 0 if self.counts_attributes else values
        return total


RULES = {name: Rule(name, attributes, name in COUNTING_RULES) for name, attributes in RULE_ATTRIBUTES.items()}

# These levels are judgement, not measurement: we have no failures of such drives to go by. Each lets pass
# the few errors that a power cut leaves, and the grown defects that a sound SAS disk gathers over its life.
PROTOCOL_RULES = {
    "sas": (RULES["sas_errors"], 20.0),
    "nvme": (RULES["nvme_errors"], 4.0),
    "ssd": (Rule("ssd_errors", ("smart_187_raw", "smart_197_raw", "smart_198_raw")), 20.0),
}
"""The rule and alarm level for each kind of drive that the shipped model has never seen."""
