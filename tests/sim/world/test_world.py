import heapq
import math
from dataclasses import replace

import numpy as np
import pytest

from app.network.arrays import NONE
from app.routing import great_circle_km
from app.sim.scenario.city import City, generate
from app.sim.scenario.day import draw_day
from app.sim.study.score import floor_minutes, judge
from app.sim.world import World
from app.sim.world.messages import Arrived, GaveUp, Moved, Order, Requested, StationChanged, Swapped
from tests.sim.builders import START, ToNearest, a_scenario, at, played, start_seconds


def test_a_vehicle_waits_for_the_tick_then_drives():
    world = played(a_scenario(requests=[(10, 2)]))

    score = judge(world).score
    assert start_seconds(world) == [180]
    assert (score.answer_minutes, score.driving_minutes, score.queueing_minutes) == pytest.approx((50 / 60, 2, 0))
    assert score.total_km == pytest.approx(2)
    assert floor_minutes(world.day) == pytest.approx(score.mean_minutes)


def test_a_tick_sees_a_request_made_at_its_very_time():
    assert start_seconds(played(a_scenario(requests=[(60, 1)]))) == [120]


@pytest.mark.parametrize(("bays", "starts"), [(1, [420, 60, 240]), (2, [240, 60, 120])])
def test_bays_serve_in_order_of_arrival(bays, starts):
    scenario = a_scenario(requests=[(0, 3), (0, 1), (0, 2)], station={"packs": 3, "bays": bays})
    assert start_seconds(played(scenario)) == starts


def test_the_next_vehicle_gets_the_returned_pack_once_it_has_charged():
    world = played(a_scenario(requests=[(0, 1), (0, 2)]))

    assert start_seconds(world) == [60, 240 + (90 - 19) * 60]
    assert judge(world).score.stock_outs == 1


def test_packs_take_turns_on_one_charger():
    scenario = a_scenario(requests=[(0, 0)] * 4, station={"packs": 2, "chargers": 1})
    assert start_seconds(played(scenario)) == [0, 180, 180 + 4200, 180 + 8400]


def test_years_of_waiting_take_a_few_ticks():
    scenario = a_scenario(requests=[(0, 0)] * 3, station={"charger_kw": 0.01})
    service = ToNearest(scenario)

    assert start_seconds(played(scenario, service))[-1] == 2 * (180 + 7000 * 3600)
    assert service.ticks < 30


def test_a_charge_curve_slows_charging():
    scenario = a_scenario(requests=[(0, 0)] * 2, battery={"charge_curve": [[0, 30], [100, 30]]})
    assert start_seconds(played(scenario)) == [0, 180 + 8400]


def test_a_line_that_can_never_move_ends_the_day_with_its_vehicles_unserved():
    score = judge(played(a_scenario(requests=[(0, 0)] * 3, station={"chargers": 0}))).score
    assert (score.served, score.unserved) == (1, 2)


def test_a_vehicle_that_waits_for_one_model_does_not_hold_up_another():
    scenario = a_scenario(
        requests=[(0, 0), (0, 0), (0, 1)],
        vehicle_types_of=[0, 0, 1],
        station={"packs": 2},
        battery_models=[{"id": "a"}, {"id": "b"}],
    )
    assert start_seconds(played(scenario)) == [0, 180 + 4200, 180]


def test_a_swap_of_two_packs_waits_for_both():
    scenario = a_scenario(requests=[(0, 0)] * 2, station={"packs": 3}, vehicle={"packs_per_swap": 2})
    assert start_seconds(played(scenario)) == [0, 180 + 4200]


def test_a_diverted_vehicle_turns_where_it_is():
    world = World(draw_day(a_scenario(stations_km=[0, 10], requests=[(0, 6)])))
    world.advance(START)
    world.obey(Order(0, 0, NONE))
    world.advance(START + 120)
    world.obey(Order(0, 1, NONE))
    world.advance(START + 3600)

    score = judge(world).score
    assert (score.mean_minutes, score.total_km, score.diversions) == pytest.approx((8, 8, 1))


