"""What a preview says is what the next tick does."""

import pytest

from tests.city import refused


def pin_preview(city, request, station):
    return city.do(request, "pin/preview", station=station)


@pytest.mark.parametrize(
    ("station", "reason"),
    [("far", None), ("winding", "out_of_range"), ("closing", "closed"), ("empty", None), ("vans", "incompatible")],
)
def test_a_pin_is_followed_just_when_its_preview_says_so(city, station, reason):
    city.patch(detour_factor=1.5)
    city.put("/battery-models/van", capacity_kwh=40)
    for name, km in (("near", 2), ("far", 6), ("winding", 20), ("closing", 8)):
        city.station(name, km)
    city.station("empty", 4, packs=0, battery_models=["std"])
    city.station("vans", 3, model="van")
    city.put("/closures/works", station="closing", starts_at=city.time(5), ends_at=city.time(60))
    request = city.ask("taxi")
    city.tick()
    events = city.events()

    preview = pin_preview(city, request, station)

    assert (city.events(), city.request(request)["pinned_station"]) == (events, None)
    city.call("POST", f"/swap-requests/{request}/pin", {"station": station})
    assert (preview["followed"], preview["reason"]) == (city.plan()["taxi"] == station, reason)
    if preview["followed"]:
        told = ("arrives_at", "wait_seconds")
        assert [preview[name] for name in told] == [city.request(request)[name] for name in told]
    if station == "winding":
        assert preview["reason_detail"] == "The drive is 30.0 km, and the vehicle has 25.0 km above its reserve."


def test_a_pins_preview_tells_a_wait_for_a_pack_from_one_for_a_bay(city):
    city.station("stocked", 2)
    city.station("one-ready", 30, packs=1)
    city.pack("charging", soc_percent=30, station="one-ready")
    city.station("empty", 3, packs=0, battery_models=["std"])
    city.vehicle("scooter", packs_per_swap=2)
    city.ask("ahead", km=1)
    city.tick()
    request = city.ask("scooter", soc_percent=60)

    found = [pin_preview(city, request, station) for station in ("stocked", "one-ready", "empty")]

    assert [(each["wait_seconds"], each["waits_for_pack"], each["ready_packs"]) for each in found] == [
        (120, False, 3),
        (1800, True, 1),
        (None, True, 0),
    ]
    refused(city.call("POST", f"/swap-requests/{request}/pin/preview", {"station": "nowhere"}), 422)


def test_the_preview_of_a_closure_accounts_for_every_vehicle_at_the_station(city):
    city.station("near", 2, packs=5)
    city.station("far", 30)
    swapping, queueing = city.ask("swapping", soc_percent=50), city.ask("queueing", soc_percent=50)
    city.tick()
    city.wait(2)
    for request in (swapping, queueing):
        city.do(request, "arrive")
    city.wait(0.5)
    works = {"station": "near", "starts_at": city.time(), "ends_at": city.time(120)}

    for changes in ({"stations": [{"id": "near", "status": "closed"}]}, {"closures": [works]}):
        preview = city.post("/ticks/preview", **changes)
        assert [(each["vehicle"], each["station"]) for each in preview["finishing"]] == [("swapping", "near")]
        assert [(each["vehicle"], each["station"]) for each in preview["assignments"]] == [("queueing", "far")]
    assert pin_preview(city, swapping, "far")["reason"] == "swapping"

    assert city.items("/closures") == []
    city.put("/closures/works", **works)
    assert city.post("/ticks/preview", called_off_closures=["works"])["assignments"] == []
    assert city.plan() == {"swapping": "near", "queueing": "far"}
    problem = refused(city.call("POST", "/ticks/preview", {"called_off_closures": ["none"]}), 422)
    assert problem["errors"][0]["field"] == "called_off_closures[0]"


def test_the_preview_of_a_power_cut_is_what_the_tick_then_does(city):
    city.station("near", 2, packs=0)
    city.pack("nearly", soc_percent=88, station="near")
    city.station("far", 9)
    city.ask("taxi")
    assert city.plan() == {"taxi": "near"}
    cut = {"station": "near", "starts_at": city.time(), "ends_at": city.time(120), "kw": 0}

    assert [each["station"] for each in city.post("/ticks/preview", power_limits=[cut])["assignments"]] == ["far"]
    assert city.plan() == {"taxi": "near"}
    city.put("/power-limits/cut", **cut)
    assert city.post("/ticks/preview", called_off_power_limits=["cut"])["assignments"] == []
    assert city.plan() == {"taxi": "far"}
