"""A network along one straight road, driven through the API, with defaults for whatever a story leaves out.

A kilometre takes a minute, a swap three, and an empty pack 90 minutes to be ready. A full vehicle goes 100 km, so
its charge in percent is its range in kilometres, of which 5 are the reserve.
"""

import math
from datetime import UTC, datetime, timedelta

from app.routing.straight_line import EARTH_RADIUS_KM

ADMIN_KEY = "a-key-for-tests-only"
START = datetime(2030, 1, 7, 8, tzinfo=UTC)  # a Monday


def at_km(km):
    return {"lat": 10 + math.degrees(km / EARTH_RADIUS_KM), "lon": 20}


def ok(response):
    assert response.is_success, f"{response.status_code} {response.text}"
    return response.json() if response.content else None


def refused(response, status):
    """The problem document of a call that must fail."""
    assert response.status_code == status, f"{response.status_code} {response.text}"
    assert response.headers["content-type"] == "application/problem+json"
    assert response.json()["status"] == status
    return response.json()


class City:
    def __init__(self, api, name="city", start=START, **settings):
        self.api, self.name, self.path, self.start, self.now = api, name, f"/v1/networks/{name}", start, start
        defaults = {"clock": "manual", "policy": "optimal", "speed_kmh": 60, "detour_factor": 1}
        settings = defaults | {"stale_after_seconds": 604_800} | settings
        ok(api.put(self.path, json=settings))
        if settings["clock"] == "manual":
            self.wait(0)
        self.put("/battery-models/std", capacity_kwh=50, ready_soc_percent=90)

    def call(self, method, path, body=None, **options):
        """The response, whatever its status."""
        return self.api.request(method, self.path + path, json=body, **options)

    def get(self, path="", /, **params):
        return ok(self.call("GET", path, params=params))

    def items(self, path, /, **params):
        return self.get(path, **params)["items"]

    def put(self, path, /, **body):
        return ok(self.call("PUT", path, body))

    def post(self, path, /, **body):
        return ok(self.call("POST", path, body))

    def patch(self, path="", /, **body):
        return ok(self.call("PATCH", path, body))

    def delete(self, path):
        return ok(self.call("DELETE", path))

    def time(self, minutes=0):
        """So many minutes from now, as the API takes it."""
        return (self.now + timedelta(minutes=minutes)).isoformat()

    def minute(self, time):
        """A time that the API gave, in minutes since the start."""
        return round((datetime.fromisoformat(time) - self.start).total_seconds() / 60, 1)

    def wait(self, minutes):
        self.now += timedelta(minutes=minutes)
        self.put("/clock", now=self.time())

    def station(self, name, /, km, packs=3, model="std", **fields):
        """Its packs are ready, and named after it: `near-1`, `near-2`, …"""
        self.put(f"/stations/{name}", **at_km(km), **{"charger_kw": 30} | fields)
        names = [f"{name}-{number + 1}" for number in range(packs)]
        self.post(
            "/batteries", items=[{"id": id_, "model": model, "soc_percent": 100, "station": name} for id_ in names]
        )

    def pack(self, name, soc_percent=100, model="std", **fields):
        return self.put(f"/batteries/{name}", model=model, soc_percent=soc_percent, **fields)

    def vehicle(self, name, **fields):
        return self.put(f"/vehicles/{name}", **{"battery_models": ["std"], "range_km": 100} | fields)

    def ask(self, vehicle, km=0, soc_percent=30, **fields):
        """The id of a new request. A vehicle that is not registered is, first."""
        if self.call("GET", f"/vehicles/{vehicle}").status_code == 404:
            self.vehicle(vehicle)
        return self.post("/swap-requests", vehicle=vehicle, soc_percent=soc_percent, **at_km(km), **fields)["id"]

    def request(self, request_id):
        return self.get(f"/swap-requests/{request_id}")

    def do(self, request_id, step, /, **body):
        return self.post(f"/swap-requests/{request_id}/{step}", **body)

    def seen(self, vehicle, km, minutes=0, **fields):
        return self.post("/telemetry", vehicles=[{"id": vehicle, "at": self.time(minutes), **at_km(km), **fields}])

    def tick(self):
        return self.post("/ticks")

    def plan(self):
        """Tick, and give each open request's station, or else its reason, by vehicle."""
        self.tick()
        open_requests = self.items("/swap-requests", open=True, limit=1000)
        return {request["vehicle"]: request["station"] or request["reason"] for request in open_requests}

    def events(self, kind=None, **filters):
        return self.items("/events", limit=1000, **filters, **({"type": kind} if kind else {}))
