import json
from concurrent.futures import ThreadPoolExecutor
from importlib.resources import files
from itertools import permutations
from threading import Barrier

import pytest
from jsonschema import Draft6Validator
from pydantic import ValidationError
from sqlalchemy import select

from app.db.tables import station_messages
from app.gateways.ocpp import BatterySwap, StationMessage
from tests.city import ok, refused

SCHEMA = Draft6Validator(json.loads((files("ocpp") / "v21/schemas/BatterySwapRequest.json").read_text("utf-8-sig")))


def payload(event, packs, request_id=7, token="04a2b3"):
    """`packs` maps serial numbers to charges."""
    made = {
        "eventType": event,
        "requestId": request_id,
        "idToken": {"idToken": token, "type": "ISO14443"},
        "batteryData": [{"evseId": 1, "serialNumber": name, "soC": soc, "soH": 96} for name, soc in packs.items()],
    }
    SCHEMA.validate(made)
    return made


def send(city, event, packs, minutes=0, station="near", **fields):
    return city.post(
        "/station-messages", station=station, at=city.time(minutes), payload=payload(event, packs, **fields)
    )


def place(city, pack):
    battery = city.get(f"/batteries/{pack}")
    return battery["station"] or battery["vehicle"], battery["soc_percent"]


def swaps(city):
    return [(swap["issued"], [pack["id"] for pack in swap["returned"]]) for swap in city.items("/swaps")]


@pytest.fixture
def request_id(city):
    """A taxi with the pack `old` has been sent to `near`, and has had the time to get there."""
    city.station("near", km=2)
    city.station("far", km=9)
    city.vehicle("taxi", id_token="04A2B3")
    city.pack("old", soc_percent=30, vehicle="taxi")
    asked = city.ask("taxi")
    assert city.plan() == {"taxi": "near"}
    city.wait(10)
    return asked


@pytest.mark.parametrize("delivery", ["in out", "out in", "in in out in out", "out out in out in"])
@pytest.mark.parametrize("in_at_minute", [-3, 1], ids=["handed in first", "taken out first"])
def test_a_swap_ends_the_same_in_any_order_and_with_repeats(city, request_id, delivery, in_at_minute):
    messages = {"in": ("BatteryIn", {"old": 12}, in_at_minute), "out": ("BatteryOut", {"near-2": 97}, 0)}

    receipts = [send(city, *messages[name]) for name in delivery.split()]

    assert [receipt["outcome"] for receipt in receipts].count("recorded") == 2
    assert (receipts[-1]["vehicle"], receipts[-1]["request"]) == ("taxi", request_id)
    assert city.request(request_id)["status"] == "completed"
    assert (place(city, "old"), place(city, "near-2")) == (("near", 12), ("taxi", 97))
    assert city.get("/batteries/old")["health_percent"] == 96
    assert city.get("/vehicles/taxi")["soc_percent"] == 97
    assert swaps(city) == [(["near-2"], ["old"])]
    assert len(city.events("request.completed")) == 1


def test_a_pack_handed_in_says_that_the_vehicle_has_arrived_even_elsewhere(city, request_id):
    receipt = send(city, "BatteryIn", {"old": 12}, station="far")

    request = city.request(request_id)
    assert (receipt["request"], receipt["swap"]) == (request_id, None)
    assert (request["status"], request["station"], place(city, "old")) == ("arrived", "far", ("far", 12))
    assert city.get("/vehicles/taxi")["soc_percent"] != 90


def test_a_retry_with_a_new_time_is_still_a_repeat(city, request_id):
    send(city, "BatteryIn", {"old": 12})
    send(city, "BatteryOut", {"near-1": 100})
    city.wait(50)
    again = city.ask("taxi")

    assert send(city, "BatteryOut", {"near-1": 100})["outcome"] == "repeat"
    assert city.request(again)["status"] == "pending"


@pytest.mark.parametrize("order", [1, -1], ids=["in first", "out first"])
def test_a_station_that_numbers_every_swap_alike_still_has_each_recorded(city, request_id, order):
    exchanges = [("old", "near-1"), ("near-1", "old"), ("old", "near-1")]

    for handed_in, taken_out in exchanges:
        for event, packs in [("BatteryIn", {handed_in: 12}), ("BatteryOut", {taken_out: 100})][::order]:
            assert send(city, event, packs, request_id=1)["outcome"] == "recorded"
        city.wait(10)

    assert swaps(city) == [([taken_out], [handed_in]) for handed_in, taken_out in exchanges]


