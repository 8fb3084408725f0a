"""Stations' lists of their packs, and what they put right."""

import itertools
import random

import pytest

from tests.city import refused


def snapshot(city, station, packs, minutes=0, **more):
    listed = [pack if isinstance(pack, dict) else {"id": pack} for pack in packs]
    return city.post("/telemetry", stations=[{"id": station, "at": city.time(minutes), "batteries": listed, **more}])


def places(city):
    return {pack["id"]: pack["station"] or pack["vehicle"] for pack in city.items("/batteries", limit=1000)}


def history(city, pack):
    entries = city.items(f"/batteries/{pack}/history")
    return [(city.minute(entry["at"]), entry["kind"], entry["station"], entry["vehicle"]) for entry in entries]


@pytest.fixture
def town(city):
    city.station("a", km=1, packs=2)
    city.station("b", km=9, packs=2)
    city.vehicle("taxi")
    city.pack("old", 20, vehicle="taxi")
    city.wait(30)
    return city


def test_listed_packs_are_there_and_the_others_are_missing_until_seen_again(town):
    snapshot(town, "a", ["a-1", {"id": "b-1", "soc_percent": 45, "health_percent": 80, "slot": 3}, "old"])

    assert places(town) == {"a-1": "a", "a-2": None, "b-1": "a", "b-2": "b", "old": "a"}
    [lost], come = town.items("/batteries", missing=True), town.get("/batteries/b-1")
    assert (lost["id"], town.minute(lost["missing_since"]), lost["last_station"]) == ("a-2", 30, "a")
    assert (town.minute(lost["last_seen_at"]), town.minute(come["last_seen_at"])) == (0, 30)
    assert (come["slot"], come["health_percent"], town.minute(come["ready_at"])) == (3, 80, 75)

    town.wait(1)
    snapshot(town, "b", ["b-2", {"id": "a-2", "slot": "B7"}])
    assert (town.items("/batteries", missing=True), town.get("/batteries/a-2")["slot"]) == ([], "B7")


def test_an_unknown_pack_is_registered_only_if_its_model_is_clear(town):
    assert snapshot(town, "a", ["a-1", "a-2", {"id": "new", "soc_percent": 95}])["registered_batteries"] == ["new"]
    town.put("/battery-models/big", capacity_kwh=80)
    town.wait(1)
    receipt = snapshot(town, "a", ["a-1", "new", "vague", {"id": "big-1", "model": "big"}, {"id": "x", "model": "no"}])

    assert (receipt["accepted"], receipt["registered_batteries"]) == (1, ["big-1"])
    assert [(each["field"], each["id"]) for each in receipt["rejected"]] == [
        ("stations[0].batteries[2].model", "vague"),
        ("stations[0].batteries[4].model", "x"),
    ]
    held = {pack["id"]: (pack["model"], pack["soc_percent"]) for pack in town.items("/batteries", station="a")}
    assert held == {"a-1": ("std", 100), "big-1": ("big", 0), "new": ("std", 95)}


def test_a_list_with_a_bad_entry_makes_no_pack_missing(town):
    body = {"id": "a", "at": town.time(), "batteries": [{"id": "a-1", "soc_percent": 101}, {"id": "a-2"}]}
    problem = refused(town.call("POST", "/telemetry", {"stations": [body]}), 422)

    assert problem["errors"][0]["field"] == "stations[0].batteries[0].soc_percent"
    assert town.items("/batteries", missing=True) == []


def test_what_an_operator_set_survives_and_a_station_takes_back_only_its_own_word(town):
    town.patch("/batteries/a-1", faulty=True, pool="lease")
    marks = []
    for faulty in (True, False):
        town.wait(1)
        snapshot(town, "a", [{"id": "a-1", "faulty": faulty}, {"id": "a-2", "faulty": faulty}])
        marks.append([(pack["faulty"], pack["pool"]) for pack in town.items("/batteries", station="a")])

    assert marks == [[(True, "lease"), (True, "swap")], [(True, "lease"), (False, "swap")]]


def test_snapshots_and_swaps_give_the_same_places_in_every_order(api, town):
    def swap(city, minutes, station, issued, returned):
        report = {"station": station, "vehicle": "taxi", "issued": [issued], "returned": [{"id": returned}]}
        city.post("/swaps", at=city.time(minutes), **report)

    facts = [
        lambda city: snapshot(city, "a", ["a-1", "a-2"], -25),
        lambda city: swap(city, -20, "a", "a-1", "old"),
        lambda city: snapshot(city, "a", ["a-2"], -10),  # `old` has been taken, and nobody said so
    ]
    for number, order in enumerate(itertools.permutations(facts)):
        city = type(town)(api, f"order-{number}")
        city.station("a", km=1, packs=2)
        city.vehicle("taxi")
        city.pack("old", 20, vehicle="taxi")
        city.wait(30)
        for fact in order * 2:
            fact(city)
        assert places(city) == {"a-1": "taxi", "a-2": "a", "old": None}
        assert [pack["id"] for pack in city.items("/batteries", missing=True)] == ["old"]


