"""Letting PostgreSQL work on one large statement while Python builds the next.

This uses a thread and not the driver's pipeline. Between a pipeline's statements the server does not count a client as
idle, so one that froze there would keep its locks.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from itertools import pairwise
from typing import Any, TypeVar

from sqlalchemy import Connection, event
from sqlalchemy.sql import Executable

Item = TypeVar("Item")
_FIRST_PART_ROWS, _PART_ROWS = 700, 1600


class _Queue:
    def __init__(self, tx: Connection, pool: ThreadPoolExecutor) -> None:
        self._tx, self._pool, self._caller = tx, pool, threading.current_thread()
        self._last: Future[None] | None = None

    def add(self, statement: Executable, parameters: Mapping[str, Any]) -> None:
        def run(previous: Future[None] | None) -> None:
            if previous:
                previous.result()  # the first failure is that of all that follow
            self._tx.execute(statement, parameters)

        self._last = self._pool.submit(run, self._last)

    def drain(self, *_: object) -> None:
        if self._last and threading.current_thread() is self._caller:
            self._last.result()


@contextmanager
def overlapping(tx: Connection) -> Iterator[None]:
    """In this block `send` does not wait. Statements keep their order: any other waits for those sent, as the block's
    end does, and raises the error of one that failed."""
    with ThreadPoolExecutor(1, thread_name_prefix="statements") as pool:
        queue = _Queue(tx, pool)
        wait = queue.drain
        event.listen(tx, "before_execute", wait)
        tx.execution_options(queue=queue)
        try:
            yield
            wait()
        finally:
            pool.shutdown(cancel_futures=True)
            tx.execution_options(queue=None)
            event.remove(tx, "before_execute", wait)


def parts(items: Sequence[Item]) -> list[Sequence[Item]]:
    """A statement's worth each. The first is small, so that the server can begin soon."""
    ends = [0, *range(_FIRST_PART_ROWS, len(items), _PART_ROWS), len(items)]
    return [items[first:stop] for first, stop in pairwise(ends) if first < stop]


def send(tx: Connection, statement: Executable, parameters: Mapping[str, Any]) -> None:
    """Execute a statement whose result is not needed."""
    if queue := tx.get_execution_options().get("queue"):
        queue.add(statement, parameters)
    else:
        tx.execute(statement, parameters)
