"""Python's search for cycles of garbage, which large jobs are better without."""

import gc
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_PAUSING = threading.Lock()


@contextmanager
def collector_paused() -> Iterator[None]:
    """An import or a tick can make millions of objects and no cycles. Searching them took up to two fifths of its time.

    Of jobs that overlap, the first ends the pause, so that steady work cannot keep garbage for ever.
    """
    if not gc.isenabled() or not _PAUSING.acquire(blocking=False):
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.enable()
        _PAUSING.release()
