import json
from importlib.resources import files

import pytest
from jsonschema import Draft6Validator

from app.gateways.ocpp import StationMessage
from tests.city import refused
from tests.gateways.test_station_messages import payload, place, swaps

REFUSAL = {"customData": {"vendorId": "org.openchargealliance.batteryswapresponse", "status": "Rejected"}}


def schema(name):
    return json.loads((files("ocpp") / f"v21/schemas/{name}.json").read_text("utf-8-sig"))


@pytest.fixture
def city(city):
    """`near-1` is ready in slot 2, and `low` has just been handed in to slot 1."""
    city.station("near", km=2, packs=1)
    city.vehicle("taxi", id_token="04A2B3")
    city.wait(1)
    city.post("/telemetry", stations=[{"id": "near", "at": city.time(), "batteries": [{"id": "near-1", "slot": 2}]}])
    city.pack("low", 10)
    city.wait(1)
    send(city, "BatterySwap", **payload("BatteryIn", {"low": 10}, token="another"))
    city.wait(10)
    return city


def send(city, action, response=None, **body):
    Draft6Validator(schema(f"{action}Request")).validate(body)
    Draft6Validator(schema("BatterySwapResponse")).validate(response or {})
    return city.post(
        "/station-messages", station="near", at=city.time(), action=action, payload=body, response=response
    )


def sampled(time, value, **more):
    return [{"timestamp": time, "sampledValue": [{"value": 5200}, {"value": value, "measurand": "SoC", **more}]}]


def transaction(city, name, soc_percent, minutes=0, **more):
    fixed = {"eventType": "Updated", "triggerReason": "MeterValuePeriodic", "seqNo": 1, "timestamp": city.time(minutes)}
    values = sampled(city.time(minutes), soc_percent)
    return send(city, "TransactionEvent", **fixed, transactionInfo={"transactionId": name}, meterValue=values, **more)


def status(city, word, minutes=0, slot=2):
    send(city, "StatusNotification", timestamp=city.time(minutes), connectorStatus=word, evseId=slot, connectorId=1)


def notify(city, component, variable, value, slot=None):
    event = {"eventId": 1, "timestamp": city.time(), "trigger": "Delta", "eventNotificationType": "CustomMonitor"}
    event |= {"component": {"name": component, **({"evse": {"id": slot}} if slot else {})}}
    event |= {"variable": {"name": variable}, "actualValue": value}
    return send(city, "NotifyEvent", generatedAt=city.time(), seqNo=0, eventData=[event])


def test_a_quiet_station_that_sends_heartbeats_keeps_its_drivers(city):
    city.patch(stale_after_seconds=600)
    city.wait(30)
    city.station("far", km=35)
    assert city.get("/stations/near")["stale"]

    send(city, "Heartbeat")

    city.ask("taxi", soc_percent=50)
    assert city.plan() == {"taxi": "near"}


def test_a_meter_value_is_the_charge_of_the_pack_in_that_slot(city):
    send(city, "MeterValues", evseId=1, meterValue=sampled(city.time(-2), 255, unitOfMeasure={"multiplier": -1}))
    assert (place(city, "low"), city.minute(city.get("/batteries/low")["soc_at"])) == (("near", 25.5), 10)
    assert place(city, "near-1") == ("near", 100)


@pytest.mark.parametrize("time", ["1970-01-01T00:00:00Z", "2000-01-01T00:00:00Z", "2031-01-01T00:00:00Z"])
def test_a_station_that_has_lost_its_clock_is_read_as_of_now(city, time):
    send(city, "MeterValues", evseId=1, meterValue=sampled(time, 30))
    assert (place(city, "low"), city.minute(city.get("/batteries/low")["soc_at"])) == (("near", 30), 12)


@pytest.mark.parametrize(("slot", "value", "words"), [(9, 50, "slot 9"), (1, 150, "no percentage")])
def test_a_value_that_cannot_be_used_is_a_warning(city, slot, value, words):
    [warning] = send(city, "MeterValues", evseId=slot, meterValue=sampled(city.time(), value))["warnings"]
    assert (words in warning, place(city, "low")) == (True, ("near", 10))


def test_a_transaction_names_its_slot_only_once_and_the_one_before_says_nothing_of_this_pack(city):
    transaction(city, "now", 15, minutes=-5, evse={"id": 1})
    transaction(city, "before", 100, minutes=-11, evse={"id": 1})
    assert place(city, "low") == ("near", 15)

    transaction(city, "now", 21)

    assert transaction(city, "before", 100)["warnings"] != []
    assert place(city, "low") == ("near", 21)


