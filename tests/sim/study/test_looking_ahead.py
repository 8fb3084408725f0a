"""What `lookahead` saves on whole days. `benchmarks/lookahead.py` has the other days and the disturbances."""

from dataclasses import replace

import pytest

from app.sim.scenario.city import City, generate
from app.sim.scenario.day import draw_day
from app.sim.scenario.reading import read_scenario
from app.sim.scenario.scenario import Demand
from app.sim.services.client import Client
from app.sim.services.network_api import NetworkApi
from app.sim.study.runs import simulate
from app.sim.study.score import floor_minutes, judge
from benchmarks.hindsight import least_minutes
from tests.shared import shared
from tests.sim.builders import a_scenario, played

TOWN = generate(
    City(stations=10, packs=4, requests_per_day=420, radius_km=7, centres=1, crowding=0.85, site_crowding=0.5)
)


def minutes(scenario, policy):
    return simulate(scenario, policy).score.mean_minutes


def evening(scenario, requests):
    rows = slice(len(scenario.requests) * 3 // 5, len(scenario.requests) * 3 // 5 + requests)
    return replace(scenario, requests=Demand.of(scenario.requests.at[rows], scenario.requests.position[rows]))


def test_lean_shenzhen_loses_a_seventh_less_than_under_greedy():
    scenario = read_scenario(shared("scenarios/shenzhen/lean.toml"))

    assert least_minutes(scenario) < minutes(scenario, "lookahead") <= 0.86 * minutes(scenario, "greedy")


def test_a_crowded_town_gains_even_without_history():
    scenario = replace(evening(TOWN, 150), history=Demand.of([], []))

    assert minutes(scenario, "lookahead") < minutes(scenario, "greedy")


def test_the_service_looks_ahead_as_the_simulator_does(api):
    scenario = evening(TOWN, 40)
    client = Client(NetworkApi(api, "replay"), draw_day(scenario))
    client.create_network(policy="lookahead")

    over_http = judge(played(scenario, client)).score.mean_minutes

    assert over_http == pytest.approx(minutes(scenario, "lookahead"), rel=1e-4)
    assert over_http < 0.98 * minutes(scenario, "optimal")


def test_the_hindsight_bound_sees_a_shortage_and_stays_below_the_best_plan():
    # One pack at each of km 0 and km 10. Of two vehicles at km 1, one drives 1 minute and the other 9.
    scenario = a_scenario(stations_km=(0, 10), requests=((0, 1), (0, 1)))

    assert floor_minutes(draw_day(scenario)) == pytest.approx(1)
    assert 4.8 < least_minutes(scenario) <= 5 + 1e-9
