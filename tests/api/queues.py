"""Calls that are made to wait in a known order."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from app.store import networks
from tests.processes import eventually


@contextmanager
def behind_the_lock(city, database):
    """Gives a function that starts a call and returns its future. All of them wait until the block ends."""
    queues = city.api.app.state.service.writers._queues

    def start(path, body=None, **options):
        waiting = len(queues[city.name])
        future = threads.submit(city.call, "POST", path, body, **options)
        eventually(lambda: future.done() or len(queues[city.name]) > waiting)
        return future

    with ThreadPoolExecutor(40) as threads, database.write() as tx:
        networks.lock(tx, city.name)
        threads.submit(city.call, "POST", "/swap-requests/none/cancel")  # keeps the writer busy
        eventually(lambda: queues.get(city.name) == [])
        yield start
