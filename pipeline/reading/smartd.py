"""smartd's attribute logs: attrlog.MODEL-SERIAL.ata.csv, and the SCSI and NVMe ones."""

import datetime as dt
import re
from collections.abc import Iterable, Iterator
from pathlib import PurePath

from .readings import TEMPERATURE, Reading
from .smartctl_json import NVME_SHARED

SIGNATURE = re.compile(r"\s*\d{4}-\d\d-\d\d\s\d\d:\d\d:\d\d;\s+(\d+;\d+;\d+|[a-z-]+;[\d.]+);")

_FILE_NAME = re.compile(r"attrlog\.(.+)-([^-]+?)(?:-n\d+)?\.(ata|scsi|nvme)\.csv", re.IGNORECASE)
_ATA_FIELD = re.compile(r"([0-9]{1,3});([0-9]{1,3});([0-9]{1,20});")
_NAMED_FIELD = re.compile(r"([a-z-]{1,50});(-?[0-9]{1,40})(?:\.[0-9]*)?;")
_SCSI_KEYS = {
    "corr-by-ecc-fast": "errors_corrected_by_eccfast",
    "corr-by-ecc-delayed": "errors_corrected_by_eccdelayed",
    "corr-by-retry": "errors_corrected_by_rereads_rewrites",
    "total-err-corrected": "total_errors_corrected",
    "corr-algorithm-invocations": "correction_algorithm_invocations",
    "gb-processed": "gigabytes_processed",
    "total-unc-errors": "total_uncorrected_errors",
}
_NAMES = {
    **{
        f"{operation}-{label}": f"scsi_{operation}_{key}"
        for operation in ("read", "write", "verify")
        for label, key in _SCSI_KEYS.items()
    },
    "non-medium-errors": "scsi_non_medium_errors",
    "temperature": TEMPERATURE,
}


def _identity(path: str) -> tuple[str | None, str | None, bool]:
    match = _FILE_NAME.search(PurePath(path).name)
    if not match:
        return None, None, False
    # smartd writes each character that is not a letter or a digit as "_", as in WD_WCC4N1234567.
    return match[2].replace("_", "-"), re.sub(r"[_-]+", " ", match[1]).strip(), match[3].lower() == "nvme"


def smartd_readings(lines: Iterable[str], where: str) -> Iterator[Reading]:
    serial_number, model, is_nvme = _identity(where)
    for number, line in enumerate(lines, 1):
        stamp, *fields = re.split(r"(?<=;)\s+", line.strip())
        if not stamp:
            continue
        reading = Reading(f"{where}, line {number}", serial_number, model)
        reading.why_empty = "the line is cut short, damaged or empty"
        try:
            reading.moment = dt.datetime.fromisoformat(stamp.removesuffix(";"))
            reading.values = _values(fields, is_nvme)
        except ValueError:
            reading.values = {}
        yield reading


def _values(fields: list[str], is_nvme: bool) -> dict[str, int]:
    values = {}
    for field in fields:
        if ata := _ATA_FIELD.fullmatch(field):
            values[f"smart_{int(ata[1])}_normalized"] = int(ata[2])
            values[f"smart_{int(ata[1])}_raw"] = int(ata[3])
        elif not (named := _NAMED_FIELD.fullmatch(field)):
            raise ValueError(field)
        elif is_nvme:
            key = named[1].replace("-", "_")
            values[f"nvme_{key}"] = values[NVME_SHARED.get(key, f"nvme_{key}")] = int(named[2])
        elif named[1] in _NAMES:
            values[_NAMES[named[1]]] = int(named[2])
    return values
