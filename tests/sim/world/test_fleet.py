"""Fleets on their trips."""

import json
from dataclasses import replace

import numpy as np
import pytest

from app.errors import InvalidInputError
from app.sim.scenario.reading import open_scenario
from app.sim.scenario.scenario import Ride
from app.sim.study.comparison import compare
from app.sim.study.report import render_report
from app.sim.study.runs import simulate
from tests.sim.builders import START, a_scenario, along_the_road

HEAD = "vehicle,start_time,end_time,start_lat,start_lon,end_lat,end_lon,km\n"


def a_fleet(ends_km, km, **fleet):
    """One vehicle's rides, an hour apart from 08:00, each from where the last has ended. The station is at 0."""
    places = along_the_road(ends_km)
    rides = [Ride(START + 3600 * row, 600, km, places[row - 1], place) for row, place in enumerate(places)]
    return replace(a_scenario(station={"packs": 9}, fleet=fleet, vehicle={"request_soc_percent": 25}), rides=[rides])


def test_the_score_is_the_round_trip_and_the_swap_over_the_kilometres_of_work():
    # Each ride uses 70%, and ends 4 km from the station: 4 minutes there, 3 to swap and 4 back.
    outcome = simulate(a_fleet([4, 4], km=70), "greedy")

    assert outcome.fleet == pytest.approx((11 / 70 * 100, 2, 90 - 4 - 70 - 4, 0))


def test_a_vehicle_that_a_ride_leaves_flat_still_gets_its_swap():
    outcome = simulate(a_fleet([9], km=95), "greedy")

    assert (outcome.score.served, outcome.fleet.ran_flat) == (2, 2)


def test_advice_beats_both_the_habit_and_swapping_when_low():
    ends_km = np.random.default_rng(0).exponential(4, 15).clip(0, 12)

    low, passing, advised, ignored = (
        simulate(a_fleet(ends_km, km=5, copies=6, timing=timing, following_share=share), "greedy").fleet
        for timing, share in (("low", 1), ("passing", 1), ("advised", 1), ("advised", 0))
    )

    assert advised.minutes_per_100_km < min(passing.minutes_per_100_km, low.minutes_per_100_km)
    assert low.swap_soc_percent < passing.swap_soc_percent < advised.swap_soc_percent
    assert ignored == low


def test_a_scenario_of_trips_is_read_and_reported(tmp_path):
    (tmp_path / "stations.csv").write_text("id,lat,lon\nA,0,0\n")
    (tmp_path / "scenario.toml").write_text('[files]\ntrips = "trips.csv"\n[fleet]\ncopies = 2\n')
    (tmp_path / "trips.csv").write_text(HEAD + "v,2030-01-07T08:00,2030-01-07T09:00,0,0.01,0,0.02,110\n")

    [comparison] = compare([open_scenario(str(tmp_path))], ["greedy"])

    assert json.loads(json.dumps(comparison.document(), allow_nan=False))["policies"][0]["minutes_per_100_km"] > 0
    assert "Minutes off duty per 100 km" in render_report(comparison)
    (tmp_path / "trips.csv").write_text(HEAD + "v,2030-01-07T08:00,2030-01-07T07:00,0,0.01,0,0.02,110\n")
    with pytest.raises(InvalidInputError, match="row 2: end_time is before start_time"):
        open_scenario(str(tmp_path))
