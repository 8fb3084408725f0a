"""A driver names a station."""

import pytest

from tests.city import at_km, refused
from tests.tick.test_inputs import replayed


@pytest.fixture
def city(city):
    city.station("near", km=1, packs=1)
    city.station("far", km=6, packs=1)
    return city


@pytest.mark.parametrize("policy", ["lookahead", "paper", "greedy", "nearest"])
def test_it_is_kept_and_counts_in_the_others_plan(city, database, policy):
    city.patch(policy=policy, divert_saving_seconds=0)
    city.patch("/stations/far", quota=0)
    chooser = city.ask("chooser", station="far")
    city.ask("other", km=5)

    assert city.plan() == city.plan() == {"chooser": "far", "other": "near"}
    assert (city.request(chooser)["chosen_station"], city.request(chooser)["choice_refused"]) == ("far", None)
    assert city.get(f"/swap-requests/{chooser}/explanation")["why_not_nearest"] == "The driver chose far."
    assert all(replayed(database, city.items("/ticks")))


def shut(city):
    city.put("/closures/works", station="far", starts_at=city.time(2), ends_at=city.time(60))


def refit(city):
    city.put("/battery-models/other", capacity_kwh=9)
    city.patch("/stations/far", battery_models=["other"])


def drain(city):
    city.patch(max_wait_seconds=600)
    city.pack("far-1", soc_percent=5, station="far")


def move(city):
    city.patch("/stations/far", **at_km(40))


@pytest.mark.parametrize("on_its_way", [False, True])
@pytest.mark.parametrize(
    ("spoil", "why"), [(shut, "closed"), (refit, "incompatible"), (drain, "no_pack_in_time"), (move, "out_of_range")]
)
def test_one_that_cannot_serve_is_given_up_for_good_and_the_driver_told(city, spoil, why, on_its_way):
    request = city.ask("taxi", station="far")
    if on_its_way:
        city.tick()
    spoil(city)

    assert city.plan() == {"taxi": "near"}
    assert city.request(request)["choice_refused"] == city.events(request=request)[-1]["data"]["choice_refused"] == why
    assert "the driver chose" in city.request(request)["choice_refused_detail"]
    city.patch(max_wait_seconds=None)
    assert city.plan() == {"taxi": "near"}


def test_a_long_wait_within_the_limit_is_the_drivers_own_affair(city):
    city.ask("taxi", station="far")
    city.tick()
    city.pack("far-1", soc_percent=5, station="far")

    assert city.plan() == {"taxi": "far"}


def test_an_operators_pin_comes_first_and_an_unknown_station_is_refused(city):
    request = city.ask("taxi", station="far")
    city.do(request, "pin", station="near")
    assert city.plan() == {"taxi": "near"}
    city.do(request, "release")
    assert city.plan() == {"taxi": "far"}

    city.vehicle("other")
    body = {"vehicle": "other", "station": "none", "soc_percent": 9, **at_km(0)}
    assert refused(city.call("POST", "/swap-requests", body), 422)["errors"][0]["field"] == "station"


def test_the_report_says_how_often_advice_was_followed_and_what_ignoring_it_cost(city):
    city.station("near", km=1, packs=5, bays=5)
    city.station("far", km=6, packs=5, bays=5)
    asked = {
        name: city.ask(name, station=choice)
        for name, choice in (("told", None), ("agrees", "near"), ("chooses", "far"), ("strays", None))
    }
    city.tick()
    city.wait(20)
    for name, station, minute in (
        ("told", "near", 1),
        ("agrees", "near", 1),
        ("chooses", "far", 6),
        ("strays", "far", 8),
    ):
        city.do(asked[name], "complete", station=station, started_at=city.time(minute - 20), at=city.time(minute - 17))

    total = city.get("/reports/2030-01-07")["total"]

    assert (total["advice_followed"], total["advice_ignored"], total["minutes_lost_by_ignoring"]) == (2, 2, 5 + 7)
    assert [city.request(asked[name])["advised_station"] for name in asked] == [None, None, "near", "near"]
