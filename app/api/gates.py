"""Letting only so many calls in at once, first come first served. Those that find no room to wait get a 503."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

from fastapi import HTTPException, Request
from starlette.requests import ClientDisconnect

from app.errors import UnavailableError


class Room(NamedTuple):
    """A call counts by the size of its body, and as one unit at least."""

    unit_bytes: int
    units_at_once: int  # of which one call takes half at most
    units_in_all: int  # with those that wait
    wait_seconds: float | None


@dataclass
class _Gate:
    free_units: int
    units_in_all: int = 0
    waiting: deque[tuple[int, asyncio.Future[None]]] = field(default_factory=deque)

    def let_in(self) -> None:
        while self.waiting and (self.waiting[0][1].cancelled() or self.waiting[0][0] <= self.free_units):
            units, turn = self.waiting.popleft()
            if not turn.cancelled():
                self.free_units -= units
                turn.set_result(None)


class Gates:
    def __init__(self) -> None:
        self._gates: dict[tuple[asyncio.AbstractEventLoop, str], _Gate] = {}

    @asynccontextmanager
    async def turn(self, name: str, room: Room, request: Request) -> AsyncIterator[None]:
        """`name` says what the server is busy with. A call waits with its body read, but not parsed."""
        loop = asyncio.get_running_loop()
        gate = self._gates.setdefault((loop, name), _Gate(room.units_at_once))
        turn: asyncio.Future[None] = loop.create_future()
        units = share = 0

        def count(size_bytes: int) -> None:
            nonlocal units
            others, units = gate.units_in_all - units, max(1, size_bytes // room.unit_bytes)
            gate.units_in_all = others + units
            if others and gate.units_in_all > room.units_in_all:
                raise _busy(name)

        try:
            declared = request.headers.get("content-length", "")
            count(int(declared) if declared.isascii() and declared.isdigit() else 0)
            count(len(await _body(request)))
            share = min(units, max(1, room.units_at_once // 2))
            gate.waiting.append((share, turn))
            gate.let_in()
            if not turn.done():
                await asyncio.wait([turn], timeout=room.wait_seconds)
            if not turn.done():
                raise _busy(name)
            yield
        finally:
            gate.free_units += 0 if turn.cancel() else share
            gate.units_in_all -= units
            gate.let_in()
            if not gate.units_in_all:
                del self._gates[loop, name]


def _busy(name: str) -> UnavailableError:
    return UnavailableError(f"this server is busy with other {name}; try again shortly", reason="busy")


async def _body(request: Request) -> bytes:
    try:
        return await request.body()
    except ClientDisconnect:
        raise HTTPException(400, "the connection closed before the body had come") from None
