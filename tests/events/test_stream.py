"""Server-sent events, from a real server: the test client would wait for a stream's end."""

import asyncio
import json
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import httpx
import pytest
import uvicorn
from sqlalchemy import event

from app.api import create_app
from app.api.connections import raise_open_files_limit
from app.cli.server import reserve
from app.events.outbox import NewEvent, publish
from tests.city import ADMIN_KEY, START, City, ok, refused
from tests.processes import eventually

STREAM = "/v1/networks/city/events/stream"


@pytest.fixture
def live(settings, database, request):
    """A client of a server that runs on a thread."""
    raise_open_files_limit()
    stopping = threading.Event()
    changes = {"stream_keep_alive_seconds": 0.5} | getattr(request, "param", {})
    app = create_app(settings.model_copy(update=changes), database, stopping)
    server = uvicorn.Server(uvicorn.Config(app, log_config=None, ws="none", timeout_graceful_shutdown=1))
    with reserve("127.0.0.1", 0) as listener, ThreadPoolExecutor(1) as threads:
        listener.listen(2048)
        url, headers = f"http://127.0.0.1:{listener.getsockname()[1]}", {"Authorization": f"Bearer {ADMIN_KEY}"}
        threads.submit(server.run, [listener])
        try:
            with httpx.Client(base_url=url, headers=headers, timeout=30, trust_env=False) as client:
                client.stopping, client.city = stopping, City(client)
                yield client
        finally:
            server.should_exit = True


def happen(database, count=1, **fields):
    with database.write() as tx:
        publish(tx, "city", [NewEvent("swap.walk_in", START, data={"swap": "one"}, **fields)] * count)


def messages(lines):
    """Each block of lines, by field; a comment's field is empty."""
    block = {}
    for line in lines:
        if line:
            name, _, value = line.partition(":")
            block[name] = value.removeprefix(" ")
        else:
            yield block
            block = {}


def events(blocks):
    return (json.loads(block["data"]) for block in blocks if "data" in block)


@contextmanager
def listening(client, headers=None, **params):
    with client.stream("GET", STREAM, headers=headers, params={"seconds": 25} | params) as response:
        assert response.headers["content-type"].startswith("text/event-stream")
        blocks = messages(response.iter_lines())
        assert next(blocks).keys() == {"id", "retry"}
        yield blocks


def test_a_stream_tells_what_the_feed_does_from_now_on(live):
    live.city.station("near", km=1)
    live.city.ask("early")
    with listening(live) as blocks:
        live.city.ask("出租车 1")
        block = next(block for block in blocks if "data" in block)

    assert json.loads(block["data"]) == live.city.events()[1]
    assert (block["id"], block["event"]) == ("2", "request.created")


def test_a_stream_resumes_without_a_gap_or_a_repeat(live, database):
    happen(database, 1200)
    with listening(live, {"Last-Event-ID": "7"}, cursor=3) as blocks:
        happen(database, 2500)  # more than the poller keeps
        seen = [found["sequence"] for _, found in zip(range(3693), events(blocks), strict=False)]

    assert seen == list(range(8, 3701))


def test_with_no_time_a_stream_ends_once_it_is_up_to_date(city, database):
    happen(database, 600, vehicle="other")
    happen(database, 2, vehicle="mine")

    text = city.call("GET", "/events/stream", params={"cursor": 0, "seconds": 0, "vehicle": "mine"}).text

    assert [found["id"] for found in events(messages(text.splitlines()))] == ["601", "602"]


def test_a_stream_goes_on_after_events_that_were_pruned(live, database):
    happen(database, 3)
    with database.write() as tx:
        tx.exec_driver_sql("DELETE FROM events")
    with listening(live, cursor=1) as blocks:
        assert next(blocks)["id"] == "3"
        happen(database)
        assert next(events(blocks))["id"] == "4"


def test_keep_alives_carry_the_place_past_events_that_were_filtered_out(live, database):
    with listening(live, vehicle="mine") as blocks:
        happen(database, 3, vehicle="other")
        assert next(block for block in blocks if block["id"] != "0") == {"": "keep-alive", "id": "3"}


@pytest.mark.parametrize("cursor", ["x", "-1", "9" * 30, "1"])
def test_a_place_that_is_no_event_is_refused(city, cursor):
    for field, options in (
        ("cursor", {"params": {"cursor": cursor}}),
        ("Last-Event-ID", {"headers": {"Last-Event-ID": cursor}}),
    ):
        assert refused(city.call("GET", "/events/stream", **options), 422)["errors"][0]["field"] == field


@pytest.mark.parametrize("cause", ["stopping", "revoked", "erased", "set back"])
def test_a_stream_ends(live, database, cause):
    happen(database)
    key = ok(live.post("/v1/keys", json={"name": "Board", "role": "viewer"}))
    with listening(live, {"Authorization": f"Bearer {key['secret']}"}) as blocks:
        started = time.monotonic()
        if cause == "stopping":
            live.stopping.set()
        elif cause == "revoked":
            ok(live.delete(f"/v1/keys/{key['id']}"))
        elif cause == "set back":
            with database.write() as tx:
                tx.exec_driver_sql("UPDATE networks SET event_count = 0")
        else:
            ok(live.delete(live.city.path, params={"force": True}))
            City(live).ask("in-the-new-network")
        assert list(events(blocks)) == []
    assert time.monotonic() - started < 20  # its own time is 25 s


@pytest.mark.parametrize("live", [{"max_streams": 2}], indirect=True)
def test_streams_past_the_limit_are_refused_until_one_ends(live):
    for _ in range(3):  # none of these keeps its place
        refused(live.get(STREAM, params={"cursor": "x"}), 422)
    assert live.head(STREAM).is_success
    with listening(live), listening(live):
        response = live.get(STREAM)
        assert (refused(response, 503)["reason"], response.headers["retry-after"]) == ("too_many_streams", "2")
        live.city.ask("taxi")
    eventually(lambda: live.get(STREAM, params={"seconds": 0}).is_success)


@pytest.mark.parametrize("new_database_url", ["postgresql"], indirect=True)
def test_a_thousand_streams_share_one_poller_and_let_other_calls_through(live, database):
    call = f"GET {STREAM} HTTP/1.1\r\nHost: test\r\nAuthorization: Bearer {ADMIN_KEY}\r\n\r\n".encode()
    reads_of_events = []

    def count(connection, cursor, statement, *_):
        if "FROM events" in statement:
            reads_of_events.append(statement)

    async def listen():
        reader, writer = await asyncio.open_connection(live.base_url.host, live.base_url.port)
        writer.write(call)
        await reader.readuntil(b"retry:")
        return reader, writer

    async def crowd():
        streams = await asyncio.gather(*(listen() for _ in range(1000)))
        live.city.ask("taxi")
        await asyncio.gather(*(reader.readuntil(b"event: request.created") for reader, _ in streams))
        for _, writer in streams:
            writer.close()

    event.listen(database.engine, "before_cursor_execute", count)
    try:
        asyncio.run(asyncio.wait_for(crowd(), 90))
    finally:
        event.remove(database.engine, "before_cursor_execute", count)

    assert len(reads_of_events) == 1
