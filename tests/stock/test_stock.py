"""Placing a live network's packs, planning vans, and reporting what they moved."""

import pytest

from tests.city import at_km, refused
from tests.lived_in import contents

VAN = {"id": "van", **at_km(0), "capacity_packs": 4}


@pytest.fixture(autouse=True)
def _few_copies(monkeypatch):
    monkeypatch.setattr("app.planning.placement._MOST_COPIES", 4)
    monkeypatch.setattr("solvers.stocking.vans._PATIENCE", 200)


def lopsided(city):
    """All yesterday's demand was at `busy`, three an hour, and most packs are at `quiet`."""
    city.station("busy", km=0, packs=1)
    city.station("quiet", km=10, packs=7)
    city.post("/demand-history", items=[{"at": city.time(-20 * number), **at_km(0)} for number in range(1, 73)])


def stock(answer, field="packs"):
    return {station["id"]: station[field] for station in answer["stations"]}


def plan(city, **spec):
    return city.post("/transfer-plans", vans=[VAN], **spec)


def test_packs_belong_where_the_demand_is_as_far_as_there_is_room(city):
    refused(city.call("GET", "/placement"), 409)
    lopsided(city)

    placed = city.get("/placement")

    assert (stock(placed, "held_packs"), sum(stock(placed).values())) == ({"busy": 1, "quiet": 7}, 8)
    assert stock(placed)["busy"] >= 6
    assert placed["minutes"] < placed["minutes_now"] / 4
    assert (
        city.get("/placement", minutes=2)["total_packs"]
        < 8
        < sum(stock(city.get("/placement", total_packs=20)).values())
    )
    city.patch("/stations/busy", chargers=3)
    assert (stock(city.get("/placement"))["busy"], stock(city.get("/placement", keep_chargers=False))) == (
        3,
        stock(placed),
    )
    for name in ("busy", "quiet"):
        city.patch(f"/stations/{name}", max_packs=2)
    assert "room for 9" in refused(city.call("GET", "/placement?total_packs=20"), 422)["detail"]


def test_a_plan_changes_nothing_and_carried_out_gives_the_placement(city, database):
    lopsided(city)
    city.pack("broken", station="quiet", faulty=True)
    city.pack("worn", station="busy", health_percent=60)
    wanted, before = stock(city.get("/placement")), contents(database)

    found = plan(city, worn_below_percent=70)

    assert contents(database) == before
    [route] = found["routes"]
    assert (max(stop["packs_aboard"] for stop in route["stops"]), route["stops"][-1]["packs_aboard"]) == (4, 0)
    assert found["saving_minutes_a_day"] > 72 * 3
    for transfer in found["transfers"]:
        city.post("/transfers", **transfer)
    assert [
        (pack["station"], pack["missing_since"]) for pack in map(city.get, ("/batteries/broken", "/batteries/worn"))
    ] == [(None, None)] * 2
    assert city.get("/stations/busy")["packs"] >= wanted["busy"] - 1
    assert plan(city)["routes"] == []


def test_it_proposes_nothing_that_is_not_worth_the_drive_or_is_promised(city):
    lopsided(city)
    assert plan(city, payback_days=0.01)["routes"] == []

    for number in range(4):
        city.ask(f"taxi-{number}", km=10)
    city.tick()

    assert {each["station"] for each in city.items("/swap-requests")} == {"quiet"}
    assert sum(each["packs"] for each in plan(city)["transfers"]) == 7 - 4


def test_full_stations_trade_one_model_for_another(city):
    city.put("/battery-models/big", capacity_kwh=60)
    for name, km, wanted, held in (("west", 0, "std", "big"), ("east", 10, "big", "std")):
        city.station(name, km=km, packs=0, max_packs=4)
        for number in range(4):
            city.pack(f"{name}-{number}", station=name, model=wanted if number == 0 else held)
        asked = [{"at": city.time(-30 * number), "battery_model": wanted, **at_km(km)} for number in range(1, 49)]
        city.post("/demand-history", items=asked)

    found = plan(city)

    held = {"west": 4, "east": 4}
    for stop in found["routes"][0]["stops"]:
        held[stop["station"]] += sum(each["packs"] for each in stop["unload"]) - sum(
            each["packs"] for each in stop["load"]
        )
        assert held[stop["station"]] <= 4
    assert held == {"west": 4, "east": 4}
    assert found["minutes_after"] == found["minutes_if_placed"] < found["minutes_now"] / 2


def test_a_moved_pack_keeps_its_charge_and_waits_its_turn(city):
    city.station("one", km=0, packs=1)
    city.station("other", km=5, packs=0, chargers=1)
    city.pack("moved", soc_percent=30, station="one")
    city.pack("there", soc_percent=30, station="other")
    city.wait(20)
    assert city.post("/transfers", from_station="one", packs=1)["batteries"] == ["moved"]
    city.wait(10)

    city.post("/transfers", to_station="other", batteries=["moved"])

    assert city.minute(city.get("/batteries/moved")["ready_at"]) == 60 + 40
    city.post("/transfers", to_station="one", batteries=["moved"], at=city.time(-5))
    assert city.get("/batteries/moved")["station"] == "other"
    assert [each["kind"] for each in city.items("/batteries/moved/history")].count("moved") == 2


def test_stations_that_count_their_packs_give_and_take_them(city):
    for name in ("one", "other"):
        city.station(name, km=0, packs=0, reports="counts")
    city.post("/telemetry", stations=[{"id": "one", "at": city.time(), "ready_packs": 5}])

    for ends in ({"from_station": "one", "to_station": "other"}, {"from_station": "one"}, {"to_station": "other"}):
        city.post("/transfers", packs=2, **ends)

    assert [(each["packs"], each["ready_packs"]) for each in city.items("/stations")] == [(1, 1), (4, 2)]


@pytest.mark.parametrize(
    ("body", "status", "words"),
    [
        ({"from_station": "one", "packs": 4}, 409, "holds 3"),
        ({"from_station": "none", "packs": 1}, 422, "from_station"),
        ({"to_station": "one", "packs": 1}, 422, "batteries"),
        ({"to_station": "one", "batteries": ["one-1", "none"]}, 422, "batteries[1]"),
        ({"to_station": "one", "batteries": ["one-1", "one-1"]}, 422, "once"),
        ({"from_station": "one", "to_station": "one", "packs": 1}, 422, "differ"),
    ],
)
def test_a_transfer_that_cannot_be_is_refused(city, body, status, words):
    city.station("one", km=0)

    assert words in refused(city.call("POST", "/transfers", body), status)["detail"]
    assert city.get("/stations/one")["packs"] == 3
