from sqlalchemy import select

from app.db.tables import api_keys, audit_entries
from tests.city import at_km, ok, refused


def bearer(key):
    return {"Authorization": f"Bearer {key['secret']}"}


def test_a_key_works_until_it_is_revoked_and_only_its_hash_is_stored(api, database):
    key = ok(api.post("/v1/keys", json={"name": "Wall screen", "role": "viewer"}))
    assert ok(api.get("/v1/me", headers=bearer(key)))["name"] == "Wall screen"
    with database.read() as tx:
        stored = [tx.execute(select(table)).all() for table in (api_keys, audit_entries)]
    assert key["secret"] not in str([[tuple(row) for row in rows] for rows in stored]) + api.get("/v1/keys").text

    ok(api.delete(f"/v1/keys/{key['id']}"))

    refused(api.get("/v1/me", headers=bearer(key)), 401)
    assert ok(api.get(f"/v1/keys/{key['id']}"))["revoked_at"]


def test_a_key_dies_with_its_network(api, city):
    key = ok(api.post("/v1/keys", json={"name": "Local", "role": "admin", "network": "city"}))
    ok(city.call("DELETE", "?force=true", headers=bearer(key)))

    refused(api.put(city.path, json={}, headers=bearer(key)), 401)
    assert ok(api.get("/v1/audit", params={"action": "delete_network"}))["items"][0]["key_name"] == "Local"


def test_the_audit_trail_says_which_key_did_what(api, city):
    city.station("market", km=1)
    city.vehicle("taxi")
    night = ok(api.post("/v1/keys", json={"name": "Night shift", "role": "operator"}))

    ok(city.call("PATCH", "/stations/market", {"status": "closed"}, headers=bearer(night)))
    refused(city.call("DELETE", "/stations/market", headers=bearer(night)), 409)
    ok(city.call("POST", "/swap-requests", {"vehicle": "taxi", "soc_percent": 9, **at_km(0)}, headers=bearer(night)))

    asked, closed = city.items("/audit", key=night["id"])
    assert (closed["key_name"], closed["action"]) == ("Night shift", "change_station")
    assert (closed["target"], closed["details"]) == ("/v1/networks/city/stations/market", {"status": "closed"})
    assert (asked["action"], asked["details"]) == ("request_swap", None)


def test_metrics_give_each_networks_state(api, city):
    city.ask("taxi")
    city.tick()

    metrics = api.get("/metrics").text

    assert 'swapdispatch_open_requests{network="city",status="unassigned"} 1.0' in metrics
    assert 'swapdispatch_ticks_total{network="city"} 1.0' in metrics
    assert 'swapdispatch_call_seconds_count{operation="tick_now",status="200"}' in metrics
