import json

import pytest

from app.api.routes import planning
from tests.city import at_km, ok, refused
from tests.shared import ROOT

EXAMPLES = ROOT / "examples"
NETWORK = json.loads((EXAMPLES / "process-network.json").read_text())
CANDIDATES = [{"id": "near", "cost": 3} | at_km(0), {"id": "far", "cost": 4} | at_km(20)]


def test_a_process_network_is_solved_or_its_products_are_named(api):
    plan = ok(api.post("/v1/plans?structures=100", json=NETWORK))
    assert (plan["cost"], plan["units"], len(plan["structures"])) == (95, ["depot", "north kiosk", "south kiosk"], 9)
    problem = refused(api.post("/v1/plans", json=NETWORK | {"raw_materials": []}), 409)
    assert [each["product"] for each in problem["products"]] == NETWORK["products"]


def test_plans_are_held_to_their_limits(api, monkeypatch):
    refused(api.post("/v1/plans?time_limit_seconds=61", json=NETWORK), 422)
    refused(api.post("/v1/plans?time_limit_seconds=nan", json=NETWORK), 422)
    assert not ok(api.post("/v1/plans?time_limit_seconds=0", json=NETWORK))["optimal"]
    monkeypatch.setattr(planning, "MAX_ARCS", 9)
    refused(api.post("/v1/plans", json=NETWORK), 413)
    monkeypatch.setattr(planning, "MAX_PAIRS", 1)
    body = {"candidates": CANDIDATES, "demand": [at_km(0), at_km(20)], "max_drive_minutes": 5}
    refused(api.post("/v1/siting-plans", json=body), 413)


def test_files_become_the_lists_of_a_siting_plan(api):
    def read(kind, content):
        return ok(api.post(f"/v1/siting-files/{kind}", content=content))

    lists = {
        kind: read(kind, (EXAMPLES / "siting" / f"{kind}.csv").read_bytes()) for kind in ("candidates", "facilities")
    }
    lists["existing"] = read("existing", "Lng;Lat\n9,3;45,5\n")
    lists["demand"] = read("demand", "time,lat,lon\n01/02/2030,45.415,9.185\n01/02/2030,45.415,9.185\n,45.5,9.3\n")
    assert [each["requests"] for each in lists["demand"]["items"]] == [2, 1]
    body = {kind: found["items"] for kind, found in lists.items()} | {"max_drive_minutes": 1}

    plan = ok(api.post("/v1/siting-plans", json=body))
    assert (plan["built"], plan["cost"], plan["covered_percent"]) == (
        ["C02", "grid-north", "depot-east"],
        63 + 150 + 220,
        100,
    )
    assert [each["max_drive_minutes"] for each in plan["curve"]] == [0.6, 0.8, 1, 1.25, 1.5]
    response = api.post("/v1/siting-plans?format=geojson", json=body)
    assert (response.headers["content-type"], response.json()["type"]) == ("application/geo+json", "FeatureCollection")
    assert "there is no cost column" in read("candidates", "lat,lon\n1,2\n")["warnings"][0]


def test_a_network_is_planned_from_its_recent_demand_beside_its_open_stations(city):
    def built(**more):
        return city.post("/siting-plans", candidates=CANDIDATES, max_drive_minutes=5, **more)["built"]

    assert (
        "no requests"
        in refused(city.call("POST", "/siting-plans", {"candidates": [], "max_drive_minutes": 5}), 409)["detail"]
    )
    city.station("open", 1)
    city.station("shut", 20, status="closed")
    city.ask("taxi", km=2)
    city.post("/demand-history", items=[{"at": city.time(-40 * 1440)} | at_km(22)])
    assert built() == []
    assert built(history_days=41) == ["far"]
    assert built(history_days=41, from_scratch=True) == ["near", "far"]


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"candidates": [{"id": "a", "needs": [["b"]]} | at_km(0)]}, "candidates[0].needs"),
        ({"facilities": [{"id": "f", "lat": 1}]}, "facilities[0]"),
        ({"demand": []}, "demand"),
        ({"max_drive_minutes": 0}, "max_drive_minutes"),
    ],
)
def test_a_bad_siting_plan_is_refused_by_field(api, change, field):
    body = {"candidates": CANDIDATES, "demand": [at_km(0)], "max_drive_minutes": 5} | change
    assert refused(api.post("/v1/siting-plans", json=body), 422)["errors"][0]["field"] == field
