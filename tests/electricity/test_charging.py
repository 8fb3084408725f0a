"""Tariffs, charging plans and the bill. It is 08:00, and electricity is dear until 10:00."""

import json
from importlib.resources import files

import jsonschema
import pytest

from tests.city import at_km, refused
from tests.tick.test_inputs import replayed

TARIFF = {
    "currency": "EUR",
    "price_per_kwh": 0.1,
    "periods": [{"starts": "06:00", "ends": "10:00", "price_per_kwh": 0.5}],
}
TODAY = {"from": "2030-01-07", "to": "2030-01-07"}


def quiet_station(city, packs=6, **settings):
    """With a swap every four hours last week, and a pack at 30% that has just come in."""
    city.put("/tariffs/grid", **TARIFF)
    city.patch(**{"tariff": "grid", "charging": "planned"} | settings)
    city.station("only", km=0, packs=packs)
    city.post(
        "/demand-history", items=[{"at": city.time(60 * hour - 7 * 1440), **at_km(0)} for hour in range(-8, 20, 4)]
    )
    city.pack("empty", soc_percent=30, station="only")


def plan(city):
    return city.get("/stations/only/charging-plan")


def ready_minute(city, pack="empty"):
    return city.minute(city.get(f"/batteries/{pack}")["ready_at"])


def pass_time(city, minutes):
    for _ in range(minutes // 15):
        city.tick()
        city.wait(15)


def test_a_spare_pack_waits_for_the_cheap_hour_and_dispatch_knows(city, database):
    quiet_station(city)
    city.tick()

    slots = plan(city)["slots"]
    assert [(slot["kw"], slot["price_per_kwh"]) for slot in slots[7:9]] == [(0, 0.5), (7 * 30, 0.1)]
    assert (slots[0]["kw"], ready_minute(city)) == (
        0,
        75 + 60,
    )  # if it heard no more, it would begin once the plan expired
    [event] = city.events("station.charging_plan_changed")
    assert [(city.minute(each["ends_at"]), each["kw"]) for each in event["data"]["limits"]] == [(75, 0)]
    city.wait(5)
    city.tick()
    assert len(city.events("station.charging_plan_changed")) == 1

    city.wait(10)
    pass_time(city, 120)
    assert ready_minute(city) == 120 + 60
    assert all(replayed(database, city.items("/ticks")))


def test_the_profile_is_valid_ocpp_and_expires(city):
    quiet_station(city)
    city.wait(75)

    payload = plan(city)["set_charging_profile"]

    jsonschema.validate(payload, json.loads((files("ocpp") / "v21/schemas/SetChargingProfileRequest.json").read_text()))
    profile = payload["chargingProfile"]
    assert (city.minute(profile["validTo"]), profile["chargingSchedule"][0]["duration"]) == (150, 75 * 60)
    assert profile["chargingSchedule"][0]["chargingSchedulePeriod"] == [
        {"startPeriod": 0, "limit": 0},
        {"startPeriod": 2700, "limit": 210_000},
    ]


def test_it_charges_for_a_driver_on_the_way_whatever_the_price(city):
    quiet_station(city, packs=0, wait_price_per_minute=1e-6)
    assert plan(city)["slots"][0]["kw"] == 0
    request = city.ask("taxi", km=1)

    city.tick()
    city.tick()

    assert (plan(city)["slots"][0]["kw"], city.request(request)["wait_seconds"]) == (30, 59 * 60)


def test_a_pause_is_no_fault_and_a_station_that_ignores_it_is_believed(city):
    quiet_station(city)
    for soc_percent in (30, 30, 30, 30, 90):
        city.tick()
        city.wait(10)
        city.post("/telemetry", batteries=[{"id": "empty", "at": city.time(), "soc_percent": soc_percent}])
        assert city.get("/stations/only")["not_charging_since"] is None

    assert (city.get("/stations/only")["ready_packs"], city.items("/alerts")) == (7, [])


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda city: city.patch("/stations/only", charging="immediate"), "not_opted_in"),
        (lambda city: city.patch(tariff=None) and city.delete("/tariffs/grid"), "no_tariff"),
        (lambda city: city.delete("/demand-history"), "no_plan"),
    ],
)
def test_without_what_a_plan_needs_it_charges_at_once(city, spoil, reason):
    quiet_station(city)
    pass_time(city, 15)
    spoil(city)
    city.tick()

    assert (plan(city)["at_once_because"], plan(city)["slots"][0]["kw"], ready_minute(city)) == (reason, 210, 15 + 60)
    assert city.events("station.charging_plan_changed")[-1]["data"] == {"limits": []}


