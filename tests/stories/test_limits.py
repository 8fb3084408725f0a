"""Answers that a driver can use: no endless wait, and the reserve as a last resort."""

import pytest

from tests.city import City

POLICIES = ["lookahead", "optimal", "paper", "greedy", "nearest"]


def drained(city, name, km, soc_percent=0, **fields):
    """Its one pack is ready in as many minutes as it lacks of 90%."""
    city.station(name, km, packs=0, **fields)
    city.pack(f"{name}-1", soc_percent, station=name)


def test_a_wait_for_a_station_to_reopen_is_refused_with_the_earliest_time(city):
    drained(city, "only", km=5)
    city.put("/closures/night", station="only", starts_at=city.time(30), ends_at=city.time(690))
    request = city.ask("taxi")

    [entry] = city.tick()["unassigned"]

    shown, event = city.request(request), city.events("request.unassigned")[0]["data"]
    assert [city.minute(each["earliest_swap_at"]) for each in (entry, shown, event)] == [690] * 3
    assert (shown["status"], shown["reason"]) == ("unassigned", "no_pack_in_time")
    city.patch(max_wait_seconds=None)
    assert (city.plan(), city.request(request)["earliest_swap_at"]) == ({"taxi": "only"}, None)


def test_without_a_pack_in_sight_there_is_no_earliest_time(city):
    city.station("only", km=5, packs=0, battery_models=["std"])
    request = city.ask("taxi")
    assert (city.plan(), city.request(request)["earliest_swap_at"]) == ({"taxi": "no_pack_in_time"}, None)


@pytest.mark.parametrize("policy", POLICIES)
def test_a_dearer_station_within_the_limit_is_preferred_to_a_refusal(api, policy):
    city = City(api, policy=policy, max_wait_seconds=600)
    for number in range(12):
        drained(city, f"near{number}", km=1 + number / 100, soc_percent=70)
    city.station("far", km=40)
    city.ask("taxi", soc_percent=50)
    city.ask("low", soc_percent=20)

    assert city.plan() == {"taxi": "far", "low": "no_pack_in_time"}


def test_a_newcomer_does_not_push_a_driver_who_is_on_the_way_past_the_limit(city):
    city.patch(max_wait_seconds=600)
    city.station("only", km=10, packs=1)
    city.ask("first")
    city.tick()
    second = city.ask("second", km=9)

    assert city.plan() == city.plan() == {"first": "only", "second": "no_pack_in_time"}
    assert city.minute(city.request(second)["earliest_swap_at"]) > 60


def test_priority_decides_who_gets_the_one_pack_in_time(city):
    city.patch(max_wait_seconds=600)
    city.station("only", km=10, packs=1)
    city.ask("taxi", km=9)
    city.ask("ambulance", priority=9)
    assert city.plan() == {"taxi": "no_pack_in_time", "ambulance": "only"}


def test_a_vehicle_that_is_refused_leaves_its_share_of_a_ration_to_another(city):
    city.patch(max_wait_seconds=600)
    drained(city, "dry", km=1)
    city.station("stocked", km=100)
    city.put("/ration", swaps=1)
    city.ask("urgent", soc_percent=10)
    city.ask("second", km=99, soc_percent=20)
    city.ask("third", km=99, soc_percent=30)

    assert city.plan() == {"urgent": "no_pack_in_time", "second": "stocked", "third": "rationed"}


@pytest.mark.parametrize(
    ("step", "has_other", "outcome"),
    [
        (None, True, "other"),
        (None, False, "no_pack_in_time"),
        ("arrive", True, "other"),
        ("arrive", False, "first"),
        ("pin", True, "first"),
    ],
)
def test_a_vehicle_whose_wait_passes_the_limit(city, step, has_other, outcome):
    drained(city, "first", km=1, soc_percent=50)
    request = city.ask("taxi")
    assert city.plan() == {"taxi": "first"}
    if step:
        city.do(request, step, station="first")
    if has_other:
        city.station("other", km=9)

    city.patch(max_wait_seconds=600)

    assert city.plan() == city.plan() == {"taxi": outcome}
    causes = [event["data"].get("diversion_cause") for event in city.events(request=request)]
    assert list(filter(None, causes)) == ([] if outcome == "first" else ["no_stock"])


@pytest.mark.parametrize("policy", POLICIES)
def test_the_reserve_is_used_when_nothing_else_is_in_reach_and_that_is_said(api, policy):
    city = City(api, policy=policy)
    city.station("only", km=0.3)
    request = city.ask("low", soc_percent=5)
    city.ask("fine")
    city.ask("stranded", km=-10, soc_percent=5)

    entries = city.tick()["assignments"]

    events = city.events("request.assigned")
    assert {entry["vehicle"]: entry["uses_reserve"] for entry in entries} == {"low": True, "fine": False}
    assert {event["vehicle"]: event["data"]["uses_reserve"] for event in events} == {"low": True, "fine": False}
    assert city.plan() == {"low": "only", "fine": "only", "stranded": "out_of_range"}
    assert city.request(request)["uses_reserve"]


def test_the_reserve_is_kept_for_as_long_as_a_station_within_it_is_in_time(city):
    drained(city, "near", km=1)
    city.station("beyond", km=8)
    request = city.ask("taxi", soc_percent=10)
    assert (city.plan(), city.request(request)["uses_reserve"]) == ({"taxi": "near"}, False)

    city.patch(max_wait_seconds=600)

    assert city.plan() == city.plan() == {"taxi": "beyond"}
    assert (city.request(request)["uses_reserve"], len(city.events("request.diverted"))) == (True, 1)


def test_settings_that_are_off_stay_off_when_a_network_is_put_without_them(api):
    City(api, max_wait_seconds=None, use_reserve=False)
    city = City(api)
    city.station("only", km=0.3)
    city.ask("low", soc_percent=5)

    assert (city.plan(), city.get()["max_wait_seconds"]) == ({"low": "out_of_range"}, None)
    assert City(api, use_reserve=True).plan() == {"low": "only"}
