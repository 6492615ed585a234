"""Ceph's JSON dumps of placement groups, devices and pools, told apart by what they hold."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ....errors import DrivecastError
from ..sources.documents import json_documents
from ..sources.files import Source
from ..sources.listing import one_file
from ..terms.text import decode

NO_OSD = 2147483647
"""What stands in an erasure-coded group's `acting` for a shard that no OSD holds."""
PG_COMMAND = "ceph pg dump pgs_brief -f json"
DEVICE_COMMAND = "ceph device ls -f json"
POOL_COMMAND = "ceph osd dump -f json"
TREE_COMMAND = "ceph osd tree -f json"

_REPLICATED = 1
_NO_TIME = (None, "", "0.000000")
# `pg dump` says what it dumped on standard error, which often ends up in the file.
_CHATTER = re.compile(r"^\s*(dumped [a-z_, ]+|ok)$|dumped [a-z_, ]+\s*\Z", re.MULTILINE)
_JSON_START = re.compile(r'\s*(\{\s*["}]|\[\s*[{\]])')
_PLAIN_TEXT = re.compile(r"\s*(PG_STAT\s+(STATE|OBJECTS)|PG\s+OBJECTS|DEVICE\s+HOST:DEV|version \d+\nstamp )")
_BARE_INFINITY = re.compile(r'(?<=":)\s*-?(inf|nan)(?=\s*[,}])')


@dataclass(frozen=True)
class CephDevice:
    osds: tuple[int, ...]
    in_use: bool
    has_expectancy: bool
    has_deadline: bool
    """Whether the expectancy has a later date, which is the one that Ceph acts on."""
    host: str | None = None


@dataclass(frozen=True)
class CephPool:
    name: str
    size: int
    profile: str | None
    """The name of its erasure code; None for replicas."""


@dataclass
class CephDumps:
    acting: dict[str, list[int]] = field(default_factory=dict)
    devices: dict[str, CephDevice] = field(default_factory=dict)
    pools: dict[str, CephPool] = field(default_factory=dict)
    """By the number that a placement group's id starts with."""
    profiles: dict[str, int] = field(default_factory=dict)
    """The failures that each erasure code survives."""
    osd_hosts: dict[int, str] = field(default_factory=dict)

    def parity(self, pool: str) -> int | None:
        """The failures that a group of this pool survives, if the dumps tell."""
        if (known := self.pools.get(pool)) is None:
            return None
        return known.size - 1 if known.profile is None else self.profiles.get(known.profile)

    def host(self, osd: int, device: str) -> str | None:
        """An OSD's host, from the tree or else from the devices. The two may spell it differently."""
        if self.osd_hosts:
            return self.osd_hosts.get(osd)
        return self.devices[device].host if device in self.devices else None


def is_ceph_dump(source: Source) -> bool:
    head = _CHATTER.sub("", decode(source.head()))
    if not head.strip():
        raise DrivecastError(f"{source.name} is empty. If it is a dump of Ceph's, the command failed.")
    if _PLAIN_TEXT.match(head):
        raise DrivecastError(f"{source.name} is Ceph's output for people. Dump it again with -f json.")
    return bool(_JSON_START.match(head))


def read_ceph_dumps(sources: Iterable[Source]) -> CephDumps:
    dumps = CephDumps()
    for source in sources:
        text = _BARE_INFINITY.sub("null", _CHATTER.sub("", source.text()))
        for document in json_documents(text, where=source.name):
            try:
                _add(dumps, document, source.name)
            except DrivecastError:
                raise
            except (KeyError, TypeError, ValueError, AttributeError) as error:
                problem = f"an entry has no {error}" if isinstance(error, KeyError) else error
                raise DrivecastError(f"{source.name} is not as Ceph writes it: {problem}.") from error
    return dumps


