"""Letting PostgreSQL work on one large statement while Python builds the next.

This uses a thread and not the driver's pipeline. Between a pipeline's statements the server does not count a client as
idle, so one that froze there would keep its locks.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from itertools import pairwise
from typing import Any, TypeVar

from sqlalchemy import Connection, event
from sqlalchemy.sql import Executable

Item = TypeVar("Item")
FIRST_PART_ROWS, PART_ROWS = 700, 1600
_MOST_LATER_PARTS = 8  # preparing one can cost in proportion to the whole, so their number must not grow with it


def parts(items: Sequence[Item]) -> list[Sequence[Item]]:
    """A statement's worth each. The first is small, so that the server can begin soon."""
    part_rows = max(PART_ROWS, math.ceil(len(items) / _MOST_LATER_PARTS))
    ends = [0, *range(FIRST_PART_ROWS, len(items), part_rows), len(items)]
    return [items[first:stop] for first, stop in pairwise(ends) if first < stop]


@contextmanager
def overlapping(tx: Connection, rows: int) -> Iterator[None]:
    """In this block `send` does not wait, if so many rows make several parts.

    Statements keep their order. Any other waits for those sent, as the block's end does, and raises their error.
    """
    if rows <= FIRST_PART_ROWS:
        yield
        return
    queue = _Queue()
    wait = queue.wait
    event.listen(tx, "before_execute", wait)
    tx.execution_options(queue=queue)
    try:
        yield
        wait()
    finally:
        queue.close()
        tx.execution_options(queue=None)
        event.remove(tx, "before_execute", wait)


def send(tx: Connection, statement: Executable, parameters: Mapping[str, Any]) -> None:
    if queue := tx.get_execution_options().get("queue"):
        queue.add(lambda: tx.execute(statement, parameters))
    else:
        tx.execute(statement, parameters)


class _Queue:
    def __init__(self) -> None:
        self._pool, self._caller = ThreadPoolExecutor(1, thread_name_prefix="statements"), threading.current_thread()
        self._last: Future[object] | None = None

    def add(self, execute: Callable[[], object]) -> None:
        def run(previous: Future[object] | None) -> object:
            if previous:
                previous.result()  # the first failure is that of all that follow
            return execute()

        self._last = self._pool.submit(run, self._last)

    def wait(self, *_: object) -> None:
        if self._last and threading.current_thread() is self._caller:
            self._last.result()

    def close(self) -> None:
        """Drop what has not begun, and wait for what has, so that the connection is the caller's again."""
        self._pool.shutdown(cancel_futures=True)
