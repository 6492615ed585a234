"""Reports from many hosts in one file, each line behind its host's name, as pdsh and clush print them."""

import re
from collections import defaultdict
from collections.abc import Iterable

_PREFIX = r"([A-Za-z0-9][\w.@-]{0,252})(?::(?: |$)|\t)"
_LINE = re.compile(rf"{_PREFIX}(.*)")
_REPORT = re.compile(
    rf'(?m)^{_PREFIX}(smartctl \d+\.\d+ |=== START OF |ID# +ATTR|Smart Log for NVME|\{{? *"json_format_version")'
)
_PREFIXED_SHARE = 0.8


def has_host_prefixes(start: str) -> bool:
    if not _LINE.search(start[:300]) or not _REPORT.search(start):
        return False
    lines = [line for line in start.split("\n") if line.strip()]
    return sum(bool(_LINE.match(line)) for line in lines) >= _PREFIXED_SHARE * len(lines)


def by_host(lines: Iterable[str]) -> dict[str, str]:
    """Each host's own text. The hosts' lines may be interleaved."""
    hosts = defaultdict(list)
    for line in lines:
        if prefixed := _LINE.match(line):
            hosts[prefixed[1]].append(f"{prefixed[2]}\n")
    return {host: "".join(own) for host, own in hosts.items()}
