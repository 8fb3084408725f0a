import math
from dataclasses import replace

import numpy as np
import pytest

from app.decision.ahead import sampled_model
from app.decision.ahead.curves import expect_congestion
from app.decision.ahead.forecast import Demand, Forecast
from app.decision.ahead.look_ahead import MOST_SAMPLED_REQUESTS, TOLL_WEIGHT, look_ahead, sampling
from app.decision.congestion import predict_congestion
from app.network.arrays import NONE
from tests.decision.snapshots import MODELS, ROAD, _points, a_request, a_snapshot, a_station, random_things


def a_crowd(per_hour, km=0, accepts="a", packs=1, reach_km=math.nan, station=NONE):
    like = Demand(
        at=np.zeros(1),
        position=_points([km]),
        accepts=np.array([[model in accepts for model in MODELS]]),
        packs=np.array([float(packs)]),
        reach_km=np.array([float(reach_km)]),
        station=np.array([station]),
    )
    return Forecast(like, np.array([float(per_hour)]), np.zeros(1), np.array([3600.0]))


def ahead(crowd, *things, **rules):
    return look_ahead(a_snapshot(*things, policy="lookahead", **rules), crowd, ROAD)


def first_tolls(crowd, *things, **rules):
    """In minutes and without their weight, by stock."""
    return (ahead(crowd, *things, **rules).toll_seconds[:, 0] / TOLL_WEIGHT / 60).tolist()


def about(*minutes):
    return pytest.approx(minutes, abs=1)


def centre(packs=2, **changes):
    return a_station("centre", 0, packs, **{"charge_minutes": 180, "bays": 9} | changes)


def suburb(km=8, packs=30, **changes):
    return a_station("suburb", km, packs, bays=9, **changes)


def test_the_toll_is_the_drive_of_the_vehicle_that_loses_the_pack():
    assert first_tolls(a_crowd(6), centre(), suburb()) == about(8, 0)
    assert first_tolls(a_crowd(6), centre(packs=9), suburb()) == about(0, 0)


def test_the_toll_follows_the_operators_weights():
    assert first_tolls(a_crowd(6), centre(), suburb(), drive_weight=2) == about(16, 0)


def test_the_delay_to_those_who_have_asked_is_not_charged_twice():
    queue = [a_request(f"v{number}", station="centre", arrives=number) for number in range(4)]

    assert ahead(a_crowd(0), centre(), suburb(), *queue).tolls is None


def test_packs_that_charge_quickly_serve_again_within_the_hour():
    assert first_tolls(a_crowd(8), centre(packs=5), suburb()) == about(8, 0)
    assert first_tolls(a_crowd(8), centre(packs=5, charge_minutes=12), suburb()) == about(0, 0)
    assert first_tolls(a_crowd(8), centre(packs=5, charge_minutes=48, chargers=1), suburb()) == about(8, 0)


def test_two_packs_a_swap_run_a_station_down_twice_as_fast():
    assert first_tolls(a_crowd(4, packs=1), centre(packs=6), suburb()) == about(0, 0)
    assert first_tolls(a_crowd(4, packs=2), centre(packs=6), suburb()) == about(8, 0)


def test_only_the_model_in_demand_has_a_toll():
    stations = centre({"a": 2, "b": 2}), suburb(packs={"a": 30, "b": 30})

    assert first_tolls(a_crowd(6, accepts="b"), *stations) == about(0, 8, 0, 0)


@pytest.mark.parametrize("trouble", [{"closed": [(-math.inf, math.inf)]}, {"stale": True}, {"packs": 0}])
def test_a_station_that_dispatch_would_avoid_is_no_relief(trouble):
    tolls = first_tolls(a_crowd(6), centre(), a_station("next", 1, **{"packs": 30} | trouble), suburb())

    assert tolls[0] == pytest.approx(8, abs=1)


@pytest.mark.parametrize("crowd", [a_crowd(6, reach_km=5), a_crowd(6, station=0)], ids=["out of range", "walk-ins"])
def test_those_who_cannot_go_elsewhere_make_a_pack_far_dearer(crowd):
    assert first_tolls(crowd, centre(), suburb())[0] > 60


