"""A generated national network, set up over HTTP so that any release can be given the same one."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

import httpx
import numpy as np
import psycopg

from app.db.tables import swap_requests
from tests.city import ok

KM_PER_DEGREE = 111.2
PACKS_PER_STATION = 32
SWAPS_PER_STATION_DAY = 108  # 270,000 a day at 2,500 stations


@dataclass
class Country:
    """Towns of 250 stations, in which demand gathers a little more tightly than the stations do."""

    api: httpx.Client
    name: str = "country"
    stations: int = 2500

    def __post_init__(self) -> None:
        self.random, self.vehicles, self.path = np.random.default_rng(0), 0, f"/v1/networks/{self.name}"
        towns = max(self.stations // 250, 1)
        self._centres_km = self.random.uniform(0, 50 * np.sqrt(towns), (towns, 2))

    def places(self, count: int, spread_km: float = 7 / 1.2) -> list[dict[str, float]]:
        km = self._centres_km[self.random.integers(len(self._centres_km), size=count)]
        degrees = (km + self.random.normal(0, spread_km, (count, 2))) / KM_PER_DEGREE
        return [{"lat": lat, "lon": lon} for lat, lon in degrees.tolist()]

    def now(self) -> datetime:
        return datetime.fromisoformat(ok(self.api.get(self.path))["now"])

    def post_all(self, path: str, items: Sequence[dict[str, Any]], field: str = "items") -> None:
        for first in range(0, len(items), 10_000):
            ok(self.api.post(self.path + path, json={field: items[first : first + 10_000]}))

    def build(self, **settings: object) -> None:
        """A third of the packs are ready; an empty one needs two hours."""
        usual = {"speed_kmh": 25, "stale_after_seconds": 86_400, "auto_request_soc_percent": 30}
        ok(self.api.put(self.path, json=usual | settings))
        ok(self.api.put(f"{self.path}/battery-models/pack", json={"capacity_kwh": 2}))
        places = enumerate(self.places(self.stations, 7))
        self.post_all("/stations", [{"id": f"s{n}", "charger_kw": 0.9, **place} for n, place in places])
        charges = enumerate(self._charges(self.stations * PACKS_PER_STATION))
        packs = [{"id": f"p{n}", "soc_percent": soc, "station": f"s{n // PACKS_PER_STATION}"} for n, soc in charges]
        self.post_all("/batteries", [pack | {"model": "pack"} for pack in packs])

    def _charges(self, count: int) -> list[float]:
        return list(np.minimum(self.random.uniform(0, 135, count), 100).round(3).tolist())

    def pack_readings(self, count: int, first: int | None = None, now: datetime | None = None) -> dict[str, Any]:
        """Of consecutive packs, each with a time of its own."""
        first = int(self.random.integers(self.stations * PACKS_PER_STATION - count)) if first is None else first
        now = now or datetime.now(UTC)
        readings = [
            {"id": f"p{first + n}", "at": (now + timedelta(microseconds=n)).isoformat(), "soc_percent": soc}
            for n, soc in enumerate(self._charges(count))
        ]
        return {"batteries": readings}

    def add_vehicles(self, count: int) -> list[str]:
        names = [f"v{number}" for number in range(self.vehicles, self.vehicles + count)]
        self.vehicles += count
        self.post_all("/vehicles", [{"id": name, "battery_models": ["pack"], "range_km": 300} for name in names])
        return names

    def add_requests(self, count: int) -> None:
        """New vehicles report a low charge."""
        names, at = self.add_vehicles(count), self.now().isoformat()
        readings = [
            {"id": name, "at": at, "soc_percent": self.random.uniform(12, 25), **place}
            for name, place in zip(names, self.places(count), strict=True)
        ]
        self.post_all("/telemetry", readings, "vehicles")

    def add_forecast_history(self) -> None:
        """The hours around now, a week ago, at twice the day's mean rate."""
        count, then = self.stations * SWAPS_PER_STATION_DAY * 2 * 6 // 24, self.now() - timedelta(days=7)
        rows = [
            f"{then + timedelta(hours=hour):%FT%TZ},{place['lat']:.5f},{place['lon']:.5f}\n"
            for hour, place in zip(self.random.uniform(-3, 3, count).tolist(), self.places(count), strict=True)
        ]
        for first in range(0, count, 100_000):
            content = "at,lat,lon\n" + "".join(rows[first : first + 100_000])
            ok(self.api.post(f"{self.path}/imports/demand-history", content=content))

    def add_past_days(self, url: str, days: int) -> None:
        """Copies of the present requests, as completed ones, to the full daily number. For today's schema only."""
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
        with psycopg.connect(url, autocommit=True) as connection:
            for day in range(days, 0, -1):
                connection.execute(
                    f"INSERT INTO swap_requests ({', '.join(names)}) SELECT {values} FROM ({sample}) sample, "
                    f"generate_series(1, {per_day // 1000}) copy, (SELECT {day} AS day) days"
                )
