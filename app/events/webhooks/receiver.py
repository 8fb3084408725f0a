"""Posting to one receiver.

It connects to the very address that was checked, so a name cannot pass the check and then lead elsewhere. A bare
transport follows no redirect, uses no proxy, keeps no cookie and logs no URL.
"""

import asyncio
import socket
import ssl
from contextlib import aclosing, suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import NamedTuple

import httpx

from app.events.webhooks.message import Message
from app.events.webhooks.targets import Ranges, TargetError, check_addresses

_BUSY_STATUSES = (429, 502, 503, 504)
_MAX_ANSWER_BYTES = 2**16


class Answer(NamedTuple):
    status: int | None
    error: str | None  # in our own words: a receiver's could hold anything
    is_down: bool = False  # so that any other event would fail too
    retry_after_seconds: float = 0


async def resolve(host: str) -> list[str]:
    found = await asyncio.get_running_loop().getaddrinfo(host, None, type=socket.SOCK_STREAM)
    return list(dict.fromkeys(str(entry[4][0]) for entry in found))


class Receiver:
    """For one URL only, since connections are kept by address and a certificate is checked by name."""

    def __init__(self, url: str, allowed: Ranges, tls: ssl.SSLContext, timeout_seconds: float) -> None:
        self.url, self._allowed, self._timeout_seconds = url, allowed, timeout_seconds
        self._target = httpx.URL(url)
        self._host = self._target.raw_host.decode("ascii")
        self._transport = httpx.AsyncHTTPTransport(verify=tls, trust_env=False)
        self._addresses: list[str] = []

    async def aclose(self) -> None:
        await self._transport.aclose()

    async def post(self, message: Message) -> Answer:
        """The time limit is on the whole call, so a receiver cannot stretch it by answering byte by byte."""
        deadline = asyncio.get_running_loop().time() + self._timeout_seconds
        try:
            async with asyncio.timeout_at(deadline):
                response = await self._send(message)
        except TargetError as error:
            return Answer(None, str(error), is_down=True)
        except (TimeoutError, socket.gaierror) as error:
            if isinstance(error, TimeoutError) and self._addresses:
                return Answer(None, f"no answer within {self._timeout_seconds:g} s")
            return Answer(None, "the host's name was not found", is_down=True)
        except (httpx.ConnectError, httpx.ConnectTimeout) as error:
            untrusted = "CERTIFICATE_VERIFY_FAILED" in str(error)
            return Answer(None, "the certificate is not trusted" if untrusted else "cannot connect", is_down=True)
        except (httpx.TransportError, OSError):
            return Answer(None, "the connection broke, or the answer was not HTTP")
        await _discard_body(response, deadline)
        status = response.status_code
        if response.is_success:
            return Answer(status, None)
        error_text = f"the receiver answered {status}" + ("; redirects are not followed" if status // 100 == 3 else "")
        wait_seconds = _seconds_asked_for(response.headers.get("retry-after", ""))
        return Answer(status, error_text, status in _BUSY_STATUSES, wait_seconds)

    async def _send(self, message: Message) -> httpx.Response:
        if not self._addresses:
            addresses = await resolve(self._host)
            check_addresses(addresses, self._allowed)
            self._addresses = addresses
        connect_seconds = self._timeout_seconds / (len(self._addresses) + 1)
        while True:
            request = httpx.Request(
                "POST",
                self._target.copy_with(host=self._addresses[0]),
                headers=message.headers | {"Host": self._target.netloc.decode("ascii")},
                content=message.body,
                extensions={"sni_hostname": self._host, "timeout": {"connect": connect_seconds}},
            )
            try:
                return await self._transport.handle_async_request(request)
            except (httpx.ConnectError, httpx.ConnectTimeout):
                del self._addresses[0]
                if not self._addresses:
                    raise


def _seconds_asked_for(retry_after: str) -> float:
    """The header holds seconds or a date."""
    try:
        if retry_after.isdigit():
            return float(retry_after)
        at = parsedate_to_datetime(retry_after)
        return max((at.replace(tzinfo=at.tzinfo or UTC) - datetime.now(UTC)).total_seconds(), 0)
    except (ValueError, OverflowError):
        return 0


async def _discard_body(response: httpx.Response, deadline: float) -> None:
    """Reading it lets the connection be used again."""
    with suppress(TimeoutError, httpx.TransportError, OSError):
        async with aclosing(response), asyncio.timeout_at(deadline):
            async for _ in response.aiter_raw():
                if response.num_bytes_downloaded > _MAX_ANSWER_BYTES:
                    break
