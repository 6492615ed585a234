"""Prometheus' HTTP API: credentials, requests, and replies that are either whole or an error."""

import base64
import os
import re
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar
from urllib.parse import quote, urlencode

from pydantic import BaseModel, Field, ValidationError

from ....errors import DrivecastError

TOKEN, USERNAME, PASSWORD = "PROMETHEUS_TOKEN", "PROMETHEUS_USERNAME", "PROMETHEUS_PASSWORD"
TENANT = "PROMETHEUS_TENANT"
CREDENTIALS_ADVICE = f"Set {TOKEN}, or {USERNAME} and {PASSWORD}, in the environment."
CONNECT_SECONDS = 10
REPLY_SECONDS = 180
"""Longer than the two minutes after which Prometheus gives up a query, and says so."""
_LONGEST_GET = 4000
_QUOTED_CHARACTERS = 300
# Prometheus' wordings, and those of Thanos, Mimir and VictoriaMetrics.
_OVER_LIMIT = re.compile(
    r"(?i)too many (samples|points|series|chunks)|exceed|timed out|more than|limit|-search\.max|too long"
)
# Remarks on the query, and Thanos' word for a time before its first block. Neither means that data is missing.
_HARMLESS_WARNING = re.compile(r"(?i)PromQL (info|warning):|No StoreAPIs matched")
_EXACTLY = {
    "nocache": "1",  # Or VictoriaMetrics moves the steps to suit its cache.
    "max_source_resolution": "0s",  # Or Thanos may answer with averages.
    "partial_response": "false",
    "deny_partial_response": "1",
}
"""Parameters that other servers pass over."""
BUSY_ATTEMPTS = 6
LONGEST_WAIT_SECONDS = 60

Data = TypeVar("Data")


class OverLimit(DrivecastError):
    """The server refused a query for its size, and may answer smaller ones."""


class _Reply(BaseModel, Generic[Data], defer_build=True):
    status: str
    data: Data | None = None
    error: str = ""
    warnings: list[str] | None = None
    is_partial: bool = Field(default=False, alias="isPartial")


class Samples(BaseModel, defer_build=True):
    metric: dict[str, str]
    values: list[tuple[float, float]]


class _Matrix(BaseModel, defer_build=True):
    result: list[Samples]


class _Instant(BaseModel, defer_build=True):
    metric: dict[str, str]
    value: tuple[float, float]


class _Vector(BaseModel, defer_build=True):
    result: list[_Instant]


def _variable(name: str) -> str:
    return os.environ.get(name, "").strip("\r\n")


def _authorization() -> str:
    token = _variable(TOKEN).strip()
    username = _variable(USERNAME)
    password = _variable(PASSWORD)
    if token and (username or password):
        raise DrivecastError(f"Both {TOKEN} and {USERNAME} or {PASSWORD} are set. Unset one kind.")
    if username or password:
        return "Basic " + base64.b64encode(os.fsencode(f"{username}:{password}")).decode()
    return token and f"Bearer {token.removeprefix('Bearer ')}"


def _headers() -> dict[str, str]:
    headers = {"Authorization": _authorization(), "X-Scope-OrgID": _variable(TENANT).strip()}
    for name, text in zip((TOKEN, TENANT), headers.values(), strict=True):
        if not (text.isascii() and text.isprintable()):
            raise DrivecastError(f"{name} has a line break or another character that HTTP cannot send.")
    return {name: text for name, text in headers.items() if text}


def _said(text: str) -> str:
    """A server's words, fit to print. A proxy's error page may repeat the request's credentials."""
    secrets = (_authorization().partition(" ")[2], _variable(PASSWORD))
    for secret in filter(None, (*secrets, *(quote(secret, safe="") for secret in secrets))):
        text = text.replace(secret, "***")
    text = " ".join(re.sub(r"<[^<>]*>|[\x00-\x1f\x7f-\x9f]", " ", text).split())
    # VictoriaMetrics repeats the query before it gives the cause.
    half = _QUOTED_CHARACTERS // 2
    return text if len(text) <= 3 * half else f"{text[:half]} ... {text[-2 * half :]}"


def _text(response: Any) -> str:
    return str(response.content.decode(errors="replace"))


def _cause(error: BaseException) -> str:
    while cause := error.__cause__ or error.__context__:
        error = cause
    return getattr(error, "strerror", None) or str(error) or type(error).__name__


def fetch(url: str, parameters: Mapping[str, str], *, server: str, signed: bool = True) -> Any:
    """The whole response, whatever its status. While that is 429, it waits and asks again."""
    for attempt in range(BUSY_ATTEMPTS):
        response = _fetch_once(url, parameters, server=server, signed=signed)
        if response.status_code != 429 or attempt == BUSY_ATTEMPTS - 1:
            break
        asked = response.headers.get("Retry-After", "").strip()
        time.sleep(min(int(asked) if re.fullmatch("[0-9]{1,9}", asked) else 2**attempt, LONGEST_WAIT_SECONDS))
    return response