def test_two_vehicles_with_one_request_id_are_not_mixed_up(city, request_id):
    city.vehicle("van", id_token="van")
    city.pack("worn", vehicle="van")

    send(city, "BatteryIn", {"old": 12})
    send(city, "BatteryIn", {"worn": 8}, token="van")
    send(city, "BatteryOut", {"near-1": 100}, token="van")
    send(city, "BatteryOut", {"near-2": 100})

    assert swaps(city) == [(["near-1"], ["worn"]), (["near-2"], ["old"])]


def test_a_message_for_each_pack_makes_one_swap(city):
    city.station("near", km=2)
    city.vehicle("scooter", id_token="MiXed", packs_per_swap=2)
    for name in "ab":
        city.pack(name, vehicle="scooter")

    for event, packs in [("In", {"a": 9}), ("Out", {"near-1": 99}), ("In", {"b": 9}), ("Out", {"near-2": 99})]:
        city.wait(1)
        send(city, f"Battery{event}", packs, token="mixed")

    assert swaps(city) == [(["near-1", "near-2"], ["a", "b"])]
    assert [pack["id"] for pack in city.items("/batteries", vehicle="scooter")] == ["near-1", "near-2"]


def test_a_pack_that_was_not_taken_stays_and_the_request_stays_open(city, request_id):
    send(city, "BatteryIn", {"old": 12}, -2)
    send(city, "BatteryOutTimeout", {"near-1": 98})

    assert (place(city, "old"), place(city, "near-1")) == (("near", 12), ("near", 98))
    assert (city.request(request_id)["status"], swaps(city)) == ("arrived", [])


def test_a_late_message_does_not_undo_a_later_swap(city, request_id):
    send(city, "BatteryOut", {"near-1": 100}, -5)
    send(city, "BatteryOut", {"old": 91}, 0, token="someone else")
    send(city, "BatteryIn", {"old": 12}, -6)

    assert place(city, "old") == (None, 91)
    assert swaps(city)[0] == (["near-1"], ["old"])


def test_an_unknown_token_moves_packs_but_completes_no_request(city, request_id):
    receipt = send(city, "BatteryOut", {"near-1": 100}, token="")

    assert (receipt["vehicle"], receipt["request"]) == (None, None)
    assert "no vehicle has this idToken" in receipt["warnings"][0]
    assert (city.get("/stations/near")["packs"], city.request(request_id)["status"]) == (2, "assigned")


def test_an_unknown_pack_is_registered_where_its_model_is_certain(city, request_id):
    city.put("/battery-models/big", capacity_kwh=100)

    registered = send(city, "BatteryIn", {"SN/1": 12})
    left_out = send(city, "BatteryIn", {"SN-2": 12}, token="stranger")

    assert "registered as a 'std'" in registered["warnings"][0]
    assert place(city, "SN-1") == ("near", 12)
    assert "its model cannot be told" in left_out["warnings"][-1]
    refused(city.call("GET", "/batteries/SN-2"), 404)


def test_a_station_that_only_counts_has_its_count_moved(city):
    city.station("near", km=2, packs=0, reports="counts")
    city.post("/telemetry", stations=[{"id": "near", "at": city.time(), "ready_packs": 3, "charging_packs": 0}])

    send(city, "BatteryIn", {"a": 10}, 1)
    send(city, "BatteryOut", {"b": 100}, 2)

    station = city.get("/stations/near")
    assert (station["packs"], station["ready_packs"]) == (3, 2)


def test_copies_that_come_at_once_count_once(city, request_id):
    start = Barrier(4)

    def send_together(_):
        start.wait()
        return send(city, "BatteryOut", {"near-1": 100})["outcome"]

    with ThreadPoolExecutor(4) as pool:
        assert sorted(pool.map(send_together, range(4))) == ["recorded", "repeat", "repeat", "repeat"]


