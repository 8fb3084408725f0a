"""One network of a running service, over HTTP."""

from collections.abc import Sequence
from typing import Any
from urllib.parse import quote

import httpx

from app.errors import InvalidInputError, ServiceError, UnavailableError
from app.fields import MAX_BATCH
from app.network.network import moment

TIMEOUT_SECONDS = 120


class RefusedError(ServiceError):
    """The service answered with an error."""

    def __init__(self, response: httpx.Response) -> None:
        self.status = response.status_code
        is_problem = "problem+json" in response.headers.get("content-type", "")
        cause = response.json().get("detail") if is_problem else response.reason_phrase
        super().__init__(f"{response.request.method} {response.url.path} answered {self.status}: {cause}")


def connect(base_url: str, key: str) -> httpx.Client:
    if not (key.isascii() and key.isprintable()):
        raise InvalidInputError("the key holds a character that no key has")
    try:
        url = httpx.URL(base_url)
    except httpx.InvalidURL:
        url = httpx.URL()
    if url.scheme not in ("http", "https") or not url.host:
        raise InvalidInputError(f"{base_url!r} is not an address such as http://127.0.0.1:8000")
    return httpx.Client(
        base_url=url,
        headers={"Authorization": f"Bearer {key.strip()}"},
        timeout=TIMEOUT_SECONDS,
        trust_env=url.host not in ("127.0.0.1", "localhost", "::1"),  # a proxy cannot reach this machine's loopback
    )


class NetworkApi:
    def __init__(self, http: httpx.Client, network: str) -> None:
        self.network = network
        self.calls = 0
        self._http = http
        self._prefix = f"/v1/networks/{quote(network, safe='')}"

    def call(self, method: str, path: str = "", body: Any = None, **query: str | int) -> Any:
        self.calls += 1
        try:
            response = self._http.request(method, self._prefix + path, json=body, params=query or None)
        except httpx.TransportError as error:
            raise UnavailableError(f"no answer from {self._http.base_url}: {error}") from error
        if not response.is_success:
            raise RefusedError(response)
        return response.json() if response.content else None

    def post_all(self, path: str, items: Sequence[Any], field: str = "items") -> None:
        for start in range(0, len(items), MAX_BATCH):
            self.call("POST", path, {field: items[start : start + MAX_BATCH]})

    def find(self) -> Any:
        """The network, or None if there is none of this id."""
        try:
            return self.call("GET")
        except RefusedError as error:
            if error.status != httpx.codes.NOT_FOUND:
                raise
            return None


def rfc3339(at: float) -> str:
    return moment(at).isoformat()