def test_a_vehicle_without_an_answer_gives_up():
    world = World(draw_day(a_scenario(vehicle={"patience_minutes": 10})))

    assert world.advance(START + 601)[-1] == GaveUp(START + 600, 0)
    assert world.finished
    assert judge(world).score.unserved == 1
    assert math.isnan(judge(world).score.mean_minutes)


def test_a_closed_station_serves_its_line_when_it_reopens():
    scenario = a_scenario(outages=[{"station": "S0", "starts_at": at(30), "minutes": 10}])
    service = ToNearest(scenario)

    assert start_seconds(played(scenario, service)) == [630]
    assert [report.is_open for _, report in service.heard if isinstance(report, StationChanged)] == [False, True]


@pytest.mark.parametrize(
    ("share", "heard", "served_at"),
    [
        ("walk_in_share", [Swapped], [0]),
        ("ignore_advice_share", [Requested, Swapped], [0]),
        ("no_show_share", [Requested], []),
        ("travel_noise", [Requested, Arrived, Swapped], [1]),
    ],
)
def test_what_a_service_hears_of_each_kind_of_driver(share, heard, served_at):
    world = World(draw_day(a_scenario(stations_km=[0, 5], disturbances={share: 1})))
    reports = world.advance(START)
    if reports:
        world.obey(Order(0, 1, NONE))
    reports += world.advance(START + 86_400)

    assert [type(report) for report in reports] == heard
    assert [report.station for report in reports if isinstance(report, Swapped)] == served_at
    assert judge(world).score.unserved == 0


def test_late_reports_keep_their_order_within_a_station():
    scenario = a_scenario(
        requests=[(60 * minute, 2) for minute in range(30)],
        station={"packs": 30},
        service={"position_seconds": 30},
        disturbances={"telemetry_delay_seconds": 600},
    )
    service = ToNearest(scenario)
    played(scenario, service)

    from_station = [(now, report.at) for now, report in service.heard if isinstance(report, Arrived | Swapped)]
    from_road = [report.at for _, report in service.heard if isinstance(report, Moved)]
    assert len(from_station) == 60
    assert [at for _, at in from_station] == sorted(at for _, at in from_station)
    assert np.mean([now - at for now, at in from_station]) > 600
    assert from_road != sorted(from_road)


def by_recurrence(scenario):
    """The rules of a replay under `nearest`, station by station and without events."""
    settings, requests = scenario.settings, scenario.requests
    km = great_circle_km(requests.position[:, None], scenario.sites.position) * 1.3
    arrives_at = np.ceil(requests.at / 60) * 60 + km.min(axis=1) / 25 * 3600
    starts = np.empty(len(requests))
    for station in range(km.shape[1]):
        bays, packs = [0.0] * settings.station.bays, [0.0] * settings.station.packs
        for row in sorted(np.flatnonzero(km.argmin(axis=1) == station), key=lambda row: arrives_at[row]):
            starts[row] = max(arrives_at[row], bays[0], packs[0])
            heapq.heapreplace(bays, starts[row] + 180)
            heapq.heapreplace(packs, starts[row] + 180 + (0.7 + km[row, station] / 300) * 60 / 42 * 3600)
    return starts


@pytest.mark.parametrize("seed", range(6))
def test_the_world_equals_the_queueing_recurrence(seed):
    city = City(stations=5, requests_per_day=400, history_days=0, seed=seed)
    hardware = replace(city, packs=2 + seed).settings.station.model_copy(update={"bays": 1 + seed % 2})
    scenario = generate(city, city.settings.model_copy(update={"station": hardware}))

    world = played(scenario)

    assert [trip.started_at for trip in world.trips] == pytest.approx(by_recurrence(scenario), abs=1e-3, rel=0)


def test_the_series_count_vehicles_and_packs():
    outcome = judge(played(a_scenario(requests=[(0, 1), (0, 2), (600, 1)])))

    assert (outcome.sampled_at - START).tolist() == [0, 300, 600, 900]
    assert outcome.waiting_vehicles.tolist() == [0, 1, 1, 2]
    assert outcome.ready_packs.tolist() == [1, 0, 0, 0]
    assert outcome.score.empty_station_hours == pytest.approx(540 / 3600)
