"""The overview says what the lists say, in one answer."""

from datetime import UTC, datetime, timedelta

from sqlalchemy import update

from app.db.tables import networks, ticks
from tests.city import City


def by_id(items):
    return {item["id"]: item for item in items}


def test_an_empty_network(city):
    overview = city.get("/overview")

    assert (overview["stations"], overview["requests"]) == ([], [])
    assert overview["network"] == city.get()
    assert overview["totals"]["open_requests"] == 0
    assert overview["totals"]["mean_wait_seconds"] is None


def test_it_agrees_with_the_lists(city):
    city.station("busy", 1, packs=1, name="Market")
    city.station("idle", 60)
    city.station("shut", 2, status="closed")
    city.pack("charging", soc_percent=60, station="busy")
    for vehicle in ("first", "second"):
        city.ask(vehicle)
    city.ask("stranded", km=30, soc_percent=6)
    city.do(city.ask("gone"), "cancel")
    city.tick()
    city.ask("new")

    overview = city.get("/overview")

    for listed, glances in (("/stations", overview["stations"]), ("/swap-requests", overview["requests"])):
        whole = by_id(city.items(listed, **({"open": True} if listed == "/swap-requests" else {})))
        assert by_id(glances).keys() == whole.keys()
        for glance in glances:
            in_both = glance.keys() & whole[glance["id"]].keys()
            assert {name: glance[name] for name in in_both} == {name: whole[glance["id"]][name] for name in in_both}
    # The second vehicle arrives after one minute, and the second pack is ready after 30.
    assert overview["totals"] == {
        "open_requests": 4,
        "pending_requests": 1,
        "unassigned_requests": 1,
        "mean_wait_seconds": 29 * 60 / 2,
        "longest_wait_seconds": 29 * 60,
        "open_stations": 2,
        "packs": 5,
        "ready_packs": 4,
    }
    stations = by_id(overview["stations"])
    assert (city.minute(stations["busy"]["runs_out_at"]), stations["busy"]["shortage_vehicles"]) == (0, 1)
    assert (stations["idle"]["runs_out_at"], stations["idle"]["shortage_vehicles"]) == (None, 0)


def test_a_queue_for_the_bay_is_no_shortage(city):
    city.station("only", 1, packs=9)
    for number in range(4):
        city.ask(f"taxi-{number}")
    city.tick()

    [station] = city.get("/overview")["stations"]

    assert (station["incoming_vehicles"], station["shortage_vehicles"]) == (4, 0)


def test_packs_of_another_model_hide_no_shortage(city):
    city.put("/battery-models/van", capacity_kwh=40)
    city.station("mixed", 1, packs=5, model="van")
    city.pack("charging", soc_percent=60, station="mixed")
    city.ask("taxi")
    city.tick()

    [station] = city.get("/overview")["stations"]

    assert (station["ready_packs"], station["runs_out_of"], station["shortage_vehicles"]) == (5, "std", 1)


def test_it_repeats_the_last_ticks_routing_failure(city, database):
    tick = city.tick()
    assert city.get("/overview")["routing_failure"] is None

    with database.write() as tx:
        tx.execute(update(ticks).values(outcome={"routing": tick["routing"] | {"failure": "cannot connect to OSRM"}}))

    assert city.get("/overview")["routing_failure"] == "cannot connect to OSRM"


def test_a_tick_is_overdue_half_a_minute_after_it_was_due(api, database):
    city = City(api, clock="system", slot_seconds=180)
    city.station("only", 1)
    city.tick()

    def is_overdue_after(seconds):
        with database.write() as tx:
            tx.execute(update(networks).values(last_tick_at=datetime.now(UTC) - timedelta(seconds=seconds)))
        return city.get("/overview")["tick_overdue"]

    assert [is_overdue_after(seconds) for seconds in (190, 215)] == [False, True]
    city.ask("waiting", at=(datetime.now(UTC) - timedelta(seconds=35)).isoformat())
    assert [is_overdue_after(seconds) for seconds in (10, 40)] == [False, True]
    city.post("/pause")
    assert not is_overdue_after(1000)


def test_congestion_of_several_stations(city):
    for km, name in enumerate("abc"):
        city.station(name, km)

    assert [item["station"] for item in city.items("/congestion", station=["c", "a"])] == ["a", "c"]