def read_ceph_devices(path: str | Path) -> dict[str, CephDevice]:
    source = one_file(path)
    if not is_ceph_dump(source) or not (devices := read_ceph_dumps([source]).devices):
        raise DrivecastError(f"{source.name} lists no devices: give the output of `{DEVICE_COMMAND}`.")
    return devices


def _add(dumps: CephDumps, document: Any, where: str) -> None:
    entries = document
    if isinstance(document, dict):
        inner: Any = document.get("pg_map", document.get("osdmap", document))
        dumps.profiles |= _profiles(inner.get("erasure_code_profiles", {}))
        listed = [inner[key] for key in ("pg_stats", "devices", "pools", "nodes") if key in inner]
        entries = listed[0] if listed else [] if set(inner) <= {"pg_ready"} else [inner]
    if not entries:
        raise DrivecastError(
            f"{where} is an empty dump: it lists no placement group, device or pool. Dump it again once "
            "the cluster's manager is up."
        )
    if "pgid" in entries[0]:
        _add_groups(dumps, entries, where)
    elif "devid" in entries[0]:
        _add_devices(dumps, entries, where)
    elif "pool_name" in entries[0]:
        dumps.pools |= {str(pool.get("pool", pool.get("pool_id"))): _pool(pool) for pool in entries}
    elif "nodes" in document and "type" in entries[0]:
        hosts = [node for node in entries if node["type"] == "host"]
        dumps.osd_hosts |= {int(osd): str(host["name"]) for host in hosts for osd in host.get("children", ())}
    elif "hostname" in entries[0] and "id" in entries[0]:
        dumps.osd_hosts |= {int(osd["id"]): str(osd["hostname"]) for osd in entries if "hostname" in osd}
    else:
        raise DrivecastError(
            f"{where} is JSON, but not the output of `{PG_COMMAND}`, `{DEVICE_COMMAND}`, `{POOL_COMMAND}` "
            f"or `{TREE_COMMAND}`."
        )


def _add_groups(dumps: CephDumps, entries: list[Any], where: str) -> None:
    for entry in entries:
        name = str(entry["pgid"])
        acting = entry["acting"]
        if not all(type(osd) is int and -1 <= osd <= NO_OSD for osd in [*acting]):
            raise ValueError(f"the acting set of {name} is not a list of OSD numbers")
        if dumps.acting.setdefault(name, acting) != acting:
            raise _two_clusters(where, f"placement group {name}")


def _add_devices(dumps: CephDumps, entries: list[Any], where: str) -> None:
    earlier = {osd: name for name, device in dumps.devices.items() for osd in device.osds}
    for entry in entries:
        name = str(entry["devid"])
        osds = tuple(int(daemon[4:]) for daemon in entry["daemons"] if daemon.startswith("osd."))
        if name not in dumps.devices and (moved := [osd for osd in osds if osd in earlier]):
            raise _two_clusters(where, f"osd.{moved[0]}")
        first, last = (entry.get(f"life_expectancy_{end}") not in _NO_TIME for end in ("min", "max"))
        hosts = [str(place["host"]) for place in entry.get("location", ()) if place.get("host")]
        host = min(hosts, default=None)
        dumps.devices[name] = CephDevice(osds, bool(entry["daemons"]), first or last, last, host)


def _two_clusters(where: str, what: str) -> DrivecastError:
    return DrivecastError(
        f"{where} and another dump disagree about {what}. Give the dumps of one cluster at one time."
    )


def _pool(pool: Any) -> CephPool:
    profile = None if pool["type"] == _REPLICATED else str(pool.get("erasure_code_profile"))
    return CephPool(str(pool["pool_name"]), int(pool["size"]), profile)


def _profiles(profiles: Any) -> dict[str, int]:
    # SHEC survives any c failures, which is fewer than its m.
    survived = {name: own.get("c" if own.get("plugin") == "shec" else "m") for name, own in profiles.items()}
    return {name: int(count) for name, count in survived.items() if count is not None}
