"""The demo's city: its busiest hour is now, and it has one of each kind of trouble to show."""

from dataclasses import replace
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from app.routing import great_circle_km
from app.sim.scenario.city import City, generate
from app.sim.scenario.scenario import Demand, Scenario
from app.sim.scenario.settings import Outage, Settings

DEMO_CITY = City(name="Demo city", stations=30, requests_per_day=2800, radius_km=7, days=7)
ON_RESERVE_PERCENT = 4
STRANDED_EVERY = 150  # requests; each follows one that is on its reserve

_SETTINGS = {
    "station": {"packs": 14},
    "battery_models": [
        {"id": "car-60", "share": 5, "charge_curve": [[0.0, 60.0], [70.0, 60.0], [100.0, 20.0]]},
        {"id": "van-40", "share": 2, "capacity_kwh": 40},
    ],
    "vehicle": {"patience_minutes": 30},
    "vehicle_types": [
        {"id": "taxi", "share": 5, "battery_models": ["car-60"]},
        {"id": "van", "share": 1, "battery_models": ["van-40"], "packs_per_swap": 2, "range_km": 240},
    ],
    "service": {
        "no_show_after_seconds": 600,
        "use_reserve": True,
        "max_wait_seconds": 3600,
        "charging": "planned",
        "wait_price_per_minute": 400,
    },
    "disturbances": {
        "travel_noise": 0.15,
        "no_show_share": 0.02,
        "ignore_advice_share": 0.02,
        "walk_in_share": 0.03,
        "outages_per_station_day": 0.7,
        "outage_minutes": 30,
    },
}


def demo_scenario(city: City, starts_at: float, now: float) -> Scenario:
    """Its requests begin at `starts_at`, a little before `now`; all earlier ones are its history."""
    zone = ZoneInfo(city.time_zone)
    local = datetime.fromtimestamp(now, zone)
    first_day = datetime.fromtimestamp(starts_at, zone).date()
    city = replace(city, first_day=first_day, busiest_hour=local.hour + local.minute / 60)
    # Dear until soon after the rush, so that stations with packs to spare are holding some back.
    dear = {"starts": f"{local - timedelta(hours=3):%H}:00", "ends": f"{local + timedelta(hours=2):%H}:00"}
    tariff = {"currency": "TWD", "price_per_kwh": 2.9, "periods": [dear | {"price_per_kwh": 12.14}]}
    settings = Settings.model_validate({"name": city.name, "time_zone": city.time_zone, "tariff": tariff, **_SETTINGS})
    scenario = generate(city, settings)
    at = np.concatenate([scenario.history.at, scenario.requests.at])
    position = np.concatenate([scenario.history.position, scenario.requests.position])
    past = at < starts_at

    soc_percent = np.random.default_rng(city.seed).uniform(12, 24, np.count_nonzero(~past)).round()
    latest = int(np.searchsorted(at[~past], now - 120))
    soc_percent[max(latest - 2, 0) :: STRANDED_EVERY] = ON_RESERVE_PERCENT
    soc_percent[max(latest - 1, 0) :: STRANDED_EVERY] = 0

    central = scenario.sites.id[by_distance_from_centre(scenario)].tolist()
    outages = [
        Outage(station=central[1], starts_at=local - timedelta(minutes=4), minutes=25),
        Outage(station=central[3], starts_at=local + timedelta(minutes=2), minutes=20),
        Outage(station=central[4], starts_at=local + timedelta(minutes=30), minutes=60, announced=True),
    ]
    return Scenario(
        settings.model_copy(update={"outages": outages}),
        scenario.sites,
        Demand.of(at[~past], position[~past], soc_percent=soc_percent),
        Demand.of(at[past], position[past]),
    )


def by_distance_from_centre(scenario: Scenario) -> list[int]:
    centre = np.median(scenario.requests.position, axis=0)
    return list(np.argsort(great_circle_km(centre, scenario.sites.position)).tolist())