def test_congestion_worst_first(city):
    city.station("a-shut", 0, packs=1, status="closed")
    city.station("b-full", 80, packs=9)
    city.station("c-low", 90, packs=1)
    city.station("d-queue", 1, packs=9)
    for vehicle in ("first", "second", "third"):
        city.ask(vehicle)
    city.tick()

    first = city.get("/congestion", order="worst", limit=3)
    rest = city.get("/congestion", order="worst", limit=3, cursor=first["next_cursor"])

    assert [item["station"] for item in first["items"] + rest["items"]] == ["d-queue", "c-low", "b-full", "a-shut"]
    assert rest["next_cursor"] is None
    assert city.items("/congestion", order="worst_expected")[0]["station"] == "d-queue"


def test_a_station_that_is_about_to_run_out_is_not_out_now(city):
    city.station("only", 1, packs=1)
    city.ask("taxi")
    city.tick()

    run_out = city.get("/overview")["stations"][0]["run_out"]

    assert (run_out["is_out_now"], run_out["ready_packs"], city.minute(run_out["by"])) == (False, 1, 3)


def test_one_pack_is_a_stock_out_for_vehicles_that_take_two(city):
    city.station("only", 1, packs=1)
    city.pack("charging", soc_percent=60, station="only")  # ready in 30 minutes
    city.vehicle("scooter")
    assert city.get("/overview")["stations"][0]["run_out"] is None

    city.vehicle("scooter", packs_per_swap=2)
    run_out = city.get("/overview")["stations"][0]["run_out"]
    assert (run_out["is_out_now"], run_out["ready_packs"], run_out["packs_per_swap"]) == (True, 1, 2)
    for _ in range(3):
        city.tick()
        city.wait(20)
    assert city.get("/reports/2030-01-07")["total"]["minutes_without_ready_pack"] == 30


def test_the_kinds_of_vehicle_are_those_registered_now(city):
    city.station("only", 1, packs=1)

    def is_out():
        return city.get("/overview")["stations"][0]["run_out"] is not None

    assert not is_out()
    city.vehicle("scooter", packs_per_swap=2)
    assert is_out()
    city.delete("/vehicles/scooter")
    city.vehicle("taxi")
    assert not is_out()


def test_congestion_tells_a_wait_for_a_model_from_one_for_a_bay(city):
    city.put("/battery-models/van", capacity_kwh=40)
    city.station("mixed", 1, packs=9, model="van", swap_seconds=600)
    for number in range(2):
        city.pack(f"charging-{number}", soc_percent=60, station="mixed")
        city.vehicle(f"van-{number}", battery_models=["van"])
        city.ask(f"van-{number}")
    city.vehicle("scooter", packs_per_swap=2)
    city.ask("scooter")
    city.tick()

    [curves] = city.items("/congestion")

    assert [curves[name][0] for name in ("ready_packs", "waiting_vehicles", "short_vehicles")] == [8, 2, 1]
    assert curves["expected_short_vehicles"] == curves["short_vehicles"]
    assert city.get("/overview")["stations"][0]["shortage_vehicles"] == 1


def test_a_closure_shows_before_it_begins_and_while_it_lasts(city):
    city.station("only", 1)
    city.put("/closures/works", station="only", starts_at=city.time(7), ends_at=city.time(12))

    assert city.items("/congestion")[0]["closed"][:5] == [False, False, True, True, False]
    [before] = city.get("/overview")["stations"]
    city.wait(8)
    [during] = city.get("/overview")["stations"]

    assert (before["open_now"], city.minute(before["closes_at"]), before["opens_at"]) == (True, 7, None)
    assert (during["open_now"], during["closes_at"], city.minute(during["opens_at"])) == (False, None, 12)


def test_requests_are_found_by_names_and_say_when_they_wait_for_a_pause(city):
    city.station("s1", 1, name="Night market")
    city.vehicle("v2")
    city.patch("/vehicles/v2", name="Blue van")
    sent = city.ask("v1")
    city.tick()
    city.post("/pause")
    waiting = city.ask("v2")

    def found(search):
        return [request["id"] for request in city.items("/swap-requests", search=search)]

    assert (found("MARKET"), found("blue"), found("harbour")) == ([sent], [waiting], [])
    assert "paused" in city.request(waiting)["reason_detail"]
    city.post("/resume")
    assert city.request(waiting)["reason_detail"] is None