def test_the_alarm_waits_for_a_late_report_and_ends_when_the_pack_is_found(town):
    snapshot(town, "a", [])
    town.wait(4)
    town.tick()
    town.post("/swaps", at=town.time(-6), station="a", vehicle="taxi", issued=["a-1"], returned=[])
    town.patch("/batteries/old", vehicle=None)
    assert town.events("battery.missing") == []

    for _ in range(2):
        town.wait(10)
        town.tick()
    town.patch("/batteries/a-2", health_percent=50)
    assert town.get("/batteries/a-2")["missing_since"]
    town.patch("/batteries/a-2", station=None)  # it is in the workshop

    told = [
        (event["type"], event["data"]["battery"], event["station"])
        for event in town.events()
        if "battery" in event["data"]
    ]
    assert told == [("battery.missing", "a-2", "a"), ("battery.found", "a-2", None)]
    assert town.items("/batteries", missing=True) == []


def test_a_packs_history_says_where_it_was_who_took_it_and_its_health(town):
    snapshot(town, "a", [{"id": "a-2", "health_percent": 97}])
    town.post("/swaps", at=town.time(-5), station="a", vehicle="taxi", issued=["a-1"], returned=[])
    town.wait(30)
    for health_percent in (90, 90.4, 88):
        town.wait(1)
        snapshot(town, "b", [{"id": "a-1", "health_percent": health_percent}])

    assert history(town, "a-1") == [
        (0, "registered", "a", None),
        (25, "issued", "a", "taxi"),
        (30, "missing", "a", None),
        (61, "seen", "b", None),
        (61, "health", "b", None),
        (63, "health", "b", None),
    ]
    first = town.get("/batteries/a-1/history", newest_first=True, limit=4)
    rest = town.items("/batteries/a-1/history", newest_first=True, cursor=first["next_cursor"])
    assert [entry["kind"] for entry in (*first["items"], *rest)][::-1] == [each[1] for each in history(town, "a-1")]
    assert [pack["id"] for pack in town.items("/batteries", health_below_percent=97)] == ["a-1"]
    assert {pack["id"] for pack in town.items("/batteries", not_seen_since=town.time(-40))} == {"b-1", "b-2", "old"}

    town.delete("/vehicles/taxi/history")
    assert [each[3] for each in history(town, "a-1")] == [None] * 6


def test_a_swap_that_is_never_reported_frees_its_place_in_the_queue(town):
    request = town.ask("taxi")
    town.tick()
    town.wait(1)
    town.do(request, "arrive")
    town.wait(5)
    snapshot(town, "a", ["a-2", {"id": "old", "soc_percent": 30}])

    assert (town.request(request)["status"], town.request(request)["swap"]) == ("completed", None)
    assert town.get("/stations/a")["incoming_vehicles"] == 0


def test_a_day_of_lost_late_and_doubled_reports_is_healed_by_each_round_of_snapshots(city):
    chance, true, late = random.Random(14), {}, []
    for station in "abc":
        city.station(station, km=1, packs=4)
        true |= {f"{station}-{number}": station for number in range(1, 5)}
    for vehicle in (f"v{number}" for number in range(8)):
        city.vehicle(vehicle)
        city.pack(f"{vehicle}-own", vehicle=vehicle)
        true[f"{vehicle}-own"] = vehicle
    fates = set()
    for turn in range(96):
        city.wait(15)
        station, vehicle = chance.choice("abc"), f"v{chance.randrange(8)}"
        issued, returned = (chance.choice([p for p in true if true[p] == place]) for place in (station, vehicle))
        true |= {issued: vehicle, returned: station}
        report = {
            "at": city.time(),
            "station": station,
            "vehicle": vehicle,
            "issued": [issued],
            "returned": [{"id": returned}],
        }
        fates.add(fate := chance.choices(["lost", "late", "doubled", "prompt"], [1, 2, 2, 5])[0])
        late += [(turn + chance.randint(1, 9), report)] * (fate in ("late", "doubled"))
        for due in [report] * (fate in ("doubled", "prompt")) + [each for at, each in late if at == turn]:
            city.post("/swaps", **due)
        if turn % 4 == 3:
            city.wait(1)
            lists = {name: [{"id": pack} for pack in true if true[pack] == name] for name in "abc"}
            city.post(
                "/telemetry", stations=[{"id": name, "at": city.time(), "batteries": lists[name]} for name in lists]
            )
            found = {pack["id"]: pack["station"] for pack in city.items("/batteries")}
            assert found == {pack: place if place in lists else None for pack, place in true.items()}
    assert len(fates) == 4
