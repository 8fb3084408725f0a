"""Every route is described, has an example that works, and lets in exactly the roles that it names."""

import json
import re
from typing import NamedTuple

import pytest

from app.access.keys import ROLES
from tests.api.examples import ExampleWalk
from tests.city import ok, refused

KEYLESS = {"/healthz", "/readyz"}


class Route(NamedTuple):
    method: str
    path: str
    operation: dict

    def filled(self, network="city"):
        return re.sub(r"\{\w+\}", "x", self.path.replace("{network}", network))


@pytest.fixture
def document(api):
    return ok(api.get("/openapi.json", headers={"Authorization": ""}))


@pytest.fixture
def routes(document):
    paths = document["paths"]
    return [Route(method.upper(), path, operation) for path in paths for method, operation in paths[path].items()]


def as_key(api, **spec):
    return {"Authorization": f"Bearer {ok(api.post('/v1/keys', json={'name': 'Test', **spec}))['secret']}"}


def test_every_route_is_described(routes):
    assert [route[:2] for route in routes if not route.operation["description"].partition("Role:")[0].strip()] == []
    assert len({route.operation["operationId"] for route in routes}) == len(routes)


def test_the_docs_page_loads_nothing_from_outside(api):
    page = api.get("/docs", headers={"Authorization": ""}).text
    links = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert len(links) == 3
    assert all(link.startswith("docs/") and api.get(link).is_success for link in links)


def test_the_introduction_is_one_story_that_runs(api, document):
    walk = ExampleWalk(api, document)

    answers = {name: walk.call(name) for name in walk.story()}

    assert answers["explain_request"]["chosen"]["station"] == "futian"
    assert (answers["complete"]["status"], answers["complete"]["station"]) == ("completed", "futian")
    assert (answers["preview_pin"]["followed"], answers["return_lease"]["status"]) == (True, "returned")


def test_every_example_works(api, document):
    walk = ExampleWalk(api, document)
    walk.call_all()
    assert ok(api.get("/v1/networks"))["items"] == []


@pytest.mark.parametrize("role", ROLES)
def test_each_role_reaches_exactly_its_routes(api, routes, role):
    headers = as_key(api, role=role)
    for route in routes:
        if route.path not in KEYLESS:
            # With no network and a body that is not JSON, nothing happens behind the guard.
            status = api.request(route.method, route.filled(), headers=headers, content="{").status_code
            allowed = ROLES.index(role) >= ROLES.index(route.operation["x-role"])
            assert status in ((200, 404, 422) if allowed else (403,)), (route.method, route.path, status)


def test_what_each_role_may_change(routes):
    """The roles that routes name are themselves pinned here, so that a slip in one is seen."""
    by_role = {role: set() for role in ROLES}
    for route in routes:
        if route.method != "GET":
            by_role[route.operation["x-role"]].add(route.operation["operationId"])
    stored_nothing = {name for name in by_role["viewer"] if name.startswith(("solve_", "quote_", "plan_"))}
    assert by_role["viewer"] == stored_nothing
    assert {"send_telemetry", "request_swap", "arrive", "complete", "cancel", "report_swap"} <= by_role["fleet"]
    assert not any(name.startswith(("put_", "change_", "delete_")) for name in by_role["fleet"])
    assert {"create_key", "revoke_key", "delete_network"} <= by_role["admin"]


@pytest.mark.parametrize("authorization", ["", "Bearer", "Bearer wrong", "Basic YTpi", "Bearer é".encode()])
def test_no_route_but_health_opens_without_a_key(api, routes, authorization):
    for route in routes:
        response = api.request(route.method, route.filled(), headers={"Authorization": authorization})
        if route.path in KEYLESS:
            ok(response)
        else:
            refused(response, 401)
            assert response.headers["www-authenticate"] == "Bearer"


def test_a_key_for_one_network_learns_nothing_of_another(api, routes, city):
    ok(api.put("/v1/networks/secret-fleet", json={}))
    as_key(api, role="viewer", network="secret-fleet")
    headers = as_key(api, role="admin", network="city")
    for route in routes:
        if "{network}" in route.path:
            there, absent = (
                api.request(route.method, route.filled(n), headers=headers) for n in ("secret-fleet", "no")
            )
            assert refused(there, 403) == refused(absent, 403)
        elif route.method == "GET":
            assert "secret-fleet" not in api.get(route.filled(), headers=headers).text
    wider = json.dumps({"name": "Wider", "role": "viewer"})
    refused(api.post("/v1/keys", content=wider, headers=headers), 403)
