"""Work that is cheaper in bulk. What arrives while one batch is under way makes up the next."""

import asyncio
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Generic, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
_MOST_THREADS = 16
_MOST_REST_SECONDS = 0.02


class Batches(Generic[Item, Result]):
    """Each queue has one batch under way at most, on a thread that no route can use up.

    `work` takes a queue's name and a batch, and gives each item's result or failure. `choose` picks the next batch,
    as places in the queue. While `can_gather` says so of those that wait, a busy queue rests for as long as its last
    batch took, and `_MOST_REST_SECONDS` at most. So its batches grow, and leave the processor to others.
    """

    def __init__(
        self,
        work: Callable[[str, list[Item]], Sequence[Result | Exception]],
        choose: Callable[[list[Item]], Sequence[int]] = lambda items: range(len(items)),
        can_gather: Callable[[list[Item]], bool] = lambda items: False,
    ) -> None:
        self._work, self._choose, self._can_gather = work, choose, can_gather
        self._queues: dict[str, list[tuple[Item, asyncio.Future[Result]]]] = {}
        self._lock = threading.Condition()
        self._threads = ThreadPoolExecutor(_MOST_THREADS, thread_name_prefix="batches")

    async def submit(self, item: Item, queue: str = "") -> Result:
        future: asyncio.Future[Result] = asyncio.get_running_loop().create_future()
        with self._lock:
            is_idle = queue not in self._queues
            self._queues.setdefault(queue, []).append((item, future))
            if not self._can_gather([each for each, _ in self._queues[queue]]):
                self._lock.notify_all()
        if is_idle:  # only after the loop's present round, whose other calls can then join in
            future.get_loop().call_soon(self._threads.submit, self._run_next, queue)
        return await future

    def _run_next(self, queue: str) -> None:
        with self._lock:
            waiting = self._queues[queue]
            chosen = set(self._choose([item for item, _ in waiting]))
            batch = [entry for place, entry in enumerate(waiting) if place in chosen]
            waiting[:] = [entry for place, entry in enumerate(waiting) if place not in chosen]
        began = time.monotonic()
        try:
            outcomes = self._work(queue, [item for item, _ in batch])
        except Exception as error:
            outcomes = [error] * len(batch)
        finished = [(future, outcome) for (_, future), outcome in zip(batch, outcomes, strict=True)]
        for loop in {future.get_loop() for future, _ in finished}:
            with suppress(RuntimeError):  # the server has stopped
                loop.call_soon_threadsafe(_deliver, [entry for entry in finished if entry[0].get_loop() is loop])
        with self._lock:
            if waiting:
                rest_seconds = min(time.monotonic() - began, _MOST_REST_SECONDS)
                self._lock.wait_for(lambda: not self._can_gather([item for item, _ in waiting]), rest_seconds)
                self._threads.submit(self._run_next, queue)  # behind the other queues
            else:
                del self._queues[queue]


def _deliver(finished: list[tuple[asyncio.Future[Result], Result | Exception]]) -> None:
    for future, outcome in finished:
        if future.cancelled():
            continue
        if isinstance(outcome, Exception):
            future.set_exception(outcome)
        else:
            future.set_result(outcome)