def _fetch_once(url: str, parameters: Mapping[str, str], *, server: str, signed: bool) -> Any:
    import requests

    headers = _headers() if signed else {}

    def sign(request: requests.PreparedRequest) -> requests.PreparedRequest:
        request.headers.update(headers)
        return request

    is_short = len(urlencode(parameters)) <= _LONGEST_GET
    try:
        response = requests.request(
            "GET" if is_short else "POST",
            url,
            params=parameters if is_short else None,
            data=None if is_short else parameters,
            auth=sign if signed else None,
            timeout=(CONNECT_SECONDS, REPLY_SECONDS),
            allow_redirects=False,
        )
        # urllib3 1 does not notice a body that is shorter than announced.
        if response.raw.length_remaining:
            raise requests.exceptions.ChunkedEncodingError
        return response
    except (requests.exceptions.ChunkedEncodingError, requests.exceptions.ContentDecodingError):
        problem = f"The reply from {server} was cut off. Try again."
    except requests.ReadTimeout:
        problem = f"{server} sent no reply in {REPLY_SECONDS} seconds. Try again when it is less busy."
    except requests.exceptions.SSLError as error:
        advice = "For a private authority, name its certificate in REQUESTS_CA_BUNDLE."
        problem = f"No secure connection to {server}: {_said(_cause(error))}. {advice}"
    except (OSError, ValueError) as error:
        problem = f"Cannot reach {server}: {_said(_cause(error))}. Check the address, and that it is running."
    # Not chained: the exception holds the request, and so its credentials.
    raise DrivecastError(problem)


def is_served(url: str) -> bool:
    import requests

    try:
        with requests.get(url, stream=True, timeout=CONNECT_SECONDS) as response:
            return response.ok
    except (OSError, ValueError):
        return False


def refusal(response: Any, server: str) -> DrivecastError:
    status = response.status_code
    answered = f"{server} answered HTTP {status} {_said(response.reason or '')}".rstrip()
    if status in (401, 403):
        advice = "It refused the credentials in the environment." if _authorization() else CREDENTIALS_ADVICE
        if not _variable(TENANT).strip() and re.search(r"(?i)org.?id|tenant", _text(response)):
            advice = f"It wants a tenant: set {TENANT} in the environment."
        return DrivecastError(f"{answered}. {advice}")
    if status == 429:
        return DrivecastError(f"{answered}, {BUSY_ATTEMPTS} times in a row. Try again when it is less busy.")
    if response.is_redirect:
        target = _said(response.headers["location"].partition("/api/v1/")[0].partition("?")[0])
        return DrivecastError(f"{answered}, to {target}. If that is the server, give that address.")
    if status == 404:
        return DrivecastError(
            f"{answered}. Give the address that comes before /api/v1, with any path prefix."
        )
    try:
        whole = _Reply[object].model_validate_json(response.content).error
    except ValidationError:
        whole = _text(response)
    said = _said(whole)
    is_over_limit = status in (413, 504) or (status in (400, 422, 500, 503) and _OVER_LIMIT.search(whole))
    return (OverLimit if is_over_limit else DrivecastError)(f"{answered}: {said.rstrip('.') or 'no reason'}.")


@dataclass(frozen=True)
class Api:
    """One server's API. Each request takes its credentials from the environment of the process that makes it."""

    url: str

    @property
    def tenant(self) -> str:
        return _variable(TENANT).strip()

    def matrix(self, endpoint: str, **parameters: str) -> list[Samples]:
        return self._data(endpoint, parameters, _Reply[_Matrix]).result

    def vector(self, **parameters: str) -> list[Samples]:
        instants = self._data("query", parameters, _Reply[_Vector]).result
        return [Samples(metric=instant.metric, values=[instant.value]) for instant in instants]

    def series(self, selector: str, *, start: str, end: str) -> list[dict[str, str]]:
        parameters = {"match[]": selector, "start": start, "end": end}
        return self._data("series", parameters, _Reply[list[dict[str, str]]])

    def _data(self, endpoint: str, parameters: Mapping[str, str], shape: type[_Reply[Data]]) -> Data:
        server = f"Prometheus at {self.url}"
        response = fetch(f"{self.url}/api/v1/{endpoint}", {**parameters, **_EXACTLY}, server=server)
        if response.status_code != 200:
            raise refusal(response, server)
        try:
            reply = shape.model_validate_json(response.content)
        except ValidationError as error:
            is_cut = error.errors()[0]["type"] == "json_invalid" and response.content.lstrip()[:1] in b"{"
            problem = "was cut off" if is_cut else f"is not the API's: {_said(_text(response))!r}"
            reply = None
        if reply is None:
            raise DrivecastError(f"The reply from {server} {problem}. Check the address, and try again.")
        if reply.status != "success" or reply.data is None:
            raise DrivecastError(f"{server} failed: {_said(reply.error).rstrip('.') or 'it sent no data'}.")
        warnings = [warning for warning in reply.warnings or () if not _HARMLESS_WARNING.match(warning)]
        if warnings or reply.is_partial:
            said = _said("; ".join(warnings or ["isPartial is true"])).rstrip(".")
            raise DrivecastError(f"{server} sent a partial reply, with a warning: {said}. Try again.")
        return reply.data
