"""A station's key reports for that station alone, and learns of no other."""

import re
from functools import partial

import pytest
from typer.testing import CliRunner

from app.cli.keys import cli
from tests.city import at_km, ok, refused
from tests.processes import environment

REACHES = {"get_own_key", "send_telemetry", "report_swap", "arrive", "complete", "send_station_message"}


@pytest.fixture
def cabinet(api, city):
    """Makes calls with the key of the station `own`. No answer may name the station `secret`."""
    city.station("own", km=5)
    city.put("/stations/secret", **at_km(1))
    city.pack("far-pack", station="secret")
    key = ok(api.post("/v1/keys", json={"name": "Cabinet", "role": "station", "network": "city", "station": "own"}))

    def call(path, body=None, method="POST", prefix=city.path):
        response = api.request(method, prefix + path, json=body, headers={"Authorization": f"Bearer {key['secret']}"})
        assert "secret" not in response.text
        return response

    return call


def test_every_route_refuses_it_but_those_that_name_its_role(api, cabinet):
    opened, documented = set(), set()
    for path, operations in ok(api.get("/openapi.json"))["paths"].items():
        filled = re.sub(r"\{\w+\}", "own", path.replace("{network}", "city"))
        for method, operation in operations.items():
            if "x-role" in operation and cabinet(filled, method=method, prefix="").status_code != 403:
                opened.add(operation["operationId"])
            if "station" in operation.get("x-narrow-roles", ()):
                documented.add(operation["operationId"])

    assert opened == documented == REACHES
    assert ok(cabinet("/v1/me", method="GET", prefix=""))["station"] == "own"
    refused(cabinet("/v1/networks/town/swaps", {}, prefix=""), 403)


def test_it_sends_readings_of_its_station_and_its_packs_only(city, cabinet):
    def packs(*names):
        return {"batteries": [{"id": name, "at": city.time(1), "soc_percent": 40} for name in names]}

    city.vehicle("taxi")
    receipt = ok(
        cabinet("/telemetry", packs("far-pack", "own-1", "none") | {"stations": [{"id": "own", "at": city.time()}]})
    )

    assert (receipt["accepted"], [each["field"] for each in receipt["rejected"]]) == (
        2,
        ["batteries[0].id", "batteries[2].id"],
    )
    assert len({each["message"].rpartition(" ")[0] for each in receipt["rejected"]}) == 1
    others = [packs("far-pack"), packs("none"), {"vehicles": [{"id": "taxi", "at": city.time(), "soc_percent": 1}]}]
    others += [packs("own-2") | {"stations": [{"id": name, "at": city.time()}]} for name in ("secret", "none")]
    assert len({refused(cabinet("/telemetry", body), 403)["detail"] for body in others}) == 1
    assert {pack["id"] for pack in city.items("/batteries") if pack["soc_percent"] == 40} == {"own-1"}


def test_its_snapshot_may_list_any_pack(city, cabinet):
    snapshot = {"id": "own", "at": city.time(1), "batteries": [{"id": "far-pack"}, {"id": "own-1"}]}
    reading = {"id": "far-pack", "at": city.time(2), "soc_percent": 40}

    assert ok(cabinet("/telemetry", {"stations": [snapshot], "batteries": [reading]}))["accepted"] == 2

    pack = city.get("/batteries/far-pack")
    assert (pack["station"], pack["soc_percent"]) == ("own", 40)


def test_it_reports_swaps_there_and_is_not_told_where_the_vehicle_was_sent(city, cabinet):
    request = city.ask("taxi")
    assert city.plan() == {"taxi": "secret"}
    refused(cabinet("/swaps", {"station": "secret", "vehicle": "taxi"}), 403)

    swap = ok(cabinet("/swaps", {"vehicle": "taxi"}))

    assert (swap["station"], swap["request"], swap["planned_station"]) == ("own", request, None)
    assert city.get(f"/swaps/{swap['id']}")["planned_station"] == "secret"


def test_a_swap_or_request_that_ended_elsewhere_is_not_shown_as_a_repeat(city, cabinet):
    city.vehicle("taxi", id_token="card")
    request = city.ask("taxi")
    city.do(request, "complete", station="secret", at=city.time())
    before = city.items("/swaps")
    payload = {"eventType": "BatteryOut", "requestId": 1, "idToken": {"idToken": "card", "type": "ISO14443"}}
    payload["batteryData"] = [{"evseId": 1, "serialNumber": "own-1", "soC": 100, "soH": 100}]

    refused(cabinet("/swaps", {"vehicle": "taxi", "at": city.time()}), 403)
    refused(cabinet(f"/swap-requests/{request}/complete", {"station": "own"}), 403)
    for station in ("own", "secret"):
        refused(cabinet("/station-messages", {"station": station, "at": city.time(), "payload": payload}), 403)

    assert city.items("/swaps") == before
    assert ok(cabinet("/station-messages", {"station": "own", "at": city.time(4), "payload": payload}))["swap"]


@pytest.mark.parametrize("step", ["arrive", "complete"])
def test_a_vehicle_that_was_sent_elsewhere_is_taken_only_if_the_station_names_itself(city, cabinet, step):
    request = city.ask("taxi", destination=at_km(2))
    city.tick()
    city.do(request, "pin", station="secret")

    for body in ({}, {"station": "secret"}):
        refused(cabinet(f"/swap-requests/{request}/{step}", body), 403)
    assert city.request(request)["status"] == "assigned"

    shown = ok(cabinet(f"/swap-requests/{request}/{step}", {"station": "own"}))
    assert (shown["station"], shown["destination"]) == ("own", None)


def test_it_serves_a_vehicle_that_was_diverted_to_it(city, cabinet):
    request = city.ask("taxi")
    city.tick()
    city.do(request, "bar", station="secret")
    assert city.plan() == {"taxi": "own"}

    steps = [ok(cabinet(f"/swap-requests/{request}/{step}"))["status"] for step in ("arrive", "complete")]

    assert steps == ["arrived", "completed"]
    assert city.request(request)["barred_stations"] == ["secret"]


@pytest.mark.parametrize(
    ("spec", "field"),
    [
        ({"role": "station", "station": "own"}, "network"),
        ({"role": "station", "network": "city"}, "station"),
        ({"role": "station", "network": "city", "station": "none"}, "station"),
        ({"role": "fleet", "network": "city", "station": "own"}, "station"),
    ],
)
def test_a_key_has_a_station_exactly_if_that_is_its_role(api, cabinet, spec, field):
    assert refused(api.post("/v1/keys", json={"name": "Odd", **spec}), 422)["errors"][0]["field"] == field


def test_the_command_makes_and_lists_one(api, city, settings):
    city.station("own", km=1)
    keys = partial(
        CliRunner(env=environment(settings.database_url.get_secret_value()) | {"COLUMNS": "200"}).invoke, cli
    )

    made = keys(["create", "--role", "station", "--network", "city", "--station", "own"])

    assert ok(api.get("/v1/me", headers={"Authorization": f"Bearer {made.stdout.strip()}"}))["station"] == "own"
    assert re.search(r"Station key +station own +city", keys(["list"]).stdout)


def test_it_does_not_pass_to_a_new_station_of_the_same_name(city, cabinet):
    for number in (1, 2, 3):
        city.delete(f"/batteries/own-{number}")
    city.delete("/stations/own")
    city.station("own", km=9)

    refused(cabinet("/swaps", {}), 401)
