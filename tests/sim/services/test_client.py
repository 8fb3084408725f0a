import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from app.sim.scenario.city import City, generate
from app.sim.scenario.day import draw_day
from app.sim.scenario.scenario import Demand
from app.sim.scenario.settings import Disturbances
from app.sim.scenario.writing import write_scenario
from app.sim.services.client import Client
from app.sim.services.memory import MemoryService
from app.sim.services.network_api import NetworkApi
from app.sim.study.runs import simulate
from app.sim.study.score import judge
from tests.city import ADMIN_KEY
from tests.processes import serving
from tests.shared import ROOT
from tests.sim.builders import a_scenario, a_troubled_city, at, played, start_seconds


def rush_hour(scenario, requests):
    rows = slice(len(scenario.requests) * 2 // 3, len(scenario.requests) * 2 // 3 + requests)
    return replace(scenario, requests=Demand.of(scenario.requests.at[rows], scenario.requests.position[rows]))


LEAN = rush_hour(generate(City(stations=5, packs=3, requests_per_day=250, radius_km=3, history_days=2)), 40)


def over_http(http, scenario, policy):
    api = NetworkApi(http, "replay")
    client = Client(api, draw_day(scenario))
    client.create_network(policy=policy)
    return api, played(scenario, client)


def assert_the_same_assignments(world, scenario, policy):
    def journeys(world):
        return [(trip.advised_station, trip.station, trip.model, trip.diversions) for trip in world.trips]

    in_memory = played(scenario, MemoryService(draw_day(scenario), policy))
    assert journeys(world) == journeys(in_memory)
    assert start_seconds(world) == pytest.approx(start_seconds(in_memory), nan_ok=True)


@pytest.mark.parametrize(("policy", "chargers"), [("optimal", 3), ("lookahead", 2)])
def test_the_service_decides_as_the_simulator_does(api, policy, chargers):
    scenario = replace(LEAN, sites=replace(LEAN.sites, chargers=np.full(5, chargers)))
    network, world = over_http(api, scenario, policy)

    assert_the_same_assignments(world, scenario, policy)
    assert judge(world).score.stock_outs > 0
    assert len(network.call("GET", "/swap-requests", status="completed")["items"]) == 40


def test_the_limits_are_off_unless_a_scenario_asks_for_them_and_then_hold_in_both(api):
    spec = LEAN.network_spec()
    assert (spec.max_wait_seconds, spec.use_reserve) == (None, False)
    service = {"max_wait_seconds": 600, "use_reserve": True}
    scenario = a_scenario(requests=[(0, 16), (0, 1)], service=service)

    network, world = over_http(api, scenario, "optimal")

    assert_the_same_assignments(world, scenario, "optimal")
    told = [event["data"] for event in network.call("GET", "/events", limit=1000)["items"]]
    assert any(each.get("uses_reserve") for each in told)
    assert any(each.get("reason") == "no_pack_in_time" for each in told)


def test_the_service_ends_a_troubled_day_with_the_packs_where_they_are(api):
    scenario = rush_hour(a_troubled_city(), 50)
    network, world = over_http(api, scenario, "optimal")

    score = judge(world).score
    assert_the_same_assignments(world, scenario, "optimal")
    assert len(network.call("GET", "/swaps")["items"]) == score.served == 50 - score.no_shows
    assert len(network.call("GET", "/swaps", walk_in="true")["items"]) >= score.walk_ins > 0
    held = [station["packs"] for station in network.call("GET", "/stations")["items"]]
    assert held == scenario.sites.packs.sum(axis=1).tolist()


@pytest.mark.parametrize(("announced", "start"), [(False, 600), (True, 360)])
def test_outages_reach_the_service(api, announced, start):
    outage = {"station": "S0", "starts_at": at(90), "minutes": 600, "announced": announced}
    scenario = a_scenario(stations_km=[0, 10], requests=[(0, 4)], outages=[outage])
    assert start_seconds(over_http(api, scenario, "optimal")[1]) == [start]


def test_a_swap_after_its_request_has_expired_is_still_recorded(api):
    late = {"disturbances": {"telemetry_delay_seconds": 3600}, "service": {"no_show_after_seconds": 1}}
    network, _ = over_http(api, a_scenario(requests=[(0, 1), (180, 1)], **late), "optimal")

    assert network.call("GET", "/swap-requests")["items"][0]["status"] == "expired"
    assert len(network.call("GET", "/swaps")["items"]) == 2


def test_the_example_client_plays_a_day_against_a_server(tmp_path):
    path = write_scenario(LEAN, tmp_path / "lean")

    def replay(*arguments):
        command = [sys.executable, ROOT / "examples/replay_day.py", path, "--url", str(server.base_url), *arguments]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)

    with serving(f"sqlite:///{tmp_path}/service.db") as server:
        done = replay("--key", ADMIN_KEY, "--policy", "lookahead", "--network", "day", "--json")
        again = replay("--key", ADMIN_KEY, "--network", "day")
        stranger = replay("--key", "not-a-key-of-this-server")

    assert done.returncode == 0, done.stderr
    [score] = json.loads(done.stdout)["policies"]
    assert score["served"] == 40
    assert score["mean_minutes"] == pytest.approx(simulate(LEAN, "lookahead").score.mean_minutes, abs=1e-4)
    assert (again.returncode, "exists already" in again.stderr) == (2, True)
    assert (stranger.returncode, "answered 401" in stranger.stderr) == (1, True)


def test_the_service_and_the_simulator_agree_when_devices_lie_and_reports_get_lost(api):
    faults = {f"{kind}_report_share": 0.15 for kind in ("lost", "late", "doubled")}
    faults |= {"wild_position_share": 0.05, "power_cut_share": 0.4}
    service, disturbances = LEAN.settings.service.model_copy(update={"snapshot_seconds": 300}), Disturbances(**faults)
    scenario = rush_hour(LEAN, 14)
    scenario = replace(
        scenario,
        settings=LEAN.settings.model_copy(
            update={"service": service, "disturbances": disturbances, "tick_seconds": 150}
        ),
    )
    network, world = over_http(api, scenario, "optimal")

    assert_the_same_assignments(world, scenario, "optimal")
    delays = world.day.swap_report_delays
    assert len(network.call("GET", "/swaps")["items"]) == np.count_nonzero(delays[:, 0] >= 0) < 14
    assert (delays > 0).any(axis=0).all()
    assert network.call("GET", "/events", type="station.not_charging")["items"]
