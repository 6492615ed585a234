"""A seeded fleet that is about as hard to predict as a real one.

Half of the failures give no warning. Some sound drives carry old errors, and some have a scare that looks
like the start of a failure. Drives arrive, retire and miss days.
"""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ...features.drive_days import Flags, Integers
from ..store.service import day_number

Grid = NDArray[np.int32]
"""A row a drive and a column a day."""

# Name, share of the fleet, terabytes and failures a drive-year.
MODELS = (("SYNTH-A4", 0.5, 4, 0.04), ("SYNTH-B8", 0.35, 8, 0.07), ("SYNTH-C3", 0.15, 3, 0.14))
WARNED_SHARE = 0.55
MEDIAN_WARNING_DAYS = 16
SCARES_A_DRIVE_YEAR = 0.02
OLD_ERRORS_SHARE = 0.04
MISSED_DAY_SHARE = 0.02


@dataclass(frozen=True)
class Lives:
    """The drives' hidden health. `trouble` is 0 on a calm day, and nears 1 as a failure, or a scare, develops."""

    random: np.random.Generator
    trouble: NDArray[np.float32]
    has_old_errors: Flags

    def counter(self, *, share: float, burst: int, old: bool = True) -> Grid:
        """A counter that `share` of the troubled drives show, growing in bursts of about `burst`."""
        drives, days = np.nonzero(self.trouble)
        shows = self.random.random(len(self.trouble)) < share
        grows = shows[drives] & (self.random.random(len(drives)) < 0.1 + 0.5 * self.trouble[drives, days])
        steps = np.zeros(self.trouble.shape, dtype=np.int32)
        steps[drives[grows], days[grows]] = self.random.geometric(1 / burst, np.count_nonzero(grows))
        carries = self.has_old_errors & old & (self.random.random(len(steps)) < 0.5)
        steps[:, 0] += carries * self.random.geometric(1 / (4 * burst), len(steps))
        return np.cumsum(steps, axis=1, out=steps)

    def gauge(self, *, normal: int, spread: float, noise: float, shift: float) -> Grid:
        """A reading with a level for each drive and daily noise, which moves by up to `shift` in trouble."""
        level = self.random.normal(normal, spread, (len(self.trouble), 1)).astype(np.float32)
        jitter = noise * self.random.standard_normal(self.trouble.shape, dtype=np.float32)
        return np.rint(level + jitter + shift * np.sqrt(self.trouble)).astype(np.int32)


def _ata_counters(lives: Lives) -> dict[str, Grid]:
    pending = lives.counter(share=0.7, burst=6, old=False)
    return {
        "smart_5_raw": lives.counter(share=0.5, burst=16),
        "smart_187_raw": lives.counter(share=0.6, burst=3),
        "smart_188_raw": lives.counter(share=0.1, burst=2),
        "smart_197_raw": pending,
        "smart_198_raw": pending * (lives.random.random((len(pending), 1)) < 0.7),
    }


def _attributes(lives: Lives, signal: str) -> dict[str, Grid]:
    calm = replace(lives, trouble=np.zeros_like(lives.trouble))
    if signal == "counters":
        return _ata_counters(lives)
    temperature = (lives if signal == "temperature" else calm).gauge(normal=30, spread=3, noise=1, shift=10)
    if signal == "nvme":
        return {
            "nvme_media_errors": lives.counter(share=0.8, burst=3),
            "nvme_num_err_log_entries": lives.counter(share=0.6, burst=8),
            "nvme_available_spare": np.maximum(100 - lives.counter(share=0.5, burst=1), 0),
            "smart_194_raw": temperature,
        }
    if signal == "scsi":
        return {
            "scsi_grown_defect_list": lives.counter(share=0.8, burst=8),
            "scsi_read_total_uncorrected_errors": lives.counter(share=0.6, burst=2),
            "scsi_read_errors_corrected_by_rereads_rewrites": lives.counter(share=0.5, burst=4),
            "smart_194_raw": temperature,
        }
    read_health = (lives if signal == "normalized" else calm).gauge(normal=112, spread=4, noise=2, shift=-25)
    return _ata_counters(calm) | {"smart_1_normalized": read_health, "smart_194_raw": temperature}


def synthetic_drives(numbers: range, *, days: int, start: date, seed: int, signal: str) -> pl.DataFrame:
    """The drive-days of the drives with these numbers, by drive and date."""
    random = np.random.default_rng([seed, numbers.start])
    count = len(numbers)
    names, shares, terabytes, rates = zip(*MODELS, strict=True)
    model = random.choice(len(MODELS), count, p=np.array(shares))
    arrival = np.where(random.random(count) < 0.75, 0, random.integers(0, days, count))
    failure = arrival + np.floor(random.exponential(365 / np.array(rates)[model])).astype(np.int64)
    last = np.minimum(failure, arrival + random.exponential(365 * 20, count).astype(np.int64))
    warned = (last == failure) & (random.random(count) < WARNED_SHARE)
    lives = Lives(random, _trouble(random, failure, warned, days), random.random(count) < OLD_ERRORS_SHARE)

    day = np.arange(days, dtype=np.int32)
    fails = day == failure[:, None]
    is_read = (random.random((count, days), dtype=np.float32) >= MISSED_DAY_SHARE) | fails
    kept = is_read & (day >= arrival[:, None]) & (day <= last[:, None])
    drive = np.repeat(np.arange(count), kept.sum(axis=1))
    age_days = np.where(arrival == 0, random.integers(0, 1000, count), -arrival).astype(np.int32)
    attributes = {"smart_9_raw": 24 * (age_days[:, None] + day), **_attributes(lives, signal)}
    return pl.DataFrame(
        {
            "date": pl.Series(np.broadcast_to(day + day_number(start), kept.shape)[kept]).cast(pl.Date),
            "serial_number": pl.Series([f"SYN{number:08d}" for number in numbers]).gather(drive),
            "model": pl.Series(names).gather(model[drive]),
            "capacity_bytes": (np.array(terabytes) * 10**12)[model[drive]],
            "failure": fails[kept].astype(np.int8),
            **{name: grid[kept] for name, grid in attributes.items()},
        }
    )


def _trouble(random: np.random.Generator, failure: Integers, warned: Flags, days: int) -> NDArray[np.float32]:
    count = len(failure)
    length = np.ceil(random.lognormal(np.log(MEDIAN_WARNING_DAYS), 0.9, count))
    scare_end = random.exponential(365 / SCARES_A_DRIVE_YEAR, count).astype(np.int64)
    end = np.where(warned, failure, scare_end)
    # A scare is shorter and milder than the end of a life, but not by enough to tell them apart at once.
    length = np.where(warned, length, np.ceil(length / 3))
    severity = np.where(warned, 1, 0.5)
    affected = np.flatnonzero(end - length < days)
    progress = 1 - (end[affected, None] - np.arange(days)) / length[affected, None]
    trouble = np.zeros((count, days), dtype=np.float32)
    trouble[affected] = np.where((progress > 0) & (progress <= 1), progress, 0) * severity[affected, None]
    return trouble
