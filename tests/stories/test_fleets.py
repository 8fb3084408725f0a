"""Fleets as they are."""

import pytest

from tests.city import at_km


def test_each_vehicle_gets_a_model_that_it_accepts(city):
    city.put("/battery-models/big", capacity_kwh=100)
    city.put("/battery-models/odd", capacity_kwh=2)
    city.station("cars", km=1, packs=1)
    city.station("trucks", km=6, model="big")
    for name, models in {"car": ["std"], "either": ["std", "big"], "truck": ["big"], "scooter": ["odd"]}.items():
        city.vehicle(name, battery_models=models)
        city.ask(name)

    assert city.plan() == {"car": "cars", "either": "trucks", "truck": "trucks", "scooter": "no_compatible_station"}
    assert city.items("/swap-requests", vehicle="either")[0]["battery_model"] == "big"


@pytest.mark.parametrize(("packs", "station"), [(1, "small"), (2, "small"), (3, "large"), (4, "large")])
def test_a_vehicle_needs_all_its_packs_at_once(city, packs, station):
    city.station("small", km=1, packs=2)
    city.station("large", km=7, packs=4)
    city.vehicle("truck", packs_per_swap=packs)
    request = city.ask("truck")
    assert city.plan() == {"truck": station}

    city.do(request, "complete")

    stock = city.get(f"/stations/{station}")
    assert stock["packs"] - stock["ready_packs"] == packs


def test_models_queue_for_the_same_bay_and_the_tick_says_how_good_its_plan_is(city):
    city.put("/battery-models/big", capacity_kwh=100)
    city.station("shared", km=1, bays=1)
    city.pack("big-1", model="big", station="shared")
    city.vehicle("truck", battery_models=["big"])
    city.ask("car")
    city.ask("truck")

    tick = city.tick()

    assert sorted(entry["wait_seconds"] for entry in tick["assignments"]) == [0, 180]
    assert tick["optimal"] == (tick["gap"] == 0)


def test_a_request_opens_by_itself_once_each_time_the_charge_falls_low(city):
    city.station("only", km=1)
    city.vehicle("taxi")

    def drive(soc_percent):
        city.wait(1)
        return city.seen("taxi", km=0, soc_percent=soc_percent)["opened_requests"]

    assert drive(10) == []
    city.patch(auto_request_soc_percent=20)
    assert drive(20) == []
    [request] = drive(19)
    assert drive(18) == []
    assert (city.plan(), city.request(request)["source"]) == ({"taxi": "only"}, "low_charge")
    city.do(request, "cancel")
    assert drive(17) == []
    city.post("/swaps", vehicle="taxi", station="only")
    assert len(drive(16)) == 1


def test_with_a_destination_the_detour_is_what_counts(city):
    city.station("behind", km=-2)
    city.station("on the way", km=8)
    city.ask("roaming")
    city.ask("commuter", destination=at_km(30))

    assert city.plan() == {"roaming": "behind", "commuter": "on the way"}


def test_priority_decides_who_gets_the_last_place(city):
    city.station("only", km=5, quota=1)
    city.ask("taxi", km=4, soc_percent=8)
    city.ask("ambulance", km=0, soc_percent=40, priority=9)

    assert city.plan() == {"taxi": "quota_full", "ambulance": "only"}
