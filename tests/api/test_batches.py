import asyncio
import itertools
import threading
from types import SimpleNamespace

from app.api import batches
from app.api.batches import Batches


def test_a_busy_queue_gathers_until_an_item_cannot_wait(monkeypatch):
    monkeypatch.setattr(batches, "_MOST_REST_SECONDS", 60)
    monkeypatch.setattr(batches, "time", SimpleNamespace(monotonic=itertools.count(step=60).__next__))
    done, has_company = [], threading.Event()

    def work(_, items):
        done.append(items)
        has_company.wait()
        return items

    async def submit_all():
        queue = Batches(work, can_gather=lambda items: "driver" not in items)
        first = asyncio.create_task(queue.submit("first"))
        while not done:
            await asyncio.sleep(0.001)
        second = asyncio.create_task(queue.submit("second"))
        await asyncio.sleep(0)
        has_company.set()
        await first
        await asyncio.sleep(0.05)
        async with asyncio.timeout(30):
            return await asyncio.gather(second, queue.submit("third"), queue.submit("driver"))

    assert asyncio.run(submit_all()) == ["second", "third", "driver"]
    assert done == [["first"], ["second", "third", "driver"]]
