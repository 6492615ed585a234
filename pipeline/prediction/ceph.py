"""Shell commands that bring Ceph's life expectancies into line with a prediction.

Ceph's devicehealth module heeds only the later of an expectancy's two dates: it warns when that is near,
and marks the device's OSDs out when it is nearer. With one date, an alarm is on record and no more.
"""

import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from ...errors import DrivecastError
from ..reading.devices.ceph_dumps import DEVICE_COMMAND, CephDevice, read_ceph_devices
from ..reading.tables.drive_lists import match_drives, some_of
from ..store.fleet import UNKNOWN_MODEL
from .advice import PULL
from .assessment import FROZEN, NO_DATA, UNREADABLE

if TYPE_CHECKING:
    from .result import Prediction

ACT_WITHIN_DAYS = 14
"""Well inside Ceph's `mark_out_threshold`, which is 28 days unless changed."""
STALE_DAYS = 7
_NO_SCORE = (NO_DATA, FROZEN, UNREADABLE)


@dataclass(frozen=True)
class CephCommands:
    text: str
    """A shell script, a command a line."""
    warnings: tuple[str, ...]


def ceph_commands(
    prediction: "Prediction", devices: str | Path | None = None, *, act: bool = False
) -> CephCommands:
    """Record each alarm and withdraw each cleared one. With `act`, Ceph also marks the alarms' OSDs out.

    `devices` is a fresh dump of `ceph device ls -f json`. Drives with no alarm get no expectancy, since
    that is no promise of a long life. A kept drive's is withdrawn, and so is a pulled one's once it is out of use.
    """
    check_ceph_options(devices, act=act)
    if devices is None:
        return _with_guessed_ids(prediction)
    known = read_ceph_devices(devices)
    drives = prediction.table
    row_of, ambiguous = _rows(known, drives)
    until = prediction.as_of + timedelta(min(prediction.horizon_days, ACT_WITHIN_DAYS))
    dates = f"{prediction.as_of} {until}" if act else str(prediction.as_of)
    alarm = (drives["advice"] == PULL).to_list()
    names = pl.Series("name", list(known))
    out = pl.concat([prediction.pulled, prediction.failed], how="diagonal")
    positions = match_drives(names, out, ceph_ids=True)["position"].to_list() if out.height else []
    gone = set(names.gather(positions)) - {*row_of, *ambiguous}
    alarming = [name for name, row in row_of.items() if alarm[row] and known[name].in_use]
    standing = [name for name, device in known.items() if device.has_expectancy and name not in alarming]
    cleared = [
        name for name in standing if name in row_of and drives["status"][row_of[name]] not in _NO_SCORE
    ]
    withdrawn = [*cleared, *(name for name in standing if name in gone and not known[name].in_use)]
    found = {*row_of, *ambiguous, *gone}
    told = {row_of[name] for name in alarming}
    counted = {
        "drives with an alarm are no device that Ceph uses, and get no line": [
            serial for row, serial in enumerate(drives["serial_number"]) if alarm[row] and row not in told
        ],
        "devices cannot be told from another with the same serial number, and get no line": ambiguous,
        "devices in use have no score, so they can raise no alarm": [
            name for name, device in known.items() if device.in_use and name not in found
        ],
        "devices with no score keep a life expectancy that Ceph may act on": [
            name for name in standing if name not in (*cleared, *gone) and known[name].has_deadline
        ],
        "cleared devices may have been marked out, which only `ceph osd in` undoes": [
            name for name in cleared if known[name].has_deadline and known[name].osds
        ],
    }
    warnings = [f"{len(names):,} {what}: {some_of(names)}." for what, names in counted.items() if names]
    if act and alarming and (age := (date.today() - prediction.as_of).days) > STALE_DAYS:
        warnings.append(f"These alarms are {age:,} days old, and Ceph will act on them all the same.")
    lines = [f"ceph device rm-life-expectancy {_word(name)}" for name in withdrawn]
    lines += [f"ceph device set-life-expectancy {_word(name)} {dates}" for name in alarming]
    return CephCommands(_script(lines), tuple(warnings))


def check_ceph_options(devices: str | Path | None, *, act: bool) -> None:
    if act and devices is None:
        raise DrivecastError(
            f"--ceph-act needs --ceph-devices, the output of `{DEVICE_COMMAND}`: Ceph must act only on its "
            "own ids, and cleared alarms must be withdrawn."
        )


def _rows(known: dict[str, CephDevice], drives: pl.DataFrame) -> tuple[dict[str, int], list[str]]:
    """Each device's row among the drives, the riskiest first; and the devices for which that is unclear."""
    names = pl.Series("name", list(known))
    pairs = match_drives(names, drives, ceph_ids=True)
    if pairs.is_empty():
        raise DrivecastError(
            f"None of Ceph's devices ({some_of(names)}) is among the drives scored "
            f"({some_of(drives['serial_number'])}). Check that both describe the same fleet."
        )
    in_use = pl.Series([device.in_use for device in known.values()])
    pairs = pairs.with_columns(name=names.gather(pairs["position"]), in_use=in_use.gather(pairs["position"]))
    is_alone = (pl.col("in_use").sum().over("row") == 1) | ~pl.col("in_use")
    clear = pairs.filter(pl.col("position").is_unique(), is_alone | pl.col("holds_model")).sort("row")
    row_of = dict(clear.select("name", "row").iter_rows())
    return row_of, [name for name in pairs["name"].unique(maintain_order=True) if name not in row_of]


def _with_guessed_ids(prediction: "Prediction") -> CephCommands:
    """Commands with ids made from model and serial number. Each checks its id first, or Ceph would create it."""
    lines = []
    for model, serial in prediction.table.filter(advice=PULL).select("model", "serial_number").iter_rows():
        name = f"{model}_{serial}" if model and model != UNKNOWN_MODEL else serial
        word = _word(re.sub(r"^-|[\s\x00-\x1f\x7f-\x9f]+", "_", name))
        lines.append(
            f"ceph device info {word} >/dev/null && ceph device set-life-expectancy {word} {prediction.as_of}"
        )
    warning = (
        "The device ids are guessed, so Ceph may refuse some, and no cleared alarm is withdrawn. Ceph will "
        f"not act on these lines. Give --ceph-devices, the output of `{DEVICE_COMMAND}`."
    )
    return CephCommands(_script(lines), (warning,))


def _word(name: str) -> str:
    if name.startswith("-") or not name.isprintable():
        raise DrivecastError(f"The device id {name!r} cannot be given to `ceph`. Check the dump of devices.")
    return shlex.quote(name)


def _script(lines: Sequence[str]) -> str:
    return "".join(f"{line}\n" for line in lines)