def test_a_message_that_cannot_be_believed_changes_nothing(city, request_id):
    sound = {"station": "near", "at": city.time(), "payload": payload("BatteryOut", {"near-1": 100})}
    twice = sound["payload"] | {"batteryData": sound["payload"]["batteryData"] * 2}

    for field, change in [
        ("station", {"station": "nowhere"}),
        ("at", {"at": city.time(6)}),
        ("payload.batteryData", {"payload": twice}),
        ("payload.requestId", {"payload": sound["payload"] | {"requestId": 2**63}}),
    ]:
        assert refused(city.call("POST", "/station-messages", sound | change), 422)["errors"][0]["field"] == field

    assert swaps(city) == []
    ok(city.call("POST", "/station-messages", sound))


def test_the_documented_example_is_valid_ocpp():
    SCHEMA.validate(StationMessage.model_json_schema()["examples"][0]["payload"])


def test_we_accept_what_the_schema_does():
    custom = {"customData": {"vendorId": "acme", "anything": [1]}}
    extra = {"additionalIdToken": "x", "type": "VIN"}
    pack = {"evseId": 0, "serialNumber": "a", "soC": 0, "soH": 99.5, "vendorInfo": "v"}
    full = custom | {
        "eventType": "BatteryOutTimeout",
        "requestId": -1,
        "idToken": custom | {"idToken": "t", "type": "Central", "additionalInfo": [custom | extra]},
        "batteryData": [custom | pack | {"productionDate": "2029-01-01T00:00:00Z"}],
    }

    def altered(node):
        """The node with one member, at any depth, left out, added or replaced."""
        if isinstance(node, list):
            yield from ([changed] for changed in altered(node[0]))
        elif isinstance(node, dict):
            yield node | {"surprise": 1}
            for name, value in node.items():
                yield {other: kept for other, kept in node.items() if other != name}
                others = [True, -1, 3.0, 100.5, "", "x" * 21, "x" * 51, "x" * 256, "x" * 501, [], {}]
                yield from (node | {name: other} for other in (*others, *altered(value)))

    def accepted(candidate):
        try:
            return bool(BatterySwap.model_validate(candidate))
        except ValidationError:
            return False

    candidates = [full, *altered(full)]
    assert 50 < sum(map(SCHEMA.is_valid, candidates)) < len(candidates) - 200
    assert [candidate for candidate in candidates if accepted(candidate) != SCHEMA.is_valid(candidate)] == []


@pytest.mark.parametrize("then", ["kept", "given a new card", "deleted"])
def test_erasing_a_vehicles_history_leaves_none_of_its_messages(city, database, request_id, then):
    send(city, "BatteryOutTimeout", {"near-1": 100}, request_id=1)
    send(city, "BatteryIn", {"old": 20}, request_id=2)
    send(city, "BatteryOutTimeout", {"near-2": 100}, token="another")
    city.do(request_id, "cancel")
    if then == "deleted":
        city.delete("/vehicles/taxi")
    elif then == "given a new card":
        city.patch("/vehicles/taxi", id_token="new")

    city.delete("/vehicles/taxi/history")

    with database.read() as tx:
        assert tx.scalars(select(station_messages.c.id_token)).all() == ["another"]


@pytest.mark.parametrize("order", list(permutations(["in", "out", "complete"])), ids="-".join)
@pytest.mark.parametrize("told", ["nothing", "the packs", "the packs of a vehicle without a token"])
def test_a_swap_reported_by_the_station_and_by_the_app_is_one(city, request_id, order, told):
    named = {} if told == "nothing" else {"issued": ["near-2"], "returned": [{"id": "old"}]}
    token = "unknown" if "token" in told else "04a2b3"
    city.wait(2)
    steps = {
        "in": lambda: send(city, "BatteryIn", {"old": 25}, minutes=-2, token=token),
        "out": lambda: send(city, "BatteryOut", {"near-2": 100}, minutes=-1, token=token),
        "complete": lambda: city.do(request_id, "complete", **named),
    }
    for step in order:
        steps[step]()

    assert swaps(city) == [(["near-2"], ["old"])]
    assert [place(city, pack)[0] for pack in ("old", "near-1", "near-2")] == ["near", "near", "taxi"]
    assert (city.request(request_id)["status"], city.get("/stations/near")["ready_packs"]) == ("completed", 2)
