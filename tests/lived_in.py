"""A network with something of every kind in it, and a way to compare whole databases."""

from sqlalchemy import select

from app.db.tables import metadata
from tests.city import at_km, ok


def live_in(city):
    city.patch(name="Lived in", time_zone="Europe/Paris", policy="lookahead")
    city.station("near", km=1, packs=1, name="Gare de l'Est", opening_hours=[{"opens": "05:00", "closes": "01:00"}])
    city.station("far", km=9, packs=6, chargers=2)
    city.station("cabinet", km=20, packs=0, reports="counts")
    city.post("/telemetry", stations=[{"id": "cabinet", "at": city.time(), "ready_packs": 2, "charging_packs": 1}])
    city.put("/zones/centre", stations=["near"], quota=3)
    city.put("/closures/works", station="far", starts_at=city.time(600), ends_at=city.time(660))
    city.post("/demand-history", items=[{"at": city.time(minute - 7 * 1440), **at_km(2)} for minute in range(30)])
    for number in range(3):
        city.pack(f"lent-{number}", pool="lease")
    city.put("/maintenance-windows/check", battery="lent-0", first_day="2030-01-10", days=2)
    city.post("/leases", first_day="2030-01-09", days=3, battery_models=["std"], packs=1)
    ok(city.api.post("/v1/keys", json={"name": "Driver app", "role": "fleet", "network": city.name}))
    done = city.ask("done")
    city.ask("driving")
    city.ask("lost", km=300)
    city.tick()
    city.wait(5)
    city.do(done, "complete")
    city.tick()


def contents(database):
    with database.read() as tx:
        return {
            name: [tuple(row) for row in tx.execute(select(table).order_by(*table.primary_key))]
            for name, table in metadata.tables.items()
        }
