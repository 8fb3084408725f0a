import os

import numpy as np
import pytest

from app.sim.scenario.city import City, generate
from app.sim.scenario.day import draw_day
from app.sim.scenario.reading import read_scenario
from app.sim.scenario.scenario import Demand, Scenario
from app.sim.services.memory import MemoryService
from app.sim.study.comparison import compare
from app.sim.study.runs import Run, simulate, simulate_all
from app.sim.study.score import judge
from tests.shared import shared
from tests.sim.builders import a_scenario, a_troubled_city, at, played, start_seconds

POLICIES = ["nearest", "greedy", "paper", "optimal", "lookahead"]

FULL_LENGTH = bool(os.environ.get("SOAK"))


def dispatched(scenario, policy="optimal"):
    return played(scenario, MemoryService(draw_day(scenario), policy))


@pytest.mark.parametrize(
    ("name", "nearest", "greedy", "floor"),
    [
        ("shenzhen/stocked", 194.65, 6.95, 5.34),
        ("shenzhen/lean", 432.08, 9.40, 5.34),
        ("new-york/overloaded", 104.17, 15.53, 2.99),
    ],
)
def test_real_days_score_as_in_an_independent_replay(name, nearest, greedy, floor):
    scenario = read_scenario(shared(f"scenarios/{name}.toml"))
    # Shenzhen's queues under `nearest` are hours long, which makes those runs the slowest of all.
    minutes = {"nearest": nearest, "greedy": greedy} if FULL_LENGTH or "new-york" in name else {"greedy": greedy}

    document = compare([scenario], list(minutes), jobs=1)[0].document()

    assert [each["mean_minutes"] for each in document["policies"]] == pytest.approx([*minutes.values()], rel=0.02)
    assert [each["served"] for each in document["policies"]] == [len(scenario.requests)] * len(minutes)
    assert document["floor_minutes"] == pytest.approx(floor, abs=0.005)


def test_a_vehicle_is_sent_past_a_station_whose_pack_has_been_issued():
    world = dispatched(a_scenario(stations_km=[0, 5], requests=[(0, 1), (600, 1)]))
    assert start_seconds(world) == [60, 840]


def test_a_vehicle_is_diverted_when_its_station_fails():
    outage = {"station": "S0", "starts_at": at(90), "minutes": 600}
    world = dispatched(a_scenario(stations_km=[0, 10], requests=[(0, 4)], outages=[outage]))

    assert start_seconds(world) == [120 + 8 * 60]
    assert judge(world).score.diversions == 1


def test_an_announced_closure_is_avoided_from_the_start():
    outage = {"station": "S0", "starts_at": at(90), "minutes": 600, "announced": True}
    assert start_seconds(dispatched(a_scenario(stations_km=[0, 10], requests=[(0, 4)], outages=[outage]))) == [360]


def test_a_vehicle_out_of_range_is_unserved_and_holds_nobody_up():
    world = dispatched(a_scenario(requests=[(0, 16), (0, 14)]))
    assert start_seconds(world) == pytest.approx([np.nan, 840], nan_ok=True)


def test_a_no_show_holds_its_pack_until_it_expires():
    scenario = a_scenario(stations_km=[0, 5], requests=[(0, 1), (600, 1), (1800, 1)], disturbances={"no_show_share": 1})
    assert [trip.advised_station for trip in dispatched(scenario).trips] == [0, 1, 0]


@pytest.mark.parametrize("policy", POLICIES)
def test_every_policy_accounts_for_every_vehicle_on_a_troubled_day(policy):
    scenario = a_troubled_city()

    score = simulate(scenario, policy).score

    assert score.served + score.unserved + score.no_shows == len(scenario.requests)
    assert score.unserved == 0
    assert min(score.no_shows, score.walk_ins, score.diversions) > 0
    assert score.answer_minutes + score.driving_minutes + score.queueing_minutes == pytest.approx(score.mean_minutes)


def test_no_policy_sees_a_later_request():
    whole = generate(City(stations=5, packs=3, requests_per_day=150, history_days=2))
    morning = Demand.of(whole.requests.at[:70], whole.requests.position[:70])

    worlds = [
        dispatched(Scenario(whole.settings, whole.sites, each, whole.history), "lookahead")
        for each in (whole.requests, morning)
    ]

    assert [trip.station for trip in worlds[0].trips[:65]] == [trip.station for trip in worlds[1].trips[:65]]


def test_outcomes_are_the_same_on_any_number_of_cores():
    runs = [Run(a_troubled_city(requests=100), policy, seed) for policy in ("nearest", "greedy") for seed in (0, 1)]
    counted = []

    here, apart = simulate_all(runs, jobs=1), simulate_all(runs, jobs=2, progress=counted.append)

    assert [each.score for each in here] == [each.score for each in apart]
    assert len({each.score for each in here}) == 4
    assert sum(counted) == 4 * len(runs[0].scenario.requests)