def test_a_slot_belongs_to_the_pack_that_came_last(city):
    send(city, "BatterySwap", **payload("BatteryIn", {"next": 5}, request_id=8))
    send(city, "MeterValues", evseId=1, meterValue=sampled(city.time(), 6))
    assert (place(city, "next"), place(city, "low")) == (("near", 6), ("near", 10))


def test_the_pack_in_a_faulted_slot_is_not_counted_on_until_a_later_status(city):
    def ready():
        return city.get("/stations/near")["ready_packs"]

    status(city, "Faulted", minutes=-2)
    status(city, "Occupied", minutes=-3)
    assert ready() == 0
    notify(city, "Connector", "AvailabilityState", "Occupied", slot=2)
    assert ready() == 1
    city.patch("/batteries/near-1", faulty=True)
    status(city, "Occupied")
    assert ready() == 0


def test_events_give_health_charge_faults_and_power_cuts(city):
    notify(city, "BatteryCartridge", "SoH", "88", slot=1)
    notify(city, "batterycartridge", "soc", "20", slot=1)
    notify(city, "EVSE", "Problem", "true", slot=2)
    assert notify(city, "Display", "Problem", "true")["warnings"] == []
    assert [city.get("/batteries/low")[name] for name in ("health_percent", "soc_percent", "faulty")] == [88, 20, False]
    assert city.get("/batteries/near-1")["faulty"]

    notify(city, "ElectricalFeed", "Problem", "true")
    assert city.get("/batteries/low")["ready_at"] is None
    city.wait(1)
    notify(city, "ElectricalFeed", "Problem", "false")
    assert city.get("/batteries/low")["ready_at"] is not None


def test_a_refused_pack_is_no_stock_and_giving_it_back_is_no_swap(city):
    city.pack("bad", 95, vehicle="taxi")
    request = city.ask("taxi")
    handed_in = payload("BatteryIn", {"bad": 95, "stranger": 95}, request_id=8)

    assert len(send(city, "BatterySwap", REFUSAL, **handed_in)["warnings"]) == 2
    assert send(city, "BatterySwap", **handed_in)["outcome"] == "repeat"
    city.wait(1)
    send(city, "BatterySwap", **handed_in | {"eventType": "BatteryOut"})

    assert (place(city, "bad"), city.get("/stations/near")["packs"], swaps(city)) == (("taxi", 95), 2, [])
    assert (city.call("GET", "/batteries/stranger").status_code, city.request(request)["status"]) == (404, "arrived")


def test_a_refusal_that_follows_its_message_takes_the_pack_out_of_stock(city):
    send(city, "BatterySwap", REFUSAL, **payload("BatteryIn", {"low": 10}, token="another"))
    assert not city.get("/batteries/low")["issuable"]


def fullest(node, document):
    """A value with every member that a schema allows."""
    node = document["definitions"][node["$ref"].split("/")[-1]] if "$ref" in node else node
    if node["type"] == "object":
        return {name: fullest(member, document) for name, member in node["properties"].items()}
    if node["type"] == "array":
        return [fullest(node["items"], document)]
    text = "2030-01-07T08:00:00Z" if "format" in node else node.get("enum", ["x"])[0]
    return {"string": text, "integer": 1, "number": 1.5, "boolean": True}[node["type"]]


def altered(node):
    if isinstance(node, list):
        yield from ([changed] for changed in altered(node[0]))
    elif isinstance(node, dict):
        for name, value in node.items():
            yield {other: kept for other, kept in node.items() if other != name}
            yield from (node | {name: other} for other in altered(value))
    elif not isinstance(node, str):
        yield from (0, -3, 3.0, 1000)


@pytest.mark.parametrize(
    "action", ["Heartbeat", "StatusNotification", "NotifyEvent", "MeterValues", "TransactionEvent"]
)
def test_we_accept_all_that_the_schema_does(action):
    document = schema(f"{action}Request")
    full, validator = fullest(document, document), Draft6Validator(document)
    valid = list(filter(validator.is_valid, [full, *altered(full)]))

    assert len(valid) > 1
    for body in valid:
        message = StationMessage(station="near", at="2030-01-07T08:00:00Z", action=action, payload=body)
        assert type(message.payload).__name__ == action


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        ({"action": "MeterValues", "payload": {"evseId": -1}}, "payload.evseId"),
        ({"action": "Heartbeat", "payload": payload("BatteryIn", {"a": 1})}, "payload.eventType"),
        ({"action": "Reset", "payload": {}}, "action"),
        ({"action": "Heartbeat", "payload": {}, "station": "nowhere"}, "station"),
    ],
)
def test_a_bad_message_names_its_field(city, fields, named):
    answer = city.call("POST", "/station-messages", {"station": "near", "at": city.time()} | fields)
    assert refused(answer, 422)["errors"][0]["field"] == named
