"""A heavy lane's process: the same API at a lower priority, which takes one call at a time through a pipe."""

import asyncio
import logging
import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from multiprocessing.connection import Connection as Pipe
from multiprocessing.process import BaseProcess

from fastapi import Request
from starlette.types import ASGIApp, Message, Scope, Send

from app.api.lanes import HeavyLane
from app.config import Settings
from app.db.engine import Database
from app.errors import UnavailableError
from app.logs import configure_logging

log = logging.getLogger(__name__)
MakeApp = Callable[[Settings, Database], ASGIApp]
CHECKED_KEY = "swapdispatch.key"  # in the scope of a call whose key the server has checked already
CONTEXT = multiprocessing.get_context("spawn")  # a fork would copy the locks that other threads hold
_PASSED_ON = ("type", "asgi", "http_version", "method", "scheme", "path", "raw_path", "root_path", "query_string")
_NICENESS = 5  # a quarter of a contested core: with less, it would hold its locks for too long


class LaneProcess:
    """Started when it is needed, and again after it has ended or died."""

    def __init__(self, lane: HeavyLane, settings: Settings, make_app: MakeApp) -> None:
        self._lane, self._arguments = lane, (settings, make_app)
        self._process: BaseProcess | None = None
        self._idle: asyncio.TimerHandle | None = None
        self._calls = 0

    @contextmanager
    def needed(self) -> Iterator[None]:
        if self._idle:
            self._idle.cancel()
        self._start()
        self._calls += 1
        try:
            yield
        finally:
            self._calls -= 1
            if not self._calls:
                self._idle = asyncio.get_running_loop().call_later(self._lane.idle_seconds, self._end)

    @property
    def is_ready(self) -> bool:
        return self._process is not None and self._starting.done() and self._process.is_alive()

    async def started(self) -> None:
        self._start()
        await asyncio.shield(self._starting)

    async def answer(self, request: Request, send: Send) -> None:
        await self.started()
        scope = {name: value for name, value in request.scope.items() if name in _PASSED_ON}
        scope |= {"headers": request.scope["headers"], CHECKED_KEY: request.state.key}
        pipe, is_whole = self._pipe, False
        try:
            await asyncio.to_thread(pipe.send, (scope, await request.body()))
            while not is_whole:
                message = await asyncio.to_thread(pipe.recv)
                await send(message)
                is_whole = _is_last(message)
        except (EOFError, OSError) as error:
            raise UnavailableError(f"the process for {self._lane.name} ended, perhaps for lack of memory") from error
        finally:
            if not is_whole and pipe is self._pipe:
                self._end()

    def _start(self) -> None:
        if self._process is None or not self._process.is_alive():
            self._pipe, theirs = CONTEXT.Pipe()
            process = CONTEXT.Process(target=_serve, args=(theirs, *self._arguments), daemon=True)
            with theirs:
                process.start()
            # From here, so that its imports too give way to drivers.
            os.setpriority(os.PRIO_PROCESS, process.pid or 0, os.nice(0) + _NICENESS)
            self._process = process
            self._starting = asyncio.create_task(asyncio.to_thread(_await_start, self._pipe))

    def _end(self) -> None:
        if self._process:
            self._process.kill()
        self._process = None


def _is_last(message: Message) -> bool:
    return message["type"] == "http.response.body" and not message.get("more_body")


def _await_start(pipe: Pipe) -> None:
    with suppress(EOFError, OSError):  # the first call will say so
        pipe.recv()


async def nothing_more() -> Message:
    """The `receive` of a caller who has sent everything, and stays."""
    never: asyncio.Future[Message] = asyncio.Future()
    return await never


def _serve(pipe: Pipe, settings: Settings, make_app: MakeApp) -> None:
    """Until the server's end of the pipe closes. A failure amid an answer ends the process, which tells the server."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C reaches it too, but the server lets calls finish
    configure_logging(settings.log_level)
    with closing(Database(settings)) as database, asyncio.Runner() as runner, suppress(EOFError, ConnectionError):
        app = make_app(settings, database)
        pipe.send(None)
        while runner.run(_answer(app, pipe, *pipe.recv())):
            pass


async def _answer(app: ASGIApp, pipe: Pipe, scope: Scope, body: bytes) -> bool:
    unread: list[Message] = [{"type": "http.request", "body": body}]
    is_whole = False

    async def receive() -> Message:
        return unread.pop() if unread else await nothing_more()

    async def send(message: Message) -> None:
        nonlocal is_whole
        pipe.send(message)
        is_whole = _is_last(message)

    try:
        await app(scope, receive, send)
    except ConnectionError:
        raise
    except Exception:
        log.exception("a heavy call failed")
    return is_whole
