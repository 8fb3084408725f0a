"""A writer that is frozen or killed at any moment leaves no other process with a wrong cache."""

import os
import random
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import httpx
import pytest

from tests.city import ADMIN_KEY, City
from tests.fresh import assert_cache_is_fresh
from tests.postgres import free_port
from tests.processes import START_SECONDS, eventually, running

FREEZES = 1000 if os.environ.get("SOAK") else 20


@pytest.mark.parametrize("new_database_url", ["postgresql"], indirect=True)
def test_the_cache_stays_true_while_a_writer_is_frozen_and_killed(api, settings, database):
    city, port, stop, written = City(api), free_port(), threading.Event(), []
    for km in range(8):
        city.station(f"s{km}", km=km, chargers=1)
    for name in "abc":
        city.ask(name)

    def write(client):
        while not stop.wait(0.001):
            pack, soc_percent = f"s{random.randrange(8)}-1", random.randrange(100)
            readings = {"batteries": pack, "vehicles": random.choice("abc")}
            body = {
                kind: [{"id": name, "at": city.time(), "soc_percent": soc_percent}] for kind, name in readings.items()
            }
            with suppress(httpx.TransportError):
                written.append(client.post(f"{city.path}/telemetry", json=body).status_code)

    def check():
        with database.read() as tx:
            assert_cache_is_fresh(tx)

    headers = {"Authorization": f"Bearer {ADMIN_KEY}"}
    with (
        running(settings.database_url.get_secret_value(), "serve", "--no-worker", "--port", str(port)) as writer,
        httpx.Client(base_url=f"http://127.0.0.1:{port}", headers=headers, trust_env=False) as client,
        ThreadPoolExecutor(1) as thread,
    ):
        writing = thread.submit(write, client)
        try:
            eventually(lambda: written, START_SECONDS)
            for _ in range(FREEZES):
                check()
                time.sleep(random.random() / 50)
                writer.send_signal(signal.SIGSTOP)
                check()
                writer.send_signal(signal.SIGCONT)
        finally:
            writer.kill()
            stop.set()
    writing.result()
    check()
    assert len(written) > 1
    assert set(written) == {200}
