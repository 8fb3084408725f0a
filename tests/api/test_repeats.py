"""Calls that come twice, or at once."""

import threading
from concurrent.futures import ThreadPoolExecutor

from tests.city import at_km, ok, refused
from tests.processes import eventually

ASKING = {"vehicle": "taxi", "soc_percent": 30, **at_km(0)}
ONCE = {"Idempotency-Key": "first"}


def together(*calls):
    barrier = threading.Barrier(len(calls))

    def lined_up(call):
        barrier.wait()
        return call()

    with ThreadPoolExecutor(len(calls)) as threads:
        return list(threads.map(lined_up, calls))


def test_a_repeat_gets_the_first_answer_and_another_body_is_refused(city):
    city.station("only", km=1)
    city.vehicle("taxi")
    first = city.call("POST", "/swap-requests", ASKING, headers=ONCE)
    city.tick()
    city.do(first.json()["id"], "cancel")

    repeat = city.call("POST", "/swap-requests", ASKING, headers=ONCE)

    assert (repeat.status_code, repeat.json()) == (201, first.json())
    assert len(city.items("/swap-requests")) == 1
    other = refused(city.call("POST", "/swap-requests", ASKING | {"soc_percent": 29}, headers=ONCE), 422)
    assert other["errors"][0]["field"] == "Idempotency-Key"


def test_a_refused_call_does_not_use_up_its_key(city):
    refused(city.call("POST", "/swap-requests", ASKING, headers=ONCE), 422)
    city.vehicle("taxi")
    ok(city.call("POST", "/swap-requests", ASKING, headers=ONCE))


def test_a_repeat_of_a_call_still_in_flight_is_a_conflict(city):
    city.station("only", km=1)
    city.vehicle("taxi")
    with ThreadPoolExecutor(1) as thread:
        held = thread.submit(city.call, "POST", "/swap-requests?wait_seconds=60", ASKING, headers=ONCE)
        eventually(lambda: city.items("/swap-requests"))
        assert "not been answered" in refused(city.call("POST", "/swap-requests", ASKING, headers=ONCE), 409)["detail"]
        city.tick()

    assert ok(held.result())["station"] == "only"
    assert ok(city.call("POST", "/swap-requests", ASKING, headers=ONCE)) == held.result().json()


def test_a_wait_that_runs_out_answers_with_the_pending_request(city):
    city.vehicle("taxi")
    assert ok(city.call("POST", "/swap-requests?wait_seconds=0.1", ASKING))["status"] == "pending"


def test_simultaneous_requests_for_one_vehicle_make_one_open_request(city):
    city.vehicle("taxi")

    responses = together(*[lambda: city.call("POST", "/swap-requests", ASKING)] * 6)

    [request] = city.items("/swap-requests")
    assert sorted(response.status_code for response in responses) == [201, *[409] * 5]
    assert {response.json().get("request") for response in responses} == {None, request["id"]}


def test_simultaneous_ticks_assign_each_request_once(city):
    city.station("only", km=1, packs=9)
    requests = [city.ask(vehicle) for vehicle in "abcde"]

    ticks = together(*[city.tick] * 3)

    assert sorted(entry["request"] for tick in ticks for entry in tick["assignments"]) == sorted(requests)
    assert len(city.events("request.assigned")) == 5
    assert sorted(tick["number"] for tick in ticks) == [1, 2, 3]


def test_batches_in_opposite_orders_do_not_deadlock(city):
    city.station("only", km=1, packs=300)
    readings = [{"id": f"only-{number + 1}", "at": city.time(), "soc_percent": 95} for number in range(300)]

    receipts = together(*(lambda way=way: city.post("/telemetry", batteries=readings[::way]) for way in (1, -1, 1, -1)))

    assert [receipt["accepted"] for receipt in receipts] == [300] * 4
