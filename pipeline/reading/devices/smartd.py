"""smartd's attribute logs: attrlog.MODEL-SERIAL.ata.csv, and the SCSI and NVMe ones."""

import datetime as dt
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import PurePath

from ..terms.columns import TEMPERATURE
from ..terms.nvme import nvme_values
from .ata import add_attributes
from .json_layout import Attribute, Raw
from .readings import Reading

SIGNATURE = re.compile(r"\s*(?:\d{4}-\d\d-\d\d\s\d\d:\d\d:\d\d;\s+)+(\d+;\d+;\d+|[a-z-]+;-?[\d.]+);")

_FILE_NAME = re.compile(r"(.*?)-([^-.]+)(?:-n\d+)?\.(ata|scsi|nvme)\.csv", re.IGNORECASE)
_ATA_FIELD = re.compile(r"([0-9]{1,3});([0-9]{1,3});([0-9]{1,20});")
_NAMED_FIELD = re.compile(r"([a-z-]{1,50});(-?[0-9]{1,40})(?:\.[0-9]*)?;")
SCSI_COUNTERS = {
    "corr-by-ecc-fast": "errors_corrected_by_eccfast",
    "corr-by-ecc-delayed": "errors_corrected_by_eccdelayed",
    "corr-by-retry": "errors_corrected_by_rereads_rewrites",
    "total-err-corrected": "total_errors_corrected",
    "corr-algorithm-invocations": "correction_algorithm_invocations",
    "gb-processed": "gigabytes_processed",
    "total-unc-errors": "total_uncorrected_errors",
}
"""smartd's name and smartctl's key for each column of the error counter log, in the order that smartctl prints."""
_NAMES = {
    **{
        f"{operation}-{label}": f"scsi_{operation}_{key}"
        for operation in ("read", "write", "verify")
        for label, key in SCSI_COUNTERS.items()
    },
    "non-medium-errors": "scsi_non_medium_errors",
    "temperature": TEMPERATURE,
}


def _identity(path: str) -> tuple[str | None, str | None, bool]:
    match = _FILE_NAME.match(PurePath(path).name)
    if not match:
        return None, None, False
    start = match[1]
    protocol = match[3].lower()
    if "attrlog." in start:
        model = start.partition("attrlog.")[2]
    else:
        # After any prefix come the model and, for SCSI, the vendor before it. Neither has a dash or a dot.
        model = " ".join(re.split(r"[-.]", start)[-2 if protocol == "scsi" else -1 :])
    # smartd writes each character that is not a letter or a digit as "_", as in WD_WCC4N1234567.
    serial_number = match[2].strip("_").replace("_", "-")
    return serial_number, re.sub(r"[_ -]+", " ", model).strip(), protocol == "nvme"


def identity_in(device_info: str) -> tuple[str | None, str]:
    """The serial number and the model in a JSON state file's description of its drive.

    >>> identity_in("[SEAGATE  ST8000NM0075     E004], lu id: 0x5000c5, S/N: ZA10001, 8.00 TB")
    ('ZA10001', 'SEAGATE ST8000NM0075')
    """
    serial = re.search(r"S/N: ?([^,]+)", device_info)
    model = device_info.partition(",")[0]
    # A SCSI drive's vendor and product are followed by its firmware.
    words = model.strip("[]").split()[:-1] if model.startswith("[") else model.split()
    return serial[1].strip() if serial else None, " ".join(words)


def smartd_readings(lines: Iterable[str], where: str) -> Iterator[Reading]:
    serial_number, model, is_nvme = _identity(where)
    for number, line in enumerate(lines, 1):
        if not (line := line.strip()):
            continue
        stamp, *fields = re.split(r"(?<=;)\s+", line)
        reading = Reading(f"{where}, line {number}", serial_number, model)
        reading.why_empty = "the line is cut short, damaged or empty"
        with suppress(ValueError):
            reading.moment = dt.datetime.fromisoformat(stamp.removesuffix(";"))
            _add_values(reading, fields, is_nvme)
        yield reading


def _add_values(reading: Reading, fields: list[str], is_nvme: bool) -> None:
    rows = []
    named = {}
    for field in fields:
        if ata := _ATA_FIELD.fullmatch(field):
            rows.append(Attribute(int(ata[1]), value=int(ata[2]), raw=Raw(int(ata[3]))))
        elif pair := _NAMED_FIELD.fullmatch(field):
            named[pair[1]] = int(pair[2])
        else:
            raise ValueError(field)
    add_attributes(reading, rows)
    if is_nvme or "media-errors" in named:
        reading.values |= nvme_values({key.replace("-", "_"): value for key, value in named.items()})
    else:
        reading.values |= {_NAMES[key]: value for key, value in named.items() if key in _NAMES}
