"""From what the user named (files, folders, globs, URLs, archives) to the files to read."""

import glob
import hashlib
import os
import re
import stat
import tarfile
import time
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import UTC
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import Any

from ....errors import DrivecastError
from ..terms import limits
from .allowance import Allowance
from .files import Source, UnrecognisedFile, is_tar, is_url, is_zip, open_member, read_whole

# Members this large are worth a worker of their own.
LARGE_MEMBER_BYTES = limits.MIB

_HTTP_VALIDATORS = ("ETag", "Last-Modified", "Content-MD5", "Digest")
_SETTLED_SECONDS = 60


def _is_clutter(path: str) -> bool:
    """Whether an operating system or an editor left this among the user's files."""
    return any(
        (part.startswith((".", "~$")) and part != "..") or part in ("__MACOSX", "Thumbs.db", "_SUCCESS")
        for part in path.replace("\\", "/").split("/")
        if part != "."
    )


def one_file(path: str | Path, *, named: bool = True) -> Source:
    name = str(path)
    with Source(name).explaining_damage():
        if is_url(name):
            import fsspec

            system, inner = fsspec.url_to_fs(name)
            return Source(name, name, system.size(inner) or 0, named=named)
        file = Path(os.path.expanduser(name)).absolute()  # noqa: PTH111 - Path.expanduser raises on "~typo"
        status = file.stat()
        if stat.S_ISREG(status.st_mode):
            return Source(name, str(file), status.st_size, named=named)
        # A pipe can be read only once.
        with file.open("rb") as stream:
            content = read_whole(stream, name)
        return Source(name, size=len(content), content=content, named=named)


def find_files(path: str | Path, *, skip_folder: Callable[[str], bool]) -> list[Source]:
    """The files that a path, a folder or a glob stands for, by name."""
    name = str(path)
    if is_url(name):
        return _find_remote(name)
    name = os.path.expanduser(name)  # noqa: PTH111
    if name and os.path.exists(name):  # noqa: PTH110 - Path.exists raises on a name that is too long
        return list(_walk(name, skip_folder, set())) if Path(name).is_dir() else [one_file(name)]
    found: list[Source] = []
    for match in sorted(glob.glob(name, recursive=True)):  # noqa: PTH207 - the pattern may be absolute
        is_folder = Path(match).is_dir()
        found += _walk(match, skip_folder, set()) if is_folder else [one_file(match, named=False)]
    if not found:
        raise DrivecastError(f"No file or folder matches {name!r}. Check the path.")
    return list({source.path: source for source in found}.values())


def _walk(folder: str, skip_folder: Callable[[str], bool], seen: set[Path]) -> Iterator[Source]:
    if (real := Path(folder).resolve()) in seen or skip_folder(folder):
        return
    seen.add(real)
    absolute = str(Path(folder).absolute())
    for entry in sorted(os.scandir(folder), key=lambda entry: entry.name):
        if _is_clutter(entry.name):
            continue
        if entry.is_dir():
            yield from _walk(entry.path, skip_folder, seen)
        elif entry.is_file():
            # pathlib would take longer than reading a small file does.
            yield Source(entry.path, os.path.join(absolute, entry.name), entry.stat().st_size)  # noqa: PTH118
        elif entry.is_symlink() and not Path(entry.path).exists():
            yield one_file(entry.path, named=False)


def _find_remote(url: str) -> list[Source]:
    import fsspec

    try:
        system, path = fsspec.url_to_fs(url)
    except (ImportError, ValueError) as error:
        raise DrivecastError(f"Cannot open {url}: {error}.") from error
    system.invalidate_cache()
    if system.isfile(path):
        return [one_file(url)]
    root = re.split(r"[*?\[]", path)[0].rpartition("/")[0]
    found = system.glob(path, detail=True) if glob.has_magic(path) else system.find(path, detail=True)
    sizes = {
        system.unstrip_protocol(name): details["size"]
        for name, details in sorted(found.items())
        if details["type"] == "file" and not _is_clutter(name.removeprefix(root))
    }
    if not sizes:
        raise DrivecastError(f"No file matches {url}. Check the address and your credentials.")
    return [Source(name, name, size) for name, size in sizes.items()]


