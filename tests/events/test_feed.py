"""The cursor feed under concurrent commits."""

import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import get_args

from jsonschema import Draft202012Validator

from app.api.event_schemas import DATA
from app.events import feed
from app.events.outbox import EventType, NewEvent, publish
from tests.city import START, ok
from tests.lived_in import live_in
from tests.shared import ROOT

WRITERS, WRITES = 6, 20


def test_a_reader_misses_nothing_while_writers_dawdle_and_roll_back(city, database):
    """Numbered from a database sequence, a slow writer's event would appear behind the reader's cursor."""
    start, committed, seen = threading.Barrier(WRITERS), [], []

    def write(writer):
        chance = random.Random(writer)
        start.wait()
        for turn in range(WRITES):
            names = [f"{writer}-{turn}-{part}" for part in range(chance.choice([1, 6]))]
            with suppress(InterruptedError):
                with database.write() as tx:
                    publish(tx, "city", [NewEvent("station.fresh", START, vehicle=name) for name in names])
                    time.sleep(chance.choice([0, 0, 0.01]))
                    if chance.random() < 0.2:
                        raise InterruptedError
                committed.extend(names)

    def read():
        with database.read() as tx:
            seen.extend(feed.read(tx, "city", seen[-1].sequence if seen else 0, 1000).items)

    with ThreadPoolExecutor(WRITERS) as threads:
        writers = [threads.submit(write, writer) for writer in range(WRITERS)]
        while not all(writer.done() for writer in writers):
            read()
            time.sleep(0.001)
        for writer in writers:
            writer.result()
    read()

    assert sorted(event.vehicle for event in seen) == sorted(committed)
    assert [event.sequence for event in seen] == list(range(1, len(committed) + 1))


def test_the_manual_describes_every_type():
    manual = (ROOT / "docs/events.md").read_text()
    assert [kind for kind in get_args(EventType) if f"`{kind}`" not in manual] == []


def test_the_document_describes_every_type(api, city):
    live_in(city)
    city.delete("/vehicles/done/history")
    document = ok(api.get("/openapi.json"))
    validator = Draft202012Validator(document | {"$ref": "#/components/schemas/Event"})
    events = city.events()

    assert set(DATA) == set(get_args(EventType))
    assert all(map(validator.is_valid, events))
    assert not validator.is_valid(events[-1] | {"type": "battery.missing", "data": {"battery": 1}})
