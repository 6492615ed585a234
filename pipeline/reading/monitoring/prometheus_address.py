"""Tell a Prometheus server's address from a file's."""

import datetime as dt
import os
import re
from dataclasses import dataclass
from urllib.parse import parse_qsl, urlsplit

from ....errors import DrivecastError
from ..sources.files import Source
from .prometheus_api import CREDENTIALS_ADVICE, Api, fetch, is_served, refusal

_DECLARED = re.compile(r"(?i)prometheus(?:[+:](https?))?://")
_HOST_AND_PORT = re.compile(r"([^/\\\s]*@)?([\w.-]+|\[[0-9a-fA-F:]+\]):[0-9]{2,5}/?")
_PAGE = re.compile(r"(/(graph|query|targets|api/v1(/\w*)?))?/*$")
_MATCHER = r'\s*[a-zA-Z_]\w*\s*(?:=~|!~|!=|=)\s*"(?:[^"\\]|\\.)*"\s*'


@dataclass(frozen=True)
class Prometheus:
    api: Api
    matchers: str = ""
    """The user's choice of series, such as job="storage"."""
    until: dt.date | None = None
    recent_days: int | None = None
    """If set, only the last day with data, up to `until`, and this many days before it are wanted."""

    def selecting(self, *matchers: str) -> str:
        return ",".join(filter(None, (*matchers, self.matchers)))


@dataclass(frozen=True)
class Exporter:
    url: str

    def scraped(self) -> Source:
        """A scrape made now. Its samples have no times, so its name has the date."""
        url = self.url
        reply = fetch(url, {}, server=url, signed=False)
        if reply.status_code in (401, 403):
            reply = fetch(url, {}, server=url)
        if reply.status_code != 200:
            raise refusal(reply, url)
        if not reply.content.endswith(b"\n") and not reply.content.endswith(b"# EOF"):
            raise DrivecastError(f"The reply from {url} was cut off. Try again.")
        name = f"{url} on {dt.datetime.now(dt.UTC).date()}"
        return Source(name, size=len(reply.content), content=reply.content, named=True)


def monitoring_at(text: str) -> Prometheus | Exporter | None:
    """The server or exporter at this address. None if it is the address of files."""
    if declared := _DECLARED.match(text):
        return _server(f"{declared[1] or 'http'}://{text[declared.end() :]}")
    if _HOST_AND_PORT.fullmatch(text) and not os.path.exists(text):  # noqa: PTH110 - never raises
        return _server(f"http://{text}")
    if not (address := re.match(r"(?i)(https?://[^/?#]*)([^?#]*)(\?)?", text)):
        return None
    origin, path, has_query = address.groups()
    prefix = _PAGE.sub("", path)
    if path.endswith("/metrics"):
        return Exporter(_server(text).api.url)
    has_slash_in_password = "@" in path and re.search(r"//[^@\[]*:[0-9]*[^0-9@][^@]*$", origin)
    if prefix != path.rstrip("/") or "?match=" in text or has_slash_in_password:
        return _server(text)
    if prefix and (has_query or re.search(r"\*|\.[A-Za-z]\w*$", path)):
        return None
    if prefix:
        return _server(text) if _may_be_prometheus(origin, prefix) else None
    server = _server(text)
    return server if _may_be_prometheus(origin, "") else None


def _may_be_prometheus(origin: str, prefix: str) -> bool:
    """Whether the API may be there. It asks without credentials, which a server of files must not be sent."""
    name = re.sub("//.*@", "//", origin + prefix)
    reply = fetch(f"{origin}{prefix}/api/v1/query", {"query": "1"}, server=name, signed=False)
    if reply.status_code == 200:
        return b'"status"' in reply.content[:100] or not reply.content
    if prefix and (reply.status_code in (400, 403) or reply.is_redirect):
        # Object stores and link shorteners answer so for any path that they do not have.
        return not is_served(origin + prefix)
    return bool(reply.status_code != 404)


def _server(url: str) -> Prometheus:
    """The server at this address. No message repeats the address, which may hold a secret."""
    if "@" in url.partition("?match=")[0]:
        raise DrivecastError(
            f"A Prometheus address may not hold credentials, which logs would keep. {CREDENTIALS_ADVICE}"
        )
    try:
        parts = urlsplit(url)
        is_valid = bool(parts.hostname) and parts.port != 0
    except ValueError:
        is_valid = False
    if not is_valid:
        raise DrivecastError("The Prometheus address has no valid host and port. Write http://HOST:9090.")
    matchers = []
    for name, text in parse_qsl(parts.query.replace("+", "%2B"), keep_blank_values=True):
        text = text.strip().removeprefix("{").removesuffix("}")
        if name == "match" and re.fullmatch(rf"{_MATCHER}(?:,{_MATCHER})*", text):
            matchers.append(text)
        elif not re.match(r"g[0-9]+\.", name):  # The state of Prometheus' own page.
            raise DrivecastError(
                'A Prometheus address takes only label matchers after "?", as in ?match={job="storage"}. '
                f"Credentials do not go there. {CREDENTIALS_ADVICE}"
            )
    return Prometheus(Api(f"{parts.scheme}://{parts.netloc}{_PAGE.sub('', parts.path)}"), ",".join(matchers))
