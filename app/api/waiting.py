"""Holding answers until a tick has decided. All who wait share one query, and hold no thread or connection."""

import asyncio
import threading
from contextlib import suppress

from fastapi.concurrency import run_in_threadpool
from sqlalchemy import select

from app.db.bulk import among
from app.db.engine import Database
from app.db.tables import swap_requests
from app.errors import UnavailableError

_POLL_SECONDS = 0.05


class Waiter:
    def __init__(self, database: Database, stopping: threading.Event) -> None:
        self._database, self._stopping = database, stopping
        self._waiting: dict[asyncio.Event, str] = {}
        self._poller: asyncio.Task[None] | None = None

    async def until_decided(self, request_id: str, seconds: float) -> None:
        decided = asyncio.Event()
        self._waiting[decided] = request_id
        if self._poller is None or self._poller.done():
            self._poller = asyncio.create_task(self._poll())
        try:
            with suppress(TimeoutError):
                await asyncio.wait_for(decided.wait(), seconds)
        finally:
            del self._waiting[decided]

    async def _poll(self) -> None:
        while self._waiting:
            await asyncio.sleep(_POLL_SECONDS)
            asked = dict(self._waiting)
            pending = set() if self._stopping.is_set() else await run_in_threadpool(self._pending, set(asked.values()))
            for decided, request_id in asked.items():
                if request_id not in pending:
                    decided.set()

    def _pending(self, request_ids: set[str]) -> set[str]:
        try:
            with self._database.read() as tx:
                query = select(swap_requests.c.id).filter_by(status="pending")
                return set(tx.scalars(query.where(among(tx, swap_requests.c.id, request_ids))))
        except UnavailableError:
            return request_ids
