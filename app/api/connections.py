"""Beneath the API: accepting connections within the limit of open files, and reading calls that offer an upgrade."""

import asyncio
import errno
import logging
import socket
import sys
import time
from contextlib import suppress
from math import inf
from typing import Any

import httptools
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from app.api.problems import problem

log = logging.getLogger(__name__)
_WANTED_FILES = 65_536
_SPARE_FILES = 100  # for the database, webhooks and whatever else the process opens
_LOG_EVERY_SECONDS = 60

if sys.platform == "win32":

    def open_files_limit() -> int:
        return sys.maxsize

    def raise_open_files_limit() -> None:
        """There is none on sockets."""

else:
    import resource

    def open_files_limit() -> int:
        return resource.getrlimit(resource.RLIMIT_NOFILE)[0]

    def raise_open_files_limit() -> None:
        """Most systems start a process at 1,024, and leave it to ask for more."""
        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        with suppress(ValueError):  # macOS can allow less than its hard limit says
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, _WANTED_FILES)), hard))


class Listener(socket.socket):
    """Turns callers away before the files run out. Past that, asyncio logs thousands of tracebacks a second."""

    _logged_at = -inf
    _has_just_failed = False

    def accept(self) -> tuple[socket.socket, Any]:
        # Told that the files are used up, asyncio pauses for a second, but only after it has asked until none waits.
        if self._has_just_failed:
            self._has_just_failed = False
            raise BlockingIOError
        try:
            connection, address = super().accept()
        except OSError as error:
            self._has_just_failed = error.errno in (errno.EMFILE, errno.ENFILE)
            raise
        limit = open_files_limit()
        if connection.fileno() < limit - min(_SPARE_FILES, limit // 8):  # a file gets the lowest number that is free
            return connection, address
        if time.monotonic() > self._logged_at + _LOG_EVERY_SECONDS:
            self._logged_at = time.monotonic()
            log.warning("turning connections away at the limit of open files", extra={"limit": limit})
        _turn_away(connection)
        raise ConnectionAbortedError


def _turn_away(connection: socket.socket) -> None:
    answer = problem(503, "this server has as many connections as it can hold; try again shortly")
    headers = b"".join(b"%s: %s\r\n" % header for header in (*answer.raw_headers, (b"connection", b"close")))
    with connection, suppress(OSError):
        connection.setblocking(False)
        connection.send(b"HTTP/1.1 503 Service Unavailable\r\n%s\r\n%s" % (headers, answer.body))
        connection.recv(65_536)  # closing on an unread call would reset the connection


class HttpProtocol(HttpToolsProtocol):
    """Java's client and `curl --http2` offer `Upgrade: h2c`, and httptools then drops the call's body.

    So such a call is parsed a second time, without the offer. Uvicorn's other parser, h11, is right but slow.
    """

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        """One that never sends anything is idle too, and must give its file back."""
        super().connection_made(transport)
        self.timeout_keep_alive_task = self.loop.call_later(self.timeout_keep_alive, self.timeout_keep_alive_handler)

    def data_received(self, data: bytes) -> None:
        self._unset_keepalive_if_required()
        while data:
            try:
                self.parser.feed_data(data)
                return
            except httptools.HttpParserError:
                self.send_400_response("Invalid HTTP request received.")
                return
            except httptools.HttpParserUpgrade as upgrade:
                if not self._should_upgrade():  # CONNECT, which has been refused
                    return
                data = self._head_without_offer() + data[upgrade.args[0] :]
                self.parser = httptools.HttpRequestParser(self)
                self.parser.set_dangerous_leniencies(lenient_data_after_close=True)  # as uvicorn's own

    def _should_upgrade(self) -> bool:
        """While this holds, uvicorn leaves the call alone."""
        return any(name == b"upgrade" for name, _ in self.headers)

    def _head_without_offer(self) -> bytes:
        start = b"%s %s HTTP/%s" % (self.scope["method"].encode(), self.url, self.scope["http_version"].encode())
        return b"\r\n".join([start, *(b"%s: %s" % each for each in self.headers if each[0] != b"upgrade"), b"", b""])
