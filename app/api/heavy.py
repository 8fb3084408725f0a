"""Heavy calls take turns in their lane. Their answers are recorded, so that a slow reader holds up nobody."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Hashable
from contextlib import nullcontext, suppress
from tempfile import SpooledTemporaryFile

from fastapi import Request, Response
from fastapi.responses import StreamingResponse
from starlette.types import Message

from app.api import lanes
from app.api.gates import Gates, Room
from app.api.lane_process import LaneProcess, MakeApp, nothing_more
from app.api.lanes import HeavyLane
from app.config import Settings

Handle = Callable[[Request], Awaitable[Response]]
_ROOM = Room(unit_bytes=2**20, units_at_once=1, units_in_all=64, wait_seconds=None)
_SMALL_BYTES = 2**16
_IN_MEMORY_BYTES = 2**22
_CHUNK_BYTES = 2**17


class HeavyLanes:
    def __init__(self, settings: Settings, gates: Gates, make_app: MakeApp | None) -> None:
        """With `make_app`, each lane gets a process that runs such an app. Without, it uses this one's threads."""
        self._settings, self._gates = settings, gates
        self._processes = {lane: LaneProcess(lane, settings, make_app) for lane in lanes.HEAVY if make_app}
        self._waiting_reads: dict[Hashable, _Recording] = {}
        self._tasks: set[asyncio.Task[None]] = set()

    async def answer(self, lane: HeavyLane, request: Request, handle: Handle) -> Response:
        """Equal reads share one answer while they wait. Once it has begun, it may lack a newcomer's last write."""
        loop, scope = asyncio.get_running_loop(), request.scope
        name = (loop, scope["path"], scope["query_string"]) if request.method == "GET" else object()
        if (recording := self._waiting_reads.get(name)) is None:
            recording = self._waiting_reads[name] = _Recording()
            task = loop.create_task(self._record(lane, request, handle, name))
            self._tasks.add(task)
            task.add_done_callback(self._tasks.discard)
        return await recording.response()

    async def _record(self, lane: HeavyLane, request: Request, handle: Handle, name: Hashable) -> None:
        recording, process = self._waiting_reads[name], self._processes.get(lane)
        room = _ROOM._replace(wait_seconds=self._settings.planning_wait_seconds) if lane is lanes.PLANS else _ROOM
        waits_for_process = not _is_urgent_or_small(lane, request)
        try:
            if process and waits_for_process and not process.is_ready and request.state.route.body_field:
                async with self._gates.turn("large bodies", _ROOM, request):
                    with suppress(ValueError, RecursionError):  # not JSON, for which the route has its own words
                        await request.json()  # a bad one is refused here, seconds before the process could
            with process.needed() if process else nullcontext():
                if process and waits_for_process:
                    await process.started()  # which must not count as waiting for another plan
                async with self._gates.turn(lane.name, room, request):
                    del self._waiting_reads[name]
                    if process and (waits_for_process or process.is_ready):
                        await process.answer(request, recording.add)
                    else:
                        await (await handle(request))(request.scope, nothing_more, recording.add)
        except Exception as error:
            recording.fail(error)
        finally:
            if self._waiting_reads.get(name) is recording:
                del self._waiting_reads[name]


def _is_urgent_or_small(lane: HeavyLane, request: Request) -> bool:
    """A process takes seconds to start. Meanwhile a thread stands in for it, but only for such calls."""
    size = request.headers.get("content-length", "")
    return lane is lanes.VIEWS or (size.isascii() and size.isdigit() and 0 < int(size) < _SMALL_BYTES)


class _Recording:
    """An answer as it is being made. Any number of callers can follow it, each at their own pace."""

    def __init__(self) -> None:
        self._start: Message = {}
        self._body = SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115 - closed when its last reader has gone
        self._size_bytes, self._is_whole = 0, False
        self._failure: Exception | None = None
        self._news = asyncio.Event()

    def __del__(self) -> None:
        self._body.close()

    async def add(self, message: Message) -> None:
        if message["type"] == "http.response.start":
            self._start = message
            return
        self._body.seek(self._size_bytes)
        self._size_bytes += self._body.write(message.get("body", b""))
        self._is_whole = not message.get("more_body")
        self._news.set()

    def fail(self, error: Exception) -> None:
        self._failure = error
        self._news.set()

    async def response(self) -> Response:
        await self._more_than(0)
        response = StreamingResponse(self._chunks(), self._start["status"])
        response.raw_headers = list(self._start["headers"])
        return response

    async def _more_than(self, size_bytes: int) -> bool:
        while self._size_bytes <= size_bytes and not self._is_whole:
            if self._failure:
                raise self._failure
            self._news.clear()
            await self._news.wait()
        return self._size_bytes > size_bytes

    async def _chunks(self) -> AsyncIterator[bytes]:
        sent_bytes = 0
        while await self._more_than(sent_bytes):
            self._body.seek(sent_bytes)
            chunk = self._body.read(_CHUNK_BYTES)
            sent_bytes += len(chunk)
            yield chunk
            await asyncio.sleep(0)  # sending need not yield, and other calls must get their turn
