"""Random requests, readings, outages, pins, cancellations and ticks, and what must hold whatever comes.

The test keeps its own account of where packs are and when stations are shut, and checks the service against that.
"""

import os
import random
from collections import Counter
from datetime import datetime, timedelta

import pytest

from tests.city import at_km, ok

STEPS = 150
SEEDS = range(int(os.environ.get("RANDOM_DAYS", "3")))
POLICIES = ("optimal", "lookahead", "greedy", "paper", "nearest")
MODELS = (["std"], ["big"], ["std", "big"])


class Day:
    def __init__(self, city, seed):
        self.city, self.random = city, random.Random(seed)
        choose = self.random.choice
        city.patch(policy=POLICIES[seed % 5], stale_after_seconds=2400, divert_saving_seconds=choose([None, 120]))
        city.patch(auto_request_soc_percent=choose([None, 12]))
        city.put("/battery-models/big", capacity_kwh=80)
        self.stations, self.vehicles, self.places, self.closures, self.seen = {}, {}, {}, {}, Counter()
        for name in "abcde":
            self.stations[name] = {"km": self.random.uniform(0, 30), "battery_models": choose(MODELS), "quota": None}
            self.stations[name] |= {"status": "open"}
            city.station(name, self.stations[name]["km"], 0, battery_models=self.stations[name]["battery_models"])
            for number in range(self.random.randint(1, 5)):
                self.place(f"{name}-{number}", choose(self.stations[name]["battery_models"]), station=name)
        for name in (f"v{number}" for number in range(12)):
            self.vehicles[name] = {"battery_models": choose(MODELS), "packs_per_swap": choose([1, 1, 2])}
            city.vehicle(name, **self.vehicles[name])
            self.place(f"{name}-own", self.vehicles[name]["battery_models"][0], vehicle=name)
        self.zone_quota = choose([2, 4])
        city.put("/zones/ab", stations=["a", "b"], quota=self.zone_quota)

    def place(self, pack, model, **where):
        self.city.pack(pack, self.random.choice([40, 100, 100]), model, **where)
        [self.places[pack]] = where.values()

    def any(self, names):
        return self.random.choice(sorted(names))

    def try_call(self, method, path, **body):
        """Any call may be impossible in the present state; none may fail otherwise."""
        response = self.city.call(method, path, body)
        return None if response.status_code == 409 else ok(response)

    def open_requests(self):
        return self.city.items("/swap-requests", open=True)

    def on_a_request(self, step, **body):
        if requests := self.open_requests():
            self.try_call("POST", f"/swap-requests/{self.random.choice(requests)['id']}/{step}", **body)

    def whereabouts(self):
        return {"soc_percent": self.random.uniform(6, 35), **at_km(self.random.uniform(0, 30))}

    def ask(self):
        asking = {"vehicle": self.any(self.vehicles), "priority": self.random.choice([0, 0, 3])}
        self.try_call("POST", "/swap-requests", **asking, **self.whereabouts())

    def read(self):
        at = self.city.time(self.random.choice([0, 0, -3, -60, 20]))
        packs = [{"id": self.any(self.places), "at": at, "soc_percent": self.random.uniform(0, 100)} for _ in range(3)]
        self.city.post(
            "/telemetry", batteries=packs, vehicles=[{"id": self.any(self.vehicles), "at": at, **self.whereabouts()}]
        )

    def change_a_station(self):
        name = self.any(self.stations)
        change = self.random.choice(
            [{"status": "closed"}, *[{"status": "open"}] * 2, {"quota": 1}, {"quota": None}, {"bays": 2}]
        )
        self.stations[name] |= change
        self.city.patch(f"/stations/{name}", **change)

    def plan_a_closure(self):
        name, starts_at = self.any(self.stations), self.city.now + timedelta(minutes=self.random.randint(0, 20))
        self.closures[name] = (starts_at, starts_at + timedelta(minutes=self.random.randint(1, 40)))
        times = {field: at.isoformat() for field, at in zip(("starts_at", "ends_at"), self.closures[name], strict=True)}
        self.city.put(f"/closures/{name}", station=name, **times)

    def steer(self):
        step = self.random.choice(["pin", "pin", "bar", "release", "cancel", "arrive", "arrive"])
        self.on_a_request(step, **({"station": self.any(self.stations)} if step in ("pin", "bar") else {}))

    def swap(self):
        vehicle, station = self.any(self.vehicles), self.any(self.stations)
        stock, carried = (
            [pack for pack, place in self.places.items() if place == where] for where in (station, vehicle)
        )
        if stock:
            issued = self.any(stock)
            self.city.post("/swaps", vehicle=vehicle, station=station, issued=[issued], returned=[{"id": carried[0]}])
            self.places |= {issued: vehicle, carried[0]: station}

    def ration(self):
        self.city.put("/ration", swaps=2) if self.random.random() < 0.3 else self.city.delete("/ration")

    def wait(self):
        self.city.wait(self.random.choice([1, 2, 10]))

    def tick(self):
        before = {request["id"]: request for request in self.open_requests()}
        vehicles = {vehicle["id"]: vehicle for vehicle in self.city.items("/vehicles")}
        tick = self.city.tick()
        after = {request["id"]: request for request in self.open_requests()}
        heading = Counter(request["station"] for request in after.values())
        for request in after.values():
            assert request["status"] != "pending"
            assert bool(request["station"]) != bool(request["reason"] and request["reason_detail"])
            if request["status"] == "assigned":
                self.check_open_on_arrival(request)
        for entry in tick["assignments"]:
            was, name = before[entry["request"]], entry["station"]
            station, vehicle = self.stations[name], vehicles[entry["vehicle"]]
            assert entry["battery_model"] in set(station["battery_models"]) & set(vehicle["battery_models"])
            assert name not in was["barred_stations"]
            if was["station"] != name:
                start = self.stations[was["station"]]["km"] if was["status"] == "arrived" else km_of(vehicle)
                reserve_km = 0 if entry["uses_reserve"] else 5
                assert abs(station["km"] - start) <= vehicle["soc_percent"] - reserve_km + 1e-6
            if was["station"] != name and was["pinned_station"] != name:
                assert station["quota"] is None or heading[name] <= station["quota"]
                assert name not in "ab" or heading["a"] + heading["b"] <= self.zone_quota
            self.seen["diverted" if entry["diverted_from"] else "assigned"] += 1
        self.seen["unassigned"] += len(tick["unassigned"])

    def check_open_on_arrival(self, request):
        assert self.stations[request["station"]]["status"] == "open"
        if closure := self.closures.get(request["station"]):
            assert not closure[0] <= max(datetime.fromisoformat(request["arrives_at"]), self.city.now) < closure[1]

    def check_always(self):
        packs = self.city.items("/batteries")
        assert all(bool(pack["station"]) != bool(pack["vehicle"]) for pack in packs)
        assert {pack["id"]: pack["station"] or pack["vehicle"] for pack in packs} == self.places
        assert set(Counter(request["vehicle"] for request in self.open_requests()).values()) <= {1}


def km_of(vehicle):
    return (vehicle["lat"] - at_km(0)["lat"]) / (at_km(1)["lat"] - at_km(0)["lat"])


@pytest.mark.parametrize("seed", SEEDS)
def test_what_always_holds(city, seed):
    day = Day(city, seed)
    weights = {day.ask: 6, day.tick: 6, day.read: 3, day.steer: 4, day.wait: 3, day.swap: 2, day.change_a_station: 2}
    weights |= {day.plan_a_closure: 1, day.ration: 1}
    for _ in range(4):  # a quiet day goes on
        for step in day.random.choices(list(weights), list(weights.values()), k=STEPS):
            step()
            day.check_always()
        if day.seen["assigned"] and day.seen["unassigned"]:
            return
    pytest.fail("the day was too quiet to show anything")