def test_after_a_failed_solve_it_charges_at_once(city, monkeypatch):
    quiet_station(city)
    pass_time(city, 15)
    monkeypatch.setattr("app.decision.charging_plan.levels_to_leave", lambda problem: 1 / 0)

    assert (plan(city)["at_once_because"], ready_minute(city)) == ("no_plan", 15 + 60)


def test_it_keeps_to_limits_and_spreads_its_draw_under_a_peak_charge(city):
    quiet_station(city)
    for number in range(3):
        city.pack(f"more-{number}", soc_percent=30, station="only")
    city.patch("/stations/only", site_limit_kw=120)
    city.put("/power-limits/works", station="only", starts_at=city.time(190), ends_at=city.time(200), kw=60)
    assert [slot["kw"] for slot in plan(city)["slots"][11:15]] == [120, 60, 60, 120]

    city.patch("/tariffs/grid", price_per_peak_kw=20)

    assert max(slot["kw"] for slot in plan(city)["slots"]) == 30


def test_the_bill_sets_the_plan_beside_charging_at_once(city):
    quiet_station(city)
    city.delete("/batteries/empty")
    city.post("/swaps", station="only", returned=[{"id": "used", "soc_percent": 30, "model": "std"}])
    pass_time(city, 195)

    report = city.get("/energy-report", **TODAY)

    [total] = report["totals"]
    assert [total[name] for name in ("kwh", "energy_cost", "peak_kw", "at_once_kwh", "at_once_energy_cost")] == [
        30,
        3,
        30,
        30,
        15,
    ]
    assert [(slot["kw"], slot["at_once_kw"], slot["ready_packs"]) for slot in report["slots"][32::4]] == [
        (0, 30, 5),
        (0, 0, 5),
        (30, 0, 5),
        (0, 0, 6),
    ]
    assert "only,EUR,30.0,3.0" in city.call("GET", "/energy-report", params=TODAY | {"format": "csv"}).text
    assert city.get("/energy-report", **dict.fromkeys(TODAY, "2031-01-01"))["totals"][0]["kwh"] == 0


def test_a_tariff_must_exist_to_be_named_and_stays_while_it_is(city):
    city.station("only", km=0)
    for path in ("", "/stations/only"):
        assert refused(city.call("PATCH", path, {"tariff": "none"}), 422)["errors"][0]["field"] == "tariff"
    city.put("/tariffs/grid", **TARIFF)
    city.patch("/stations/only", tariff="grid")

    assert "'only'" in refused(city.call("DELETE", "/tariffs/grid"), 409)["detail"]


@pytest.mark.parametrize(
    "text",
    [
        "starts_at,price_per_kwh\n2030-01-07T08:00Z,-0.02\n2030-01-07T09:00Z,0.125\n",
        "Start date;End date;Price [€/MWh]\n"
        "2030-01-07 08:00;2030-01-07 09:00;-20,00\n2030-01-07 09:00;2030-01-07 10:00;125,00\n",
        "valid_from,price (ct/kWh)\n2030-01-07 09:00,12.5\n2030-01-07 08:00,-2\n",
    ],
)
def test_day_ahead_prices_are_read_from_a_file(city, text):
    quiet_station(city)
    for _ in range(2):
        assert len(city.call("POST", "/tariffs/grid/prices", content=text.encode()).json()["prices"]) == 2

    slots = plan(city)["slots"]

    assert ([slot["price_per_kwh"] for slot in slots[0:9:4]], slots[0]["held_back"]) == ([-0.02, 0.125, 0.1], False)
    twice = text + text.splitlines()[1]
    assert "row 4" in refused(city.call("POST", "/tariffs/grid/prices", content=twice.encode()), 422)["detail"]
