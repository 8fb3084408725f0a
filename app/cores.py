"""Sharing work among the cores that this process may use."""

import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import pairwise
from typing import TypeVar

Given = TypeVar("Given")
Result = TypeVar("Result")

_LEAST_PER_THREAD = 1000  # items of a few microseconds each, below which a thread costs more than it saves
_MOST_THREADS = 4


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_background(work: Callable[[Given], Result], given: Given) -> Future[Result]:
    """Start `work` on a thread of its own."""
    pool = ThreadPoolExecutor(1, thread_name_prefix="background")
    future = pool.submit(work, given)
    pool.shutdown(wait=False)
    return future


def in_parts(work: Callable[[slice], Result], items: int) -> list[Result]:
    """`work` on consecutive parts of so many items, side by side if they are many. It should release Python's lock."""
    threads = min(items // _LEAST_PER_THREAD, _MOST_THREADS, usable_cores())
    if threads < 2:
        return [work(slice(0, items))]
    first, *others = (slice(*ends) for ends in pairwise(items * part // threads for part in range(threads + 1)))
    beside = [in_background(work, part) for part in others]
    return [work(first), *(future.result() for future in beside)]
