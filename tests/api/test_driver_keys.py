"""A driver's key reaches its own vehicle, and learns of no other."""

import re
from datetime import UTC, datetime, timedelta

import pytest
from fastapi.testclient import TestClient
from pydantic import ValidationError
from sqlalchemy import update

from app.access import keys
from app.api import create_app
from app.config import Settings
from app.db.tables import api_keys
from tests.city import at_km, ok, refused

REACHES = {"get_own_key", "get_vehicle", "get_options", "send_telemetry", "list_events", "stream_events"}
REACHES |= {"request_swap", "list_requests", "get_request", "arrive", "complete", "cancel"}
SPEC = {"role": "driver", "network": "city", "vehicle": "own"}


@pytest.fixture
def driver(api, city):
    """Makes calls with the key of the vehicle `own`. No answer may name the vehicle `secret`."""
    city.station("only", km=1)
    city.vehicle("own")
    key = ok(api.post("/v1/keys", json=SPEC))

    def call(method, path, body=None, prefix=city.path):
        response = api.request(method, prefix + path, json=body, headers={"Authorization": f"Bearer {key['secret']}"})
        assert "secret" not in response.text
        return response

    return call


def test_every_route_refuses_it_but_those_that_name_its_role_and_those_refuse_anothers(api, city, driver):
    own, others = city.ask("own"), city.ask("secret")
    city.tick()
    opened, documented = set(), set()
    for path, operations in ok(api.get("/openapi.json"))["paths"].items():
        for method, operation in ((method, each) for method, each in operations.items() if "x-role" in each):

            def status(vehicle, request, path=path, method=method):
                filled = re.sub(r"\{\w+\}", vehicle, path.replace("{network}", "city").replace("{request}", request))
                return driver(method, f"{filled}?seconds=0&cursor=0&vehicle={vehicle}", prefix="").status_code

            if status("own", own) != 403:
                opened.add(operation["operationId"])
            if "driver" in operation.get("x-narrow-roles", ()):
                documented.add(operation["operationId"])
            if operation["operationId"] not in (
                "get_own_key",
                "request_swap",
                "send_telemetry",
            ):  # these name it in a body
                assert status("secret", others) == status("none", "none") == 403, path

    assert opened == documented == REACHES
    refused(driver("GET", "/v1/networks/town/vehicles/own", prefix=""), 403)


def test_lists_and_the_stream_hold_only_its_own(city, driver):
    city.ask("secret")
    request = ok(driver("POST", "/swap-requests", {"vehicle": "own", "soc_percent": 9, **at_km(0)}))["id"]
    city.tick()

    assert [each["id"] for each in ok(driver("GET", "/swap-requests"))["items"]] == [request]
    assert [each["type"] for each in ok(driver("GET", "/events"))["items"]] == ["request.created", "request.assigned"]
    assert driver("GET", "/events/stream?cursor=0&seconds=0").text.count("event: ") == 2


def test_its_bodies_name_nothing_of_others(city, driver):
    city.vehicle("secret")
    reading, asking = {"at": city.time(), "soc_percent": 50}, {"soc_percent": 9, **at_km(0)}
    for kind, name in (("vehicles", "secret"), ("vehicles", "none"), ("batteries", "only-1")):
        refused(driver("POST", "/telemetry", {kind: [{"id": name, **reading}]}), 403)
    refused(driver("POST", "/swap-requests", {"vehicle": "secret", **asking}), 403)
    refused(driver("POST", "/swap-requests", {"vehicle": "own", "priority": 9, **asking}), 403)
    refused(driver("POST", f"/swap-requests/{city.ask('own')}/complete", {"issued": ["only-1"]}), 403)

    assert ok(driver("POST", "/telemetry", {"vehicles": [{"id": "own", **reading}]}))["accepted"] == 1


def test_it_expires_and_is_then_forgotten(api, database, driver):
    now = datetime.now(UTC)
    assert (datetime.fromisoformat(ok(driver("GET", "/v1/me", prefix=""))["expires_at"]) - now).days in (29, 30)
    ok(api.post("/v1/keys", json={"name": "Guest", "role": "viewer", "expires_at": now.isoformat()}))

    for age, listed in ((timedelta(seconds=1), {"driver", "viewer"}), (timedelta(days=2), {"viewer"})):
        with database.write() as tx:
            tx.execute(update(api_keys).values(expires_at=now - age))
            keys.prune(tx)
        refused(driver("GET", "/vehicles/own"), 401)
        assert {key["role"] for key in ok(api.get("/v1/keys"))["items"]} == listed


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"vehicle": None}, "vehicle"),
        ({"network": None}, "network"),
        ({"vehicle": "none"}, "vehicle"),
        ({"role": "fleet"}, "vehicle"),
    ],
)
def test_a_key_has_a_vehicle_exactly_if_it_is_a_drivers(api, driver, change, field):
    assert refused(api.post("/v1/keys", json=SPEC | change), 422)["errors"][0]["field"] == field


def test_only_listed_origins_may_call_from_a_browser(api, settings, database):
    listed = Settings(**settings.model_dump() | {"cors_origins": "https://app.example.org/, capacitor://localhost"})
    asking = {
        "Access-Control-Request-Method": "POST",
        "Access-Control-Request-Headers": "authorization,idempotency-key",
    }

    def allowed(client, origin):
        answers = (
            client.options("/v1/me", headers=asking | {"Origin": origin}),
            client.get("/v1/me", headers={"Origin": origin}),
        )
        return [answer.headers.get("access-control-allow-origin") for answer in answers]

    with TestClient(create_app(listed, database)) as client:
        assert allowed(client, "https://app.example.org") == ["https://app.example.org"] * 2
        assert allowed(client, "https://other.example.org") == allowed(api, "https://app.example.org") == [None] * 2
    with pytest.raises(ValidationError, match="without a path"):
        Settings(cors_origins="app.example.org")
