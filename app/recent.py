"""What a process keeps of each network, within a limit on memory."""

import threading
from operator import itemgetter
from typing import Generic, TypeVar

from cachetools import LRUCache

Value = TypeVar("Value")


class Recent(Generic[Value]):
    """The networks used longest ago make room. One that is larger than the limit is kept alone."""

    def __init__(self, most_bytes: int) -> None:
        self._entries: LRUCache[str, tuple[Value, int]] = LRUCache(most_bytes, itemgetter(1))
        self._most_bytes, self._lock = most_bytes, threading.Lock()

    def get(self, network_id: str) -> Value | None:
        with self._lock:
            return self._entries.get(network_id, (None, 0))[0]

    def keep(self, network_id: str, value: Value, size_bytes: int) -> None:
        with self._lock:
            self._entries[network_id] = value, min(size_bytes, self._most_bytes)
