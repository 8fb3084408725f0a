"""A small lease pool for the demo, kept away from the stations, with some weeks of bookings."""

from collections.abc import Sequence
from datetime import date, timedelta

from app.sim.services.network_api import NetworkApi

_PACKS_PER_MODEL = 8
_BOOKINGS = (  # customer, days from today, days, packs
    ("Harbour shuttle", 0, 9, 3),
    ("Parcel depot north", 0, 5, 4),
    ("Airport transfers", 4, 12, 4),
    ("Film shoot", 7, 3, 3),
    ("Trade fair", 12, 6, 4),
    ("Market deliveries", 15, 14, 2),
    ("Driving school", 20, 5, 3),
)


def add_leases(api: NetworkApi, models: Sequence[str]) -> None:
    packs = [
        {"id": f"L{number:02}", "model": model, "soc_percent": 100, "pool": "lease"}
        for number, model in enumerate(sorted([*models] * _PACKS_PER_MODEL), start=1)
    ]
    api.post_all("/batteries", packs)
    today = date.fromisoformat(api.call("GET", "/lease-calendar")["today"])
    service = {"battery": packs[-1]["id"], "first_day": str(today + timedelta(9)), "days": 3, "note": "Balancing"}
    api.call("PUT", "/maintenance-windows/balancing", service)
    for index, (customer, offset, days, count) in enumerate(_BOOKINGS):
        terms = {"first_day": str(today + timedelta(offset)), "days": days, "packs": count}
        model = models[index % len(models)]
        lease = api.call("POST", "/leases", {"customer": customer, "battery_models": [model], **terms})
        if offset == 0:
            api.call("POST", f"/leases/{lease['id']}/hand-over")
    # One lease that needs attention: it takes all of a model's packs, and then one of them is recalled.
    terms = {"first_day": str(today + timedelta(30)), "days": 2}
    wanted = {"customer": "City marathon", "battery_models": [min(models)], "packs": _PACKS_PER_MODEL}
    api.call("POST", "/leases", wanted | terms)
    api.call("PUT", "/maintenance-windows/recall", {"battery": "L01", "note": "Recall", **terms}, force="true")
