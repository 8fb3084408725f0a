"""Telling those who wait that a commit concerns them, so that they need not keep asking the database.

PostgreSQL passes a signal to every process. On SQLite, or while nothing is heard from PostgreSQL, it reaches only the
process that sent it. So whoever waits must also poll, but slowly while `reach_every_process`.
"""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Literal
from weakref import WeakKeyDictionary

from sqlalchemy import Connection, Engine, bindparam, func, select

from app.db.postgresql import is_pooled

log = logging.getLogger(__name__)
Topic = Literal["due", "events"]  # a network wants a tick; it has new events
SLOW_POLL_SECONDS = 1.0
_CHANNEL = "swapdispatch"
_NOTIFY = select(func.pg_notify(_CHANNEL, bindparam("signal")))
_UNSENT: WeakKeyDictionary[Connection, set[str]] = WeakKeyDictionary()


def signal(tx: Connection, topic: Topic, network_id: str) -> None:
    """Sent once, if and when the transaction commits."""
    _UNSENT.setdefault(tx, set()).add(f"{topic} {network_id}")


class Signals:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._listeners: tuple[tuple[Topic, Callable[[str], None]], ...] = ()
        self._lock, self._closed = threading.Lock(), threading.Event()
        self._thread: threading.Thread | None = None
        self.reach_every_process = False  # known only once one has come: a proxy may accept LISTEN, and lose it

    @contextmanager
    def committing(self, tx: Connection) -> Iterator[None]:
        """Around the commit, to send the transaction's signals."""
        signals = _UNSENT.pop(tx, set())
        for each in signals if tx.dialect.name == "postgresql" else ():
            tx.execute(_NOTIFY, {"signal": each})
        yield
        for each in () if self.reach_every_process else signals:
            self._tell(each)

    @contextmanager
    def listening(self, topic: Topic, tell: Callable[[str], None]) -> Iterator[None]:
        """`tell` gets the network's id, on any thread, and must return at once."""
        listener = topic, tell
        with self._lock:
            self._listeners += (listener,)
            if self._thread is None and self._engine.dialect.name == "postgresql":
                self._thread = threading.Thread(target=self._listen, name="signals", daemon=True)
                self._thread.start()
        try:
            yield
        finally:
            with self._lock:
                self._listeners = tuple(other for other in self._listeners if other is not listener)

    def close(self) -> None:
        self._closed.set()

    def _tell(self, signal: str) -> None:
        topic, _, network_id = signal.partition(" ")
        for wanted, tell in self._listeners:
            if wanted == topic:
                tell(network_id)

    def _listen(self) -> None:
        while not self._closed.is_set():
            try:
                with self._engine.connect() as tx:
                    if is_pooled(tx):
                        return
                    connection: Any = tx.connection.driver_connection
                    tx.detach()  # it is never given back, so the pool may open another
                    try:
                        self._listen_on(connection)
                    finally:
                        tx.invalidate()  # or the pool would try to roll back one that is lost
            except Exception as error:
                log.debug("cannot listen for signals", extra={"cause": str(error)})
            self.reach_every_process = False
            self._closed.wait(SLOW_POLL_SECONDS)

    def _listen_on(self, connection: Any) -> None:
        connection.autocommit = True
        connection.execute(f"LISTEN {_CHANNEL}")
        while not self._closed.is_set():
            for notice in connection.notifies(timeout=SLOW_POLL_SECONDS):
                self.reach_every_process = True
                self._tell(notice.payload)
