"""Fetch Backblaze's Drive Stats archives, resuming where an earlier attempt stopped."""

import math
import random
import re
import time
import zipfile
import zlib
from http import HTTPStatus
from http.client import HTTPException, HTTPResponse
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import Request, urlopen

from filelock import FileLock

from ....errors import DrivecastError
from ...execution.outputs import WholeWriter, probe_folder, write_errors
from ...execution.progress import Progress, counted, no_progress
from ..terms.limits import MIB
from .listing import http_time

BACKBLAZE_URL = "https://f001.backblazeb2.com/file/Backblaze-Hard-Drive-Data"
TERMS = (
    "Drive Stats is Backblaze's data. Its terms: cite Backblaze as the source, take sole responsibility "
    "for how you use it, and do not sell it."
)

ATTEMPTS = 4
FIRST_WAIT_SECONDS = 0.5
LONGEST_WAIT_SECONDS = 300
TIMEOUT_SECONDS = 30
_YEARLY = range(2013, 2016)


def archive_names(period: str) -> list[str]:
    """The archives that hold a quarter, such as 2024Q1, or a year."""
    match = re.fullmatch(r"(20[0-9]{2})(?:[-_ ]?Q([1-4]))?", period.strip().upper())
    if not match or (year := int(match[1])) < _YEARLY.start:
        raise DrivecastError(f"{period!r} is not a period from 2013 on. Name one like 2024Q1 or 2015.")
    if year in _YEARLY:
        return [f"data_{year}.zip"]
    return [f"data_Q{quarter}_{year}.zip" for quarter in match[2] or "1234"]


def download(
    name: str, folder: Path, *, base_url: str = BACKBLAZE_URL, progress: Progress = no_progress
) -> Path:
    """Fetch one archive, unless a sound copy is there. It takes its name only once it has been checked."""
    if not base_url.startswith(("http://", "https://")):
        raise DrivecastError(f"--base-url is {base_url!r}; expected an address that starts with https://.")
    with write_errors(folder):
        folder.mkdir(parents=True, exist_ok=True)
        if not (folder / name).exists():
            probe_folder(folder)
    url = f"{base_url.rstrip('/')}/{name}"
    target = folder / name
    partial = folder / f".{name}.partial"
    with FileLock(folder / ".download.lock"):
        if target.exists():
            if fault := _fault(target, name, progress):
                raise DrivecastError(f"{target} exists but is damaged ({fault}). Remove it and try again.")
            return target
        # What an earlier run left may be part of an archive that has since been replaced.
        for _ in range(2 if partial.exists() else 1):
            _fetch_with_retries(url, partial, name, progress)
            if not (fault := _fault(partial, name, progress)):
                return partial.replace(target)
            partial.unlink()
    raise DrivecastError(f"{url} is not a sound archive ({fault}). Nothing was kept: try again later.")


def _fetch_with_retries(url: str, partial: Path, name: str, progress: Progress) -> None:
    failures = 0
    furthest = _size(partial)
    while True:
        asked_seconds = 0.0
        try:
            return _fetch(url, partial, name, progress)
        except DrivecastError:
            raise
        except HTTPError as error:
            if error.code == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE and _size(partial):
                return None
            reason = f"the server answers {error.code} {error.reason}"
            if error.code == HTTPStatus.TOO_MANY_REQUESTS:
                reason += ", so it is limiting the rate of downloads"
            elif error.code < HTTPStatus.INTERNAL_SERVER_ERROR and error.code != HTTPStatus.REQUEST_TIMEOUT:
                raise DrivecastError(
                    f"{url} answers {error.code} {error.reason}. Check that this period has been published."
                ) from error
            asked_seconds = _retry_after(error.headers.get("Retry-After", ""))
        except (OSError, HTTPException, ValueError) as error:
            reason = str(error)
        failures = 0 if _size(partial) > furthest else failures + 1
        furthest = max(furthest, _size(partial))
        if asked_seconds > LONGEST_WAIT_SECONDS:
            reason += (
                f". It asks for a wait of {asked_seconds:,.0f} seconds, "
                f"and the limit is {LONGEST_WAIT_SECONDS}"
            )
        if failures == ATTEMPTS or asked_seconds > LONGEST_WAIT_SECONDS:
            raise DrivecastError(
                f"Could not fetch {url}: {reason}. {_size(partial):,} bytes are kept; "
                "run the command again later to resume."
            )
        seconds = max(asked_seconds, FIRST_WAIT_SECONDS * 2**failures * random.uniform(1, 1.25))
        progress(label := f"Waiting {math.ceil(seconds)} s to try {name} again: {reason}", 0, 1)
        time.sleep(seconds)
        progress(label, 1, 1)


def _retry_after(header: str) -> float:
    """The seconds to wait, from a header that holds seconds or a date."""
    if header.strip().isdecimal():
        return float(header)
    return (date - time.time()) if (date := http_time(header)) else 0


def _size(file: Path) -> int:
    return file.stat().st_size if file.exists() else 0


def _fetch(url: str, partial: Path, name: str, progress: Progress) -> None:
    done = _size(partial)
    headers = {"User-Agent": "drivecast", **({"Range": f"bytes={done}-"} if done else {})}
    response: HTTPResponse
    with urlopen(Request(url, headers=headers), timeout=TIMEOUT_SECONDS) as response:
        if response.status != HTTPStatus.PARTIAL_CONTENT:
            done = 0
        total = done + (response.length or 0)
        with write_errors(partial):
            file = partial.open("ab" if done else "wb", buffering=0)
        with file:
            writer = WholeWriter(file, partial.with_name(name))
            while chunk := response.read1(MIB):
                done += writer.write(chunk)
                progress(f"Downloading {name}", done, max(total, done))
    if done < total:
        raise ConnectionError(f"the connection closed after {done:,} of {total:,} bytes")


def _fault(archive: Path, name: str, progress: Progress) -> str | None:
    """What is wrong with the archive, going by every member's checksum."""
    try:
        with zipfile.ZipFile(archive) as opened:
            members = opened.infolist()
            for member in counted(members, label=f"Checking {name}", total=len(members), progress=progress):
                with opened.open(member) as file:
                    while file.read(MIB):
                        pass
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError) as error:
        return str(error)
    return None if any(member.filename.endswith(".csv") for member in members) else "it holds no CSV file"
