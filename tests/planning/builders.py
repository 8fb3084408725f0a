from app.planning.demand import METRES_PER_DEGREE, Demand
from app.planning.sites import SitingSpec
from app.planning.siting import plan_sites
from app.routing import StraightLine

ROADS = StraightLine(speed_kmh=60, detour_factor=1)  # a minute for each kilometre


def at(east_km, north_km=0):
    return {"lat": north_km * 1000 / METRES_PER_DEGREE, "lon": east_km * 1000 / METRES_PER_DEGREE}


def demand_at(*east_km, requests=1):
    return Demand.of([list(at(km).values()) for km in east_km], requests)


def plan(demand, minutes, candidates, **more):
    spec = SitingSpec(candidates=candidates, max_drive_minutes=minutes, **{"compare_minutes": []} | more)
    return plan_sites(spec, demand, ROADS, 60)
