"""From a request to a swap."""

import pytest

from tests.city import at_km, refused


def test_a_request_goes_from_pending_to_completed(city):
    city.station("near", km=4)
    city.vehicle("taxi")
    city.pack("old", 20, vehicle="taxi")
    request = city.ask("taxi")
    assert city.request(request)["status"] == "pending"

    tick = city.tick()
    [assignment] = tick["assignments"]
    assert (assignment["request"], assignment["vehicle"], assignment["station"]) == (request, "taxi", "near")
    assert (city.minute(assignment["arrives_at"]), assignment["wait_seconds"], tick["optimal"]) == (4, 0, True)

    city.wait(4)
    assert city.do(request, "arrive")["status"] == "arrived"
    city.wait(3)
    done = city.do(request, "complete", issued=["near-2"], returned=[{"id": "old", "soc_percent": 15}])

    assert (done["status"], city.minute(done["started_at"]), city.minute(done["ended_at"])) == ("completed", 4, 7)
    assert city.get("/batteries/near-2")["vehicle"] == "taxi"
    returned = city.get("/batteries/old")
    assert (returned["station"], returned["vehicle"], city.minute(returned["ready_at"])) == ("near", None, 7 + 75)
    assert city.get("/vehicles/taxi")["soc_percent"] == 100
    steps = ["created", "assigned", "arrived", "completed"]
    assert [event["type"] for event in city.events(request=request)] == [f"request.{step}" for step in steps]


@pytest.mark.parametrize("policy", ["optimal", "lookahead"])
def test_the_last_pack_goes_to_the_vehicle_that_can_reach_no_other(city, policy):
    city.patch(policy=policy)
    city.station("market", km=2, packs=1)
    city.station("depot", km=9)
    city.ask("close", km=2)
    city.ask("low", km=0, soc_percent=8)

    assert city.plan() == {"low": "market", "close": "depot"}


@pytest.mark.parametrize(
    ("policy", "second"), [("nearest", "near"), ("greedy", "far"), ("paper", "far"), ("optimal", "far")]
)
def test_only_the_nearest_policy_ignores_an_emptied_station(city, policy, second):
    city.patch(policy=policy)
    city.station("near", km=1, packs=1)
    city.station("far", km=5)
    city.ask("first")
    city.tick()
    city.ask("second")

    assert city.plan() == {"first": "near", "second": second}


def test_a_vehicle_on_its_way_keeps_its_station(city):
    city.station("far", km=10)
    city.ask("taxi")
    city.tick()
    city.station("new", km=1)

    assert city.tick()["assignments"] == []
    assert city.plan() == {"taxi": "far"}


@pytest.mark.parametrize(("bays", "waits"), [(1, [0, 180, 360]), (2, [0, 0, 180])])
def test_bays_limit_swaps(city, bays, waits):
    city.station("only", km=1, bays=bays)
    for vehicle in "abc":
        city.ask(vehicle)

    assert sorted(entry["wait_seconds"] for entry in city.tick()["assignments"]) == waits


def test_the_wait_follows_the_last_reading_and_the_charge_curve(city):
    curve = [
        {"soc_percent": 0, "max_kw": 100},
        {"soc_percent": 80, "max_kw": 100},
        {"soc_percent": 80.01, "max_kw": 10},
    ]
    city.patch("/battery-models/std", charge_curve=curve)
    city.station("only", km=5, packs=0)
    city.pack("charging", 50, station="only")
    city.wait(10)
    city.ask("taxi")

    # 15 kWh at the charger's 30 kW, then 5 kWh at the pack's 10 kW: an hour, of which 15 minutes have passed.
    assert city.tick()["assignments"][0]["wait_seconds"] == pytest.approx(45 * 60, abs=30)


def test_one_vehicle_out_of_range_holds_nobody_up(city):
    city.patch(use_reserve=False)
    city.station("only", km=10)
    stranded = city.ask("stranded", soc_percent=12)
    city.ask("fine")

    tick = city.tick()

    assert [entry["vehicle"] for entry in tick["assignments"]] == ["fine"]
    assert [(entry["request"], entry["reason"]) for entry in tick["unassigned"]] == [(stranded, "out_of_range")]
    city.patch(reserve_soc_percent=1)
    assert city.plan()["stranded"] == "only"
    assert city.request(stranded)["reason"] is None


def test_congestion_counts_those_on_their_way(city):
    city.station("busy", km=4, packs=1)
    city.station("quiet", km=90, packs=2)
    city.ask("a")
    city.ask("b")
    city.tick()

    congestion = city.get("/congestion")

    busy, quiet = congestion["items"]
    assert (city.minute(congestion["at"]), congestion["slot_seconds"], busy["station"]) == (0, 180, "busy")
    assert (busy["ready_packs"][:3], busy["waiting_vehicles"][:3]) == ([1, 0, 0], [0, 1, 1])
    assert (set(quiet["ready_packs"]), set(quiet["waiting_vehicles"])) == ({2}, {0})
    first = city.get("/congestion", limit=1)
    assert (
        city.items("/congestion", cursor=first["next_cursor"]) == city.items("/congestion", station="quiet") == [quiet]
    )


def test_a_request_falls_back_on_the_last_telemetry(city):
    city.station("only", km=10)
    city.vehicle("taxi")
    assert refused(city.call("POST", "/swap-requests", {"vehicle": "taxi"}), 422)["errors"][0]["field"] == "lat"
    city.seen("taxi", km=7, soc_percent=22)

    request = city.post("/swap-requests", vehicle="taxi")

    assert (request["lat"], request["soc_percent"]) == (at_km(7)["lat"], 22)
    assert city.minute(city.tick()["assignments"][0]["arrives_at"]) == 3


def test_a_network_with_nothing_in_it_ticks(city):
    assert city.tick()["assignments"] == city.items("/congestion") == []
    city.ask("taxi")
    assert city.plan() == {"taxi": "no_compatible_station"}


def test_past_ticks_can_be_read(city):
    city.station("only", km=1)
    city.ask("taxi")
    first = city.tick()
    city.wait(1)
    second = city.tick()

    assert city.items("/ticks") == [second, first]
    assert city.items("/ticks", until=city.time()) == [first] == [city.get(f"/ticks/{first['id']}")]


def test_a_step_timed_in_whole_seconds_may_fall_in_the_second_of_its_request(city):
    whole_second = city.time()
    city.wait(0.01)
    request = city.ask("taxi")

    assert city.do(request, "cancel", at=whole_second)["status"] == "cancelled"
