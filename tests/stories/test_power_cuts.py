"""Stations that stop charging, with or without a word."""

import pytest

from tests.city import refused


def read(city, **charges):
    readings = [{"id": pack, "at": city.time(), "soc_percent": soc} for pack, soc in charges.items()]
    city.post("/telemetry", batteries=readings)


def mains(city, has_mains, minutes=0):
    city.post("/telemetry", stations=[{"id": "near", "at": city.time(minutes), "mains": has_mains}])


def ready_minute(city, pack):
    ready_at = city.get(f"/batteries/{pack}")["ready_at"]
    return ready_at and city.minute(ready_at)


def alerted(city):
    city.tick()
    return [alert["station"] for alert in city.items("/alerts", kind="not_charging")]


@pytest.fixture
def town(city):
    """`near` has one pack, which is ready in 20 minutes."""
    city.station("near", km=1, packs=0)
    city.station("far", km=24)
    city.pack("p", 70, station="near")
    return city


def test_a_power_cut_that_is_reported_diverts_and_ends_by_itself(town):
    town.ask("taxi")
    assert town.plan() == {"taxi": "near"}
    town.wait(5)
    mains(town, False, minutes=-1)
    mains(town, True, minutes=-2)  # late

    [diverted] = town.tick()["assignments"]
    assert (diverted["station"], diverted["diversion_cause"]) == ("far", "not_charging")
    assert (alerted(town), ready_minute(town, "p")) == (["near"], None)
    assert town.minute(town.get("/stations/near")["not_charging_since"]) == 4

    town.wait(55)
    mains(town, True)
    assert (alerted(town), ready_minute(town, "p")) == ([], 76)
    assert [event["type"] for event in town.events() if "charging" in event["type"]] == [
        "station.not_charging",
        "station.charging",
    ]


def test_a_silent_cut_is_noticed_from_three_flat_readings_and_its_end_from_one_that_rises(town):
    town.pack("unread", 50, station="near")
    seen = []
    for _ in range(3):
        town.wait(7.5)
        read(town, p=77.5)
        seen.append(alerted(town))
    assert seen == [[], [], ["near"]]
    assert (ready_minute(town, "p"), ready_minute(town, "unread")) == (None, None)
    mains(town, True)  # the chargers may have failed, and not the grid
    assert alerted(town) == ["near"]

    town.wait(37.5)
    read(town, p=80)
    assert (alerted(town), ready_minute(town, "p"), ready_minute(town, "unread")) == ([], 70, 92.5)


def test_two_packs_that_stall_together_are_noticed_sooner(town):
    town.pack("q", 30, station="near")
    town.wait(5)
    read(town, p=70, q=30)

    assert alerted(town) == ["near"]


def test_a_second_driver_is_not_sent_to_wait_for_a_pack_that_does_not_charge(town):
    for _ in range(2):
        town.wait(7.5)
        read(town, p=70)
    town.ask("taxi")

    assert town.plan() == {"taxi": "far"}


def test_one_pack_on_a_dead_charger_is_not_counted_on_while_the_station_goes_on(town):
    town.pack("q", 10, station="near")
    for minutes in (10, 20):
        town.wait(10)
        read(town, p=70, q=10 + minutes)

    assert (alerted(town), ready_minute(town, "p"), ready_minute(town, "q")) == ([], None, 80)
    assert {each["id"]: each["stalled_packs"] for each in town.get("/overview")["stations"]} == {"near": 1, "far": 0}
    town.wait(10)
    read(town, p=75)
    assert (town.get("/batteries/p")["stalled"], ready_minute(town, "p")) == (False, 45)


@pytest.mark.parametrize(
    ("hardware", "charges"),
    [
        ({}, {"p": [88, 88.1, 88.1, 88.2, 88.3, 88.3, 88.4]}),
        ({}, {"p": [87, 87, 88, 88, 88, 89, 89]}),
        ({}, {"p": [100] * 7}),
        ({"chargers": 1}, {"p": [10, 15, 20, 25, 30, 35, 40], "q": [20] * 7, "r": [30] * 7}),
        ({"chargers": 1}, {"p": [20] * 7, "q": [10, 15, 20, 25, 30, 35, 40]}),
        ({"chargers": 0}, {"p": [20] * 7, "q": [20] * 7}),
        ({"charger_kw": 1}, {"p": [20] * 6 + [21], "q": [30] * 7}),
    ],
    ids=[
        "slow near full",
        "whole percents",
        "full",
        "queueing",
        "queueing in another order",
        "no chargers",
        "a trickle",
    ],
)
def test_a_clean_day_raises_no_alarm(town, hardware, charges):
    town.patch("/stations/near", **hardware)
    for pack, readings in charges.items():
        town.pack(pack, readings[0], station="near")
        town.wait(0.1)
    for turn in range(1, 7):
        town.wait(5)
        read(town, **{pack: readings[turn] for pack, readings in charges.items()})
        assert town.get("/stations/near")["not_charging_since"] is None

    assert not any(pack["stalled"] for pack in town.items("/batteries"))


def test_flat_readings_are_not_doubted_with_the_guards_off(town):
    town.patch(doubt_readings=False)
    for _ in range(4):
        town.wait(10)
        read(town, p=70)

    assert alerted(town) == []


def test_planned_cuts_and_caps_delay_packs_and_raise_no_alarm(town):
    town.put("/power-limits/cut", station="near", starts_at=town.time(5), ends_at=town.time(35), kw=0)
    town.put("/power-limits/cap", station="near", starts_at=town.time(20), ends_at=town.time(45), kw=15)
    assert ready_minute(town, "p") == 55
    for _ in range(5):
        town.wait(5)
        read(town, p=75)
    assert (alerted(town), ready_minute(town, "p")) == ([], 55)

    town.delete("/power-limits/cut")
    assert ready_minute(town, "p") == 50
    assert [limit["id"] for limit in town.items("/power-limits", station="near")] == ["cap"]
    backwards = {"station": "near", "starts_at": town.time(5), "ends_at": town.time(), "kw": 0}
    refused(town.call("PUT", "/power-limits/bad", backwards), 422)


def test_a_pack_handed_in_during_a_planned_cut_is_promised_for_after_it(town):
    town.delete("/batteries/p")
    town.pack("ready", station="near")
    town.patch("/stations/far", status="closed")
    town.put("/power-limits/cut", station="near", starts_at=town.time(), ends_at=town.time(60), kw=0)
    town.ask("first", km=1, soc_percent=60)
    town.ask("second", km=1, soc_percent=60)

    assert max(entry["wait_seconds"] for entry in town.tick()["assignments"]) / 60 == pytest.approx(90, abs=3)


def test_a_site_limit_of_nothing_stops_charging(town):
    town.wait(5)
    assert (town.patch("/stations/near", site_limit_kw=0)["site_limit_kw"], ready_minute(town, "p")) == (0, None)
    town.wait(60)
    town.patch("/stations/near", site_limit_kw=None)
    assert ready_minute(town, "p") == 80


def test_a_wait_that_slips_a_little_at_each_tick_is_measured_against_the_promise(town):
    town.patch("/stations/far", lat=town.get("/stations/near")["lat"] + 0.2)
    request = town.ask("taxi", km=1, soc_percent=50)
    assert town.plan() == {"taxi": "near"}
    town.do(request, "arrive")
    stations = []
    for turn in range(1, 5):
        town.wait(1)
        read(town, p=70 - 2 * turn)
        stations.append(town.plan()["taxi"])

    assert stations == ["near", "far", "far", "far"]
