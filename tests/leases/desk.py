"""A lease desk, driven through the API. Days are numbers, and day 0 is the city's first."""

from datetime import timedelta

from tests.city import ok


class Desk:
    def __init__(self, city, *packs):
        """A pack's model is the first letter of its id."""
        self.city = city
        for model in "abc":
            city.put(f"/battery-models/{model}", capacity_kwh=2)
        for pack in packs:
            self.stock(pack)

    def stock(self, pack, **fields):
        self.city.pack(pack, model=pack[0], pool="lease", **fields)

    def day(self, number):
        return (self.city.start + timedelta(number)).date().isoformat()

    def terms(self, first_day, days, models="a", packs=1, **more):
        return {"first_day": self.day(first_day), "days": days, "battery_models": list(models), "packs": packs, **more}

    def ask(self, *terms, **more):
        return self.city.call("POST", "/leases", self.terms(*terms, **more))

    def book(self, *terms, **more):
        return ok(self.ask(*terms, **more))["id"]

    def quote(self, *terms, **more):
        return self.city.post("/lease-quotes", **self.terms(*terms, **more))

    def step(self, lease, step, **body):
        return self.city.call("POST", f"/leases/{lease}/{step}", body or None)

    def service(self, pack, first_day, days, force=False):
        window = {"battery": pack, "first_day": self.day(first_day), "days": days}
        return self.city.call("PUT", f"/maintenance-windows/{pack}-{first_day}", window, params={"force": force})

    def lease(self, lease):
        return self.city.get(f"/leases/{lease}")

    def packs_of(self, *leases):
        return [self.lease(lease)["batteries"] for lease in leases]

    def wait_days(self, days):
        self.city.wait(days * 1440)

    def told(self):
        return [(event["type"], event["data"]["lease"]) for event in self.city.events() if "lease" in event["data"]]
