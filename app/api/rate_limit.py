"""A limit on each key's calls, counted in each server process."""

import math
import time

from cachetools import LRUCache
from fastapi import HTTPException

from app.access.keys import Key
from app.config import Settings

_BURST_SECONDS = 10
_MOST_KEYS = 100_000  # in use at once; drivers get a new one at each sign-in


class RateLimit:
    """Each call moves its key's clock on by its share of a second; that clock may run ten seconds ahead."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._paid_until: LRUCache[str, float] = LRUCache(_MOST_KEYS)

    def count(self, key: Key) -> None:
        """Called on the event loop alone, so it needs no lock."""
        rate = self._settings.admin_calls_per_second if key.role == "admin" else self._settings.calls_per_second
        if rate is None:
            return
        now = time.monotonic()
        paid_until = max(self._paid_until.get(key.id, now), now)
        if (early_seconds := paid_until - now - _BURST_SECONDS) > 0:
            retry = {"Retry-After": str(math.ceil(early_seconds))}
            raise HTTPException(429, f"this key may make {rate:g} calls a second", retry)
        self._paid_until[key.id] = paid_until + 1 / rate
