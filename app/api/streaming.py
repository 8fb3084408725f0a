"""Server-sent events. A process's streams share one poller, and hold no thread or connection.

The poller keeps each watched network's latest events, already encoded. Only a stream that is behind those reads the
database itself. Nothing is queued for a stream, so one that is not being read costs no memory.
"""

import asyncio
import logging
import threading
import time
from collections.abc import AsyncIterator, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import datetime
from math import inf
from typing import NamedTuple

from fastapi.concurrency import run_in_threadpool
from fastapi.sse import format_sse_event
from sqlalchemy import Connection, select

from app.access import keys
from app.api.connections import open_files_limit
from app.config import Settings
from app.db.bulk import among
from app.db.engine import Database
from app.db.tables import networks
from app.errors import UnavailableError
from app.events import feed
from app.events.feed import Event

log = logging.getLogger(__name__)
_PAGE = 500
_KEPT = 4 * _PAGE
_CATCHING_UP_AT_ONCE = 2  # after a restart every stream is behind, and together they would take every connection
_RECONNECT_MS = 2000


class Source(NamedTuple):
    """A network that is erased and made again under the same id is another source."""

    network_id: str
    created_at: datetime


class _Frame(NamedTuple):
    event: Event
    encoded: bytes


@dataclass(eq=False)
class _Stream:
    key_id: str | None  # of a stored key, which can be revoked or expire
    ended: bool = False
    news: asyncio.Event = field(default_factory=asyncio.Event)


@dataclass
class _Channel:
    last: int
    frames: list[_Frame] = field(default_factory=list)  # without gaps, up to `last`
    streams: set[_Stream] = field(default_factory=set)


class Broadcaster:
    def __init__(self, database: Database, settings: Settings, stopping: threading.Event) -> None:
        self._database, self._settings, self._stopping = database, settings, stopping
        self._channels: dict[Source, _Channel] = {}
        self._poller: asyncio.Task[None] | None = None
        self._catching_up = asyncio.Semaphore(_CATCHING_UP_AT_ONCE)
        # Each takes an open file, and other calls must find some left.
        self._most = min(settings.max_streams, open_files_limit() * 3 // 4)
        self._places = threading.Semaphore(self._most)

    @contextmanager
    def place(self) -> Iterator[None]:
        """For one stream, from before its answer begins."""
        if not self._places.acquire(blocking=False):
            detail = f"this server has {self._most:,} streams open and takes no more; try again, or read `/events`"
            raise UnavailableError(detail, reason="too_many_streams")
        try:
            yield
        finally:
            self._places.release()

    async def stream(
        self,
        source: Source,
        key_id: str | None,
        *,
        after: int,
        last: int,
        filters: Mapping[str, str | None],
        seconds: float | None,
    ) -> AsyncIterator[bytes]:
        """The events after `after`. Those up to `last`, the network's latest, are sent even if `seconds` is 0."""
        stream, channel = _Stream(key_id), self._channels.setdefault(source, _Channel(last))
        channel.streams.add(stream)
        if self._poller is None or self._poller.done():
            self._poller = asyncio.create_task(self._poll())
        wanted = [(name, value) for name, value in filters.items() if value]
        ends_at = time.monotonic() + (inf if seconds is None else seconds)
        try:
            # An id without data moves the client's place, so it resumes rightly even if it has had no event.
            yield format_sse_event(id=str(after), retry=_RECONNECT_MS)
            spoke_at = time.monotonic()
            while not stream.ended and (after < last or time.monotonic() < ends_at):
                stream.news.clear()
                keep_alive_at, chunk = spoke_at + self._settings.stream_keep_alive_seconds, b""
                if after < (known := max(last, channel.last)):
                    try:
                        frames = await self._frames_after(source, channel, after)
                    except UnavailableError:
                        return  # the client reconnects, and is then told why
                    after = frames[-1].event.sequence if frames else known  # all may have been pruned
                    chunk = b"".join(
                        encoded for event, encoded in frames if all(getattr(event, k) == v for k, v in wanted)
                    )
                else:
                    with suppress(TimeoutError):
                        async with asyncio.timeout(min(keep_alive_at, ends_at) - time.monotonic()):
                            await stream.news.wait()
                if chunk or time.monotonic() >= keep_alive_at:
                    yield chunk or format_sse_event(comment="keep-alive", id=str(after))
                    spoke_at = time.monotonic()
        finally:
            channel.streams.remove(stream)
            if not channel.streams:
                del self._channels[source]

    async def _frames_after(self, source: Source, channel: _Channel, after: int) -> list[_Frame]:
        def read() -> list[_Frame]:
            with self._database.read() as tx:
                return _read_frames(tx, source, after)

        await asyncio.sleep(0)  # sending need not yield, and other calls must get their turn
        if 0 < (behind := channel.last - after) <= len(channel.frames):
            return channel.frames[-behind:][:_PAGE]
        async with self._catching_up:
            return await run_in_threadpool(read)

    async def _poll(self) -> None:
        while self._channels:
            await asyncio.sleep(self._settings.poll_seconds)
            channels = dict(self._channels)
            key_ids = {stream.key_id for channel in channels.values() for stream in channel.streams if stream.key_id}
            news: dict[Source, list[_Frame]] = {}
            revoked: set[str] = set()
            try:
                if not self._stopping.is_set():
                    lasts = {source: channel.last for source, channel in channels.items()}
                    news, revoked = await run_in_threadpool(self._look, lasts, key_ids)
            except UnavailableError:
                continue
            except Exception:
                log.exception("cannot read events for the streams")
            for source, channel in channels.items():
                if frames := news.get(source):
                    channel.frames, channel.last = (channel.frames + frames)[-_KEPT:], frames[-1].event.sequence
                for stream in channel.streams:
                    stream.ended |= source not in news or stream.key_id in revoked
                    if frames or stream.ended:
                        stream.news.set()

    def _look(self, lasts: dict[Source, int], key_ids: set[str]) -> tuple[dict[Source, list[_Frame]], set[str]]:
        """The new events of each source that was neither erased nor set back, and the keys that no longer work."""
        with self._database.read() as tx:
            query = select(networks.c.id, networks.c.created_at, networks.c.event_count)
            rows = tx.execute(query.where(among(tx, networks.c.id, {source.network_id for source in lasts})))
            counts = {Source(network_id, created_at): count for network_id, created_at, count in rows}
            news = {
                source: _read_frames(tx, source, last) if counts[source] > last else []
                for source, last in lasts.items()
                if counts.get(source, -1) >= last
            }
            return news, key_ids - keys.still_working(tx, key_ids)


def _read_frames(tx: Connection, source: Source, after: int) -> list[_Frame]:
    return [
        _Frame(event, format_sse_event(data_str=event.model_dump_json(), event=event.type, id=event.id))
        for event in feed.read(tx, source.network_id, after, _PAGE).items
    ]
