"""What a release is made to store, through its API alone, and what it is asked about that."""

from datetime import timedelta

from tests.city import START, City, at_km, ok
from tests.lived_in import live_in
from tests.processes import eventually
from tests.receiver import Receiver, on_a_thread

COLLECTIONS = (
    *("battery-models", "stations", "batteries", "vehicles", "zones", "closures", "swap-requests", "swaps", "ticks"),
    *("events", "alerts", "audit", "leases", "maintenance-windows", "webhooks", "reports/2030-01-07", "congestion"),
)


def message(event, request_id, token, at, pack, soc_percent):
    packs = [{"evseId": 1, "serialNumber": pack, "soC": soc_percent, "soH": 96}]
    payload = {"eventType": event, "requestId": request_id, "idToken": {"idToken": token, "type": "ISO14443"}}
    return {"station": "suburb", "at": at, "payload": payload | {"batteryData": packs}}


def tell(api, send_webhooks):
    """Returns what a caller would have kept: secrets, and calls that it may send again."""
    live_in(City(api))
    racks = City(api, "racks")
    racks.station("slow", km=1, packs=0, chargers=1)
    racks.station("cabinet", km=9, packs=0, chargers=2, reports="counts")
    racks.post("/telemetry", stations=[{"id": "cabinet", "at": racks.time(), "ready_packs": 1, "charging_packs": 3}])
    for name, soc_percent in (("first", 50), ("second", 40), ("third", 30)):
        racks.pack(name, soc_percent, station="slow")
        racks.wait(5)

    town = City(api, "town", policy="lookahead")
    town.station("centre", km=0, packs=2)
    town.station("suburb", km=6, packs=8, bays=3)
    town.post("/demand-history", items=[{"at": town.time(10 * step - 7 * 1440), **at_km(0)} for step in range(-12, 18)])
    key = ok(api.post("/v1/keys", json={"name": "Backend", "role": "operator", "network": "town"}))["secret"]
    with Receiver(lambda call: 500 if call.event["id"] == "2" else 204).start() as receiver:
        secret = town.put("/webhooks/app", url=receiver.url)["secret"]
        town.put("/webhooks/paused", url=receiver.url, paused=True, types=["request.assigned"])
        for name in ("taxi", "van", "bus"):
            town.vehicle(name, id_token=name.upper())
            town.pack(f"of-{name}", 30, vehicle=name)
        town.pack("lent", pool="lease")
        bodies = {
            "/swap-requests": {"vehicle": "taxi", "soc_percent": 30, **at_km(2)},
            "/leases": {"first_day": "2030-01-07", "days": 3, "battery_models": ["std"], "packs": 1},
        }
        keyed = []
        for path, body in bodies.items():
            headers = {"Authorization": f"Bearer {key}", "Idempotency-Key": f"once{path}"}
            call = {"url": town.path + path, "json": body, "headers": headers}
            keyed.append({"call": call, "answer": ok(api.post(**call))})
        town.post(f"/leases/{keyed[1]['answer']['id']}/hand-over")
        town.ask("van", km=5)
        town.tick()
        town.wait(6)
        messages = [
            message("BatteryIn", 1, "TAXI", town.time(-1), "of-taxi", 25),
            message("BatteryOut", 1, "TAXI", town.time(), "suburb-1", 100),
            message("BatteryIn", 2, "VAN", town.time(), "of-van", 28),
        ]
        for each in messages:
            town.post("/station-messages", **each)
        town.ask("bus", km=2)
        town.tick()
        with on_a_thread(send_webhooks):
            eventually(lambda: len(receiver.calls) >= len(town.events()))
    second_half = message("BatteryOut", 2, "VAN", town.time(), "suburb-2", 100)
    return {"keyed": keyed, "messages": messages, "second_half": second_half, "webhook_secret": secret}


def answers_about(api):
    answers = {path: ok(api.get(path)) for path in ("/v1/keys", "/v1/audit", "/v1/networks")}
    for network in answers["/v1/networks"]["items"]:
        top = f"/v1/networks/{network['id']}"
        answers |= {f"{top}/{name}": ok(api.get(f"{top}/{name}")) for name in COLLECTIONS}
        for name, detail in (("swap-requests", "explanation"), ("webhooks", "deliveries")):
            paths = [f"{top}/{name}/{item['id']}/{detail}" for item in answers[f"{top}/{name}"]["items"]]
            answers |= {path: ok(api.get(path)) for path in paths}
    return answers


def later(api):
    """The packs that had to wait for a charger, and the counted ones, as time passes."""
    seen = []
    for minutes in (30, 60, 100, 200):
        ok(api.put("/v1/networks/racks/clock", json={"now": (START + timedelta(minutes=minutes)).isoformat()}))
        packs, stations = (ok(api.get(f"/v1/networks/racks/{name}"))["items"] for name in ("batteries", "stations"))
        seen.append({pack["id"]: pack["ready_at"] for pack in packs} | {at["id"]: at["ready_packs"] for at in stations})
    return seen
