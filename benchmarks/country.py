"""A generated national network, loaded straight into a database, for the benchmarks of the whole service."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from app.commands import batteries, battery_models, requests, stations, telemetry, vehicles
from app.db.bulk import upsert
from app.db.engine import Database
from app.db.tables import demand_history, swap_requests
from app.network.batteries import BatteryItem
from app.network.lifecycle import opened
from app.network.settings import NetworkSpec
from app.network.stations import StationItem
from app.network.telemetry import Telemetry
from app.network.vehicles import VehicleItem
from app.store import networks
from app.store import vehicles as vehicle_rows

KM_PER_DEGREE = 111.2
PACKS_PER_STATION = 32
SWAPS_PER_STATION_DAY = 108  # 270,000 a day at 2,500 stations


@dataclass
class Country:
    """Towns of 250 stations, in which demand gathers a little more tightly than the stations do."""

    database: Database
    name: str = "country"
    stations: int = 2500

    def __post_init__(self) -> None:
        self.random, self.vehicles = np.random.default_rng(0), 0
        towns = max(self.stations // 250, 1)
        self._centres_km = self.random.uniform(0, 50 * np.sqrt(towns), (towns, 2))

    def places(self, count: int, spread_km: float = 7 / 1.2) -> list[dict[str, float]]:
        km = self._centres_km[self.random.integers(len(self._centres_km), size=count)]
        degrees = (km + self.random.normal(0, spread_km, (count, 2))) / KM_PER_DEGREE
        return [{"lat": lat, "lon": lon} for lat, lon in degrees.tolist()]

    def build(self, **settings: object) -> None:
        """A third of the packs are ready; an empty one needs two hours."""
        with self.database.write() as tx:
            networks.create(tx, self.name, NetworkSpec(speed_kmh=25, stale_after_seconds=86_400, **settings))
            network = networks.lock(tx, self.name)
            battery_models.put(tx, network, "pack", battery_models.BatteryModelSpec(capacity_kwh=2))
            places = enumerate(self.places(self.stations, 7))
            stations.save(tx, network, [StationItem(id=f"s{n}", charger_kw=0.9, **at) for n, at in places])
        charges = np.minimum(self.random.uniform(0, 135, self.stations * PACKS_PER_STATION), 100).tolist()
        for first in range(0, len(charges), 10_000):
            packs = [
                BatteryItem(id=f"p{n}", model="pack", soc_percent=soc, station=f"s{n // PACKS_PER_STATION}")
                for n, soc in enumerate(charges[first : first + 10_000], first)
            ]
            with self.database.write() as tx:
                batteries.save(tx, networks.lock(tx, self.name), packs)

    def add_vehicles(self, count: int) -> list[str]:
        names = [f"v{number}" for number in range(self.vehicles, self.vehicles + count)]
        self.vehicles += count
        items = [VehicleItem(id=name, battery_models=["pack"], range_km=300) for name in names]
        with self.database.write() as tx:
            vehicles.save(tx, networks.lock(tx, self.name), items)
        return names

    def add_requests(self, count: int) -> None:
        for first in range(0, count, 10_000):
            names = self.add_vehicles(min(10_000, count - first))
            states = [
                {"id": name, "soc_percent": self.random.uniform(12, 25), **place}
                for name, place in zip(names, self.places(len(names)), strict=True)
            ]
            with self.database.write() as tx:
                network = networks.lock(tx, self.name)
                telemetry.apply(tx, network, Telemetry(vehicles=[s | {"at": network.now} for s in states]))
                known = vehicle_rows.load(tx, network, names)
                requests.open_all(
                    tx, network, [opened(known[name], network.now.timestamp(), "caller") for name in names]
                )

    def add_forecast_history(self) -> None:
        """The hours around now, a week ago, at twice the day's mean rate."""
        count = self.stations * SWAPS_PER_STATION_DAY * 2 * 6 // 24
        with self.database.write() as tx:
            then = networks.load(tx, self.name).now - timedelta(days=7)
        hours = self.random.uniform(-3, 3, count).tolist()
        rows = [
            {"network": self.name, "at": then + timedelta(hours=hour), **place, "battery_model": "", "requests": 1}
            for hour, place in zip(hours, self.places(count), strict=True)
        ]
        for first in range(0, count, 20_000):
            with self.database.write() as tx:
                upsert(tx, demand_history, rows[first : first + 20_000])

    def add_past_days(self, days: int) -> None:
        """Copies of the present requests, as completed ones, to the full daily number. PostgreSQL only."""
        per_day = self.stations * SWAPS_PER_STATION_DAY
        moved = {
            "id": "id || '-' || day || '-' || copy",
            "status": "'completed'",
            "requested_at": "requested_at - (day - random()) * interval '1 day'",
            "ended_at": "requested_at",
            "started_at": "requested_at",
            "explanation": "NULL",
        }
        names = [column.name for column in swap_requests.c if column.name != "number"]
        values = ", ".join(moved.get(name, name) for name in names)
        sample = f"SELECT * FROM swap_requests WHERE network = '{self.name}' AND status = 'assigned' LIMIT 1000"
        for day in range(days, 0, -1):
            with self.database.write() as tx:
                tx.exec_driver_sql(
                    f"INSERT INTO swap_requests ({', '.join(names)}) SELECT {values} FROM ({sample}) sample, "
                    f"generate_series(1, {per_day // 1000}) copy, (SELECT {day} AS day) days"
                )
