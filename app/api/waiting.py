"""Holding answers until a tick has decided. All who wait share one query, and hold no thread or connection."""

import asyncio
import threading
import time
from contextlib import suppress
from typing import NamedTuple

from fastapi.concurrency import run_in_threadpool
from sqlalchemy import select

from app.db.bulk import among
from app.db.engine import Database
from app.db.signals import SLOW_POLL_SECONDS
from app.db.tables import swap_requests
from app.errors import UnavailableError

_QUICK_POLL_SECONDS = 0.05
_LONGEST_WAIT_SECONDS = 55  # proxies cut a silent call at 60


class _Awaited(NamedTuple):
    network_id: str
    request_id: str


class Waiter:
    def __init__(self, database: Database, stopping: threading.Event) -> None:
        self._database, self._stopping = database, stopping
        self._waiting: dict[asyncio.Event, _Awaited] = {}
        self._watcher: asyncio.Task[None] | None = None
        self._changed: set[str] = set()  # networks

    async def until_decided(self, network_id: str, request_id: str, seconds: float) -> None:
        decided = asyncio.Event()
        self._waiting[decided] = _Awaited(network_id, request_id)
        if self._watcher is None or self._watcher.done():
            self._news = asyncio.Event()
            self._watcher = asyncio.create_task(self._watch())
        self._note(network_id)  # the tick may have come since the caller looked
        try:
            with suppress(TimeoutError):
                await asyncio.wait_for(decided.wait(), min(seconds, _LONGEST_WAIT_SECONDS))
        finally:
            del self._waiting[decided]

    def _note(self, network_id: str) -> None:
        self._changed.add(network_id)
        self._news.set()

    async def _watch(self) -> None:
        loop, signals, polled_at = asyncio.get_running_loop(), self._database.signals, time.monotonic()

        def tell(network_id: str) -> None:
            with suppress(RuntimeError):  # the server has stopped
                loop.call_soon_threadsafe(self._note, network_id)

        with signals.listening("events", tell):
            while self._waiting:
                poll_at = polled_at + (SLOW_POLL_SECONDS if signals.reach_every_process else _QUICK_POLL_SECONDS)
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._news.wait(), poll_at - time.monotonic())
                self._news.clear()
                changed, self._changed, asked = self._changed, set(), dict(self._waiting)
                if time.monotonic() >= poll_at:
                    polled_at = time.monotonic()
                else:
                    asked = {decided: awaited for decided, awaited in asked.items() if awaited.network_id in changed}
                ids = {awaited.request_id for awaited in asked.values()}
                pending = await run_in_threadpool(self._pending, ids) if ids and not self._stopping.is_set() else ()
                for decided, awaited in asked.items():
                    if awaited.request_id not in pending:
                        decided.set()

    def _pending(self, request_ids: set[str]) -> set[str]:
        try:
            with self._database.read() as tx:
                query = select(swap_requests.c.id).filter_by(status="pending")
                return set(tx.scalars(query.where(among(tx, swap_requests.c.id, request_ids))))
        except UnavailableError:
            return request_ids