def test_sampled_requests_find_their_way_out_of_a_centre_with_more_stations_than_a_first_list():
    crowded = [a_station(f"c{number:02}", number / 100, 1, charge_minutes=180) for number in range(30)]

    assert first_tolls(a_crowd(45), *crowded, suburb(packs=60))[:30] == about(*[8] * 30)


@pytest.mark.parametrize("seed", range(4))
def test_widening_by_prices_ends_as_offering_every_station_does(seed, monkeypatch):
    random = np.random.default_rng(seed)
    snapshot = a_snapshot(*random_things(random, stations=30, waiting=0, committed=20, models="ab"))
    crowds = [a_crowd(1, km=complex(*random.normal(3, 1, 2)), accepts="ab", reach_km=40) for _ in range(80)]
    draw = Demand.joined([crowd.like for crowd in crowds])._replace(at=random.uniform(0, 3600, 80))
    plans, solve = [], sampled_model.solve_dispatch
    monkeypatch.setattr(
        sampled_model, "solve_dispatch", lambda *given, **named: plans.append(solve(*given, **named)) or plans[-1]
    )
    monkeypatch.setattr(sampled_model, "_LEAST_GAIN_SECONDS", 0.49)

    def cost(first_options):
        monkeypatch.setattr(sampled_model, "FIRST_OPTIONS", first_options)
        stage = sampled_model.SampledModel(snapshot, ROAD, 180, np.ones(len(snapshot.stocks.station)), scale=1)
        stage.play(draw, stage.arrival_seconds_alone())
        return plans[-1].cost

    assert cost(1) == cost(100) < plans[1].cost


def test_a_pack_is_worth_the_drive_that_it_saves_and_nothing_where_nobody_goes():
    expected = ahead(a_crowd(6), centre(), a_station("empty", 3, 0), a_station("far", 30, 0), suburb())

    assert (expected.pack_value_seconds / 60).tolist() == about(8, 5, 0, 0)


def test_the_same_snapshot_gives_the_same_tolls():
    things = random_things(np.random.default_rng(0), stations=8, waiting=3, committed=10)

    first, second = (ahead(a_crowd(60, km=5 + 5j), *things).toll_seconds for _ in range(2))

    assert first.any()
    assert np.array_equal(first, second)


def test_the_work_is_bounded_by_the_size_of_the_demand():
    assert [sampling(requests) for requests in (0, 500, 25_000, 250_000)] == [(3, 4), (3, 4), (1, 2), (1, 1)]
    assert all(
        math.prod(sampling(requests)) * requests <= MOST_SAMPLED_REQUESTS
        for requests in range(0, MOST_SAMPLED_REQUESTS, 97)
    )


@pytest.mark.parametrize("seed", range(25))
def test_any_network_gets_sound_figures(seed):
    random = np.random.default_rng(seed)
    things = random_things(random, seed % 6 + 1, waiting=2, committed=seed, models="abc", most_packs=3, troubles=True)
    snapshot = a_snapshot(*things, zone_quota=[3, 5], slot_seconds=int(random.choice([1, 60, 180, 3600])))
    crowd = a_crowd(3 * seed, accepts="ab", packs=1.5, station=0 if seed % 4 == 0 else NONE)
    slots = predict_congestion(snapshot).ready_packs.shape[1]

    expected = expect_congestion(snapshot, look_ahead(snapshot, crowd, ROAD), slots)

    assert all(np.isfinite(table).all() and (table >= 0).all() for table in expected)


def test_expected_vehicles_queue_for_packs_and_hand_in_their_own():
    snapshot = a_snapshot(a_station("only", 0, 2, charge_minutes=60), a_request("sets the usual charge", soc=0))
    expected = look_ahead(snapshot, a_crowd(0), ROAD)
    every_twelve_minutes = replace(expected, arrivals=np.full_like(expected.arrivals, 0.25))

    expected = expect_congestion(snapshot, every_twelve_minutes, slots=30)

    assert expected.arrivals.sum() == 7.5
    assert expected.ready_packs[0, [0, 3, 7]].tolist() == [1.75, 1, 0]
    assert expected.waiting_vehicles[0, [7, 19, 29]].tolist() == [0, 3, 3.5]