def version_of(source: Source) -> str | None:
    """Text that changes whenever the file does; None where that cannot be told."""
    if source.content is not None:
        return None
    if is_url(source.path):
        import fsspec

        system, path = fsspec.url_to_fs(source.path)
        system.invalidate_cache()
        with source.explaining_damage():
            is_http = "http" in system.protocol
            version = _http_version(source, system.info(path)) if is_http else system.ukey(path)
        return f"{source.path} {version}"
    status = Path(source.path).stat()
    return f"{source.path} {status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"


def _http_version(source: Source, details: dict[str, Any]) -> str:
    """The server's validators where they are enough, else a digest. fsspec takes an HTTP file never to change."""
    marks = {name: details[name] for name in _HTTP_VALIDATORS if name in details}
    # Dates are in whole seconds, and many servers make the ETag from the date. A new file may change unseen.
    is_settled = time.time() - (http_time(marks.get("Last-Modified", "")) or 0) > _SETTLED_SECONDS
    if marks and is_settled:
        return f"{details['size']} {marks}"
    digest = hashlib.sha256()
    with source.open() as stream:
        while chunk := stream.read(limits.MIB):
            digest.update(chunk)
    return digest.hexdigest()


def http_time(header: str) -> float | None:
    """An HTTP date in Unix time; None for any other text."""
    try:
        moment = parsedate_to_datetime(header)
    except (ValueError, OverflowError):
        return None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _checked_members(archive: zipfile.ZipFile, source: Source) -> list[tuple[int, zipfile.ZipInfo]]:
    members = archive.infolist()
    _check_count(len(members), source)
    Allowance(source.name, source.size).spend_bytes(sum(member.file_size for member in members))
    if {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):
        raise UnrecognisedFile(f"{source.name} is a workbook or a document. Save the table as CSV.")
    files = [(index, member) for index, member in enumerate(members) if member.filename[-1:] not in "/"]
    return sorted((file for file in files if not _is_clutter(file[1].filename)), key=lambda f: f[1].filename)


def _check_count(members: int, source: Source) -> None:
    if members > limits.ARCHIVE_MEMBERS:
        raise DrivecastError(f"{source.name} has over {limits.ARCHIVE_MEMBERS:,} files, the limit. Split it.")


def split_zip(source: Source) -> list[Source]:
    """A zip of large files as its members, for workers to share. Any other file as it is."""
    with source.open() as stream:
        if source.content is not None or not stream.seekable() or not is_zip(stream.read(4)):
            return [source]
        try:
            members = _checked_members(zipfile.ZipFile(stream), source)
        except UnrecognisedFile:
            return [source]
    if sum(member.file_size for _, member in members) < LARGE_MEMBER_BYTES * max(1, len(members)):
        return [source]
    return [
        replace(source, name=f"{source.name}/{m.filename}", size=m.compress_size, member=index, named=False)
        for index, m in members
    ]


def archive_members(source: Source, head: bytes) -> Iterator[Source] | None:
    """The files in a zip or tar archive, one at a time and in memory; None for any other file."""
    if is_zip(head):
        return _zip_members(source)
    return _tar_members(source) if is_tar(head) else None


def _zip_members(source: Source) -> Iterator[Source]:
    with source.open_seekable() as stream, zipfile.ZipFile(stream) as archive:
        for _, member in _checked_members(archive, source):
            name = f"{source.name}/{member.filename}"
            with open_member(archive, member, name) as file:
                content = read_whole(file, name)
            yield Source(name, size=member.compress_size, content=content)


def _tar_members(source: Source) -> Iterator[Source]:
    with source.open() as stream, tarfile.open(fileobj=stream, mode="r|") as archive:
        for count, member in enumerate(archive, 1):
            _check_count(count, source)
            Allowance(source.name, source.size).spend_bytes(member.size)
            if member.isfile() and not _is_clutter(member.name) and (file := archive.extractfile(member)):
                name = f"{source.name}/{member.name}"
                yield Source(name, size=min(member.size, source.size), content=read_whole(file, name))
        # A compressed stream's checksum is at its very end.
        while stream.read(limits.MIB):
            pass
